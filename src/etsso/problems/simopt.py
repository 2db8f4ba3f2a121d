"""SimOpt's box-bounded problems as simulators for `etsso.minimize`. Needs the `simopt` extra."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError, nearest

# SimOpt leaves these unbounded above. The limits lie well beyond the optima at the default factors.
UPPER_BOUNDS = {"SSCONT-1": 2000.0, "SAN-1": 10.0, "FIXEDSAN-1": 10.0}
SEED_LIMIT = 4_294_944_443  # the smaller of MRG32k3a's two moduli


@dataclass(frozen=True)
class Problem:
    """Holds no SimOpt object, so it pickles, and threads share nothing."""

    name: str
    bounds: tuple[tuple[float, float], ...]
    maximize: bool  # whether SimOpt's objective is a gain
    factors: dict[str, Any] = field(default_factory=dict)

    def simulate(self, x: ArrayLike, n: int, rng: np.random.Generator) -> Array:
        """The objective in `n` independent replications. Discrete problems round `x`."""
        model = _build(self.name, self.factors)
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        point = np.asarray(x, dtype=float)
        discrete = model.variable_type.name == "DISCRETE"
        solution = Solution(tuple((point.round().astype(int) if discrete else point).tolist()), model)
        # A stream index used twice repeats its draws, so each call seeds new generators from `rng`.
        seeds = rng.integers(1, SEED_LIMIT, (model.model.n_rngs, 6)).tolist()
        solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
        model.simulate(solution, n)
        return solution.objectives[:n, 0]


def problem(name: str, bounds: ArrayLike | None = None, **factors: Any) -> Problem:
    """The SimOpt problem `name`, such as "SSCONT-1". `factors` replace those of its model."""
    model = _build(name, factors)
    if model.constraint_type.name not in ("BOX", "UNCONSTRAINED") or model.variable_type.name == "MIXED":
        raise SettingsError(f"{name} has constraints other than bounds, or variables of mixed types")
    for factor in factors.keys() - model.model.factors.keys():
        raise SettingsError(f"{name} has no factor {factor!r}. {nearest(factor, model.model.factors)}")
    own = np.array([model.lower_bounds, model.upper_bounds], dtype=float).T
    box = np.minimum(own, UPPER_BOUNDS.get(name, np.inf)) if bounds is None else np.asarray(bounds, float)
    if box.shape != own.shape or not np.isfinite(box).all():
        raise SettingsError(f"bounds: {name} needs {len(own)} finite (low, high) pairs")
    if (box < own[:, :1]).any() or (box > own[:, 1:]).any():
        raise SettingsError(f"bounds: {name} is defined only within {own.tolist()}")
    return Problem(name, tuple((low, high) for low, high in box.tolist()), model.minmax[0] > 0, factors)


def _build(name: str, factors: dict[str, Any]) -> Any:
    try:
        from simopt.directory import problem_directory
    except ImportError as error:
        raise ImportError("SimOpt's problems need simoptlib: install etsso with its 'simopt' extra") from error
    if name not in problem_directory:
        raise SettingsError(f"SimOpt has no problem {name!r}; it has {', '.join(sorted(problem_directory))}")
    return problem_directory[name](model_fixed_factors=factors)
