"""Keep tests/data/short-runs.json, which ties each results version to the runs that it gives.

`python -m maintenance.short_runs` stores new results only for a version that has been raised. The
runs take a few steps each, so that another processor's rounding cannot lead them elsewhere.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from etsso.running.settings import Options
from etsso.study import files
from etsso.study.case import Case
from etsso.study.methods import method_of
from etsso.study.simulate import one_run, run_seed
from etsso.study.versions import RESULTS_VERSIONS, group_of

STORED = files.PROJECT / "tests/data/short-runs.json"
TOLERANCE = 1e-4  # both relative and absolute

CURVE = {"problem": "experiment2", "quantile": 0.95, "budget": 300}
SURFACE = {"problem": "ackley", "dimension": 2, "quantile": 0.9, "budget": 600}
START = {"r0": 20, "initial_points": 6, "confirmation": 0}
RECONSTRUCTED = {
    "candidate_set": 100,
    "budget_rule": "rounded",
    "tolerance_rule": "paced",
    "effort": 0.3,
    "effort_counts_start": False,
    "fit": "local",
    "level_points": "all",
}
PRINTED = {"budget_rule": "printed", "allocation": "printed"}
# A name, with a method and its settings.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "qml, reconstructed": ("qml", CURVE | START | RECONSTRUCTED),
    "qml, printed": ("qml", CURVE | START | PRINTED | {"problem": "experiment1", "budget": 400}),
    "qml on a surface": ("qml", SURFACE | START | RECONSTRUCTED | {"r0": 50}),
    "q, reconstructed": ("q", SURFACE | START | RECONSTRUCTED | {"problem": "levy", "r0": 50}),
    "q with defaults": ("q", CURVE | {"budget": 400}),
    "qml+ on a curve": ("qml+", CURVE),
    "qml+ on a surface": ("qml+", SURFACE | {"problem": "rastrigin"}),
    "random search": ("random", SURFACE | {"r0": 50}),
    "Nelder-Mead under CVaR": ("fixed nm", SURFACE | {"r0": 50, "risk": "cvar"}),
}

Record = dict[str, Any]  # of one group of methods: its "version", "defaults" and "runs"


def outcome(method: str, settings: dict[str, Any]) -> dict[str, list[float]]:
    """Where a run simulated, what it spent when, and how it was scored."""
    tables = one_run(Case.model_validate(settings), method, run_seed(0, "short", 1), 1)
    columns = {
        "points": tables["design"].filter(regex=r"^x\d+$"),
        "true": tables["design"]["true"],
        "spent": tables["history"]["replications"],
        "best": tables["history"]["best"],
        "summary": tables["runs"].filter(["start", "estimate"]).dropna(axis="columns"),
    }
    return {
        name: [float(f"{value:.7g}") for value in np.ravel(values)]
        for name, values in columns.items()
    }


def defaults(method: str) -> dict[str, Any]:
    """The defaults that reach a method. A run's key leaves them out, so the version covers them."""
    case = Case.model_validate(CURVE)
    ignored = set(Options.model_fields) - method_of(method).options(case)
    return case.model_dump(mode="json", exclude={*CURVE, *ignored})


def record(group: str) -> Record:
    """What today's code gives for one key of `RESULTS_VERSIONS`."""
    found: Record = {"version": RESULTS_VERSIONS[group], "defaults": {}, "runs": {}}
    for name, (method, settings) in RUNS.items():
        if group_of(method) == group:
            found["defaults"] |= defaults(method)
            found["runs"][name] = outcome(method, settings)
    return found


def _close(stored: list[float], current: list[float]) -> bool:
    if len(stored) != len(current):
        return False
    return np.allclose(stored, current, rtol=TOLERANCE, atol=TOLERANCE, equal_nan=True)


def changes(stored: Record, current: Record) -> list[str]:
    """What differs between two records. A setting or a run that only one has is no change."""
    found = []
    for key in sorted(stored["defaults"].keys() & current["defaults"].keys()):
        if stored["defaults"][key] != current["defaults"][key]:
            found.append(f"the default of {key}")
    for name in sorted(stored["runs"].keys() & current["runs"].keys()):
        columns = stored["runs"][name].items()
        if not all(_close(values, current["runs"][name][column]) for column, values in columns):
            found.append(f"the run '{name}'")
    return found


def updated(group: str, stored: Record | None, current: Record) -> Record:
    """The record to store. Without a higher version, it may only gain settings and runs."""
    if stored is None or current["version"] > stored["version"]:
        return current
    if current["version"] < stored["version"]:
        raise ValueError(f"The results version '{group}' must not fall below {stored['version']}.")
    changed = changes(stored, current)
    if changed:
        raise ValueError(
            f"Results have changed in {', '.join(changed)}. If that is meant, raise the results "
            f"version '{group}' in src/etsso/study/versions.py."
        )
    return {
        "version": stored["version"],
        "defaults": current["defaults"],
        "runs": {name: stored["runs"].get(name, run) for name, run in current["runs"].items()},
    }


def main(path: Path = STORED) -> None:
    stored = json.loads(path.read_bytes()) if path.exists() else {}
    try:
        records = {
            group: updated(group, stored.get(group), record(group)) for group in RESULTS_VERSIONS
        }
    except ValueError as error:
        sys.exit(str(error))
    files.write(path, json.dumps(records, indent=1) + "\n")


if __name__ == "__main__":
    main()
