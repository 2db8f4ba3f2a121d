"""The search space.

Methods work in the unit cube of its free coordinates; simulators see the user's units.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.domain.constraints import Constraint
from etsso.core.domain.region import LEEWAY, Region
from etsso.core.validation import SettingsError

ON_GRID = 1e-14  # in the cube: the rounding of the way there and back


class Space:
    """A box, perhaps with whole-number coordinates and constraints.

    It maps, rounds and checks points.

    A coordinate with one possible value has no axis in the cube. A whole one has an equal cell for
    each value. An axis among `log_axes` is even in the logarithm, so its cells shrink as the values
    grow. `x0` are points that the user gave, which map back exactly.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        grid: ArrayLike | None = None,
        integrality: ArrayLike = False,
        constraints: Sequence[Constraint] = (),
        x0: ArrayLike = (),
        log_axes: ArrayLike = False,
        even: bool = False,
    ) -> None:
        self.even = even  # whether an initial design is evenly spaced, in one dimension
        self.low, self.high, whole = box(bounds, integrality)
        self.free = self.low < self.high
        self.dimension = int(self.free.sum())
        self.x0 = np.reshape(x0, (-1, len(self.low))).astype(float)
        logs = np.broadcast_to(np.array(log_axes, dtype=bool), self.low.shape)
        restricted = whole.any() or constraints
        self.region = (
            Region(self.low, self.high, whole, constraints, self.x0, logs) if restricted else None
        )
        if self.region:
            self.low, self.high = self.region.low, self.region.high
        self.whole, self.logs = whole[self.free], logs[self.free]
        self.origin = self.low[self.free] - self.whole / 2
        self.width = (self.high - self.low)[self.free] + self.whole
        self._ends = np.array([self.origin, self.high[self.free] + self.whole / 2])[:, self.logs]
        self.cells = self.cells_at(np.ones(self.dimension))  # the smallest
        self.steps = (
            None
            if grid is None
            else np.broadcast_to(np.array(grid, float), self.low.shape)[self.free]
        )
        self.anchor = np.array(bounds, dtype=float)[self.free, 0]  # of the grid
        self._check(self.x0)
        self.starts = self.to_unit(self.x0)

    def _check(self, x0: Array) -> None:
        feasible = ((x0 >= self.low) & (x0 <= self.high)).all(axis=1)
        if self.region and feasible.all():
            for x in x0[(self.region.rounded(x0) != x0).any(axis=1)]:
                raise SettingsError(f"x0: {x.tolist()} must be whole where integrality says so")
            _ = self.region.known  # an empty region is refused now, before any simulation
            feasible = self.region.holds(x0, LEEWAY)
        for x in x0[~feasible]:
            raise SettingsError(f"x0: {x.tolist()} is outside the bounds or breaks a constraint")

    def from_unit(self, unit: Array) -> Array:
        """Rows of the cube in the user's units.

        Points of the grid come out as exactly low + k · step.
        """
        values = self._values(unit)
        if self.steps is not None:
            nearest = self.anchor + np.round((values - self.anchor) / self.steps) * self.steps
            values = np.where(
                np.abs(values - nearest) < ON_GRID * self._slopes(values), nearest, values
            )
        x = np.tile(self.low, (len(unit), 1))
        x[:, self.free] = values
        for given, start in zip(self.x0, self.starts, strict=True):
            x[(unit == start).all(axis=1)] = given
        # rounding can pass high
        return self.region.rounded(x) if self.region else np.minimum(x, self.high)

    def to_unit(self, x: Array) -> Array:
        return self._unit(x[:, self.free])

    def cells_at(self, unit: Array) -> Array:
        """The sides of the cell of a whole number near each point, in the cube; zero for a
        continuous axis.
        """
        return self.whole / self._slopes(self._values(unit))

    def on_log_grid(self, unit: Array) -> Array:
        """The rows with their logarithmic coordinates moved to the grid, whose steps are even in
        the user's units.
        """
        if self.steps is None or not self.logs.any():
            return unit
        first = np.ceil((self.origin - self.anchor) / self.steps).clip(0)
        last = np.floor((self.high[self.free] - self.anchor) / self.steps + 1e-9)
        counts = np.round((self._values(unit) - self.anchor) / self.steps).clip(first, last)
        return np.where(self.logs, self._unit(self.anchor + counts * self.steps).clip(0, 1), unit)

    def _values(self, unit: Array) -> Array:
        """The free coordinates in the user's units, before any rounding."""
        values = self.origin + unit * self.width
        if self.logs.any():
            (low, high), share = self._ends, unit[..., self.logs].clip(0, 1)
            # exact at both ends
            values[..., self.logs] = np.clip(low ** (1 - share) * high**share, low, high)
        return values

    def _unit(self, values: Array) -> Array:
        unit = (values - self.origin) / self.width
        if self.logs.any():
            low, high = np.log(self._ends)
            unit[..., self.logs] = (np.log(values[..., self.logs].clip(*self._ends)) - low) / (
                high - low
            )
        return unit

    def _slopes(self, values: Array) -> Array:
        """How fast each of those values changes along its axis of the cube."""
        slopes = np.broadcast_to(self.width, values.shape).copy()
        slopes[..., self.logs] = values[..., self.logs] * np.ptp(np.log(self._ends), axis=0)
        return slopes

    def feasible(self, unit: Array) -> Array:
        """Each row of the cube, or if that is infeasible, a point near it that is."""
        if not self.region:
            return unit
        x = self.from_unit(unit)
        unrounded = x.copy()
        unrounded[:, self.free] = np.where(self.whole, self._values(unit), x[:, self.free])
        nearest = self.region.nearest(unrounded)
        # so that a feasible point maps to the very same x again
        kept = (nearest == x)[:, self.free] & ~self.whole
        return np.where(kept, unit, self.to_unit(nearest))

    def points(self, unit: Array) -> Array:
        """What the simulator gets for feasible rows of the cube.

        The way there and back can round across a border.
        """
        x = self.from_unit(unit)
        return self.region.nearest(x) if self.region else x

    def design(self, n: int, rng: np.random.Generator) -> Array:
        """An initial design: the user's points, and then n more of the kind that was asked for."""
        if not self.even:
            return self.hypercube(n, rng)
        line = np.linspace(0, 1, n) if n > 1 else np.array([0.5])
        return _without_repeats(np.vstack([self.starts, self.feasible(line[:, None])]))

    def hypercube(self, n: int, rng: np.random.Generator) -> Array:
        """The user's points, and then a Latin hypercube of n points that are made feasible."""
        drawn = latin_hypercube(n, self.dimension, rng)
        if not self.region:
            return np.vstack([self.starts, drawn])
        # Points that were moved all lie on the border, so each goes part of the way to another.
        unit = self.feasible(drawn)
        moved = (np.abs(unit - drawn) > self.cells_at(np.minimum(unit, drawn)) / 2 + 1e-9).any(
            axis=1, keepdims=True
        )
        shares = moved * rng.uniform(0, 0.5, (n, 1))
        unit = np.vstack(
            [self.starts, self.feasible(unit + shares * (rng.permutation(unit) - unit))]
        )
        return _without_repeats(unit)


def _without_repeats(rows: Array) -> Array:
    _, first = np.unique(rows, axis=0, return_index=True)
    return rows[np.sort(first)]


def box(bounds: ArrayLike, integrality: ArrayLike) -> tuple[Array, Array, np.ndarray]:
    """The least and the greatest value of each coordinate, and which are whole."""
    low, high = np.array(bounds, dtype=float).T
    whole = np.broadcast_to(np.array(integrality, dtype=bool), low.shape)
    low[whole], high[whole] = np.ceil(low[whole]), np.floor(high[whole])
    return low, high, whole


def latin_hypercube(n: int, d: int, rng: np.random.Generator) -> Array:
    """n points of the cube, with one in each of n equal slices of every coordinate."""
    return (rng.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T + rng.random((n, d))) / n
