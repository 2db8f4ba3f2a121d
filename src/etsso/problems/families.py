"""The problems beyond the paper's, by the name of their family."""

from typing import Any, Literal, Protocol, runtime_checkable

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError
from etsso.problems import simopt
from etsso.problems.synthetic import Misleading, Synthetic

Family = Literal["synthetic", "misleading", "simopt"]


@runtime_checkable
class Solved(Protocol):
    """A problem whose target quantile and minimiser are known."""

    minimiser: Array

    def true_quantile(self, x: Array) -> float: ...

    def simulate(self, x: Array, n: int, rng: Any) -> Array: ...


def member(family: Family, quantile: float, parameters: dict[str, Any]) -> Any:
    """An object with `simulate` and `bounds`."""
    try:
        if family == "simopt":
            return simopt.problem(**parameters)
        return {"synthetic": Synthetic, "misleading": Misleading}[family](quantile=quantile, **parameters)
    except (TypeError, ImportError) as error:
        raise SettingsError(f"parameters: {error}") from error
