"""scripts/mutate: plant small errors one at a time, and list those that no test catches.

mutmut does the work, in a scratch copy of the checkout. It alters numbers, operators and
conditions inside functions. It leaves alone a module's constants and any decorated function.
A mutant meets only the tests that call its function, so a shared fixture can let it slip by.
"""

import argparse
import configparser
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PACKAGE = Path("src/etsso")
# What the tests read, beside the source.
SUPPORT = ["tests", "examples", "config", "reference"]
# These mostly reword a message or pass None, which says little about the results.
SKIPPED_MUTATIONS = ["string", "argument", "assignment", "lambda"]
CAUGHT = ("killed", "timeout")


class Area(NamedTuple):
    sources: list[str]  # patterns, below src/etsso
    tests: list[str]  # patterns, below tests; each mutant runs those that reach its function


FAST_QML_TESTS = ["by_hand", "allocation", "ascent", "candidates", "search", "surrogate"]
AREAS = {
    "qml": Area(
        ["qml/*.py"],
        [f"qml/test_{name}.py" for name in FAST_QML_TESTS],
    ),
    "estimators": Area(
        ["core/estimation/estimators.py", "core/estimation/risk.py"],
        ["core/test_estimates_by_hand.py", "core/test_estimators.py"],
    ),
    "aggregation": Area(
        ["study/aggregate.py", "study/metrics.py", "study/trace.py", "study/agreement.py"],
        [f"study/test_{name}.py" for name in ("aggregate", "metrics", "trace", "agreement")],
    ),
    "verdicts": Area(
        [f"paper/show/{name}.py" for name in ("verdicts", "comparison", "tables", "beside")],
        [f"paper/test_{name}.py" for name in ("verdicts", "comparison", "tables", "beside")],
    ),
    "claim": Area(
        ["paper/claim/runs.py", "paper/claim/statistics.py", "study/regression.py"],
        ["claim/*.py", "study/test_regression.py"],
    ),
}


def matching(folder: Path, patterns: list[str]) -> list[str]:
    """The paths below `folder` that match, relative to the checkout."""
    paths = {path for pattern in patterns for path in (ROOT / folder).glob(pattern)}
    return sorted(str(path.relative_to(ROOT)) for path in paths)


def prepare(scratch: Path, area: Area) -> None:
    """Copy the checkout to `scratch`, with mutmut's settings for `area`."""
    for folder in ("src", *SUPPORT):
        shutil.copytree(ROOT / folder, scratch / folder)
    shutil.copy(ROOT / "pyproject.toml", scratch)
    lists = {
        "source_paths": ["src"],
        "also_copy": SUPPORT,
        "only_mutate": matching(PACKAGE, area.sources),
        "pytest_add_cli_args_test_selection": matching(Path("tests"), area.tests),
        "disable_mutation_types": SKIPPED_MUTATIONS,
    }
    settings = configparser.ConfigParser()
    settings["mutmut"] = {key: "\n".join(values) for key, values in lists.items()}
    settings["mutmut"]["timeout_multiplier"] = "4"
    with (scratch / "setup.cfg").open("w") as file:
        settings.write(file)


def mutmut(scratch: Path, *arguments: str) -> str:
    """Run one of mutmut's commands, and return what it prints."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONPATH", None)  # it could hide the mutated package
    done = subprocess.run(
        [sys.executable, "-m", "mutmut", *arguments],
        cwd=scratch,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"{done.stdout[-4000:]}\nmutmut failed. Do the area's tests pass?")
    return done.stdout


def changed_lines(scratch: Path, mutant: str) -> list[str]:
    """The lines that a mutant takes out, and those that it puts in."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    module = mutant.rpartition(".")[0]
    path = Path("src", *module.split(".")).with_suffix(".py")
    with chdir(scratch):
        lines = get_diff_for_mutant(mutant, path=path).splitlines()[2:]
    return [f"{line[0]} {line[1:].strip()}" for line in lines if line.startswith(("-", "+"))]


def mutate(name: str, only: list[str], cores: int) -> None:
    """Print the survivors of one area, and then the counts."""
    print(f"Mutating {name}. This takes some minutes.", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        prepare(scratch, AREAS[name])
        mutmut(scratch, "run", f"--max-children={cores}", *only)
        counts: Counter[str] = Counter()
        for line in mutmut(scratch, "results", "--all=true").splitlines():
            mutant, _, status = line.strip().partition(": ")
            if status == "not checked":
                continue
            counts[status] += 1
            if status not in CAUGHT:
                print(f"{mutant}: {status}", *changed_lines(scratch, mutant), sep="\n    ")
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    print(f"{name}: {counts.total()} mutants: {tally}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("areas", nargs="*", help=f"any of {', '.join(AREAS)}; by default all")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="PATTERN",
        help="try only the mutants with such names, as in '*allocation*'",
    )
    parser.add_argument("--cores", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.areas:
        if name not in AREAS:
            parser.error(f"{name} is no area; choose from {', '.join(AREAS)}")
    for name in arguments.areas or AREAS:
        mutate(name, arguments.only, arguments.cores)


if __name__ == "__main__":
    main()
