"""The progress bar, and jobs that are forks of one process."""

import io
import logging
import os
import subprocess
import sys

from snakemake_interface_logger_plugins.common import LogEvent

from etsso import __version__
from etsso.workflow import forks, progress, warm


def test_a_terminal_gets_one_bar_that_names_the_work_and_weighs_the_jobs(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    handler = progress.LogHandler(None, None)
    for fields in (
        {"work": {1: ("simulate Levy", 3.0), 2: ("figure figure4", 1.0)}},
        {"event": LogEvent.JOB_INFO, "jobid": 1},
        {"event": LogEvent.JOB_FINISHED, "job_id": 1},
        {"event": LogEvent.JOB_INFO, "jobid": 2},
    ):
        handler.emit(logging.makeLogRecord(fields | {"levelno": logging.INFO}))
    last = terminal.getvalue().split("\r")[-1]
    handler.close()
    assert (last.split()[0], "left" in last, "figure figure4" in last) == ("75%", True, True)
    assert "\n" not in terminal.getvalue()


def test_a_job_gives_the_same_output_and_status_with_and_without_the_warm_process():
    def job(*arguments):
        done = subprocess.run(
            [sys.executable, "-IS", warm.__file__, *arguments], capture_output=True, text=True
        )
        return done.returncode, done.stdout, done.stderr

    calls = [["--version"], ["compare", "no such folder"]]
    with forks.serving():
        assert warm.ADDRESS in os.environ or sys.platform != "linux"
        forked = [job(*call) for call in calls]
    assert forked == [job(*call) for call in calls]
    assert (forked[0][:2], forked[1][0]) == ((0, f"{__version__}\n"), 1)
