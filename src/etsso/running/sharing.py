"""Threads whose calls return their losses in one and the same array, and overwrite each other's.

A call whose array the simulator still holds waits for the calls that overlapped it. If one of those
returned the same memory, the call is made again, and from then on the threads take turns.
"""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

Answer = TypeVar("Answer")


@dataclass(eq=False)
class _Call:
    overlapping: list["_Call"] = field(default_factory=list)  # the calls that ran beside it
    buffer: Any = None  # what it returned, if the simulator holds on to that


class Turns:
    """The calls of one run in one process."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.running: set[_Call] = set()
        self.one_at_a_time = False

    def take(self, work: Callable[[list[Any]], Answer]) -> Answer:
        """Do `work`, and do it again if another thread may have overwritten its losses.

        Args:
            work: It calls the simulator, puts what that returned into the list that it is given,
                and returns a copy of the losses.
        """
        returned: list[Any] = []
        call = self._enter()
        try:
            answer = work(returned)
            if call.overlapping and returned:
                call.buffer = _held_elsewhere(returned)
        finally:
            self._leave(call)
        if self._was_overwritten(call):
            return self.take(work)
        return answer

    def _enter(self) -> _Call:
        with self.changed:
            self.changed.wait_for(lambda: not (self.one_at_a_time and self.running))
            call = _Call(overlapping=list(self.running))
            for other in self.running:
                other.overlapping.append(call)
            self.running.add(call)
        return call

    def _leave(self, call: _Call) -> None:
        with self.changed:
            self.running.remove(call)
            self.changed.notify_all()

    def _was_overwritten(self, call: _Call) -> bool:
        overlapping = call.overlapping
        call.overlapping = []  # or each call would keep all earlier ones in memory
        if call.buffer is None:
            return False
        with self.changed:
            self.changed.wait_for(lambda: self.running.isdisjoint(overlapping))
            shared = any(_same_memory(call.buffer, other.buffer) for other in overlapping)
            if shared:
                self.one_at_a_time = True
        return shared


def _held_elsewhere(returned: list[Any]) -> Any:
    """The list or array in `returned`, if anything else refers to its memory, or else None.

    It comes in a list, which is emptied, so that no caller's reference is counted.
    """
    found = returned.pop()
    if not isinstance(found, list):
        try:
            found = np.asarray(found).view()
        except Exception:  # `tell` will say what is wrong with it
            return None
    owner = _owner(found)
    unshared = object()  # it is counted likewise, but the owner has one more reference, by `found`
    if sys.getrefcount(owner) > sys.getrefcount(unshared) + 1:
        return found
    return None


def _owner(view: Any) -> Any:
    """The object whose memory an array or a memoryview shows."""
    base = view.obj if isinstance(view, memoryview) else getattr(view, "base", None)
    return view if base is None else _owner(base)


def _same_memory(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.shares_memory(one, other)
    return one is other
