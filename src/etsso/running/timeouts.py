"""Giving up a call of the simulator that takes too long.

In a main thread on Unix, the call stays where it is and a signal interrupts it. No signal reaches
any other thread, so there the call gets a thread of its own, which can be left behind.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any, NoReturn

GRACE = 5.0  # seconds beyond the time limit, after which a stuck worker process ends itself
LONGEST_ALARM = 10**8  # seconds; some systems refuse more
REPEAT = 1.0  # seconds between interruptions of a call that goes on
UNWINDING = 0.1  # seconds that a stopped thread gets to end, before the next call begins

OTHER_THREAD = (
    "Under timeout, this call ran in a thread of its own. Open connections within the call, use a "
    "ProcessPoolExecutor, or leave timeout out."
)

_this_thread = threading.local()  # its `expired` is the event of the call that it is running


class OverrunError(TimeoutError):
    """A call of the simulator took longer than `timeout`."""


class _Interruption(BaseException):
    """Unwinds a call whose time is up."""

    def __del__(self) -> None:
        """If a bare `except` has swallowed it, raise another at the line after that block."""
        if _has_expired():
            sys._getframe(1).f_trace = _interrupt
            sys.settrace(lambda *_: None)  # which only switches tracing on


def _has_expired() -> bool:
    expired = getattr(_this_thread, "expired", None)
    return expired is not None and expired.is_set()


def _interrupt(*_: Any) -> None:
    if _has_expired():
        raise _Interruption


def within(seconds: float, call: Callable[[], Any], owns_process: bool = False) -> Any:
    """What `call` returns, or an OverrunError.

    Args:
        seconds: The time limit.
        call: The call of the simulator.
        owns_process: Whether this is a worker process, which may end itself as a last resort.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or not hasattr(signal, "pthread_kill"):
        return _in_another_thread(seconds, call)
    if not owns_process:
        return _in_this_thread(seconds, call)
    # Compiled code runs no handler of Python's, but an alarm without a handler ends it.
    with _handling(signal.SIGALRM, signal.SIG_DFL):
        signal.setitimer(signal.ITIMER_REAL, min(seconds + GRACE, LONGEST_ALARM))
        try:
            return _in_this_thread(seconds, call)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)


def _in_this_thread(seconds: float, call: Callable[[], Any]) -> Any:
    caller = threading.get_ident()
    expired = threading.Event()
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(REPEAT if expired.is_set() else seconds):
            expired.set()
            signal.pthread_kill(caller, signal.SIGVTALRM)  # SIGALRM may be the simulator's own

    watchdog = threading.Thread(target=watch, daemon=True)
    with _handling(signal.SIGVTALRM, _interrupt):
        try:
            watchdog.start()
            result = _until(expired, call)
        except (Exception, _Interruption):
            if not expired.is_set():
                raise
        finally:
            ended.set()
            with suppress(RuntimeError):  # Ctrl-C came before it had started
                watchdog.join()
    if expired.is_set():
        _overrun(seconds)
    return result


def _in_another_thread(seconds: float, call: Callable[[], Any]) -> Any:
    expired = threading.Event()
    ended: Future = Future()

    def work() -> None:
        try:
            ended.set_result(_until(expired, call))
        except BaseException as error:
            with suppress(Exception):  # an error may take no note, or have no text
                if "thread" in str(error).lower():
                    error.add_note(OTHER_THREAD)
            ended.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(work,), daemon=True)
    thread.start()
    try:
        thread.join(seconds)
    finally:
        if not ended.done():  # it is stopped at its next line of Python
            expired.set()
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Interruption))
    if expired.is_set():
        thread.join(UNWINDING)
        _overrun(seconds)
    return ended.result()


def _until(expired: threading.Event, call: Callable[[], Any]) -> Any:
    """Make the call, and let it be interrupted once `expired` is set."""
    outer = getattr(_this_thread, "expired", None)
    tracer = sys.gettrace()  # a debugger's
    try:
        _this_thread.expired = expired
        return call()
    finally:
        _this_thread.expired = outer
        if expired.is_set():
            sys.settrace(tracer)


@contextmanager
def _handling(number: int, handler: Any) -> Iterator[None]:
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before or signal.SIG_DFL)


def _overrun(seconds: float) -> NoReturn:
    raise OverrunError(f"no answer within the timeout of {seconds:g} seconds")
