"""python -m maintenance.cells: run some of the benchmark's jobs in one process, or build its tables from all of them.

`./reproduce benchmark` reruns every method when the library changes. This leaves the other methods' results alone.
"""

import argparse
import contextlib
import io
import time
from pathlib import Path

from etsso.benchmark import report, running
from etsso.benchmark.settings import benchmark_jobs, benchmark_path


def main() -> None:
    jobs = benchmark_jobs()
    methods, problems = ({job[key] for job in jobs.values()} for key in ("method", "name"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--methods",
        nargs="+",
        default=(),
        choices=sorted(methods),
        help="qml+ includes its variants",
    )
    parser.add_argument(
        "--problems", nargs="+", default=problems, choices=sorted(problems), help="by default, all"
    )
    parser.add_argument(
        "--missing", action="store_true", help="skip jobs that have a result, however old"
    )
    parser.add_argument(
        "--report", action="store_true", help="then build the tables and the figure"
    )
    arguments = parser.parse_args()
    if not (arguments.methods or arguments.report):
        parser.error("give --methods, --report or both")
    for file, job in jobs.items():
        output, started = Path(f"results/benchmark/{file}.csv"), time.process_time()
        chosen = job["method"] in arguments.methods and job["name"] in arguments.problems
        if chosen and not (arguments.missing and output.exists()):
            with contextlib.redirect_stdout(io.StringIO()):
                running.job(str(output), **job)
            print(f"{file}: {time.process_time() - started:.1f} s", flush=True)
    if arguments.report:
        report.render(str(benchmark_path()), ".")


if __name__ == "__main__":
    main()
