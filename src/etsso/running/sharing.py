"""Threads whose calls return their losses in one and the same array, and so overwrite each other's.

A call whose array the simulator still holds waits for the calls that ran beside it. If one of those returned the same
memory, the call is made again, and from then on the threads take turns.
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
    beside: list["_Call"] = field(default_factory=list)  # the calls that overlapped it in time
    kept: Any = None  # what it returned, if the simulator holds on to that


class Turns:
    """The calls of one run in one process."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.running: set[_Call] = set()
        self.one_at_a_time = False

    def take(self, work: Callable[[list[Any]], Answer]) -> Answer:
        """`work` calls the simulator, puts what that returned in the list, and gives a copy of it."""
        call, returned = _Call(), list[Any]()
        with self.changed:
            self.changed.wait_for(lambda: not (self.one_at_a_time and self.running))
            call.beside = list(self.running)
            for other in self.running:
                other.beside.append(call)
            self.running.add(call)
        try:
            answer = work(returned)
            call.kept = _kept(returned) if call.beside and returned else None
        finally:
            with self.changed:
                self.running.remove(call)
                self.changed.notify_all()
        beside, call.beside = call.beside, []  # or each call would keep all earlier ones in memory
        if call.kept is None:
            return answer
        with self.changed:
            self.changed.wait_for(lambda: self.running.isdisjoint(beside))
            if not any(_same(call.kept, other.kept) for other in beside):
                return answer
            self.one_at_a_time = True
        return self.take(work)


def _kept(returned: list[Any]) -> Any:
    """The list or the memory in `returned`, which is emptied, if anything else refers to it."""
    found = returned.pop()
    if not isinstance(found, list):
        try:
            found = np.asarray(found).view()
        except Exception:  # `tell` will say what is wrong with it
            return None
    owner = found
    while (
        inner := owner.obj if isinstance(owner, memoryview) else getattr(owner, "base", None)
    ) is not None:
        owner = inner
    alone = object()  # counted likewise; the owner has one more reference, from `found`
    return found if sys.getrefcount(owner) > sys.getrefcount(alone) + 1 else None


def _same(one: Any, other: Any) -> bool:
    arrays = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
    return np.shares_memory(one, other) if arrays else one is other
