"""The settings that all methods share. docs/configuration.md describes them."""

import math
from collections.abc import Sized
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from etsso.core.arrays import Mask
from etsso.core.domain.constraints import Constraints
from etsso.core.domain.space import Space, box
from etsso.core.estimation.risk import Measure, measure_of, mirrored
from etsso.core.names import by_position
from etsso.core.validation import Caseless, Strict, Whole

MAX_DIMENSION = 50
MAX_POINTS = 500
MAX_LEVELS = 12
MAX_BUDGET = 10**8
NO_POSITIONS = "give True or False for each coordinate, or names, not the numbers of coordinates"


def _probability(value: float) -> float:
    if not 0 < value < 1:
        hint = f"; for {value:g}%, write {value / 100:g}" if 1 < value < 100 else ""
        raise ValueError(f"must lie strictly between 0 and 1, not {value:g}{hint}")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] <= pair[1] or math.isinf(pair[1] - pair[0]):
        raise ValueError(f"must be a finite (low, high) with low <= high, not {pair}")
    return pair


def _no_decimal_commas(levels: Any) -> Any:
    if isinstance(levels, list | tuple) and any(
        a == 0 and isinstance(b, int) for a, b in pairwise(levels)
    ):
        raise ValueError(f"{list(levels)} looks like decimal commas; write 0.95, not 0,95")
    return levels


def _points(x0: Any) -> Any:
    """A number, a point or several points."""
    return () if x0 is None or not np.size(x0) else np.atleast_2d(x0).tolist()


@cache
def _dimension(bounds: tuple, integrality: tuple) -> int:
    low, high, _ = box(bounds, integrality)
    return int(np.sum(low < high))


def _flags(flags: Any) -> Any:
    listed = [False] if flags is None else np.ravel(flags).tolist()
    if any(type(flag) is int and flag not in (0, 1) for flag in listed):
        raise ValueError(NO_POSITIONS)
    return listed


def _axes(flags: Any) -> Any:
    """A lone 0 would pass for False, though it is meant as the first coordinate."""
    if flags is None:
        return ()
    listed = _flags(flags)
    if np.ndim(flags) and listed == [0] and not isinstance(listed[0], bool):
        raise ValueError(NO_POSITIONS)
    return listed


Level = Annotated[float, AfterValidator(_probability)]
Levels = Annotated[
    tuple[Level, ...],
    Field(min_length=1, max_length=MAX_LEVELS),
    BeforeValidator(_no_decimal_commas),
]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
Positive = Annotated[float, Field(gt=0)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
Bounds = Annotated[tuple[Range, ...], Field(min_length=1, max_length=MAX_DIMENSION)]
Budget = Annotated[Whole, Field(ge=1, le=MAX_BUDGET)]


class CommonOptions(Strict):
    """The choices that every method has. None means: pick what suits the problem."""

    risk: Annotated[Literal["quantile", "cvar"], Caseless] = "quantile"
    levels: Levels | None = None
    r0: Annotated[Whole, Field(ge=2)] | None = None
    initial_points: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] | None = None
    initial_design: Annotated[Literal["latin", "even"], Caseless] = "latin"
    confirmation: Annotated[float, Field(ge=0, le=0.5)] | None = None
    x0: Annotated[
        tuple[tuple[float, ...], ...], Field(max_length=MAX_POINTS), BeforeValidator(_points)
    ] = ()
    integrality: Annotated[tuple[bool, ...], Field(min_length=1), BeforeValidator(_flags)] = (
        False,
    )
    # empty if the user has not said
    log_axes: Annotated[tuple[bool, ...], BeforeValidator(_axes)] = ()
    constraints: Constraints = ()
    on_failure: Annotated[Literal["raise", "worst", "redraw"], Caseless] = "raise"
    max_request: Annotated[Whole, Field(ge=1)] | None = None


class RunSettings(CommonOptions):
    """What every method is told. Each adds its own options."""

    bounds: Bounds
    quantile: Level
    budget: Budget
    seed: Annotated[Whole, Field(ge=0)]
    maximize: bool = False
    names: tuple[str, ...] = ()  # of the coordinates, if the bounds were given by name

    @model_validator(mode="before")
    @classmethod
    def _accept_other_bounds(cls, given: Any) -> Any:
        """They may have names. scipy spreads a single pair over all the coordinates of x0."""
        if not isinstance(given, dict):
            return given
        given = by_position(given)
        bounds, x0 = given.get("bounds", ()), given.get("x0", ())
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            pairs = np.column_stack(
                np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub))
            ).tolist()
            coordinates = (
                np.shape(x0)[-1]
                if np.ndim(x0) and np.size(x0)
                else np.size(given.get("integrality", False))
            )
            return given | {"bounds": pairs * coordinates if len(pairs) == 1 else pairs}
        # With one pair in a list, a flat x0 is several points. Nobody gives the same point twice,
        # though.
        if (
            isinstance(bounds, Sized)
            and len(bounds) == 1
            and np.ndim(x0) == 1
            and len(np.unique(x0)) < np.size(x0)
        ):
            raise ValueError(
                f"bounds: there is one pair, but x0 looks like a point with {np.size(x0)} "
                "coordinates; give a pair for each, or for several points in one dimension "
                "write x0=[[a], [b]]"
            )
        return given

    @model_validator(mode="after")
    def _levels_lead_to_the_target(self) -> Self:
        levels = self.levels or (self.quantile,)
        if any(a >= b for a, b in pairwise(levels)):
            raise ValueError(
                f"levels must be sorted in increasing order without repeats, not {list(levels)}"
            )
        if (
            levels[0] < self.quantile - 1e-12
            if self.maximize
            else levels[-1] > self.quantile + 1e-12
        ):
            side = "below" if self.maximize else "above"
            raise ValueError(
                f"levels {list(levels)} go {side} the target quantile {self.quantile:g}"
            )
        return self

    @model_validator(mode="after")
    def _coordinates_agree(self) -> Self:
        d = len(self.bounds)
        if self.names and not len(self.names) == len(set(self.names)) == d:
            raise ValueError(f"names: give a different one for each of the {d} coordinates")
        for name in ("integrality", "log_axes"):
            if len(getattr(self, name)) not in (0, 1, d):
                raise ValueError(f"{name}: give one value, or one for each of the {d} coordinates")
        for j in np.flatnonzero(self.logarithmic & (np.array(self.bounds)[:, 0] <= 0)):
            raise ValueError(
                f"{self._bound(j)} must be positive, since log_axes makes it logarithmic"
            )
        if self.x0 and d > 1 and len(self.x0[0]) != d:
            raise ValueError(f"x0: a point needs {d} coordinates, not {len(self.x0[0])}")
        low, high, _ = box(self.bounds, self.integrality)
        for j in np.flatnonzero(low > high):
            raise ValueError(f"{self._bound(j)} holds no whole number, which integrality asks for")
        if self.initial_design == "even" and self.dimension > 1:
            raise ValueError(
                f"initial_design: even is for one dimension, and this box has {self.dimension}; "
                "use latin, or give your own points as x0"
            )
        return self

    def _bound(self, j: np.intp) -> str:
        """How an error about one pair of bounds begins."""
        return f"bounds.{self.names[j] if self.names else j}: {self.bounds[j]}"

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the coordinates, which by default are x1, x2 and so on."""
        return self.names or tuple(f"x{j + 1}" for j in range(len(self.bounds)))

    @property
    def starts(self) -> int:
        """How many points x0 holds. In one dimension, a flat list is several."""
        return np.size(self.x0) // len(self.bounds)

    @property
    def logarithmic(self) -> Mask:
        """For each coordinate, whether it is searched on a logarithmic scale."""
        return np.broadcast_to(self.log_axes or False, len(self.bounds))

    def space(self) -> Space:
        """Refuses an infeasible x0, and constraints that no point meets."""
        grid = getattr(self, "grid", None)
        even = self.initial_design == "even"
        return Space(
            self.bounds, grid, self.integrality, self.constraints, self.x0, self.logarithmic, even
        )

    @property
    def dimension(self) -> int:
        """The number of coordinates that are not held fixed."""
        return _dimension(self.bounds, self.integrality)

    @property
    def measure(self) -> Measure:
        return measure_of(self.risk, self.quantile, self.maximize)

    @property
    def objective(self) -> str:
        """For readers, as in "0.95 quantile"."""
        return f"{self.quantile:g} {self.measure.name}"

    @property
    def tail(self) -> float:
        """The share of losses beyond the target quantile."""
        return min(self.quantile, 1 - self.quantile)

    @property
    def search_budget(self) -> int:
        """What the method may spend. The rest draws fresh losses at its answer."""
        if not self.dimension:
            return 0
        if self.confirmation is not None:
            return self.budget - int(self.confirmation * self.budget)
        return self.budget - self.held_back

    @property
    def held_back(self) -> int:
        """The replications that confirm the answer, unless `confirmation` gives their share."""
        return min(max(self.budget // 20, round(8 / self.tail)), self.budget // 4)

    def minimising(self) -> Self:
        """The run as a method sees it: a minimisation whose levels, if given, end at the target."""
        target, levels = self.quantile, self.levels
        if self.maximize:
            target, levels = mirrored(target), levels and tuple(map(mirrored, levels[::-1]))
        levels = levels and (*(a for a in levels if a < target - 1e-12), target)
        return self.model_copy(update={"quantile": target, "levels": levels, "maximize": False})
