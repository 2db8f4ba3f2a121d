"""The simulations made so far, and the orders by which a method asks for more."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.estimators import sectioning


class Order(NamedTuple):
    point: int | Array  # the index of a design point, or a new point in the unit cube
    n: int


class Design:
    """Points of the unit cube, each with its losses in the order in which they were drawn."""

    def __init__(self, dimension: int) -> None:
        self.x: Array = np.empty((0, dimension))
        self.losses: list[Array] = []
        self.counts: Counts = np.empty(0, dtype=np.int64)
        self._sectioned: dict[int, tuple[tuple, Array, Array]] = {}

    def __len__(self) -> int:
        return len(self.x)

    @property
    def spent(self) -> int:
        return int(self.counts.sum())

    def extend(self, x: Array) -> None:
        """Add points that have no losses yet."""
        self.x = np.vstack([self.x, x])
        self.losses += [np.empty(0)] * len(x)
        self.counts = np.r_[self.counts, np.zeros(len(x), dtype=np.int64)]

    def record(self, point: int, losses: Array) -> None:
        self.losses[point] = np.concatenate([self.losses[point], losses])
        self.counts[point] += len(losses)

    def estimates(self, levels: Sequence[float], sections: int) -> tuple[Array, Array]:
        """Quantiles (n, m) and noise covariances (n, m, m). Only points with new losses are redone."""
        for point, losses in enumerate(self.losses):
            key = (len(losses), levels, sections)
            if point not in self._sectioned or self._sectioned[point][0] != key:
                self._sectioned[point] = (key, *sectioning(losses, levels, min(sections, len(losses))))
        _, y, covariances = zip(*self._sectioned.values(), strict=True)
        noise = np.array(covariances)
        # With ties, every section can agree by luck. Such a zero would starve the point under OCBA and pass
        # any accuracy test, so it gives way to the variance per replication that the other points show.
        for j in range(len(levels)):
            variance = noise[:, j, j]
            tied = variance == 0
            if tied.all():
                variance[:] = np.mean([(losses - losses[0]).var() for losses in self.losses]) / self.counts
            elif tied.any():
                variance[tied] = np.median((variance * self.counts)[~tied]) / self.counts[tied]
        return np.array(y), noise
