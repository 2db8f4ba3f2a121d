"""Maximising where not every point of the cube will do: on a grid, on whole numbers, under constraints."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from etsso.core.arrays import Array
from etsso.core.space import Space

EXHAUSTIVE = 2500  # a grid with no more points than this is searched whole
WALKS = 4  # on a larger one, from so many of the best starts
LONGEST_WALK = 12


class Grid:
    """The points origin + k · steps of the unit cube, for whole numbers k, made feasible. A step of 0 is no grid."""

    def __init__(
        self, steps: Array, origin: Array | float = 0.0, space: Space | None = None
    ) -> None:
        self.space, self.stepped = space, steps > 0
        self.steps = np.where(self.stepped, steps, 1)
        self.origin = np.where(
            self.stepped, (origin + 1e-9 * self.steps) % self.steps - 1e-9 * self.steps, 0
        ).clip(0)
        self.last = np.floor(
            (1 - self.origin) / self.steps + 1e-9
        )  # 1 / 0.001 may round to just below 1000
        self.small = self.stepped.all() and np.log(self.last + 1).sum() <= np.log(EXHAUSTIVE)

    @classmethod
    def of(cls, space: Space) -> "Grid | None":
        """None for a plain box. No step is even on a logarithmic axis, so the space does its rounding."""
        if space.steps is not None:
            return cls(
                space.steps / space.width * ~space.logs,
                (space.anchor - space.origin) / space.width,
                space,
            )
        return cls(space.cells * ~space.logs, space.cells / 2, space) if space.region else None

    def all(self) -> Array:
        return self._listed

    @cached_property
    def _listed(self) -> Array:
        indices = np.indices(self.last.astype(int) + 1).reshape(len(self.steps), -1).T
        return self.snap(self.origin + indices * self.steps)

    def snap(self, x: Array) -> Array:
        indices = np.round((x - self.origin) / self.steps).clip(0, self.last)
        x = np.where(self.stepped, self.origin + indices * self.steps, x).clip(0, 1)
        if not self.space:
            return x
        return self.space.feasible(self.space.on_log_grid(x.reshape(-1, x.shape[-1]))).reshape(
            x.shape
        )

    def walk(self, score: Callable[[Array], Array], x: Array, values: Array) -> tuple[Array, Array]:
        """From the best rows of x, step to the best neighbour while that gains. Returns the ends and their scores."""
        distinct = np.unique(values, return_index=True)[1][-WALKS:]
        x, values = x[distinct], values[distinct]
        moves = np.diag(self.steps)[self.stepped]
        moves = np.vstack([moves, -moves])
        walking = np.arange(len(x))
        for _ in range(LONGEST_WALK if len(moves) else 0):
            around = self.snap(x[walking, None] + moves)
            scores = score(around.reshape(-1, len(self.steps))).reshape(len(walking), -1)
            gains = scores.max(axis=1) > values[walking]
            walking, around, scores = walking[gains], around[gains], scores[gains]
            if not len(walking):
                break
            x[walking], values[walking] = (
                around[np.arange(len(walking)), scores.argmax(axis=1)],
                scores.max(axis=1),
            )
        return x, values
