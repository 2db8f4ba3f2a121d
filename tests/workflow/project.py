"""A copy of the project on which tests run the workflow.

Imports are most of the time that Snakemake takes to start, so each command is a fork of the test's
process, which has made them. So is each of its jobs, unless a test asks for real ones. A test that
is not about Snakemake or the terminal needs only `in_process`.
"""

import multiprocessing
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path
from types import SimpleNamespace

import snakemake.cli
import snakemake.shell
from conftest import ROOT

from etsso.paper.outputs import Outputs
from etsso.paper.show import render, report  # noqa: F401 (for the forks)
from etsso.study import files, syntax
from etsso.study.jobs import jobs
from etsso.study.plan import Plan
from etsso.study.simulate import make
from etsso.workflow import announce, cli, headline, hooks, launch, progress, stale, started, steps  # noqa: F401
from etsso.workflow.resolve import anchor, resolve

FOLDERS = ("config", "workflow", "examples", "figures", "paper_tables")
STEP = re.compile(r"-m etsso (step .*) > (.*) 2>&1$")  # a rule's command, and its log
FORKING = threading.Lock()  # from Python 3.12 on, filelock refuses two forks at once


def in_process(folder, settings, *items):
    """Run the study in some YAML as the rules would, and make these figures and tables.

    The user's files are sought in `folder`, and outputs land in its subfolder `out`.
    """
    outdir = folder / "out"
    layer = anchor(syntax.parse(settings, "mine.yaml"), [folder, ROOT])
    study, reference = resolve(ROOT, [layer, {"outdir": str(outdir)}])
    stale.remove(outdir, study)
    started.save(outdir, study, reference)
    plan = Plan(*study.part("experiments"))
    for name in study.run:
        for job in jobs(plan, name):
            make(job.files, outdir / "results/raw")
    for name in study.run:
        steps.aggregate(str(outdir), "experiments", files.slug(name))
    steps.settings(str(outdir))
    if items:
        steps.show(str(outdir), *items)
    return Outputs(outdir)


class ForkedJob:
    """Stands in for the process that Snakemake starts for a rule's command."""

    def __init__(self, command, **unused):
        words, log = map(shlex.split, STEP.search(command).groups())
        with FORKING:
            self.pid = os.fork()
        if self.pid == 0:
            os._exit(self._run(words, *log))

    @staticmethod
    def _run(words, log):
        try:
            redirect(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), with_stderr=True)
            sys.argv = ["etsso", *words]
            cli.main()
        except BaseException:
            traceback.print_exc()
            return 1
        return 0

    def wait(self):
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def launch_with_forked_jobs(*arguments):
    forking = SimpleNamespace(**vars(subprocess) | {"Popen": ForkedJob})
    sys.modules["snakemake.shell"].sp = forking
    launch.main(*arguments)


def redirect(descriptor, with_stderr):
    os.dup2(descriptor, 1)
    os.dup2(descriptor if with_stderr else os.open(os.devnull, os.O_WRONLY), 2)
    sys.stdout = os.fdopen(1, "w", buffering=1, closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)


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
        redirect(descriptor, with_stderr)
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

    def start(self, *arguments, with_stderr=True, real_jobs=False):
        main = launch.main if real_jobs else launch_with_forked_jobs
        return Command(main, (self.root, list(arguments), self.workdir), self.workdir, with_stderr)

    def reproduce(self, *arguments, code=0, **options):
        return self.start(*arguments, **options).output(code)

    def snakemake(self, *arguments, code=0):
        return Command(snakemake.cli.main, [list(arguments)], self.workdir).output(code)

    def planned(self, *arguments):
        """The rules that have commands to run."""
        return rules_in(self.reproduce("-n", *arguments))


def rules_in(dry_run):
    jobs = re.findall(r"^(?:local)?rule (\w+):\n((?: +.*\n)*)", dry_run, re.MULTILINE)
    return {rule for rule, details in jobs if "log:" in details}
