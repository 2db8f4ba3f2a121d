"""python -m maintenance.minimisers [NAME ...]: solve the practical problems again.

It stores each one's minimiser and typical value in problems/practical/solutions.json.
"""

import json
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution, minimize

from etsso.core.arrays import Array
from etsso.problems.practical.base import SOLUTIONS, Limited, Practical, Sampled
from etsso.problems.practical.catalogue import OPERATIONS, PLANNING, PROBLEMS
from etsso.problems.practical.operations.chain import Chain
from etsso.problems.scale import hypercube, typical
from etsso.study import files

SURVEY_POINTS = 500
STARTS = 400  # divided by the square of the dimension, as only the small problems have many basins
ROUGH_BLOCKS = 2  # of a fixed sample, for the search among basins
SAMPLED_STEP = 2e-3  # of central differences on a fixed sample, as a share of the box
EXACT_STEP = 1e-5  # the same on a closed form
ITERATIONS = 60
SAFETY = 1e-7  # keeps the minimiser on the right side of a cliff, whatever the rounding
POPULATION = 10  # of differential evolution, for each dimension
CHAIN_GENERATIONS = 25  # a chain's quantile is slow to work out, and has few basins
GENERATIONS = 300
SIMPLEX_TOLERANCE = 1e-3


def descend(
    problem: Practical, function: Callable[[Array], float], start: Array, scale: float
) -> Array:
    """A quasi-Newton search in the cube [1, 2]ᵈ, where relative steps are nearly absolute."""
    low, high = np.array(problem.bounds).T
    step = SAMPLED_STEP if isinstance(problem, Sampled) else EXACT_STEP
    found = minimize(
        lambda unit: function(low + (unit - 1) * (high - low)) / scale,
        1 + (start - low) / (high - low),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(1, 2)] * len(low),
        options={"finite_diff_rel_step": step, "maxiter": ITERATIONS, "ftol": step**2, "maxls": 6},
    )
    return low + (found.x - 1) * (high - low)


def cheapest_at_the_limit(problem: Limited) -> Array:
    """The cheapest point whose quantile pays no penalty."""
    found = minimize(
        lambda x: problem.prices @ x,
        np.mean(problem.bounds, axis=1),
        bounds=problem.bounds,
        constraints={"type": "ineq", "fun": lambda x: -problem.excess_quantile(x) - SAFETY},
        options={"ftol": SAFETY / 100, "eps": EXACT_STEP},
    )
    return found.x


def evolve(problem: Practical) -> Array:
    """Differential evolution and then a simplex search, as kinks and jumps defeat slopes."""
    evolved = differential_evolution(
        problem.true_quantile,
        problem.bounds,
        strategy="randtobest1bin",
        maxiter=CHAIN_GENERATIONS if isinstance(problem, Chain) else GENERATIONS,
        popsize=POPULATION,
        tol=1e-5,
        polish=False,
        rng=np.random.default_rng(0),
    )
    found = minimize(
        problem.true_quantile,
        evolved.x,
        method="Nelder-Mead",
        bounds=problem.bounds,
        options={"xatol": SIMPLEX_TOLERANCE, "fatol": SIMPLEX_TOLERANCE},
    )
    return found.x


def minimiser(problem: Practical, scale: float) -> Array:
    """Descend from the best points of a survey on a rough quantile, and then on the true one."""
    if problem.name in OPERATIONS or (problem.name in PLANNING and isinstance(problem, Chain)):
        return evolve(problem)
    if isinstance(problem, Limited):
        return cheapest_at_the_limit(problem)
    rough: Callable[[Array], float] = problem.true_quantile
    if isinstance(problem, Sampled):
        rough = partial(problem.sample_quantile, blocks=ROUGH_BLOCKS)
    survey = sorted(hypercube(problem.bounds, SURVEY_POINTS), key=rough)
    starts = survey[: 1 + STARTS // len(problem.bounds) ** 2]
    ends = [descend(problem, rough, start, scale) for start in starts]
    best = min(ends, key=problem.true_quantile)
    return descend(problem, problem.true_quantile, best, scale)


def main(names: list[str]) -> None:
    unknown = ", ".join(name for name in names if name not in PROBLEMS)
    if unknown:
        raise SystemExit(f"{unknown}: the practical problems are {', '.join(PROBLEMS)}.")
    solutions = json.loads(SOLUTIONS.read_text(encoding="utf-8")) if SOLUTIONS.exists() else {}
    for name in names or PROBLEMS:
        problem = PROBLEMS[name]()
        typical_value = typical(problem.true_quantile, problem.bounds)
        x = minimiser(problem, scale=abs(typical_value))
        solutions[name] = {"typical": typical_value, "minimiser": x.tolist()}
        if problem.misleads:
            median = PROBLEMS[name](0.5)
            solutions[name]["median minimiser"] = minimiser(median, abs(typical_value)).tolist()
        files.write(SOLUTIONS, json.dumps(solutions, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
