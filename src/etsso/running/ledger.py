"""The account of a run: what was requested, what was answered, and what the method has seen."""

from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Design, Order


class Batch(NamedTuple):
    """Replications start to start + n at one design point."""

    iteration: int
    point: int
    start: int
    n: int


class Ledger:
    """Requests come in steps. A step's losses enter the design together, so the order of answers cannot matter."""

    def __init__(self, dimension: int) -> None:
        self.design = Design(dimension)
        self.batches: list[Batch] = []  # every request so far; a request's id is its index
        self.recorded = 0  # how many of them are in the design
        self.told: dict[int, Array] = {}  # the losses of later ones, waiting for the rest of their step
        self.step = 0
        self.confirming = False  # the search is over

    @property
    def answered(self) -> bool:
        return len(self.told) == len(self.batches) - self.recorded

    @property
    def waiting(self) -> list[int]:
        return [i for i in range(self.recorded, len(self.batches)) if i not in self.told]

    @property
    def replications(self) -> int:
        return self.design.spent + sum(map(len, self.told.values()))

    def losses(self, request: int) -> Array:
        if request in self.told:
            return self.told[request]
        _, point, start, n = self.batches[request]
        return self.design.losses[point][start : start + n]

    def record(self, requests: int) -> None:
        """Move the losses of the first `requests` into the design."""
        for i in range(self.recorded, requests):
            self.design.record(self.batches[i].point, self.told.pop(i))
        self.recorded = requests

    def queue(self, orders: list[Order], iteration: int) -> None:
        """Open the next step."""
        design = self.design
        new: list[Array] = []
        drawn: dict[int, int] = {}
        for point, n in orders:
            if isinstance(point, np.ndarray):
                new.append(point)
                point = len(design) + len(new) - 1
            start = drawn.get(point, int(design.counts[point]) if point < len(design) else 0)
            drawn[point] = start + int(n)
            if n:
                self.batches.append(Batch(iteration, int(point), start, int(n)))
        if new:
            design.extend(np.array(new))
        self.step += 1
