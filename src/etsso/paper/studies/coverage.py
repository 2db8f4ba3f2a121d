"""How often `result.interval` holds the true quantile at `result.x`, and how CVaR and the improvement fare."""

import warnings

import pandas as pd

import etsso
from etsso.paper.show.render import publish
from etsso.paper.studies import coverage_fresh
from etsso.problems.paper import NOISES, Problem, problem
from etsso.running.methods import METHODS
from etsso.study import metrics
from etsso.study.simulate import run_seed

# On a flat problem the answer is chosen by noise alone: the worst case for selection bias.
FLAT = Problem(
    lambda x: 0 * x[..., 0], lambda x: 1 + 0 * x[..., 0], NOISES["student"], ((0.0, 1.0),) * 2
)
CASES = {
    "Experiment 2, 0.95, T = 1,000": (problem("experiment2"), 0.95, 1000),
    "flat, Student t, 0.9, T = 2,000": (FLAT, 0.9, 2000),
    "Levy in 2-D, log-normal, 0.99, T = 10,000": (
        problem("levy", ((-10.0, 10.0),) * 2),
        0.99,
        10_000,
    ),
}


def _covers(
    test: Problem, level: float, budget: int, method: str, seed: int, confirmation: float | None
) -> bool:
    with warnings.catch_warnings(category=etsso.EstimateWarning, action="ignore"):
        result = etsso.minimize(
            test.simulate, test.bounds, level, budget, method, seed, confirmation=confirmation
        )
    return result.interval[0] <= float(test.quantile(result.x, level)) <= result.interval[1]


def render(outdir: str, runs: int, seed: int) -> None:
    rows = []
    for name, case in CASES.items():
        for method in METHODS:
            seeds = [run_seed(seed, name, run) for run in range(runs)]
            default, unconfirmed = (
                [_covers(*case, method, s, share) for s in seeds] for share in (None, 0)
            )
            rows.append(
                (name, method, runs, *metrics.share(default), metrics.share(unconfirmed).value)
            )
    columns = [
        "problem",
        "method",
        "runs",
        "coverage (%)",
        "low",
        "high",
        "without confirmation (%)",
    ]
    caption = (
        "Coverage of the 95% interval under default settings, with its own 95% interval from low to high. The last "
        "column is for runs with confirmation=0, whose interval comes from the search's own losses."
    )
    publish(outdir, "coverage", pd.DataFrame(rows, columns=columns), caption)
    coverage_fresh.render(outdir, runs, seed)
