"""Running a step's requests: here, on a `concurrent.futures` executor, or on a Dask client."""

import os
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from itertools import chain, islice
from numbers import Real
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX
from typing import Any

from numpy.typing import ArrayLike

from etsso.core.validation import SettingsError
from etsso.running.calls import outcome, within
from etsso.running.remote import GRACE, TURNS, Job, Report, attempt
from etsso.running.repeats import REPEATED
from etsso.running.request import Request, Simulator
from etsso.running.result import EstimateWarning

IDLE = 0.5  # seconds without an answer, after which the caller may save those that it has
IN_FLIGHT = 5000  # requests that an executor holds at a time, as each costs kilobytes
WATCHED = 1000  # calls whose use of np.random's global state is compared
NAMED = 8  # points that an error lists, if the number of workers is unknown

Outcomes = Generator[tuple[Request, ArrayLike | Exception], None, None]


class WorkerDiedError(Exception):
    """The outcome of a request that ended its worker even when it ran alone."""


class Workers:
    """The executor of one run. `idle` is called while it has no answer."""

    def __init__(
        self, simulate: Simulator, executor: Any, idle: Callable[[], None], timeout: Any = None
    ) -> None:
        if not (executor is None or hasattr(executor, "submit")):
            kind = type(executor).__name__
            raise SettingsError(
                f"executor: must be a concurrent.futures executor or a Dask client, not {kind}"
            )
        if timeout is not None and (
            timeout is True or not isinstance(timeout, Real) or not float(timeout) > 0
        ):
            raise SettingsError(f"timeout: must be a positive number of seconds, not {timeout!r}")
        timeout = float(timeout) if timeout is not None and timeout < TIMEOUT_MAX - GRACE else None
        self.job = Job(simulate, timeout, uuid.uuid4().hex, os.getpid())
        self.given, self.idle = executor, idle
        # Dask would otherwise take equal-looking calls for one.
        self.executor = (
            executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        )
        self.spare: ProcessPoolExecutor | None = None  # stands in for a pool that broke
        self.streams: (
            dict[tuple[int, int], int] | None
        ) = {}  # by what a call drew from np.random; None once warned

    def close(self) -> None:
        TURNS.pop(self.job.run, None)
        if self.spare:
            self.spare.shutdown(wait=False)

    def outcomes(self, requests: Iterable[Request]) -> Outcomes:
        """Each request as it ends, with its losses or the simulator's error. The executor's own errors are raised."""
        simulate, timeout = self.job.simulate, self.job.timeout
        if self.executor is None:
            simulate = partial(within, timeout, simulate) if timeout else simulate
            yield from ((request, outcome(simulate, request)) for request in requests)
            return
        queue = iter(requests)
        while lost := (yield from self._side_by_side(queue)):
            # A death takes other requests with it. The first ones were running, and each now gets a turn alone.
            running = getattr(self.executor, "_max_workers", len(lost))
            queue = chain(lost[running:], queue)
            for request in lost[:running]:
                if (yield from self._side_by_side(iter([request]))):
                    yield request, WorkerDiedError("the worker process ended during the call")

    def _side_by_side(
        self, queue: Iterator[Request]
    ) -> Generator[tuple[Request, Any], None, list[Request]]:
        """Work through `queue`. Returns the requests that were lost with a worker, in their order."""
        ended: SimpleQueue[Future] = SimpleQueue()
        futures: dict[Future, Request] = {}
        lost = []
        try:
            while True:
                for request in islice(queue, IN_FLIGHT - len(futures)):
                    lost.append(request)  # unless the executor takes it
                    future = self.executor.submit(attempt, self.job, request)
                    futures[future] = lost.pop()
                    future.add_done_callback(ended.put)
                if not futures:
                    break
                future = self._next(ended)
                if (
                    type(future.exception()).__name__ == "KilledWorker"
                ):  # Dask's, which starts new workers itself
                    lost.append(futures.pop(future))
                    continue
                report = future.result()
                yield self._opened(futures.pop(future), report)
        except BrokenExecutor as error:
            for future in [
                future for future in futures if future.done() and not future.exception()
            ]:
                yield self._opened(futures.pop(future), future.result())
            lost += futures.values()
            futures = {}
            self._replace_pool(error, sorted(lost, key=lambda request: request.id))
        finally:
            for future in futures:
                future.cancel()
        return sorted(lost, key=lambda request: request.id)

    def _next(self, ended: SimpleQueue[Future]) -> Future:
        while True:
            try:
                return ended.get(timeout=IDLE)
            except Empty:
                self.idle()
            if getattr(self.given, "status", None) == "closed":
                raise RuntimeError(
                    "the Dask client was closed during the run; carry on with a new one"
                )

    def _opened(self, request: Request, report: Report) -> tuple[Request, Any]:
        if report.error is not None and not isinstance(report.error, Exception):
            raise report.error
        if report.global_draws and self.streams is not None and len(self.streams) < WATCHED:
            # A simulator that seeds np.random from its rng repeats draws only where the stream is the same.
            stream = request.rng.bit_generator.state["state"]["state"]
            if self.streams.setdefault(report.global_draws, stream) != stream:
                self.streams = None
                warnings.warn(REPEATED, EstimateWarning, stacklevel=2)
        return request, report.losses if report.error is None else report.error

    def _replace_pool(self, error: BrokenExecutor, lost: list[Request]) -> None:
        """A pool that has lost a process is of no more use, so go on with one like it."""
        old: Any = self.executor
        if not isinstance(self.given, ProcessPoolExecutor):
            running = lost[: getattr(old, "_max_workers", NAMED)]
            places = " or ".join(dict.fromkeys(str(request.x.tolist()) for request in running))
            error.add_note(
                f"The executor broke at x = {places}, so carrying on needs a new one. If it breaks there again, mend "
                "the simulator, or use a ProcessPoolExecutor or Dask, where on_failure can count that as a failure."
            )
            raise error
        if self.spare:
            self.spare.shutdown()
        self.spare = ProcessPoolExecutor(
            old._max_workers, old._mp_context, old._initializer, old._initargs
        )
        self.executor = self.spare
        if isinstance(self.spare.submit(callable, self.job.simulate).exception(), BrokenExecutor):
            error.add_note(
                "Workers die before they simulate anything. Check the pool's initializer, and that a new process can "
                "import the simulator; carrying on needs a new pool."
            )
            raise error
