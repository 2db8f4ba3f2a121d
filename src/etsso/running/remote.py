"""A request as a worker runs it. What comes back can be pickled, whatever the simulator did."""

import os
import pickle
import sys
import threading
import traceback
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.calls import message_of, outcome
from etsso.running.generators import Seeded
from etsso.running.habits import Habits
from etsso.running.losses import UnusableLossesError, is_bare_number, read
from etsso.running.request import Request, Simulator
from etsso.running.sharing import Turns
from etsso.running.shipping import Parcel, unpack
from etsso.running.timeouts import within

KEPT_RUNS = 4  # whose simulators a worker keeps, as nothing tells it when a run has ended


@dataclass(frozen=True)
class Job:
    """What is the same for all the requests of a run."""

    simulate: Simulator | None  # None if it comes as a parcel
    timeout: float | None
    run: str  # a name that no other run has
    pid: int  # of the process that runs the optimiser


@dataclass
class Report:
    """How a request ended."""

    losses: np.ndarray | None = None
    error: BaseException | None = None
    habits: Habits = Habits.NONE

    @property
    def is_empty(self) -> bool:
        """Whether nothing was simulated, because the parcel could not be opened."""
        return self.losses is None and self.error is None

    def __reduce__(self) -> tuple:
        """An exception that fails to unpickle would break the pool or hang the client."""
        error = self.error
        if error is None:
            return Report, (self.losses, None, self.habits)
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
    """What one process keeps for all its calls of a run.

    Args:
        job: That of the run.
        lazily: Whether the run has borrowed this process's global generators.
    """

    def __init__(self, job: Job, lazily: bool = False) -> None:
        self.job = job
        self.copies = threading.local()  # of the simulator; threads must not share its state
        self.simulate = Seeded(self._call, lazily)
        if job.simulate is not None and not job.timeout:
            self.simulate.simulate = job.simulate  # the usual case needs no detour
        self.turns = Turns()

    def _call(self, x: Array, n: int, rng: np.random.Generator) -> Any:
        job = self.job
        simulate: Any = getattr(self.copies, "simulate", job.simulate)
        if job.timeout is None:
            return simulate(x, n, rng)
        return within(job.timeout, partial(simulate, x, n, rng), os.getpid() != job.pid)


# By run and process, since a fork copies them.
AT_HOME: dict[tuple[str, int], Station] = {}  # with the caller's very simulator
_stations: dict[tuple[str, int], Station] = {}  # with copies of it
_stations_lock = threading.Lock()


def attempt(job: Job, parcel: Parcel | None, request: Request) -> Report:
    """The task that an executor gets for each request."""
    station = AT_HOME.get((job.run, os.getpid()))
    if station is None:
        station = _station_for(job)
        if parcel is None:
            station.copies.simulate = job.simulate
        elif not hasattr(station.copies, "simulate"):
            try:
                station.copies.simulate = unpack(parcel)
            except Exception:  # such as on a machine that cannot see the file
                return Report()
    try:
        return station.turns.take(partial(_work, station, request))
    except BaseException as error:  # sys.exit ends the run, as it does without workers
        return Report(error=error)


def _station_for(job: Job) -> Station:
    key = (job.run, os.getpid())
    with _stations_lock:
        station = _stations.pop(key, None) or Station(replace(job, simulate=None))
        _stations[key] = station  # the latest is last
        if len(_stations) > KEPT_RUNS:
            del _stations[next(iter(_stations))]
    return station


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
        losses = read(result, request.n)
    except UnusableLossesError as error:
        return Report(error=error)
    if is_bare_number(result):  # which `tell` must see
        losses = losses.reshape(())
    return Report(losses, habits=station.simulate.habits)
