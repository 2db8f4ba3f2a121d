"""A logger plugin for Snakemake: one progress bar on a terminal, and plain lines in a file."""

import logging
import sys
import threading
import time

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry
from tqdm import tqdm

from etsso.workflow import interrupt

NAME = "etsso"
BAR = "{percentage:3.0f}% |{bar:20}| {elapsed} spent, {remaining} left | {desc}"
LINE_EVERY = 5.0  # seconds between lines in a file, at least
EXPLAINED = (LogEvent.JOB_ERROR, LogEvent.GROUP_ERROR)  # `Layout.explain` gives their causes


class LogHandler(LogHandlerBase):
    """Follows the jobs that `Layout.start` announces, each with a name and a rough share of the work."""

    writes_to_stream = has_filter = True
    writes_to_file = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.work: dict[int, tuple[str, float]] = {}
        self.running: list[int] = []
        self.finished, self.done = 0, 0.0
        self.bar: tqdm | None = None
        self.started, self.last_line = time.monotonic(), -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        fields, event = vars(record), getattr(record, "event", None)
        if "work" in fields:
            self._begin(fields["work"])
        elif event == LogEvent.JOB_INFO and fields["jobid"] in self.work:
            self.running.append(fields["jobid"])
            self._show()
        elif event == LogEvent.JOB_FINISHED and fields["job_id"] in self.work:
            self.running = [job for job in self.running if job != fields["job_id"]]
            self.finished += 1
            self.done += self.work[fields["job_id"]][1]
            self._show()
        elif record.getMessage().startswith("Nothing to be done"):
            print("Everything is up to date.", file=sys.stderr)
        elif (
            record.levelno >= logging.WARNING
            and event not in EXPLAINED
            and not interrupt.PRESSED.is_set()
        ):
            tqdm.write(self.format(record), sys.stderr)

    def _begin(self, work: dict[int, tuple[str, float]]) -> None:
        self.work, self.started = work, time.monotonic()
        self.total = sum(weight for _, weight in work.values())
        if sys.stderr.isatty():
            self.bar = tqdm(
                total=self.total, bar_format=BAR, smoothing=0, dynamic_ncols=True, leave=False
            )
            threading.Thread(target=self._tick, args=[self.bar], daemon=True).start()

    @staticmethod
    def _tick(bar: tqdm) -> None:
        """Keep the clock going through a long job."""
        while not bar.disable:
            bar.refresh()
            time.sleep(1)

    def _show(self) -> None:
        doing = self.work[self.running[-1]][0] if self.running else ""
        complete, now = self.finished == len(self.work), time.monotonic()
        if self.bar is not None:
            self.bar.n = min(self.done, self.total)
            self.bar.set_description_str(doing)
        elif complete or (doing and now - self.last_line >= LINE_EVERY):
            self.last_line, spent = now, now - self.started
            left = (
                tqdm.format_interval(spent * (self.total / self.done - 1))
                if self.done and not complete
                else None
            )
            line = (
                f"{self.finished} of {len(self.work)} jobs done after {tqdm.format_interval(spent)}"
            )
            print(
                line + f", about {left} left" * bool(left) + f"; now {doing}" * bool(doing),
                file=sys.stderr,
            )

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        super().close()


def register() -> None:
    """Snakemake finds plugins by the names of their packages, and this one is a module of ours."""
    registry = LoggerPluginRegistry()
    registry.register_plugin(registry.module_prefix + NAME, sys.modules[__name__])
