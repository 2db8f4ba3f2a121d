"""The problems beyond the paper's, by the name of their family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError
from etsso.problems import applied, models, simopt
from etsso.problems.breakdown import Breakdown
from etsso.problems.practical import catalogue
from etsso.problems.synthetic import Misleading, Synthetic

Family = Literal["synthetic", "misleading", "applied", "simopt"]
APPLIED: dict[str, Any] = {
    **applied.PROBLEMS,
    **catalogue.PROBLEMS,
    "tandem": models.Tandem,
    "portfolio": models.Portfolio,
    "breakdown": Breakdown,
}


@runtime_checkable
class Solved(Protocol):
    """A problem whose target quantile and minimiser are known."""

    minimiser: Array

    def true_quantile(self, x: Array) -> float: ...

    def simulate(self, x: Array, n: int, rng: Any) -> Array: ...


@dataclass(frozen=True)
class AsLoss:
    """A SimOpt problem, with a gain negated."""

    problem: simopt.Problem

    @property
    def bounds(self) -> Any:
        return self.problem.bounds

    @property
    def space(self) -> dict[str, Any]:
        return self.problem.space

    def simulate(self, x: Array, n: int, rng: Any) -> Array:
        return (-1 if self.problem.maximize else 1) * self.problem.simulate(x, n, rng)


def solution(problem: Any, risk: str) -> tuple[Callable[[Array], float] | None, Array | None]:
    """A member's true quantile or CVaR as a function of x, and its minimiser. Either is None if it is unknown."""
    truth, minimiser = {
        "quantile": ("true_quantile", "minimiser"),
        "cvar": ("true_cvar", "cvar_minimiser"),
    }[risk]
    return getattr(problem, truth, None), getattr(problem, minimiser, None)


def member(family: Family, quantile: float, parameters: dict[str, Any]) -> Any:
    """An object with `simulate` and `bounds`."""
    try:
        if family == "simopt":
            return AsLoss(simopt.problem(**parameters))
        if family == "applied":
            return APPLIED[parameters["name"]](quantile)
        return {"synthetic": Synthetic, "misleading": Misleading}[family](
            quantile=quantile, **parameters
        )
    except (TypeError, KeyError, ImportError) as error:
        raise SettingsError(f"parameters: {error}") from error
