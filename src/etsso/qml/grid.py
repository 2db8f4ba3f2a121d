"""Maximising where not every point will do: on a grid, on whole numbers, or under constraints."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from etsso.core.arrays import Array
from etsso.core.domain.space import Space

SMALL = 2500  # a grid with no more points than this is searched whole
WALKS = 4  # a larger one is searched from so many of the best points
LONGEST_WALK = 12
ROUNDING = 1e-9  # of a step; 1 / 0.001 may come out just below 1000


class Grid:
    """The points origin + k · steps of the unit cube, for whole numbers k.

    A coordinate with a step of 0 is continuous. A `space` moves each point to a feasible one.
    """

    def __init__(
        self, steps: Array, origin: Array | float = 0.0, space: Space | None = None
    ) -> None:
        self.space = space
        self.stepped = steps > 0
        self.steps = np.where(self.stepped, steps, 1)
        slack = ROUNDING * self.steps
        first = (origin + slack) % self.steps - slack
        self.origin = np.where(self.stepped, first, 0).clip(0)
        self.last = np.floor((1 - self.origin) / self.steps + ROUNDING)  # the largest k
        log_size = np.log(self.last + 1).sum()
        self.small = self.stepped.all() and log_size <= np.log(SMALL)

    @classmethod
    def of(cls, space: Space) -> "Grid | None":
        """The grid of a space, or None for a plain box."""
        linear = ~space.logs  # no step is even on a logarithmic axis, so the space rounds there
        if space.steps is not None:
            steps = np.where(linear, space.steps / space.width, 0)
            return cls(steps, (space.anchor - space.origin) / space.width, space)
        if space.region:
            return cls(np.where(linear, space.cells, 0), space.cells / 2, space)
        return None

    @cached_property
    def points(self) -> Array:
        """All of them."""
        indices = np.indices(self.last.astype(int) + 1).reshape(len(self.steps), -1).T
        return self.snap(self.origin + indices * self.steps)

    def snap(self, x: Array) -> Array:
        """The nearest point to each of x, whose last axis holds the coordinates."""
        indices = np.round((x - self.origin) / self.steps).clip(0, self.last)
        x = np.where(self.stepped, self.origin + indices * self.steps, x).clip(0, 1)
        if not self.space:
            return x
        rows = self.space.on_log_grid(x.reshape(-1, x.shape[-1]))
        return self.space.feasible(rows).reshape(x.shape)

    def walk(self, score: Callable[[Array], Array], x: Array, values: Array) -> tuple[Array, Array]:
        """From the best rows of x, step to the best neighbour for as long as that gains.

        Returns:
            Where the walks end, and the scores there.
        """
        _, distinct = np.unique(values, return_index=True)
        x = x[distinct[-WALKS:]]
        values = values[distinct[-WALKS:]]
        if not self.stepped.any():
            return x, values

        upward = np.diag(self.steps)[self.stepped]
        moves = np.vstack([upward, -upward])
        walking = np.arange(len(x))
        for _ in range(LONGEST_WALK):
            neighbours = self.snap(x[walking, None] + moves)
            scores = score(neighbours.reshape(-1, len(self.steps))).reshape(len(walking), -1)
            best_scores = scores.max(axis=1)
            best_neighbours = neighbours[np.arange(len(walking)), scores.argmax(axis=1)]
            gains = best_scores > values[walking]
            if not gains.any():
                break
            walking = walking[gains]
            x[walking] = best_neighbours[gains]
            values[walking] = best_scores[gains]
        return x, values
