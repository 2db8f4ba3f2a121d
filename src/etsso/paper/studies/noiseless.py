"""The search of Section 4.3 on the whole box, when it is told each point's exact target quantile.

This bounds what the paper's methods could do. It is no run of them, as they see only losses.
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
SEARCH: dict[str, Any] = {
    # Without noise B_k stays at r_0, so each iteration adds a point.
    "r0": COPIES,
    "sections": COPIES,
    "floor_scale": 0,
    "confirmation": 0,
    # The fits and the search for the largest EI get more care than usual.
    "theta_bounds": WIDE_THETA,
    "sigma2_bounds": WIDE_SIGMA2,
    "refit_growth": 0.25,
    "candidates": 512,
}


def one_run(name: str, scale: str, settings: Noiseless, seed: int) -> Array:
    """G from the global optimum, after the initial design and after each iteration."""
    test = problem(name)
    points = settings.initial_points + settings.iterations
    options: dict[str, Any] = SEARCH | {
        "initial_points": settings.initial_points,
        "max_points": points,
    }

    def exact(x: Array, n: int, rng: np.random.Generator) -> Array:
        return np.full(n, SCALES[scale](test.quantile(x, LEVEL)))

    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
        result = minimize(exact, test.bounds, LEVEL, COPIES * points, "q", seed, **options)
    best_so_far = np.minimum.accumulate(test.quantile(result.points, LEVEL))
    answers = best_so_far[settings.initial_points - 1 :]
    _, optimum = test.optimum(LEVEL)
    return metrics.gap_closed(answers, answers[0], optimum)


def measure(output: Path, settings: Noiseless, seed: int) -> None:
    """Write all runs on one problem and scale to `output`, which is named problem-scale.csv."""
    name, scale = output.stem.split("-")
    rows = [
        (name, scale, run, iteration, g)
        for run in range(settings.runs)
        for iteration, g in enumerate(one_run(name, scale, settings, run_seed(seed, name, run)))
    ]
    table = pd.DataFrame(rows, columns=["problem", "scale", "run", "iteration", "G"])
    files.write(output, table.to_csv(index=False))
