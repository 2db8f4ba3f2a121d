"""python -m maintenance.minimisers [NAME ...]: find the practical problems' minimisers and typical values again."""

import json
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize

from etsso.core.arrays import Array
from etsso.problems.practical.base import SOLUTIONS, Limited, Practical, Sampled
from etsso.problems.practical.catalogue import PROBLEMS
from etsso.problems.scale import hypercube, typical
from etsso.study import files

SURVEY_POINTS = 500
STARTS = 400  # divided by the square of the dimension, as only the small problems have many basins
ROUGH_BLOCKS = 2  # of a fixed sample, for the search among basins
SAMPLED_STEP, EXACT_STEP = 2e-3, 1e-5  # of central differences, as shares of the box
ITERATIONS = 60
SAFETY = 1e-7  # keeps the minimiser on the right side of a cliff, whatever the rounding


def descend(
    problem: Practical, function: Callable[[Array], float], start: Array, scale: float
) -> Array:
    """A quasi-Newton search, on the unit cube shifted to [1, 2], where relative steps are nearly absolute."""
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


def minimiser(problem: Practical, scale: float) -> Array:
    if isinstance(problem, Limited):
        limit = {"type": "ineq", "fun": lambda x: -problem.excess_quantile(x) - SAFETY}
        start, options = np.mean(problem.bounds, axis=1), {"ftol": SAFETY / 100, "eps": EXACT_STEP}
        return minimize(
            lambda x: problem.prices @ x,
            start,
            bounds=problem.bounds,
            constraints=limit,
            options=options,
        ).x
    rough: Callable[[Array], float] = problem.true_quantile
    if isinstance(problem, Sampled):
        rough = partial(problem.sample_quantile, blocks=ROUGH_BLOCKS)
    starts = sorted(hypercube(problem.bounds, SURVEY_POINTS), key=rough)[
        : 1 + STARTS // len(problem.bounds) ** 2
    ]
    best = min(
        (descend(problem, rough, start, scale) for start in starts), key=problem.true_quantile
    )
    return descend(problem, problem.true_quantile, best, scale)


if __name__ == "__main__":
    solutions = json.loads(SOLUTIONS.read_text(encoding="utf-8")) if SOLUTIONS.exists() else {}
    for name in sys.argv[1:] or PROBLEMS:
        problem = PROBLEMS[name]()
        middle = typical(problem.true_quantile, problem.bounds)
        solutions[name] = {"typical": middle, "minimiser": minimiser(problem, abs(middle)).tolist()}
        files.write(SOLUTIONS, json.dumps(solutions, indent=1) + "\n")
