"""SimOpt's problems as simulators for `etsso.minimize`. Needs the `simopt` extra."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.domain.constraints import Constraint
from etsso.core.domain.rows import linear_rows
from etsso.core.validation import SettingsError, nearest

# SimOpt leaves these unbounded above. The limits lie well beyond the optima at the default factors.
UPPER_BOUNDS = {"SSCONT-1": 2000.0, "SAN-1": 10.0, "FIXEDSAN-1": 10.0}
TOLERANCE = 1e-8  # the share of a constraint's terms that is put down to rounding
SEED_LIMIT = 4_294_944_443  # the smaller of MRG32k3a's two moduli
# SimOpt does not say which variables of a mixed problem are whole.
WHOLE = {"IRONORE-1": (False, True, False, False)}
# SimOpt's deterministic constraints only answer yes or no. All are linear, so each is written out
# here, as keywords of `Constraint`, from the factors and the dimension.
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
        """Keywords for `minimize`, which adopts them unasked only if it recognises `simulate`."""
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
        """A lambda hides the model from `minimize`, and SimOpt accepts infeasible points."""
        matrix, lb, ub = linear_rows(self.constraints, len(x))
        values = matrix @ x
        slack = TOLERANCE * np.abs(matrix) @ np.abs(x)
        if (values < lb - slack).any() or (values > ub + slack).any():
            warnings.warn(
                f"x breaks the constraints of {self.name}; give minimize **model.space",
                stacklevel=3,
            )


def problem(name: str, bounds: ArrayLike | None = None, **factors: Any) -> Problem:
    """One of SimOpt's problems.

    Args:
        name: SimOpt's name for it, such as "SSCONT-1".
        bounds: A (low, high) pair for each variable, in place of SimOpt's own. They are required
            where those are infinite and no capacity limits them.
        **factors: They replace factors of the problem or of its model.
    """
    model = _build(name, factors)
    if model.n_stochastic_constraints:
        raise SettingsError(
            f"{name} has constraints on expected outputs; only constraints on x itself are possible"
        )
    domain = np.array([model.lower_bounds, model.upper_bounds], dtype=float).T
    constraint = None
    if name in CONSTRAINTS:
        all_factors = model.model.factors | model.factors
        constraint = Constraint(**CONSTRAINTS[name](all_factors, len(domain)))
    if bounds is None:
        bounds = np.minimum(domain, _upper_limits(name, constraint))
    return Problem(
        name,
        bounds=_checked_box(name, bounds, domain),
        maximize=model.minmax[0] > 0,
        factors=factors,
        integrality=WHOLE.get(name, (model.variable_type.name == "DISCRETE",)),
        constraints=(constraint,) if constraint else (),
    )


def _upper_limits(name: str, constraint: Constraint | None) -> Array | float:
    if constraint and constraint.A and constraint.ub[0] is not None:
        return constraint.ub[0] / np.array(constraint.A).T  # a capacity bounds each variable
    return UPPER_BOUNDS.get(name, np.inf)


def _checked_box(name: str, bounds: ArrayLike, domain: Array) -> tuple[tuple[float, float], ...]:
    box = np.asarray(bounds, float)
    if box.shape != domain.shape or not np.isfinite(box).all():
        raise SettingsError(f"bounds: {name} needs {len(domain)} finite (low, high) pairs")
    if (box < domain[:, :1]).any() or (box > domain[:, 1:]).any():
        raise SettingsError(f"bounds: {name} is defined only within {domain.tolist()}")
    return tuple(map(tuple, box.tolist()))


def _factor_names(kind: Any) -> set[str]:
    """Of a SimOpt class of problem or of model."""
    return {entry.alias or key for key, entry in kind.config_class.model_fields.items()}


def _build(name: str, factors: dict[str, Any]) -> Any:
    """SimOpt's own object for the problem."""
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
    own = _factor_names(kind)
    of_model = _factor_names(kind.model_class)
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
