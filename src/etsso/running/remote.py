"""A request as a worker runs it. What comes back can be pickled, whatever the simulator did."""

import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.calls import message_of, outcome, within
from etsso.running.generators import Seeded
from etsso.running.losses import UnusableLossesError, read
from etsso.running.request import Request, Simulator
from etsso.running.sharing import Turns

GRACE = 5.0  # seconds beyond the time limit, after which a stuck process ends itself
LONGEST_ALARM = 10**8  # seconds; some systems refuse more


@dataclass(frozen=True)
class Job:
    """What is the same for all the requests of a run."""

    simulate: Simulator
    timeout: float | None
    run: str  # a name that no other run has
    pid: int  # of the process that runs the optimiser

    @property
    def in_other_process(self) -> bool:
        return os.getpid() != self.pid


@dataclass
class Report:
    """How a request ended."""

    losses: np.ndarray | None = None
    error: BaseException | None = None

    def __reduce__(self) -> tuple:
        """An exception that fails to unpickle would break the pool or hang the client."""
        error = self.error
        if error is None:
            return Report, (self.losses,)
        pickled = b""
        with suppress(Exception):
            pickled = sys.modules.get("cloudpickle", pickle).dumps(error)
        base = Exception if isinstance(error, Exception) else BaseException
        trace = "".join(traceback.format_tb(error.__traceback__))
        return _report_of_error, (pickled, type(error).__name__, base, message_of(error), trace)


def _report_of_error(pickled: bytes, name: str, base: type, message: str, trace: str) -> Report:
    """It holds the exception if that comes back as it was, or else one with its name and text."""
    error = type(name, (base,), {})(message)
    with suppress(Exception):
        loaded = pickle.loads(pickled)
        if type(loaded).__name__ == name and message_of(loaded) == message:
            error = loaded
    with suppress(Exception):  # a frozen one takes no note
        error.add_note(trace)
    return Report(error=error)


class Station:
    """What one process keeps for all its calls of a run."""

    def __init__(self, job: Job, lazily: bool = False) -> None:
        self.job = job
        self.thread = threading.local()  # each has its own copy of the job
        self.simulate = Seeded(self._call, lazily)
        self.turns = Turns()

    def _call(self, x: Array, n: int, rng: np.random.Generator) -> Any:
        return _within_timeout(getattr(self.thread, "job", self.job), x, n, rng)


STATIONS: dict[tuple[str, int], Station] = {}  # by run and process, since a fork copies them


def attempt(job: Job, request: Request) -> Report:
    """The task that an executor gets for each request."""
    station = STATIONS.setdefault((job.run, os.getpid()), Station(job))
    station.thread.job = job
    try:
        return station.turns.take(partial(_work, station, request))
    except BaseException as error:  # sys.exit ends the run, as it does without workers
        return Report(error=error)


def _work(station: Station, request: Request, returned: list[Any]) -> Report:
    """Simulate a request, and leave in `returned` the very object that the simulator returned."""

    def simulate(x: Array, n: int, rng: np.random.Generator) -> Any:
        returned[:] = [station.simulate(x, n, rng)]
        return returned[0]

    unused = deepcopy(request)  # a task that is run again must find its stream at the start
    result = outcome(simulate, unused)
    if isinstance(result, Exception):
        return Report(error=result)
    try:
        return Report(read(result, request.n))
    except UnusableLossesError as error:
        return Report(error=error)


def _within_timeout(job: Job, x: Array, n: int, rng: np.random.Generator) -> Any:
    """Compiled code that holds the interpreter's lock defeats `within`.

    A process of a pool can then end itself, by an alarm that it does not handle. faulthandler's
    timer would not do, as it hangs in the fork of a process that has one.
    """
    if job.timeout is None:
        return job.simulate(x, n, rng)
    owns_process = job.in_other_process and threading.current_thread() is threading.main_thread()
    if not owns_process or not hasattr(signal, "SIGALRM"):
        return within(job.timeout, job.simulate, x, n, rng)
    handler = signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, min(job.timeout + GRACE, LONGEST_ALARM))
    try:
        return within(job.timeout, job.simulate, x, n, rng)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
