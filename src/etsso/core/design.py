"""The simulations made so far, and the orders by which a method asks for more."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.domain.space import Space
from etsso.core.estimation.estimators import Tally


class Order(NamedTuple):
    point: int | Array  # the index of a design point, or a new point in the unit cube
    n: int
    stream: int | None = None  # new points with the same one get the same random numbers


class Replay(NamedTuple):
    """Numbered blocks of a pool of replications.

    A block has the same random numbers at every point.
    """

    point: int | Array
    blocks: Counts
    size: int  # the replications in a block
    pool: int  # the blocks in the pool; those that are not ordered are thought to have lower losses

    @property
    def n(self) -> int:
        return len(self.blocks) * self.size


def _grown(table: np.ndarray, rows: int) -> np.ndarray:
    return np.concatenate([table, np.zeros((rows, *table.shape[1:]), table.dtype)])


class Design:
    """Points of the unit cube, each with its losses in the order in which they were drawn."""

    def __init__(self, dimension: int, space: Space | None = None) -> None:
        self.space = space or Space(np.tile([0.0, 1.0], (dimension, 1)))
        self.unseen = 0  # replications that were spent, but gave the design no loss
        self.x: Array = np.empty((0, dimension))
        self.losses: list[Array] = []
        self.counts: Counts = np.empty(0, dtype=np.int64)
        # of the points that replay a pool: the numbers of their blocks
        self.blocks: dict[int, Counts] = {}
        self._key: tuple = ()  # the levels, sections and kind of the stored estimates

    def __len__(self) -> int:
        return len(self.x)

    @property
    def spent(self) -> int:
        return int(self.counts.sum()) + self.unseen

    def extend(self, x: Array) -> None:
        """Add points that have no losses yet."""
        self.x = np.vstack([self.x, x])
        self.losses += [np.empty(0)] * len(x)
        self.counts = _grown(self.counts, len(x))

    def record(self, point: int, losses: Array, blocks: Sequence[int] | Counts = ()) -> None:
        if len(blocks):
            self.blocks[point] = np.concatenate([self.blocks.get(point, self.counts[:0]), blocks])
        self.losses[point] = (
            np.concatenate([self.losses[point], losses]) if self.counts[point] else losses
        )
        self.counts[point] += len(losses)

    def estimates(
        self, levels: Sequence[float], sections: int, tally: type[Tally] = Tally
    ) -> tuple[Array, Array]:
        """Estimates (n, m) and noise covariances (n, m, m).

        Only points with new losses are redone.
        """
        m = len(levels)
        if self._key != (levels, sections, tally):
            self._key = (levels, sections, tally)
            self._tallies: list[Tally] = []
            self._seen = np.empty(0, dtype=np.int64)  # the counts behind the stored estimates
            self._y = np.empty((0, m))
            self._noise = np.empty((0, m, m))
        new = len(self) - len(self._seen)
        if new:
            self._tallies += [tally(tuple(levels), sections) for _ in range(new)]
            self._seen = _grown(self._seen, new)
            self._y = _grown(self._y, new)
            self._noise = _grown(self._noise, new)
        for point in np.flatnonzero(self._seen != self.counts).tolist():
            self._y[point], self._noise[point] = self._tallies[point].update(self.losses[point])
        self._seen = self.counts.copy()

        noise = self._noise.copy()
        variances = noise.diagonal(axis1=1, axis2=2)
        for level in np.flatnonzero(~variances.all(axis=0)):
            noise[:, level, level] = self._without_zeros(variances[:, level])
        return self._y.copy(), noise

    def _without_zeros(self, variances: Array) -> Array:
        """With tied losses, every section can agree by luck.

        Such a zero would starve the point under OCBA and pass any test of accuracy. It gives way
        to the variance per replication that the other points show, or else that of the losses.
        """
        tied = variances == 0
        if tied.all():
            return np.mean([(losses - losses[0]).var() for losses in self.losses]) / self.counts
        per_replication = np.median((variances * self.counts)[~tied])
        return np.where(tied, per_replication / self.counts, variances)
