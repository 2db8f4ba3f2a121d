"""SimOpt's problems as simulators for `etsso.minimize`. Needs the `simopt` extra."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.constraints import Constraint
from etsso.core.rows import linear_rows
from etsso.core.validation import SettingsError, nearest

# SimOpt leaves these unbounded above. The limits lie well beyond the optima at the default factors.
UPPER_BOUNDS = {"SSCONT-1": 2000.0, "SAN-1": 10.0, "FIXEDSAN-1": 10.0}
BREACH = 1e-8  # of a constraint's terms: more than rounding
SEED_LIMIT = 4_294_944_443  # the smaller of MRG32k3a's two moduli
WHOLE = {
    "IRONORE-1": (False, True, False, False)
}  # SimOpt does not say which variables of a mixed problem are whole
# SimOpt's deterministic constraints only answer yes or no. All are linear: from the factors and the dimension.
CONSTRAINTS: dict[str, Callable[[dict[str, Any], int], dict[str, Any]]] = {
    "AMUSEMENTPARK-1": lambda factors, d: {"A": np.ones(d), "ub": factors["park_capacity"]},
    "FACSIZE-2": lambda factors, d: {
        "A": factors["installation_costs"],
        "ub": factors["installation_budget"],
    },
    "NETWORK-1": lambda factors, d: {"A": np.ones(d), "lb": 1, "ub": 1},
    "RMITD-1": lambda factors, d: {"A": -np.diff(np.eye(d), axis=0), "lb": 0},
    "TABLEALLOCATION-1": lambda factors, d: {"A": factors["table_cap"], "ub": factors["capacity"]},
}


@dataclass(frozen=True)
class Problem:
    """Holds no SimOpt object, so it pickles, and threads share nothing."""

    name: str
    bounds: tuple[tuple[float, float], ...]
    maximize: bool  # whether SimOpt's objective is a gain
    factors: dict[str, Any] = field(default_factory=dict)
    integrality: tuple[bool, ...] = (False,)
    constraints: tuple[Constraint, ...] = ()

    @property
    def space(self) -> dict[str, Any]:
        """Keywords for `minimize`. It adopts them unasked only where it can tell that it has this `simulate`."""
        return {"integrality": self.integrality, "constraints": self.constraints}

    def simulate(self, x: ArrayLike, n: int, rng: np.random.Generator) -> Array:
        """The objective in `n` independent replications. Whole variables are rounded."""
        self._check(np.asarray(x, float))
        model = _build(self.name, self.factors)
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        whole = np.broadcast_to(self.integrality, np.shape(x))
        point = (
            round(value) if flag else value
            for value, flag in zip(np.asarray(x, float).tolist(), whole, strict=True)
        )
        solution = Solution(tuple(point), model)
        # A stream index used twice repeats its draws, so each call seeds new generators from `rng`.
        seeds = rng.integers(1, SEED_LIMIT, (model.model.n_rngs, 6)).tolist()
        solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
        model.simulate(solution, n)
        return solution.objectives[:n, 0]

    def _check(self, x: Array) -> None:
        """A lambda hides the model from `minimize`, and SimOpt simulates infeasible points without a word."""
        matrix, lb, ub = linear_rows(self.constraints, len(x))
        slack = BREACH * np.abs(matrix) @ np.abs(x)
        if (matrix @ x < lb - slack).any() or (matrix @ x > ub + slack).any():
            warnings.warn(
                f"x breaks the constraints of {self.name}; give minimize **model.space",
                stacklevel=3,
            )


def problem(name: str, bounds: ArrayLike | None = None, **factors: Any) -> Problem:
    """The SimOpt problem `name`, such as "SSCONT-1". `factors` replace those of the problem or of its model."""
    model = _build(name, factors)
    if model.n_stochastic_constraints:
        raise SettingsError(
            f"{name} has constraints on expected outputs; only constraints on x itself are possible"
        )
    own = np.array([model.lower_bounds, model.upper_bounds], dtype=float).T
    constraints = (
        [Constraint(**CONSTRAINTS[name](model.model.factors | model.factors, len(own)))]
        if name in CONSTRAINTS
        else []
    )
    limit = UPPER_BOUNDS.get(name, np.inf)
    for constraint in constraints:
        if constraint.A and constraint.ub[0] is not None:  # a capacity bounds each variable
            limit = constraint.ub[0] / np.array(constraint.A).T
    box = np.minimum(own, limit) if bounds is None else np.asarray(bounds, float)
    if box.shape != own.shape or not np.isfinite(box).all():
        raise SettingsError(f"bounds: {name} needs {len(own)} finite (low, high) pairs")
    if (box < own[:, :1]).any() or (box > own[:, 1:]).any():
        raise SettingsError(f"bounds: {name} is defined only within {own.tolist()}")
    whole = WHOLE.get(name, (model.variable_type.name == "DISCRETE",))
    return Problem(
        name,
        tuple(map(tuple, box.tolist())),
        model.minmax[0] > 0,
        factors,
        whole,
        tuple(constraints),
    )


def _build(name: str, factors: dict[str, Any]) -> Any:
    try:
        from simopt.directory import problem_directory
    except ImportError as error:
        raise ImportError(
            "SimOpt's problems need simoptlib: install etsso with its 'simopt' extra"
        ) from error
    if name not in problem_directory:
        raise SettingsError(
            f"SimOpt has no problem {name!r}; it has {', '.join(sorted(problem_directory))}"
        )
    kind = problem_directory[name]
    own, of_model = (
        {entry.alias or key for key, entry in source.config_class.model_fields.items()}
        for source in (kind, kind.model_class)
    )
    for factor in factors:
        if factor in kind.model_decision_factors:
            raise SettingsError(
                f"{factor} is what {name} optimises, so it cannot be set; give it bounds, or x0"
            )
        if factor in ("budget", "initial_solution"):
            raise SettingsError(
                f"{factor} is for SimOpt's own solvers; give budget and x0 to etsso.minimize"
            )
        if factor not in own | of_model:
            raise SettingsError(
                f"{name} has no factor {factor!r}. {nearest(factor, own | of_model)}"
            )
    try:
        return kind(
            fixed_factors={key: value for key, value in factors.items() if key in own},
            model_fixed_factors={key: value for key, value in factors.items() if key in of_model},
        )
    except (ValueError, TypeError, OSError) as error:
        raise SettingsError(
            f"SimOpt cannot build {name} with the factors {factors}: {error}"
        ) from None
