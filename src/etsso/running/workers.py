"""Running a step's requests: here, on a `concurrent.futures` executor, or on a Dask client."""

import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from copy import deepcopy
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.optimizer import Request

Simulator = Callable[[Array, int, np.random.Generator], ArrayLike]
IDLE = 0.5  # seconds without an answer, after which the caller may save those that it has


def simulations(
    requests: list[Request], simulate: Simulator, executor: Any, idle: Callable[[], None]
) -> Iterator[tuple[Request, ArrayLike | Exception]]:
    """Each request as it ends, with its losses or the simulator's error. The executor's own errors are raised."""
    if executor is None:
        yield from ((request, outcome(simulate, request)) for request in requests)
        return
    if hasattr(executor, "get_executor"):  # Dask, which would otherwise take equal-looking calls for one
        executor = executor.get_executor(pure=False)
    ended: SimpleQueue[Future] = SimpleQueue()
    futures = {executor.submit(_remote, simulate, request): request for request in requests}
    try:
        for future in futures:
            future.add_done_callback(ended.put)
        while futures:
            try:
                future = ended.get(timeout=IDLE)
            except Empty:
                idle()
                continue
            yield futures.pop(future), future.result()
    finally:
        for future in futures:
            future.cancel()


def _call(simulate: Simulator, request: Request) -> ArrayLike:
    if not request.singly:
        return simulate(request.x, request.n, request.rng)
    losses = np.full(request.n, np.nan)
    for i in range(request.n):
        try:
            loss = simulate(request.x.copy(), 1, request.rng)
        except Exception:
            continue
        try:
            losses[i] = checked(loss, 1, finite=False)[0]
        except UnusableLossesError:  # no failed replication, but a fault that `tell` will name
            return loss
    return losses


def outcome(simulate: Simulator, request: Request) -> ArrayLike | Exception:
    """Its losses, or what the simulator raised."""
    try:
        return _call(simulate, request)
    except Exception as error:
        return error


def _remote(simulate: Simulator, request: Request) -> ArrayLike | Exception:
    result = outcome(simulate, deepcopy(request))  # a task that is run again must find its stream unused
    if isinstance(result, Exception):  # its traceback may not survive the journey
        result.add_note("".join(traceback.format_tb(result.__traceback__)))
    return result
