"""Maximising over a lattice, for a reading in which EI is searched on a grid of candidates."""

from collections.abc import Callable

import numpy as np

from etsso.core.arrays import Array

EXHAUSTIVE = 2500  # a grid with no more points than this is searched whole
WALKS = 4  # on a larger one, from so many of the best starts
LONGEST_WALK = 12


class Grid:
    """The points k · steps of the unit cube, for whole numbers k."""

    def __init__(self, steps: Array) -> None:
        self.steps = steps
        self.last = np.floor(1 / steps + 1e-9)  # 1 / 0.001 may round to just below 1000
        self.small = np.log(self.last + 1).sum() <= np.log(EXHAUSTIVE)

    def all(self) -> Array:
        return self.snap(np.indices(self.last.astype(int) + 1).reshape(len(self.steps), -1).T * self.steps)

    def snap(self, x: Array) -> Array:
        return np.minimum(np.round(x / self.steps).clip(0, self.last) * self.steps, 1)

    def walk(self, score: Callable[[Array], Array], x: Array, values: Array) -> tuple[Array, Array]:
        """From the best rows of x, step to the best neighbour while that gains. Returns the ends and their scores."""
        distinct = np.unique(values, return_index=True)[1][-WALKS:]
        x, values = x[distinct], values[distinct]
        moves = np.vstack([np.diag(self.steps), -np.diag(self.steps)])
        walking = np.arange(len(x))
        for _ in range(LONGEST_WALK):
            around = self.snap(x[walking, None] + moves)
            scores = score(around.reshape(-1, len(self.steps))).reshape(len(walking), -1)
            gains = scores.max(axis=1) > values[walking]
            walking, around, scores = walking[gains], around[gains], scores[gains]
            if not len(walking):
                break
            x[walking], values[walking] = around[np.arange(len(walking)), scores.argmax(axis=1)], scores.max(axis=1)
        return x, values
