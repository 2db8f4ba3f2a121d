"""The search space. Methods work in the unit cube of its free coordinates; simulators see the box."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array


class Space:
    """A box. A coordinate whose bounds are equal is held fixed, and has no axis in the cube."""

    def __init__(self, bounds: ArrayLike, grid: ArrayLike | None = None) -> None:
        self.low, self.high = np.array(bounds, dtype=float).T
        self.free = self.low < self.high
        self.width = (self.high - self.low)[self.free]
        self.dimension = len(self.width)
        self.steps = None if grid is None else np.broadcast_to(np.array(grid, float), self.low.shape)[self.free]

    def from_unit(self, unit: Array) -> Array:
        """Rows of the cube as rows of the box. Points of the grid come out as exactly low + k · step."""
        offsets = unit * self.width
        if self.steps is not None:
            nearest = np.round(offsets / self.steps) * self.steps
            offsets = np.where(np.abs(offsets - nearest) < 1e-14 * self.width, nearest, offsets)
        x = np.tile(self.low, (len(unit), 1))
        x[:, self.free] += offsets
        return np.minimum(x, self.high)  # rounding can carry low + width past high

    def to_unit(self, x: Array) -> Array:
        return (x - self.low)[:, self.free] / self.width


def latin_hypercube(n: int, d: int, rng: np.random.Generator) -> Array:
    """n points of the cube, with one in each of n equal slices of every coordinate."""
    return (rng.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T + rng.random((n, d))) / n
