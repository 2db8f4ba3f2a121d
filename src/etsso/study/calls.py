"""Calling the simulator outside a run of the library: for a score, a peer or a user's method.

These calls go through the library's workers too. So they keep to `timeout`, and their draws from
the global generators follow their streams.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.calls import describe
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.request import Request, Simulator
from etsso.running.timeouts import OverrunError
from etsso.running.workers import Outcome, WorkerDiedError, Workers
from etsso.study.case import Case

Order = tuple[Array, int, np.random.Generator]  # a point, a number of outputs, and their stream


class SimulatorError(ValueError):
    """The simulator failed in such a call."""


@dataclass(frozen=True)
class Caller:
    """A simulator, with the limits that a case sets on each of its calls.

    Attributes:
        simulate: The simulator.
        case: The settings.
        executor: Where the calls run. Without one they run here, and advance their streams.
        patient: Whether a call that overruns is made again, one replication at a time. A score
            needs far larger calls than the search, for which `timeout` was chosen.
    """

    simulate: Simulator
    case: Case
    executor: Any = None
    patient: bool = False

    def outputs(self, orders: list[Order]) -> list[Array]:
        """The outputs of each order. Those that fail are NaN, if `on_failure` allows failures."""
        sizes = [self._sizes(n) for _, n, _ in orders]
        parts = self._answered(_requests(orders, sizes))
        in_order = iter(parts[number] for number in range(len(parts)))
        return [np.concatenate([next(in_order) for _ in calls]) for calls in sizes]

    def _sizes(self, n: int) -> list[int]:
        most = self.case.max_request or n
        return [min(most, n - done) for done in range(0, n, most)]

    def _answered(self, requests: Iterable[Request]) -> dict[int, Array]:
        tolerant = self.case.on_failure != "raise"
        may_repeat = tolerant or (self.patient and self.case.timeout)
        unused: dict[int, Request] = {}  # with their streams still at the start

        def remembered() -> Iterator[Request]:
            for request in requests:
                unused[request.id] = deepcopy(request) if may_repeat else request
                yield request

        parts = {}
        failed = {}
        workers = Workers(self.simulate, self.executor, lambda: None, self.case.timeout)
        with closing(workers):
            for request, outcome in workers.outcomes(remembered()):
                again = unused.pop(request.id)
                overran = may_repeat and isinstance(outcome, OverrunError)
                if overran or (tolerant and isinstance(outcome, Exception)):
                    failed[request.id] = (request, replace(again, singly=True), outcome)
                else:
                    parts[request.id] = _usable(outcome, again, tolerant)

            # Single replications show which of them fail.
            for single, outcome in workers.outcomes([single for _, single, _ in failed.values()]):
                request, _, error = failed[single.id]
                request.rng.bit_generator.state = single.rng.bit_generator.state
                parts[single.id] = _usable(outcome, single, tolerant=True)
                if not tolerant and np.isnan(parts[single.id]).any():
                    _usable(error, single, tolerant)
        return parts


def _requests(orders: list[Order], sizes: list[list[int]]) -> Iterator[Request]:
    """An order's first call draws from its stream, and each further call from a child of that."""
    number = 0
    for (x, _, rng), calls in zip(orders, sizes, strict=True):
        for index, n in enumerate(calls):
            yield Request(number, x.copy(), n, rng.spawn(1)[0] if index else rng)
            number += 1


def _usable(outcome: Outcome, request: Request, tolerant: bool) -> Array:
    where = f"the simulator at x = {request.x.tolist()}"
    if isinstance(outcome, UnusableLossesError):  # a worker has tried to read them
        raise SimulatorError(f"{where} {outcome}")
    if isinstance(outcome, WorkerDiedError) and tolerant:
        return np.full(request.n, np.nan)
    if isinstance(outcome, Exception):
        raise SimulatorError(f"{where} raised {describe(outcome)}") from outcome
    try:
        return checked(outcome, request.n, finite=not tolerant)
    except UnusableLossesError as cause:
        raise SimulatorError(f"{where} {cause}") from None
