"""How often `result.interval` holds the true quantile at `result.x`."""

import warnings
from typing import NamedTuple

import pandas as pd

from etsso.paper.show.render import publish
from etsso.paper.studies import coverage_fresh
from etsso.problems.noises import NOISES
from etsso.problems.paper import Problem, problem
from etsso.running.driver import minimize
from etsso.running.methods import METHODS
from etsso.running.result import EstimateWarning
from etsso.study import metrics
from etsso.study.simulate import run_seed


class Trial(NamedTuple):
    problem: Problem
    level: float
    budget: int


# On a flat problem the answer is chosen by noise alone, which is the worst case for selection bias.
FLAT = Problem(
    location=lambda x: 0 * x[..., 0],
    scale=lambda x: 1 + 0 * x[..., 0],
    noise=NOISES["student"],
    bounds=((0.0, 1.0),) * 2,
)
LEVY = problem("levy", ((-10.0, 10.0),) * 2)
TRIALS = {
    "Experiment 2, 0.95, T = 1,000": Trial(problem("experiment2"), 0.95, 1000),
    "flat, Student t, 0.9, T = 2,000": Trial(FLAT, 0.9, 2000),
    "Levy in 2-D, log-normal, 0.99, T = 10,000": Trial(LEVY, 0.99, 10_000),
}
COLUMNS = ["problem", "method", "runs", "coverage (%)", "low", "high", "without confirmation (%)"]
CAPTION = (
    "Coverage of the 95% interval under default settings, with its own 95% interval from low to "
    "high. The last column is for runs with confirmation=0, whose interval comes from the search's "
    "own losses."
)


def covers(trial: Trial, method: str, seed: int, confirmation: float | None) -> bool:
    """Whether one run's interval holds the truth."""
    test, level, budget = trial
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
        result = minimize(
            test.simulate, test.bounds, level, budget, method, seed, confirmation=confirmation
        )
    low, high = result.interval
    return low <= float(test.quantile(result.x, level)) <= high


def render(outdir: str, runs: int, seed: int) -> None:
    """Run the study, and write its two tables."""
    rows = []
    for name, trial in TRIALS.items():
        seeds = [run_seed(seed, name, run) for run in range(runs)]
        for method in METHODS:
            default = metrics.share([covers(trial, method, s, None) for s in seeds])
            unconfirmed = metrics.share([covers(trial, method, s, 0) for s in seeds])
            rows.append((name, method, runs, *default, unconfirmed.value))
    publish(outdir, "coverage", pd.DataFrame(rows, columns=COLUMNS), CAPTION)
    coverage_fresh.render(outdir, runs, seed)
