"""A copy of the project on which tests run the workflow.

Imports are most of the time that Snakemake takes to start, so each command is a fork of the test's
process, which has made them. Its jobs are the usual separate processes.
"""

import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import snakemake.cli
from conftest import ROOT

from etsso.workflow import headline, hooks, launch, progress  # noqa: F401 (for the forks)

FOLDERS = ("config", "workflow", "examples", "figures", "paper_tables")


class Command:
    """A function that runs in a process group of its own, with its output in a file."""

    def __init__(self, function, arguments, folder, with_stderr=True):
        descriptor, self._log = tempfile.mkstemp()
        self.process = multiprocessing.get_context("fork").Process(
            target=self._run, args=(function, arguments, folder, descriptor, with_stderr)
        )
        self.process.start()
        os.close(descriptor)

    @staticmethod
    def _run(function, arguments, folder, descriptor, with_stderr):
        os.setsid()
        os.chdir(folder)
        os.dup2(descriptor, 1)
        os.dup2(descriptor if with_stderr else os.open(os.devnull, os.O_WRONLY), 2)
        sys.stdout = os.fdopen(1, "w", buffering=1)
        sys.stderr = os.fdopen(2, "w", buffering=1)
        function(*arguments)

    def signal_when(self, condition, number):
        while not condition():
            assert self.process.is_alive(), self.output()
            time.sleep(0.05)
        os.killpg(self.process.pid, number)

    def output(self, code=None):
        """All that it has written, once it has ended with that exit code."""
        self.process.join()
        text = Path(self._log).read_text(encoding="utf-8")
        os.unlink(self._log)
        assert code in (None, self.process.exitcode), text
        return text


class Project:
    """The Snakefile and the settings lie in `root`, and outputs land under `workdir`."""

    def __init__(self, root, workdir=None):
        self.root = root
        self.workdir = workdir or root

    @classmethod
    def copied_to(cls, root):
        for folder in FOLDERS:
            shutil.copytree(ROOT / folder, root / folder)
        shutil.copy(ROOT / "Snakefile", root)
        return cls(root)

    def write(self, files):
        for name, text in files.items():
            (self.workdir / name).write_text(text)

    def start(self, *arguments, with_stderr=True):
        call = (self.root, list(arguments), self.workdir)
        return Command(launch.main, call, self.workdir, with_stderr)

    def reproduce(self, *arguments, code=0, with_stderr=True):
        return self.start(*arguments, with_stderr=with_stderr).output(code)

    def snakemake(self, *arguments, code=0):
        return Command(snakemake.cli.main, [list(arguments)], self.workdir).output(code)

    def planned(self, *arguments):
        """The rules that have commands to run."""
        return rules_in(self.reproduce("-n", *arguments))


def rules_in(dry_run):
    jobs = re.findall(r"^(?:local)?rule (\w+):\n((?: +.*\n)*)", dry_run, re.MULTILINE)
    return {rule for rule, details in jobs if "log:" in details}
