"""python -m maintenance.cells: make some of the benchmark's runs anew, and then its tables.

It removes the stored runs of the chosen methods, and starts `etsso reproduce benchmark`. That makes
every run that is missing, so the other methods' results stay as they are.
"""

import argparse
import subprocess
import sys
from itertools import chain
from pathlib import Path

from etsso.benchmark import experiments, runs
from etsso.benchmark.settings import OURS, Benchmark, load
from etsso.study.plan import Plan


def forget(benchmark: Benchmark, methods: list[str], problems: list[str], outdir: Path) -> None:
    """Remove the raw files of these methods on these problems."""
    plans = [Plan(*experiments.tuning_part(benchmark))]
    if (outdir / runs.TUNING_TABLE).exists():
        plans.append(Plan(*experiments.reported_part(benchmark, runs.saved_tuning(outdir))))
    for plan in plans:
        for problem in problems:
            for file in chain.from_iterable(plan.raw_files.get(problem, {}).values()):
                if file.method in methods:
                    file.forget(outdir / "results/raw")


def main() -> None:
    benchmark = load()
    methods = [OURS, *benchmark.peers]
    problems = list(benchmark.problems)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--methods", nargs="+", default=[], choices=methods, help="qml+ includes its variants"
    )
    parser.add_argument(
        "--problems", nargs="+", default=problems, choices=problems, help="by default, all"
    )
    parser.add_argument("--missing", action="store_true", help="remove no stored run")
    parser.add_argument("--report", action="store_true", help="build the tables, as is always done")
    arguments = parser.parse_args()
    if not (arguments.methods or arguments.report):
        parser.error("give --methods, --report or both")
    if not arguments.missing:
        forget(benchmark, arguments.methods, arguments.problems, Path())
    sys.exit(subprocess.call([sys.executable, "-m", "etsso", "reproduce", "benchmark"]))


if __name__ == "__main__":
    main()
