"""The feasible part of a box: telling whether points are in it, and moving them there. All in the user's units."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, differential_evolution, milp
from scipy.spatial import KDTree

from etsso.core.arrays import Array, Mask
from etsso.core.constraints import Constraint
from etsso.core.validation import SettingsError

EQUAL = 1e-10  # an equality holds to this share of its terms' size
ROUNDING = 4 * np.finfo(float).eps  # and a linear inequality to this, since 0.1 + 0.2 > 0.3
MARGIN = 1e-9  # of the box: how far inside an inequality a moved point lands, so that rounding keeps it there
LISTED = 20_000  # whole-number points that are checked one by one
STEPS = 25  # of Newton's projection, and of the walk among whole numbers
HALVINGS = 12
KNOWN = 200  # draws that are moved into the region at the start, as fallbacks


class Region:
    """The x in [low, high] that meet `constraints` and are whole where `whole` says so."""

    def __init__(self, low: Array, high: Array, whole: Mask, constraints: Sequence[Constraint]) -> None:
        self.low, self.high, self.whole = low, high, whole
        linear = [c for c in constraints if c.A]
        if any(len(row) != len(low) for c in linear for row in c.A or ()):
            raise SettingsError(f"constraints: each row of A needs {len(low)} entries, one for each coordinate")
        self.matrix = np.reshape([row for c in linear for row in c.A or ()], (-1, len(low))).astype(float)
        self.functions = [_Function(c, low, high) for c in constraints if not c.A]
        limits = [c.limits(len(c.A or ())) for c in linear] + [function.limits for function in self.functions]
        self.lb, self.ub = np.hstack([np.empty((2, 0)), *limits])
        self.equal = self.lb == self.ub
        size = np.abs(self.matrix) @ np.maximum(np.abs(low), np.abs(high))
        rounding = np.append(ROUNDING * size, np.zeros(len(self.lb) - len(size)))
        size = np.append(size, np.maximum(np.abs(self.lb[len(size) :]), 1))
        self.slack = np.where(self.equal, EQUAL * size, rounding)
        if len(self.matrix):
            self._tighten()
        self.width = np.where(self.high > self.low, self.high - self.low, 1)

    def values(self, x: Array) -> Array:
        """Of every constraint's rows, at each row of x."""
        linear = np.vecdot(x[:, None, :], self.matrix)  # unlike a matrix product, rounds alike in any batch
        if not self.functions or not len(x):
            return linear if len(x) else np.empty((0, len(self.lb)))
        return np.hstack([linear, [np.concatenate([f(point) for f in self.functions]) for point in x]])

    def holds(self, x: Array) -> Mask:
        """Whether the constraints do; NaN counts as a breach."""
        values = self.values(x)
        return ((values >= self.lb - self.slack) & (values <= self.ub + self.slack)).all(axis=1)

    def rounded(self, x: Array) -> Array:
        return np.where(self.whole, np.round(x) + 0.0, x).clip(self.low, self.high)  # adding 0 turns -0 into 0

    @cached_property
    def points(self) -> Array | None:
        """All of them, if they are few."""
        counts = self.high - self.low + 1
        if (~self.whole & (self.low < self.high)).any() or np.log(counts).sum() > np.log(LISTED):
            return None
        x = self.low + np.array(list(itertools.product(*map(range, counts.astype(int)))))
        return x[self.holds(x)]

    @cached_property
    def known(self) -> Array:
        """Some feasible points, spread over the region. Refuses a region in which none is found."""
        x = self.points
        if x is None:
            x = self._moved(np.random.default_rng(0).uniform(self.low, self.high, (KNOWN, len(self.low))))
            x = x[self.holds(x)]
            x = x if len(x) else self._searched()
        if not len(x):
            raise SettingsError("constraints: no feasible point was found within the bounds; if you know one, give x0")
        return x

    def include(self, x: Array) -> None:
        """Add points that the user knows to be feasible."""
        try:
            self.known = self.known if self.points is not None else np.vstack([self.known, x])
        except SettingsError:
            self.known = x

    def nearest(self, x: Array) -> Array:
        """A feasible point near each row of x; the row itself if it is one."""
        result = self.rounded(x)
        outside = np.flatnonzero(~self.holds(result))
        if self.points is None and len(outside):
            result[outside] = self._moved(x[outside])
            outside = outside[~self.holds(result[outside])]
        if len(outside):
            inside = self.known[self._tree.query(x[outside] / self.width)[1]]
            result[outside] = inside if self.points is not None else self._bisected(inside, result[outside])
        return result

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.known / self.width)

    def _moved(self, x: Array) -> Array:
        """Project, round, and mend what the rounding broke. Rows may stay infeasible."""
        free = self.low < self.high
        x = self.rounded(self._projected(x.clip(self.low, self.high), free))
        if (self.whole & free).any():
            x = self._projected(x, free & ~self.whole)
            x = self._projected(self._walked(x), free & ~self.whole)
        return x

    def _projected(self, x: Array, movable: Mask) -> Array:
        """Newton's least-norm steps onto the rows that were breached, holding coordinates that reach a bound."""
        x, open_rows = x.copy(), np.arange(len(x))
        active, free = np.tile(self.equal, (len(x), 1)), np.tile(movable, (len(x), 1))
        for step in range(STEPS if movable.any() else 0):
            values = self.values(x[open_rows])
            breached = (values < self.lb - self.slack / 100) | (values > self.ub + self.slack / 100)
            go_on = breached.any(axis=1) & np.isfinite(values).all(axis=1)
            open_rows, values, breached = open_rows[go_on], values[go_on], breached[go_on]
            if not len(open_rows):
                break
            if step % 5 == 4:  # the held rows and coordinates may leave no way in, so let go of them
                active[open_rows], free[open_rows] = self.equal, movable
            active[open_rows] |= breached
            slopes = self._slopes(x[open_rows], values) * self.width
            norms = np.linalg.norm(slopes, axis=2) + np.finfo(float).tiny
            inset = np.minimum(MARGIN * norms, (self.ub - self.lb) / 2)
            wanted = (values.clip(self.lb + inset, self.ub - inset) - values) / norms
            slopes *= (active[open_rows] / norms)[:, :, None] * free[open_rows, None, :]
            moved = x[open_rows] + np.vecdot(np.linalg.pinv(slopes, 1e-10), wanted[:, None, :]) * self.width
            x[open_rows] = moved.clip(self.low, self.high)
            free[open_rows] &= moved == x[open_rows]
        return x

    def _slopes(self, x: Array, values: Array) -> Array:
        """(points, rows, coordinates). Those of functions are differences towards the middle of the box."""
        slopes = np.zeros((*values.shape, x.shape[1]))
        for j in np.flatnonzero(self.low < self.high) if self.functions else ():
            step = 1e-7 * self.width[j] * np.where(x[:, j] < (self.low[j] + self.high[j]) / 2, 1, -1)
            slopes[:, :, j] = (self.values(x + step[:, None] * np.eye(x.shape[1])[j]) - values) / step[:, None]
        slopes[:, : len(self.matrix)] = self.matrix
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def _breach(self, x: Array) -> Array:
        values = self.values(x)
        beyond = np.maximum(np.maximum(self.lb - values, values - self.ub) - self.slack, 0)
        return np.nan_to_num(beyond.sum(axis=1), nan=np.inf)

    def _walked(self, x: Array) -> Array:
        """Change one whole coordinate at a time while that lessens the breach."""
        moves = np.eye(x.shape[1])[self.whole]
        moves, breach = np.vstack([moves, -moves]), self._breach(x)
        walking = np.flatnonzero(breach)
        for step in range(STEPS):
            if not len(walking):
                break
            around = (x[walking, None] + np.roll(moves, step, axis=0)).clip(self.low, self.high)  # ties take turns
            breaches = self._breach(around.reshape(-1, x.shape[1])).reshape(len(walking), -1)
            gains = breaches.min(axis=1) < breach[walking]
            walking, around, breaches = walking[gains], around[gains], breaches[gains]
            x[walking], breach[walking] = around[np.arange(len(walking)), breaches.argmin(axis=1)], breaches.min(axis=1)
            walking = walking[breach[walking] > 0]
        return x

    def _bisected(self, inside: Array, outside: Array) -> Array:
        """From feasible points, go as far towards the others as stays feasible."""
        for _ in range(HALVINGS):
            middle = self.rounded((inside + outside) / 2)
            good = self.holds(middle)[:, None]
            inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
        return inside

    def _linear_optimum(self, cost: Array, whole: bool) -> Array:
        rows = len(self.matrix)
        constraint = LinearConstraint(self.matrix, self.lb[:rows], self.ub[:rows])
        found = milp(cost, integrality=self.whole * whole, bounds=Bounds(self.low, self.high), constraints=constraint)
        if found.x is None:
            raise SettingsError("constraints: no point within the bounds is feasible")
        return found.x

    def _tighten(self) -> None:
        """Shrink the box to the linear constraints' reach, so that a thin region fills more of it."""
        axes = np.eye(len(self.low))
        low, high = (np.diagonal([self._linear_optimum(sign * axis, False) for axis in axes]) for sign in (1, -1))
        room = 1e-6 * (self.high - self.low)  # the solver's tolerance must cut nothing off
        low, high = np.maximum(low - room, self.low), np.minimum(high + room, self.high)
        low, high = np.where(self.whole, np.floor(low), low), np.where(self.whole, np.ceil(high), high)
        self.low, self.high = np.where(low < high, low, self.low), np.where(low < high, high, self.high)

    def _searched(self) -> Array:
        """The last resort: corners of an exact solver if all is linear, or else a global search for no breach."""
        if self.functions:
            box = np.c_[self.low, self.high]
            found = differential_evolution(lambda x: self._breach(self.rounded(x[None]))[0], box, maxiter=100, rng=0)
            x = self.rounded(found.x[None])
        else:
            costs = np.random.default_rng(0).standard_normal((2 * len(self.low), len(self.low))) / self.width
            x = self.rounded(np.array([self._linear_optimum(cost, True) for cost in costs]))
        x = self._projected(x, (self.low < self.high) & ~self.whole)
        return x[self.holds(x)]


class _Function:
    """A nonlinear constraint. Where it is not defined, as a logarithm is not at 0, its values are NaN."""

    def __init__(self, constraint: Constraint, low: Array, high: Array) -> None:
        if not callable(constraint.fun):
            raise SettingsError("constraints: fun must be a function of x")
        self.function, self.size = constraint.fun, 0
        try:
            for x in np.random.default_rng(0).uniform(low, high, (KNOWN, len(low))):
                if size := len(self(x)):
                    break
            self.size = size or len(self.function(x))  # raises, if it has nowhere been defined
            self.limits = constraint.limits(self.size)
        except Exception as error:
            raise SettingsError(f"constraints: {type(error).__name__} at x = {x.tolist()}: {error}") from error

    def __call__(self, x: Array) -> Array:
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                return np.ravel(np.asarray(self.function(x.copy()), dtype=float))
        except (ValueError, ArithmeticError):
            return np.full(self.size, np.nan)
