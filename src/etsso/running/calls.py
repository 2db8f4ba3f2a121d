"""Calling the simulator for one request. Every call goes through `outcome`, on any worker."""

import ctypes
import threading
from concurrent.futures import Future
from contextvars import copy_context

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.running.losses import UnusableLossesError, joined, read
from etsso.running.request import Request, Simulator

MOST_OVERRUNS = 2  # of single replications before any has worked; the rest then fail untried


class OverrunError(TimeoutError):
    """A call of the simulator took longer than `timeout`."""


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


def within(
    seconds: float, simulate: Simulator, x: Array, n: int, rng: np.random.Generator
) -> ArrayLike:
    """Call `simulate` in a thread of its own, which is abandoned if it overruns."""
    ended: Future[ArrayLike] = Future()

    def call() -> None:
        try:
            ended.set_result(simulate(x, n, rng))
        except BaseException as error:
            ended.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(call,), daemon=True)
    thread.start()
    try:
        thread.join(seconds)
        if not ended.done():
            raise OverrunError(f"no answer within the timeout of {seconds:g} seconds")
    finally:
        if not ended.done():
            _stop(thread)  # an endless loop would slow all later calls
    return ended.result()


def _stop(thread: threading.Thread) -> None:
    """End a thread at its next line of Python."""
    identity = ctypes.c_ulong(thread.ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))


def message_of(error: BaseException) -> str:
    """Its text, even if its `__str__` raises."""
    try:
        return str(error)
    except Exception:
        return "(its message cannot be printed)"


def describe(error: BaseException) -> str:
    """Its type and its text."""
    return f"{type(error).__name__}: {message_of(error)}"
