"""python -m maintenance.rises: how often the true value of eTSSO-QML+'s incumbent rises.

It repeats some of the benchmark's runs on the tuning problems, scores every incumbent, and writes
benchmark/rises.csv. All regrets are normalised.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import etsso
from etsso.benchmark.settings import Benchmark, load
from etsso.core.arrays import Array
from etsso.problems.practical.catalogue import PROBLEMS
from etsso.study import files
from etsso.study.simulate import run_seed

RISES = (0.03, 0.1)
RUNS = 2  # of each problem at each budget


def regrets(name: str, level: float, budget: int, seed: int) -> Array:
    """Of each incumbent of one run, in turn."""
    problem = PROBLEMS[name](level)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", etsso.EstimateWarning)
        result = etsso.minimize(problem.simulate, problem.bounds, level, budget, seed=seed)
    answers = result.points[result.history["best"]]
    changed = np.r_[True, np.diff(answers, axis=0).any(axis=1)]
    return np.array([problem.normalised_regret(x) for x in answers[changed]])


def summary(paths: list[Array]) -> dict[str, float]:
    """In percent, the changes that were a rise, and the runs that ended above an earlier point."""
    changes = np.concatenate([np.diff(path) for path in paths])
    given_up = np.array([path[-1] - path.min() for path in paths])
    row: dict[str, float] = {"runs": len(paths), "changes": len(changes)}
    for rise in RISES:
        row[f"changes that rose by over {rise:.0%}"] = 100 * np.mean(changes > rise)
    for rise in RISES:
        row[f"runs that ended over {rise:.0%} above their best"] = 100 * np.mean(given_up > rise)
    return row


def measure(benchmark: Benchmark) -> pd.DataFrame:
    tasks: dict[int, list[tuple[str, float, int, int]]] = {}
    for name, entry in benchmark.averaged.items():
        if entry.held_out:
            continue
        for budget in entry.compared_budgets:
            for run in range(RUNS):
                seed = run_seed(benchmark.seed, name, run)
                task = (entry.arguments["name"], entry.quantile, budget, seed)
                tasks.setdefault(budget, []).append(task)
    rows = []
    with ProcessPoolExecutor() as pool:
        for budget, of_budget in tasks.items():
            paths = list(pool.map(regrets, *zip(*of_budget, strict=True)))
            rows.append({"budget": budget} | summary(paths))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    table = measure(load())
    files.write(
        files.PROJECT / "benchmark/rises.csv", table.to_csv(index=False, float_format="%.3g")
    )
