"""A logger plugin for Snakemake: one progress bar on a terminal, and plain lines in a file."""

import logging
import math
import sys
import threading
import time
from statistics import fmean

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry
from tqdm import tqdm

from etsso.workflow import interrupt

NAME = "etsso"
BAR = "{percentage:3.0f}% |{bar:20}| {elapsed} spent, {remaining} left | {desc}"
SECONDS_BETWEEN_LINES = 5.0  # at least
KILLED_BY_CTRL_C = "died with <Signals.SIGINT"
EXPLAINED = (LogEvent.JOB_ERROR, LogEvent.GROUP_ERROR)  # `hooks.on_error` gives their causes


class LogHandler(LogHandlerBase):
    """Follows the jobs that `hooks.on_start` announces, each with a label and a weight.

    Jobs that are planned later, after a checkpoint, count with the mean weight.
    """

    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self.labels: dict[int, str] = {}
        self.weights: dict[int, float] = {}
        self.running: list[int] = []
        self.finished: list[int] = []
        self.planned = 0  # jobs, by Snakemake's latest count
        self.bar: tqdm | None = None
        self.started = time.monotonic()
        self.last_line = -math.inf

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        event = fields.get("event")
        if "work" in fields:
            self._begin(fields["work"])
        elif event == LogEvent.PROGRESS:
            self.planned = fields["total"]
        elif event == LogEvent.JOB_INFO and self.labels:
            if fields["jobid"] not in self.labels:
                self.labels[fields["jobid"]] = fields["rule_name"].replace("_", " ")
                self.weights[fields["jobid"]] = fmean(self.weights.values())
            self.running.append(fields["jobid"])
            self._show()
        elif event == LogEvent.JOB_FINISHED and fields["job_id"] in self.labels:
            self.running = [job for job in self.running if job != fields["job_id"]]
            self.finished.append(fields["job_id"])
            self._show()
        elif record.getMessage().startswith("Nothing to be done"):
            print("Everything is up to date.", file=sys.stderr)
        elif KILLED_BY_CTRL_C in record.getMessage():
            interrupt.PRESSED.set()  # a job's thread can hear of it before our handler does
        elif event in EXPLAINED or interrupt.PRESSED.is_set():
            return
        elif record.levelno >= logging.WARNING:
            tqdm.write(self.format(record), sys.stderr)

    def _begin(self, work: dict[int, tuple[str, float]]) -> None:
        self.labels = {job: label for job, (label, _) in work.items()}
        self.weights = {job: weight for job, (_, weight) in work.items()}
        self.started = time.monotonic()
        if sys.stderr.isatty():
            self.bar = tqdm(total=1, bar_format=BAR, smoothing=0, dynamic_ncols=True, leave=False)
            threading.Thread(target=_keep_the_clock_going, args=[self.bar], daemon=True).start()

    @property
    def _job_count(self) -> int:
        return max(self.planned, len(self.labels))

    def _share_done(self) -> float:
        done = sum(self.weights[job] for job in self.finished)
        return min(done / (self._job_count * fmean(self.weights.values())), 1)

    def _show(self) -> None:
        doing = self.labels[self.running[-1]] if self.running else ""
        if self.bar is not None:
            self.bar.n = self._share_done()
            self.bar.set_description_str(doing)
            return
        complete = len(self.finished) == self._job_count
        due = time.monotonic() - self.last_line >= SECONDS_BETWEEN_LINES
        if complete or (doing and due):
            self.last_line = time.monotonic()
            print(self._line(doing, complete), file=sys.stderr)

    def _line(self, doing: str, complete: bool) -> str:
        spent = time.monotonic() - self.started
        count = f"{len(self.finished)} of {self._job_count}"
        line = f"{count} jobs done after {tqdm.format_interval(spent)}"
        if self.finished and not complete:
            left = spent / self._share_done() - spent
            line += f", about {tqdm.format_interval(left)} left"
        if doing:
            line += f"; now {doing}"
        return line

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        super().close()


def _keep_the_clock_going(bar: tqdm) -> None:
    while not bar.disable:
        bar.refresh()
        time.sleep(1)


def register() -> None:
    """Snakemake finds plugins by the names of their packages, and this one is a module of ours."""
    registry = LoggerPluginRegistry()
    registry.register_plugin(registry.module_prefix + NAME, sys.modules[__name__])
