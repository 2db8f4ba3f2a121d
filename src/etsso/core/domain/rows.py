"""Constraints as rows lb <= value(x) <= ub, and whether points meet them. All in the user's units.

No tolerance is absolute. Each is a share of the size of a row's terms at x, which is Σ |slope_j ·
x_j| + |limit|. It therefore follows any change of units, and is the same for a matrix and for a
function with the same values.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Mask
from etsso.core.domain.constraints import Constraint
from etsso.core.validation import SettingsError

EPSILON = np.finfo(float).eps
ROUNDING = 4 * EPSILON  # every row holds to this share of its terms' size, since 0.1 + 0.2 > 0.3
EQUAL = 1e-10  # and an equality to this
# for the terms of whole numbers, where a total of 10¹⁰ must not be missed by one
EQUAL_WHOLE = 1e-13
CLEAR = 1e4  # times the largest tolerance in the sample: a breach beyond this needs no closer look
DIFFERENCE = 1e-7  # of the box: the step that gives a function's slopes
DRAWS = 200  # points at which a function gets a chance to be defined
SAMPLE = 8  # points that give a row's typical size
BUGS = (NameError, ImportError)  # no x is the cause of these


class Rows:
    """The rows of `constraints` in [low, high], the linear ones first.

    Functions are tried at `x0` first.
    """

    def __init__(
        self,
        low: Array,
        high: Array,
        whole: Mask,
        constraints: Sequence[Constraint],
        x0: Array,
        logs: ArrayLike = False,
    ) -> None:
        self.low, self.high, self.whole = low, high, whole
        self.logs = np.broadcast_to(np.array(logs, dtype=bool), low.shape) & (high > low)
        self.width = np.where(high > low, high - low, 1)
        self.reach = np.maximum(np.abs(low), np.abs(high))
        draws = np.vstack(
            [x0, self.rounded(np.random.default_rng(0).uniform(low, high, (DRAWS, len(low))))]
        )
        self.matrix, *linear = linear_rows(constraints, len(low))
        self.functions = [_Function(c, draws) for c in constraints if c.A is None]
        self.lb, self.ub = np.hstack([linear, *(function.limits for function in self.functions)])
        self.equal = self.lb == self.ub
        # A continuous coordinate cannot be placed more finely than the rounding of its bounds.
        self.floor = np.zeros(len(self.lb))
        self.floor[: len(self.matrix)] = ROUNDING * np.abs(self.matrix) @ (self.reach * ~whole)
        self._measure(
            np.vstack([draws[-SAMPLE:], *(function.defined_at for function in self.functions)])
        )

    def _measure(self, sample: Array) -> None:
        """Set `scale`, by how much each row varies over the box, and `clear`."""
        values = self.values(sample)
        slopes = self.slopes(sample, values)
        self.clear = CLEAR * self.slack(np.tile(self.reach, (len(sample), 1)), values, slopes).max(
            axis=0
        )
        varies = np.median(np.abs(slopes) @ (self.high - self.low), axis=0)
        # serves for steps, which have no slope
        size = np.nan_to_num(np.abs(values), posinf=0).max(axis=0)
        self.scale = np.where(varies > 0, varies, np.where(size > 0, size, 1))

    def loosen(self) -> None:
        """Judge nonlinear equalities by their scale.

        The terms of (x - y)² = 0 vanish where it holds.
        """
        curved = self.equal & (np.arange(len(self.lb)) >= len(self.matrix))
        self.floor = np.where(curved, EQUAL * self.scale, self.floor)
        self.clear = np.maximum(self.clear, CLEAR * self.floor)

    def rounded(self, x: Array) -> Array:
        # adding 0 turns -0 into 0
        return np.where(self.whole, np.round(x) + 0.0, x).clip(self.low, self.high)

    def units(self, x: Array) -> Array:
        """At each row of x, the changes of the coordinates that count as equally large."""
        units, logs = np.tile(self.width, (len(x), 1)), self.logs
        units[:, logs] = x[:, logs] * (np.log(self.high[logs]) - np.log(self.low[logs]))
        return units

    def values(self, x: Array) -> Array:
        """Of every row, at each row of x."""
        # unlike a matrix product, rounds alike in any batch
        linear = np.vecdot(x[:, None, :], self.matrix)
        return (
            np.hstack([linear, *(function(x) for function in self.functions)])
            if self.functions
            else linear
        )

    def slopes(self, x: Array, values: Array) -> Array:
        """(points, rows, coordinates).

        Those of functions are differences towards the middle of the box.
        """
        slopes = np.zeros((*values.shape, x.shape[1]))
        steps = np.maximum(
            DIFFERENCE * self.units(x), ROUNDING * np.where(self.logs, x, self.reach)
        )
        for j in np.flatnonzero(self.low < self.high) if self.functions else ():
            beside = x.copy()
            beside[:, j] += np.where(
                x[:, j] < self.low[j] + self.width[j] / 2, steps[:, j], -steps[:, j]
            )
            with np.errstate(all="ignore"):
                slopes[:, :, j] = (self.values(beside) - values) / (beside - x)[:, j, None]
        slopes[:, : len(self.matrix)] = self.matrix
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def gaps(self, values: Array) -> Array:
        """How far each value lies beyond its limits. NaN lies infinitely far."""
        with np.errstate(invalid="ignore"):
            gaps = np.where(
                values < self.lb, self.lb - values, np.where(values > self.ub, values - self.ub, 0)
            )
        return np.where(np.isnan(values), np.inf, gaps)

    def slack(self, x: Array, values: Array, slopes: Array) -> Array:
        """The largest gap that counts as none."""
        # so that x_j = 0 can be met
        slopes, size = np.abs(slopes), np.abs(x) + EPSILON * self.reach
        limit = np.nan_to_num(np.abs(values.clip(self.lb, self.ub)), posinf=0)
        rounding = ROUNDING * (np.vecdot(slopes, size[:, None, :]) + limit)
        # A narrow box far from zero must not lie within the tolerance as a whole.
        play = np.where(self.whole, EQUAL_WHOLE, EQUAL) * np.minimum(size, self.high - self.low)
        return self.floor + rounding + self.equal * np.vecdot(slopes, play[:, None, :])

    def breach(self, x: Array, leeway: float = 1) -> Array:
        """The sum of each point's gaps, in their rows' scales; 0 if all are within `leeway` times
        their slack.
        """
        values = self.values(x)
        gaps = self.gaps(values)
        # slopes are costly, and matter only here
        close = gaps.any(axis=1) & (gaps <= self.clear).all(axis=1)
        if close.any():
            slack = self.slack(x[close], values[close], self.slopes(x[close], values[close]))
            gaps[close] *= gaps[close] > leeway * slack
        with np.errstate(over="ignore"):
            return (gaps / self.scale).sum(axis=1)

    def holds(self, x: Array, leeway: float = 1) -> Mask:
        return self.breach(x, leeway) == 0


def linear_rows(constraints: Sequence[Constraint], dimension: int) -> tuple[Array, Array, Array]:
    """A, lb and ub of all the linear constraints together."""
    linear = [c for c in constraints if c.A]
    rows = [row for c in linear for row in c.A or ()]
    if any(len(row) != dimension for row in rows):
        raise SettingsError(
            f"constraints: each row of A needs {dimension} entries, one for each coordinate"
        )
    lb, ub = np.hstack([np.empty((2, 0)), *(c.limits(len(c.A or ())) for c in linear)])
    return np.reshape(rows, (-1, dimension)).astype(float), lb, ub


class _Function:
    """A nonlinear constraint.

    Where it raises or is not real, as a logarithm at 0, its values are NaN.
    """

    def __init__(self, constraint: Constraint, draws: Array) -> None:
        if not callable(constraint.fun):
            raise SettingsError("constraints: fun must be a function of x")
        self.function = constraint.fun
        self.size = max(len(constraint.lb), len(constraint.ub))
        self.defined_at = draws[:0]
        errors = []
        for x in draws:
            try:
                with np.errstate(all="ignore"):
                    values = _real(self.function(x.copy()))
            except Exception as error:
                errors.append(error)
                continue
            if np.isfinite(values).any() or not len(values):
                self.size, self.defined_at = len(values), x[None]
                break
        if len(errors) == len(draws):
            advice = (
                "It raised wherever it was tried; "
                "if it is defined in a small region only, give x0 there"
            )
            raise SettingsError(f"{_blame(errors[-1], x)}. {advice}") from errors[-1]
        try:
            self.limits = constraint.limits(self.size)
        except ValueError as error:
            raise SettingsError(f"constraints: {error}") from None

    def __call__(self, x: Array) -> Array:
        result = np.full((len(x), self.size), np.nan)
        with np.errstate(all="ignore"):
            for i, point in enumerate(x):
                try:
                    values = _real(self.function(point.copy()))
                except BUGS as error:
                    raise SettingsError(_blame(error, point)) from error
                except Exception:
                    continue
                if len(values) == self.size:
                    result[i] = values
                elif np.isfinite(values).any():
                    counts = (
                        f"{len(values)} values at x = {point.tolist()}, and {self.size} elsewhere"
                    )
                    raise SettingsError(f"constraints: fun returned {counts}")
        return result


def _real(returned: Any) -> Array:
    values = np.asanyarray(returned)
    if values.dtype.kind == "c":
        values = np.where(values.imag == 0, values.real, np.nan)
    values = values.astype(float, copy=False)
    return np.ravel(values.filled(np.nan) if np.ma.isMaskedArray(values) else values)


def _blame(error: Exception, x: Array) -> str:
    return f"constraints: {type(error).__name__} at x = {x.tolist()}: {error}"
