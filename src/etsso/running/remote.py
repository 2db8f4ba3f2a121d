"""A request as a worker runs it. What comes back can always be pickled, whatever the simulator returned or raised."""

import os
import pickle
import signal
import sys
import threading
import traceback
import zlib
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.calls import outcome, within
from etsso.running.losses import UnusableLossesError, read
from etsso.running.request import Request, Simulator
from etsso.running.sharing import Turns

LONGEST_ALARM = 10**8  # seconds; some systems refuse more
GRACE = 5.0  # seconds beyond the time limit, after which a process that is stuck in compiled code ends itself
TURNS: dict[str, Turns] = {}  # of this process, by run


@dataclass(frozen=True)
class Job:
    """What is the same for all the requests of a run."""

    simulate: Simulator
    timeout: float | None
    run: str  # a name that no other run has
    pid: int  # of the process that runs the optimiser


@dataclass
class Report:
    losses: np.ndarray | None = None
    error: BaseException | None = None
    global_draws: tuple[int, int] | None = (
        None  # digests of np.random's state before and after, if the call used it
    )

    def __reduce__(self) -> tuple:
        """Not every exception survives pickling, and one that fails to load breaks the pool or hangs the client."""
        if self.error is None:
            return Report, (self.losses, None, self.global_draws)
        pickled = b""
        with suppress(Exception):
            pickled = sys.modules.get("cloudpickle", pickle).dumps(self.error)
        trace = "".join(traceback.format_tb(self.error.__traceback__))
        base = Exception if isinstance(self.error, Exception) else BaseException
        return _failed, (pickled, type(self.error).__name__, base, text(self.error), trace)


def text(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message cannot be printed)"


def _failed(pickled: bytes, name: str, base: type, message: str, trace: str) -> Report:
    """The exception, if it comes back as it was, or else one with its name and its message."""
    error = type(name, (base,), {})(message)
    with suppress(Exception):
        loaded = pickle.loads(pickled)
        if type(loaded).__name__ == name and text(loaded) == message:
            error = loaded
    with suppress(Exception):  # a frozen one takes no note
        error.add_note(trace)
    return Report(error=error)


def attempt(job: Job, request: Request) -> Report:
    turns = TURNS.setdefault(job.run, Turns())
    elsewhere = os.getpid() != job.pid
    before = _global_state() if elsewhere else 0
    try:
        report = turns.take(partial(_work, job, request))
    except (
        BaseException
    ) as error:  # sys.exit in the simulator ends the run, as it does without workers
        return Report(error=error)
    if elsewhere and (after := _global_state()) != before:
        report.global_draws = before, after
    return report


def _work(job: Job, request: Request, returned: list[Any]) -> Report:
    def simulate(x: Array, n: int, rng: np.random.Generator) -> Any:
        returned[:] = [
            job.simulate(x, n, rng)
            if job.timeout is None
            else _limited(job, job.timeout, x, n, rng)
        ]
        return returned[0]

    result = outcome(
        simulate, deepcopy(request)
    )  # a task that is run again must find its stream unused
    if isinstance(result, Exception):
        return Report(error=result)
    try:
        return Report(read(result, request.n))
    except UnusableLossesError as error:
        return Report(error=error)


def _limited(job: Job, seconds: float, x: Array, n: int, rng: np.random.Generator) -> Any:
    """Compiled code that holds the interpreter's lock defeats `within`. A pool's process can then end itself."""
    own_process = os.getpid() != job.pid and threading.current_thread() is threading.main_thread()
    if not (own_process and hasattr(signal, "SIGALRM")):
        return within(seconds, job.simulate, x, n, rng)
    # Unhandled, the alarm ends the process. faulthandler's timer would hang in the fork of a process that has one.
    handler = signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, min(seconds + GRACE, LONGEST_ALARM))
    try:
        return within(seconds, job.simulate, x, n, rng)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def _global_state() -> int:
    return zlib.crc32(pickle.dumps(np.random.get_state(legacy=False)))  # noqa: NPY002 (it is the one that forks copy)
