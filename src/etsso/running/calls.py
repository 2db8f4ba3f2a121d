"""Calling the simulator for one request. Every call goes through `outcome`, on any worker."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.running.losses import UnusableLossesError, joined, read
from etsso.running.request import Request, Simulator
from etsso.running.timeouts import OTHER_THREAD, OverrunError

MOST_OVERRUNS = 2  # of single replications before any has worked; the rest then fail untried


def outcome(simulate: Simulator, request: Request) -> ArrayLike | Exception:
    """What the simulator returns for a request, or what it raises."""
    try:
        if request.singly:
            return _singly(simulate, request)
        return simulate(request.x, request.n, request.rng)
    except Exception as error:
        return error


def _singly(simulate: Simulator, request: Request) -> ArrayLike:
    """One call for each replication, so that a call that raises fails only its own."""
    parts: list[np.ndarray | None] = [None] * request.n
    overruns = 0
    any_worked = False
    for i in range(request.n):
        single = Request(request.id, request.x.copy(), 1, request.rng)
        loss = outcome(simulate, single)
        if isinstance(loss, OverrunError):
            overruns += 1
        if overruns == MOST_OVERRUNS and not any_worked:
            break
        if isinstance(loss, Exception):
            continue
        try:
            parts[i] = read(loss, 1)
        except UnusableLossesError:  # no failed replication, but a fault that `tell` will name
            return loss
        any_worked = True
    return joined(parts)


def message_of(error: BaseException) -> str:
    """Its text, even if its `__str__` raises."""
    try:
        return str(error)
    except Exception:
        return "(its message cannot be printed)"


def describe(error: BaseException) -> str:
    """Its type and its text, and whether `timeout` may have caused it."""
    text = f"{type(error).__name__}: {message_of(error)}"
    if OTHER_THREAD in getattr(error, "__notes__", ()):
        return f"{text.rstrip('.')}. {OTHER_THREAD}"
    return text
