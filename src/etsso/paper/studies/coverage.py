"""How often `result.interval` holds the true quantile at `result.x`, and how CVaR and the improvement fare."""

import warnings

import numpy as np
import pandas as pd

import etsso
from etsso.core.estimators import quantile_interval
from etsso.paper.show.render import publish
from etsso.paper.studies import coverage_fresh
from etsso.problems.paper import NOISES, Problem, problem
from etsso.running.methods import METHODS
from etsso.study import metrics
from etsso.study.simulate import run_seed

# On a flat problem the answer is chosen by noise alone: the worst case for selection bias.
FLAT = Problem(lambda x: 0 * x[..., 0], lambda x: 1 + 0 * x[..., 0], NOISES["student"], ((0.0, 1.0),) * 2)
CASES = {
    "Experiment 2, 0.95, T = 1,000": (problem("experiment2"), 0.95, 1000),
    "flat, Student t, 0.9, T = 2,000": (FLAT, 0.9, 2000),
    "Levy in 2-D, log-normal, 0.99, T = 10,000": (problem("levy", ((-10.0, 10.0),) * 2), 0.99, 10_000),
}


def _hits(test: Problem, level: float, budget: int, method: str, seed: int) -> list[bool]:
    with warnings.catch_warnings(category=etsso.EstimateWarning, action="ignore"):
        result = etsso.minimize(test.simulate, test.bounds, level, budget, method, seed)
    confirmation = result.allocations.iloc[-1]
    searched = result.losses(confirmation["point"])[: -confirmation["replications"]]
    others = (quantile_interval(searched, level, risk) for risk in (0.05 / len(result.points), 0.05))
    return [low <= float(test.quantile(result.x, level)) <= high for low, high in (result.interval, *others)]


def render(outdir: str, runs: int, seed: int) -> None:
    rows = []
    for name, case in CASES.items():
        for method in METHODS:
            hits = np.array([_hits(*case, method, run_seed(seed, name, run)) for run in range(runs)])
            rows.append((name, method, runs, *metrics.share(hits[:, 0]), *100 * hits[:, 1:].mean(axis=0)))
    columns = ["problem", "method", "runs", "coverage (%)", "low", "high", "split risk (%)", "unadjusted (%)"]
    caption = (
        "Coverage of the 95% interval under default settings, with its own 95% interval. For contrast, two intervals "
        "from the search's losses: with the risk split among the design points, as under confirmation=0, and with no "
        "allowance for selection."
    )
    publish(outdir, "coverage", pd.DataFrame(rows, columns=columns), caption)
    coverage_fresh.render(outdir, runs, seed)
