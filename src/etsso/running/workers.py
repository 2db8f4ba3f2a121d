"""Running a step's requests: here, on a `concurrent.futures` executor, or on a Dask client."""

import os
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from numbers import Real
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX
from typing import Any

from numpy.typing import ArrayLike

from etsso.core.validation import SettingsError
from etsso.running import shipping
from etsso.running.calls import outcome
from etsso.running.habits import Habits
from etsso.running.remote import AT_HOME, Job, Report, Station, attempt
from etsso.running.request import Request, Simulator
from etsso.running.timeouts import GRACE

IDLE = 0.5  # seconds without an answer, after which the caller may save those that it has
IN_FLIGHT = 5000  # requests that an executor holds at a time, as each costs kilobytes
NAMED_POINTS = 8  # that an error lists, if the number of workers is unknown

Outcome = ArrayLike | Exception
Outcomes = Generator[tuple[Request, Outcome], None, None]


class WorkerDiedError(Exception):
    """The outcome of a request that ended its worker even when it ran alone."""


class Workers:
    """The executor of one run.

    Args:
        simulate: The simulator.
        executor: A `concurrent.futures` executor, a Dask client, or None to simulate here.
        idle: What to call from time to time while no answer comes.
        timeout: The seconds that one call of the simulator may take.
    """

    def __init__(
        self, simulate: Simulator, executor: Any, idle: Callable[[], None], timeout: Any = None
    ) -> None:
        self.given = executor
        self.executor = _as_executor(executor)
        self.idle = idle
        self.replacement: ProcessPoolExecutor | None = None  # of a pool that broke
        self.are_local = executor is None or isinstance(executor, ThreadPoolExecutor)
        self.job = Job(simulate, _as_seconds(timeout), uuid.uuid4().hex, os.getpid())
        self.station = Station(self.job, lazily=self.are_local)
        self.parcel: shipping.Parcel | None = None
        self._is_open = False

    def _open(self) -> None:
        """Make the simulator ready for the workers."""
        self._is_open = True
        if not shipping.is_dask(self.given):  # any other executor may turn out to use threads
            AT_HOME[self.job.run, self.job.pid] = self.station
        if not self.are_local:
            self.parcel = shipping.pack(self.job.simulate, self.given)

    def close(self) -> None:
        AT_HOME.pop((self.job.run, self.job.pid), None)
        shipping.discard(self.parcel)
        self.parcel = None
        if self.replacement:
            self.replacement.shutdown(wait=False)

    @property
    def habits(self) -> Habits:
        """What the calls have shown of the simulator, on any worker."""
        return self.station.simulate.habits

    def outcomes(self, requests: Iterable[Request]) -> Outcomes:
        """Each request as it ends, with its losses or the simulator's error.

        The executor's own errors are raised.
        """
        if self.executor is None:
            return self._serially(requests)
        if not self._is_open:
            self._open()
        return self._surviving_deaths(iter(requests))

    def _serially(self, requests: Iterable[Request]) -> Outcomes:
        seeded = self.station.simulate
        for request in requests:
            yield request, outcome(seeded if request.singly else seeded.quickly, request)

    def _surviving_deaths(self, queue: Iterator[Request]) -> Outcomes:
        """A worker's death takes other requests with it, so each suspect gets a turn alone."""
        while True:
            lost = yield from self._side_by_side(queue)
            if not lost:
                return
            were_running = getattr(self.executor, "_max_workers", len(lost))
            queue = chain(lost[were_running:], queue)
            for request in lost[:were_running]:
                lost_again = yield from self._side_by_side(iter([request]))
                if lost_again:
                    yield request, WorkerDiedError("the worker process ended during the call")

    def _side_by_side(
        self, queue: Iterator[Request]
    ) -> Generator[tuple[Request, Outcome], None, list[Request]]:
        """Work through `queue`. Returns the requests that were lost with a worker, in order."""
        ended: SimpleQueue[Future] = SimpleQueue()
        in_flight: dict[Future, Request] = {}
        lost: list[Request] = []
        try:
            while True:
                for request in islice(queue, IN_FLIGHT - len(in_flight)):
                    lost.append(request)  # until the executor has taken it
                    future = self._submit(request, ended)
                    in_flight[future] = lost.pop()
                if not in_flight:
                    return _in_order(lost)
                future = self._wait(ended)
                # This is Dask's error, and Dask starts a new worker itself.
                if type(future.exception()).__name__ == "KilledWorker":
                    lost.append(in_flight.pop(future))
                elif future.result().is_empty:
                    shipping.discard(self.parcel)
                    self.parcel = None  # from now on, the executor sends the simulator itself
                    again = self._submit(in_flight[future], ended)
                    in_flight[again] = in_flight.pop(future)
                else:
                    yield self._unpack(in_flight.pop(future), future.result())
        except BrokenExecutor as error:
            for future in list(in_flight):
                request = in_flight.pop(future)
                if future.done() and not future.exception() and not future.result().is_empty:
                    yield self._unpack(request, future.result())
                else:
                    lost.append(request)
            self._replace_pool(error, _in_order(lost))
            return _in_order(lost)
        finally:
            for future in in_flight:
                future.cancel()

    def _submit(self, request: Request, ended: SimpleQueue[Future]) -> Future:
        job = self.job if self.parcel is None else replace(self.job, simulate=None)
        future = self.executor.submit(attempt, job, self.parcel, request)
        future.add_done_callback(ended.put)
        return future

    def _wait(self, ended: SimpleQueue[Future]) -> Future:
        while True:
            try:
                return ended.get(timeout=IDLE)
            except Empty:
                self.idle()
            if getattr(self.given, "status", None) == "closed":
                raise RuntimeError(
                    "the Dask client was closed during the run; carry on with a new one"
                )

    def _unpack(self, request: Request, report: Report) -> tuple[Request, Any]:
        if report.error is not None and not isinstance(report.error, Exception):
            raise report.error  # such as SystemExit
        self.station.simulate.habits |= report.habits
        if report.error is not None:
            return request, report.error
        return request, report.losses

    def _replace_pool(self, error: BrokenExecutor, lost: list[Request]) -> None:
        """A pool that has lost a process is of no more use, so go on with one like it."""
        old = self.executor
        if not isinstance(self.given, ProcessPoolExecutor):
            running = lost[: getattr(old, "_max_workers", NAMED_POINTS)]
            places = " or ".join(dict.fromkeys(str(request.x.tolist()) for request in running))
            error.add_note(
                f"The executor broke at x = {places}, so carrying on needs a new one. If it breaks "
                "there again, mend the simulator, or use a ProcessPoolExecutor or Dask, where "
                "on_failure can count that as a failure."
            )
            raise error
        if self.replacement:
            self.replacement.shutdown()
        self.replacement = _pool_like(old)
        self.executor = self.replacement
        trial = self.replacement.submit(callable, self.job.simulate)
        if isinstance(trial.exception(), BrokenExecutor):
            error.add_note(
                "Workers die before they simulate anything. Check the pool's initializer, and "
                "that a new process can import the simulator; carrying on needs a new pool."
            )
            raise error


def _pool_like(pool: Any) -> ProcessPoolExecutor:
    """A pool has no public way to tell its settings."""
    return ProcessPoolExecutor(
        pool._max_workers,
        pool._mp_context,
        pool._initializer,
        pool._initargs,
        max_tasks_per_child=pool._max_tasks_per_child,
    )


def _as_executor(executor: Any) -> Any:
    if executor is not None and not hasattr(executor, "submit"):
        raise SettingsError(
            "executor: must be a concurrent.futures executor or a Dask client, "
            f"not {type(executor).__name__}"
        )
    if shipping.is_dask(executor):
        return executor.get_executor(pure=False)  # or Dask takes equal-looking calls for one
    return executor


def _as_seconds(timeout: Any) -> float | None:
    if timeout is None:
        return None
    if timeout is True or not isinstance(timeout, Real) or not float(timeout) > 0:
        raise SettingsError(f"timeout: must be a positive number of seconds, not {timeout!r}")
    if timeout < TIMEOUT_MAX - GRACE:
        return float(timeout)
    return None  # it is longer than a thread can be waited for


def _in_order(requests: list[Request]) -> list[Request]:
    return sorted(requests, key=lambda request: request.id)
