"""python -m maintenance.released CHECKOUT: run an earlier release's eTSSO-QML+ as the lead figure's baseline.

The optimiser is that checkout's. The problems, the budgets, the seeds and the scoring are this one's.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from etsso.benchmark.settings import RELEASED, Benchmark, benchmark_path, load
from etsso.problems.practical.catalogue import PROBLEMS
from etsso.study import files
from etsso.study.simulate import run_seed

# It runs in a process of its own, as two versions of a package cannot share one.
SOLVER = """
import json, sys, warnings
import etsso, etsso.problems
etsso.problems.__path__.append(sys.argv[1])
from etsso.problems.practical.catalogue import PROBLEMS
warnings.simplefilter("ignore")
for name, level, budget, seed in json.load(sys.stdin):
    problem = PROBLEMS[name](level)
    print(etsso.minimize(problem.simulate, problem.bounds, level, budget, "qml+", seed).x.tolist())
"""


def measure(checkout: Path, benchmark: Benchmark) -> pd.DataFrame:
    if not (checkout / "src/etsso").is_dir():
        raise SystemExit(f"{checkout} is no checkout of etsso.")
    command = [sys.executable, "-c", SOLVER, str(files.PACKAGE / "problems")]
    environment, rows = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}, []
    for name, case in benchmark.lead.items():
        problem = PROBLEMS[case.arguments["name"]](case.quantile)
        runs = [(budget, run) for budget in case.compared_budgets for run in range(case.runs)]
        tasks = [
            (problem.name, case.quantile, budget, run_seed(benchmark.seed, name, run))
            for budget, run in runs
        ]
        answers = subprocess.check_output(
            command, input=json.dumps(tasks), text=True, env=environment
        ).splitlines()
        for (budget, run), answer in zip(runs, answers, strict=True):
            rows.append(
                (name, budget, run, max(problem.normalised_regret(np.array(json.loads(answer))), 0))
            )
        print(f"{name} done", flush=True)
    return pd.DataFrame(rows, columns=["problem", "budget", "run", "normalised regret"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    table = measure(Path(sys.argv[1]), load(benchmark_path()))
    files.write(files.PROJECT / RELEASED, table.to_csv(index=False, float_format="%.6g"))
