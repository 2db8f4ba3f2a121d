"""python -m maintenance.released CHECKOUT: run an earlier release as the benchmark's baseline.

The optimiser is that checkout's eTSSO-QML+. The problems, the budgets, the seeds and the scoring
are this checkout's.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from etsso.benchmark.settings import RELEASED, Benchmark, load
from etsso.problems.practical.base import Practical
from etsso.problems.practical.catalogue import PROBLEMS
from etsso.study import files
from etsso.study.simulate import run_seed

# It runs in a process of its own, as two versions of a package cannot share one.
SOLVER = """
import json, sys, warnings
import etsso, etsso.problems
etsso.problems.__path__.insert(0, sys.argv[1])
from etsso.problems.practical.catalogue import PROBLEMS
warnings.simplefilter("ignore")
for name, level, budget, seed in json.load(sys.stdin):
    problem = PROBLEMS[name](level)
    print(etsso.minimize(problem.simulate, problem.bounds, level, budget, "qml+", seed).x.tolist())
"""


def answers(checkout: Path, problem: Practical, runs: list[tuple[int, int]]) -> list[list[float]]:
    """That checkout's answer for each (budget, seed)."""
    tasks = [(problem.name, problem.quantile, budget, seed) for budget, seed in runs]
    printed = subprocess.check_output(
        [sys.executable, "-c", SOLVER, str(files.PACKAGE / "problems")],
        input=json.dumps(tasks),
        text=True,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")},
    )
    return [json.loads(line) for line in printed.splitlines()]


def measure(checkout: Path, benchmark: Benchmark) -> pd.DataFrame:
    """The normalised regret of each run on the problems that are averaged."""
    if not (checkout / "src/etsso").is_dir():
        raise SystemExit(f"{checkout} is no checkout of etsso.")
    rows = []
    for name, entry in benchmark.averaged.items():
        problem = PROBLEMS[entry.arguments["name"]](entry.quantile)
        runs = [(budget, run) for budget in entry.compared_budgets for run in range(entry.runs)]
        seeded = [(budget, run_seed(benchmark.seed, name, run)) for budget, run in runs]
        for (budget, run), x in zip(runs, answers(checkout, problem, seeded), strict=True):
            regret = max(problem.normalised_regret(np.array(x)), 0)
            rows.append((name, budget, run, regret))
        print(f"{name} done", flush=True)
    return pd.DataFrame(rows, columns=["problem", "budget", "run", "normalised regret"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    table = measure(Path(sys.argv[1]), load())
    files.write(files.PROJECT / RELEASED, table.to_csv(index=False, float_format="%.6g"))
