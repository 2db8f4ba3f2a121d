"""Calling the simulator for one request, in this thread, and perhaps within a time limit."""

import ctypes
import threading
from concurrent.futures import Future
from contextvars import copy_context

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.running.losses import UnusableLossesError, joined, read
from etsso.running.request import Request, Simulator

HOPELESS = 2  # single replications that overrun before any has worked; the rest of the request then fails untried


class OverrunError(TimeoutError):
    """A call of the simulator took longer than `timeout`."""


def outcome(simulate: Simulator, request: Request) -> ArrayLike | Exception:
    """Its losses, or what the simulator raised."""
    try:
        return (
            _singly(simulate, request)
            if request.singly
            else simulate(request.x, request.n, request.rng)
        )
    except Exception as error:
        return error


def _singly(simulate: Simulator, request: Request) -> ArrayLike:
    parts: list[np.ndarray | None] = [None] * request.n
    overruns, worked = 0, False
    for i in range(request.n):
        try:
            loss = simulate(request.x.copy(), 1, request.rng)
        except Exception as error:
            overruns += isinstance(error, OverrunError)
            if overruns == HOPELESS and not worked:
                break
            continue
        try:
            parts[i], worked = read(loss, 1), True
        except UnusableLossesError:  # no failed replication, but a fault that `tell` will name
            return loss
    return joined(parts)


def within(
    seconds: float, simulate: Simulator, x: Array, n: int, rng: np.random.Generator
) -> ArrayLike:
    """Call `simulate` in a thread of its own, which is abandoned if it overruns. That frees the caller's worker."""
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
        if (
            not ended.done()
        ):  # an endless loop would slow all later calls, so end it at its next line of Python
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            )
    return ended.result()
