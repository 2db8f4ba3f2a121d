"""The search of Section 4.3 on the whole box with every advantage: it is told the exact target quantile at each point.

This is a bound on what the paper's methods could do, and no run of them: they see only simulated losses.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.paper.readings import WIDE_SIGMA2, WIDE_THETA
from etsso.paper.settings import Noiseless
from etsso.problems.paper import problem
from etsso.running.driver import minimize
from etsso.running.result import EstimateWarning
from etsso.study import files, metrics
from etsso.study.simulate import run_seed

LEVEL = 0.99
SCALES: dict[str, Any] = {"plain": np.asarray, "log": np.log}
COPIES = 2  # of each exact value, the fewest that sectioning takes
# Without noise B_k stays at r_0, so each iteration adds a point. Fits and the search for EI get more care than usual.
SEARCH: dict[str, Any] = {"r0": COPIES, "sections": COPIES, "floor_scale": 0, "confirmation": 0}
SEARCH |= {
    "theta_bounds": WIDE_THETA,
    "sigma2_bounds": WIDE_SIGMA2,
    "refit_growth": 0.25,
    "candidates": 512,
}


def one_run(name: str, scale: str, settings: Noiseless, seed: int) -> Array:
    """G from the global optimum, after the initial design and after each iteration."""
    test, points = problem(name), settings.initial_points + settings.iterations

    def exact(x: Array, n: int, rng: np.random.Generator) -> Array:
        return np.full(n, SCALES[scale](test.quantile(x, LEVEL)))

    options: dict[str, Any] = SEARCH | {
        "initial_points": settings.initial_points,
        "max_points": points,
    }
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
        result = minimize(exact, test.bounds, LEVEL, COPIES * points, "q", seed, **options)
    best = np.minimum.accumulate(test.quantile(result.points, LEVEL))[settings.initial_points - 1 :]
    return metrics.gap_closed(best, best[0], test.optimum(LEVEL)[1])


def measure(output: Path, settings: Noiseless, seed: int) -> None:
    """`output` is named problem-scale.csv."""
    name, scale = output.stem.split("-")
    parts = []
    for run in range(settings.runs):
        closed = one_run(name, scale, settings, run_seed(seed, name, run))
        parts.append(
            pd.DataFrame(
                {
                    "problem": name,
                    "scale": scale,
                    "run": run,
                    "iteration": range(len(closed)),
                    "G": closed,
                }
            )
        )
    files.write(output, pd.concat(parts).to_csv(index=False))
