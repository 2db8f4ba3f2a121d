"""Following a user's optimiser from its first answer to its last, whatever it catches."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
from greenlet import greenlet

from etsso.core.arrays import Array
from etsso.study.meter import BudgetSpent, Meter, MethodError
from etsso.study.peers import Trace

# So many in a row without a replication mean a loop that will never end.
IDLE_ANSWERS = 100_000
IDLE_CALLS = 10_000
IDLE_SECONDS = 10  # of such calls, once the budget is spent

# Searches that would not end. Collecting one would raise within it, and so set it going again.
_ABANDONED: list[Any] = []


def follow(search: Callable, meter: Meter, seed: int) -> Trace:
    """The answers of a user's `search`, each with the replications that were spent before it."""
    return _Run(search, meter, seed).trace()


def _point_in(answer: Any) -> Any:
    """The `x` of a result such as scipy's, or the point in a pair of a point and its value."""
    if isinstance(answer, tuple) and len(answer) == 2:
        others = [part for part in answer if not isinstance(part, Real)]
        if len(others) == 1 and np.ndim(others[0]) == 1:
            return others[0]
    return getattr(answer, "x", answer)


class _Run:
    """No exception gets past a bare `except`. So the search runs in a greenlet, which we can leave.

    Unlike a thread or a process, that changes nothing for the search or for the simulator.
    """

    def __init__(self, search: Callable, meter: Meter, seed: int) -> None:
        self.search = search
        self.meter = meter
        self.simulator_rng, self.search_rng = np.random.default_rng(seed).spawn(2)
        self.answers: dict[int, Array] = {}  # by the replications spent
        self.cause: BaseException | None = None  # of an early end
        self.idle_calls = 0
        self.idle_since = 0.0
        self.greenlet = greenlet(self._search)
        self.greenlet.gr_context = copy_context()

    def trace(self) -> Trace:
        with suppress(BudgetSpent):
            self.greenlet.switch()
            if self.cause:
                raise self.cause
        return list(self.answers.items())

    def _abandon(self, cause: BaseException | None = None) -> None:
        """Go back to `trace`, for good."""
        self.cause = self.cause or cause
        _ABANDONED.append(self.greenlet)
        self.greenlet.parent.switch()

    def _search(self) -> None:
        """A search without the argument `risk` gets the quantile that stands in for the risk."""
        case = self.meter.case
        search = self.search
        level = case.measure.equivalent_level
        if "risk" in signature(search).parameters:
            search = partial(search, risk=case.risk)
            level = self.meter.level
        bounds = self.meter.bounds.copy()
        answers = search(self._simulate, bounds, level, case.budget, self.search_rng)
        if not isinstance(answers, Iterator):
            self._take_returned(answers)
            return
        try:
            self._take_yielded(answers)
        except BaseException as error:
            self.cause = error
        if isinstance(answers, Generator):
            try:
                answers.close()
            except RuntimeError:  # it has caught that too, and yields on
                self._abandon()

    def _take_yielded(self, answers: Iterator[Any]) -> None:
        meter = self.meter
        idle = 0
        while idle <= IDLE_ANSWERS:
            try:
                x = next(answers)
            except StopIteration as end:
                self._take_returned(end.value)
                return
            idle = idle + 1 if meter.spent in self.answers else 0
            self.answers[meter.spent] = meter.point(_point_in(x), "yielded")
            if meter.ended:
                return
        raise MethodError(f"yielded {IDLE_ANSWERS:,} times in a row without simulating")

    def _take_returned(self, value: Any) -> None:
        """A returned point is the last answer."""
        if value is None or isinstance(value, bool):
            return
        try:
            self.answers[self.meter.spent] = self.meter.point(_point_in(value), "returned")
        except MethodError as fault:
            if not self.answers:
                raise
            self.meter.doubt = f"The method {fault}, so the last point that it yielded stands"

    def _simulate(self, x: Any, n: Any) -> Array:
        """The `simulate` that the search is given."""
        spent = self.meter.spent
        try:
            return self.meter.losses(x, n, self.simulator_rng)
        except BaseException as error:
            if isinstance(error, Exception):  # it matters only if the run gets to its end
                self.meter.doubt = f"The method went on after an error: {error}"
            if isinstance(error, KeyboardInterrupt) or self._is_stuck():
                self._abandon(error)
            raise
        finally:
            if self.meter.spent > spent:
                self.idle_calls = 0

    def _is_stuck(self) -> bool:
        """Count a call that raised. A search gets time to wind up, and to give its answer."""
        if not self.idle_calls:
            self.idle_since = time.monotonic()
        self.idle_calls += 1
        overdue = self.meter.ended and time.monotonic() - self.idle_since > IDLE_SECONDS
        return overdue or self.idle_calls > IDLE_CALLS
