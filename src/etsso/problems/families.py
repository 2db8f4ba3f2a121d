"""The problems beyond the paper's, by the name of their family.

Each is written as a model: a class that takes the target `quantile`, and has `bounds` and
`simulate(x, n, rng)`. Where they are known, it also has `true_quantile(x)` and `minimiser`, or
`true_cvar(x)` and `cvar_minimiser`. `Member` makes a `Problem` of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError, nearest
from etsso.problems import applied, models, simopt
from etsso.problems.breakdown import Breakdown
from etsso.problems.dials import Dials
from etsso.problems.optima import minimiser_on_interval
from etsso.problems.practical import catalogue
from etsso.problems.practical.base import Practical
from etsso.problems.protocol import Box, Optimum, Problem
from etsso.problems.reshaped import Reshaped
from etsso.problems.synthetic import Misleading, Synthetic

Family = Literal["synthetic", "misleading", "dials", "reshaped", "applied", "simopt"]

APPLIED: dict[str, Any] = {
    **applied.PROBLEMS,
    **catalogue.PROBLEMS,
    "tandem": models.Tandem,
    "portfolio": models.Portfolio,
    "breakdown": Breakdown,
}


def _applied(quantile: float, name: str, **unused: Any) -> Any:
    if name not in APPLIED:
        raise SettingsError(
            f"parameters: there is no applied problem {name!r}. {nearest(name, APPLIED)}"
        )
    return APPLIED[name](quantile)


# Each returns a model, from the keyword `quantile` and an experiment's `parameters`.
MODELS: dict[str, Callable[..., Any]] = {
    "synthetic": Synthetic,
    "misleading": Misleading,
    "dials": Dials,
    "reshaped": Reshaped,
    "applied": _applied,
}
# What a model calls the true value of each risk measure, and its minimiser.
TRUTH = {"quantile": "true_quantile", "cvar": "true_cvar"}
MINIMISER = {"quantile": "minimiser", "cvar": "cvar_minimiser"}


@dataclass(frozen=True)
class Member(Problem):
    """A family's model, posed for one risk measure.

    The model's minimiser is the optimum of any part of its box that holds it. Under other bounds,
    or for a maximisation, the optimum is found anew in one dimension, and is unknown in more.
    """

    model: Any
    risk: str

    @property
    def bounds(self) -> Box:
        return self.model.bounds

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self.model.simulate(x, n, rng)

    @property
    def slow_truth(self) -> bool:
        return isinstance(self.model, Practical)

    def knows_risk(self, sign: int) -> bool:
        if self.risk == "cvar" and sign < 0:  # a model's CVaR is that of the upper tail
            return False
        return hasattr(self.model, TRUTH[self.risk])

    def true_risk(self, points: Array, sign: int) -> Array:
        truth = getattr(self.model, TRUTH[self.risk])
        return np.array([truth(x) for x in points], dtype=float).ravel()

    def knows_optimum(self, bounds: Box, sign: int) -> bool:
        if not self.knows_risk(sign):
            return False
        return len(bounds) == 1 or self._own_minimiser(bounds, sign) is not None

    def optimum(self, bounds: Box, sign: int) -> Optimum:
        x = self._own_minimiser(bounds, sign)
        if x is None:
            (interval,) = bounds
            x = minimiser_on_interval(lambda line: sign * self.true_risk(line, sign), *interval)
        return Optimum(x, float(self.true_risk(x[None], sign)[0]))

    def _own_minimiser(self, bounds: Box, sign: int) -> Array | None:
        """The model's minimiser, if it has one that is the optimum of the problem as it is run."""
        minimiser = getattr(self.model, MINIMISER[self.risk], None)
        if minimiser is None or sign < 0:
            return None
        corners = np.transpose(bounds)
        if _within(corners, self.bounds) and _within(minimiser, bounds):
            return np.array(minimiser, dtype=float, ndmin=1)
        return None


def _within(points: Array, bounds: Box) -> bool:
    low, high = np.transpose(bounds)
    return bool(((low <= points) & (points <= high)).all())


@dataclass(frozen=True)
class AsLoss(Problem):
    """A SimOpt problem, with a gain negated."""

    model: simopt.Problem

    @property
    def bounds(self) -> Box:
        return self.model.bounds

    @property
    def space(self) -> dict[str, Any]:
        return self.model.space

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        outputs = self.model.simulate(x, n, rng)
        return -outputs if self.model.maximize else outputs


def member(
    family: Family, quantile: float, parameters: dict[str, Any], risk: str = "quantile"
) -> Problem:
    """The problem that an experiment names with these four keys."""
    try:
        if family == "simopt":
            return AsLoss(simopt.problem(**parameters))
        return Member(MODELS[family](quantile=quantile, **parameters), risk)
    except SettingsError:
        raise
    except (TypeError, ValueError, ImportError) as error:
        raise SettingsError(f"parameters: {error}") from error
