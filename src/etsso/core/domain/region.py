"""The feasible part of a box: finding some of its points, and the nearest one to any other.

In the user's units.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import differential_evolution
from scipy.spatial import KDTree

from etsso.core.arrays import Array, Mask
from etsso.core.domain import linear
from etsso.core.domain.constraints import Constraint
from etsso.core.domain.moves import moved, projected
from etsso.core.domain.rows import Rows, linear_rows
from etsso.core.validation import SettingsError

LISTED = 20_000  # whole-number points that are checked one by one
KNOWN = 200  # draws that are moved into the region at the start, as fallbacks
FEW = 20  # feasible points, below which a search among them says little
HALVINGS = 12
# Moving one whole-number point calls a function about ten times for each coordinate, so only some
# are moved.
MOVED_COORDINATES = 400  # points times coordinates, in one batch
SET_UP_COORDINATES = 2000  # and at the start
POPULATION = 150  # of the last resort
GENERATIONS = 100
LEEWAY = 10  # times the slack, for points that were worked out elsewhere
PROBES = 40  # points beside the border
PROBE_DISTANCE = 1e-3  # as a share of the way to a draw
NOT_FOUND = (
    "constraints: no feasible point was found within the bounds. If you know any, give them as x0; "
    "otherwise widen an equality to a range, or tighten the bounds around the region"
)


class Region:
    """The x in [low, high] that meet `constraints` and are whole where `whole` says so.

    `x0` are points that the user holds to be feasible. Where `logs` says so, nearness is a matter
    of ratios.
    """

    def __init__(
        self,
        low: Array,
        high: Array,
        whole: Mask,
        constraints: Sequence[Constraint],
        x0: ArrayLike = (),
        logs: ArrayLike = False,
    ) -> None:
        self.whole = whole
        self.low, self.high = linear.tightened(
            low, high, whole, *linear_rows(constraints, len(low))
        )
        self.x0 = np.reshape(x0, (-1, len(low))).astype(float)
        self.rows = Rows(
            self.low, self.high, whole, constraints, self.x0.clip(self.low, self.high), logs
        )
        self.linear = Rows(
            self.low, self.high, whole, [c for c in constraints if c.A], self.x0, logs
        )
        self.width = self.rows.width
        self.costly = bool(self.rows.functions) and bool((whole & (self.low < self.high)).any())
        # whether the search has hardly more than the known points to choose from
        self.scarce = False

    def holds(self, x: Array, leeway: float = 1) -> Mask:
        """Whether the constraints do; NaN counts as a breach."""
        return self.rows.holds(x, leeway)

    def rounded(self, x: Array) -> Array:
        return self.rows.rounded(x)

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
        x = self._found() if self.points is None else self.points
        if not len(x) and len(self.x0):
            raise SettingsError(
                f"x0: {self.x0[0].tolist()} breaks a constraint, and no feasible point was found"
            )
        if not len(x):
            raise SettingsError(NOT_FOUND)
        return x

    def include(self, x: Array) -> None:
        """Add points that the user knows to be feasible."""
        self.x0 = np.vstack([self.x0, x])
        vars(self).pop("known", None)

    def nearest(self, x: Array) -> Array:
        """A feasible point near each row of x; the row itself if it is one."""
        result = self.rounded(x)
        outside = np.flatnonzero(~self.holds(result))
        if not len(outside):
            return result
        inside = self.known
        if self.points is None:
            tried = self._affordable(outside, MOVED_COORDINATES)
            result[tried] = moved(self.rows, x[tried])
            arrived = tried[self.holds(result[tried])]
            inside, outside = np.vstack([inside, result[arrived]]), np.setdiff1d(outside, arrived)
        if len(outside):
            tree = self._listed_tree if self.points is not None else KDTree(inside / self.width)
            inside = inside[tree.query(x[outside] / self.width)[1]]
            result[outside] = (
                inside if self.points is not None else self._bisected(inside, result[outside])
            )
        return result

    def probes(self) -> tuple[Array, Array]:
        """Points just inside the border and just outside it, by which a changed function shows."""
        outside = self._draws[~self.holds(self._draws)][:PROBES]
        border = self.nearest(outside)
        beyond = border + np.where(
            self.whole, np.sign(outside - border), PROBE_DISTANCE * (outside - border)
        )
        beyond = self.rounded(np.vstack([beyond, outside]))
        return np.vstack([border, self.known[:PROBES]]), beyond[~self.holds(beyond, LEEWAY**2)]

    @cached_property
    def _listed_tree(self) -> KDTree:
        return KDTree(self.known / self.width)

    @cached_property
    def _draws(self) -> Array:
        return self.rounded(
            np.random.default_rng(0).uniform(self.low, self.high, (KNOWN, len(self.low)))
        )

    def _affordable(self, items: np.ndarray, coordinates: int) -> np.ndarray:
        """All of them, or as many as can be moved, evenly spread."""
        most = coordinates // len(self.low)
        return (
            items[np.linspace(0, len(items) - 1, most).astype(int)]
            if self.costly and len(items) > most
            else items
        )

    def _found(self) -> Array:
        x = moved(self.rows, self._affordable(self._draws, SET_UP_COORDINATES))
        if self._continuous.any() and self.rows.equal[len(self.rows.matrix) :].any():
            self._loosen_if_needed(x)
        x = np.vstack([x, self._draws]) if self.costly else x
        x = x[self.holds(x)]
        arrived = len(x)
        given = projected(self.rows, self.x0, self._continuous)
        x = np.vstack([x, given[self.holds(given)]])
        if not len(x) or not (arrived or self.rows.functions):
            x = np.vstack([x, self._searched(needed=not len(x))])
        self.scarce = (
            arrived < FEW and bool(self.rows.equal.any()) and len(np.unique(x, axis=0)) < FEW
        )
        return x

    def _loosen_if_needed(self, x: Array) -> None:
        """If more moved points end very near the nonlinear equalities than on them, that is as near
        as they get.
        """
        strict, met = self.rows.floor, self.holds(x).sum()
        self.rows.loosen()
        if self.holds(x).sum() <= 2 * met:
            self.rows.floor = strict

    @property
    def _continuous(self) -> Mask:
        return (self.low < self.high) & ~self.whole

    def _bisected(self, inside: Array, outside: Array) -> Array:
        """From feasible points, go as far towards the others as stays feasible."""
        going = np.arange(len(inside))
        for _ in range(HALVINGS):
            middle = self.rounded((inside[going] + outside[going]) / 2)
            # rounding breaks a total, and mending that calls nothing
            if self.costly and self.linear.equal.any():
                middle = moved(self.linear, middle)
            new = (middle != inside[going]).any(axis=1) & (middle != outside[going]).any(axis=1)
            going, middle = going[new], middle[new]
            good = self.holds(middle)
            inside[going[good]], outside[going[~good]] = middle[good], middle[~good]
        return inside

    def _searched(self, needed: bool) -> Array:
        """The last resort: corners of an exact solver if all is linear, or else a global search for
        no breach.
        """
        x = self._evolved() if self.rows.functions else linear.corners(self.rows, needed)
        x = projected(self.rows, x, self._continuous)
        return x[self.holds(x)]

    def _evolved(self) -> Array:
        def place(unit: Array) -> Array:
            return self.rounded(self.low + np.atleast_2d(unit) * (self.high - self.low))

        found = differential_evolution(
            lambda columns: self.rows.breach(place(columns.T)).clip(max=1e100),  # it squares them
            [(0, 1)] * len(self.low),
            maxiter=GENERATIONS,
            init=np.random.default_rng(0).random((POPULATION, len(self.low))),
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=0,
        )
        return moved(self.rows, place(found.x))
