"""The progress bar."""

import io
import logging
import sys
import threading

from snakemake_interface_logger_plugins.common import LogEvent

from etsso.workflow import interrupt, progress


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


def test_jobs_that_are_planned_after_a_checkpoint_are_counted(capsys):
    handler = progress.LogHandler(None, None)
    for fields in (
        {"work": {1: ("benchmark tuning", 1.0)}},
        {"event": LogEvent.PROGRESS, "total": 2},
        {"event": LogEvent.JOB_FINISHED, "job_id": 1},
        {"event": LogEvent.JOB_INFO, "jobid": 2, "rule_name": "benchmark_report"},
        {"event": LogEvent.JOB_FINISHED, "job_id": 2},
    ):
        handler.emit(logging.makeLogRecord(fields | {"levelno": logging.INFO}))
    first, last = capsys.readouterr().err.splitlines()
    assert first.startswith("1 of 2 jobs done") and first.endswith("now benchmark report")
    assert last.startswith("2 of 2 jobs done")


def test_a_job_that_ctrl_c_ends_is_not_blamed_even_if_it_is_heard_of_first(monkeypatch, capsys):
    monkeypatch.setattr(interrupt, "PRESSED", threading.Event())
    handler = progress.LogHandler(None, None)
    message = "CalledProcessError: Command 'etsso step' died with <Signals.SIGINT: 2>."
    handler.emit(logging.makeLogRecord({"msg": message, "levelno": logging.ERROR}))
    assert capsys.readouterr().err == ""
    assert interrupt.PRESSED.is_set()
