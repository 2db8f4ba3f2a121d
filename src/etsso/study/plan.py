"""Which simulation jobs a study needs, and where their files go.

A raw file's folder is named by a digest of everything that its runs depend on: settings, seed and code.
A change therefore reruns exactly what it affects, and overwrites nothing.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from etsso.study.digest import digest, package_code, user_code
from etsso.study.files import PACKAGE, slug
from etsso.study.own import source
from etsso.study.settings import Case, Experiment

# Starting a job costs seconds, so runs share one. Nothing is assumed of the user's simulator.
QUICK_BUDGET, QUICK_CHUNK, CHUNK = 10_000, 100, 20
# eTSSO-Q has one level, so variants that change only these share its runs.
MULTI_LEVEL_ONLY = {
    "levels",
    "tolerance_rule",
    "effort",
    "effort_counts_start",
    "tolerance_scale",
    "level_may_fall",
    "level_points",
    "penalty",
    "rho_bounds",
}


def code(*patterns: str) -> list[Path]:
    return sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))


@cache
def method_code(plus: bool = False) -> list[Path]:
    """All of our code that a run of the paper's methods, or of eTSSO-QML+, depends on."""
    return [path for path in package_code("study.simulate") if plus or path.parent.name != "plus"]


def task(name: str, experiment: Experiment, method: str, seed: int) -> dict[str, Any]:
    """All that a simulation job is told."""
    unused = (MULTI_LEVEL_ONLY if method == "q" else set()) | (
        {"plus", "common_random_numbers"} if method != "qml+" else set()
    )
    case = experiment.model_dump(mode="json", include=set(Case.model_fields) - unused)
    return {"experiment": name, "method": method, "seed": seed, "case": case}


def chunks(job: dict[str, Any], experiment: Experiment, more_code: Sequence[Path] = ()) -> list[str]:
    """The raw files of a task, relative to results/raw: each holds runs first-last."""
    case, sources = dict(job["case"]), [*method_code(job["method"] == "qml+"), *more_code]
    for key in ("simulator", "true_quantile"):
        if case[key]:  # known by its code and its name, not by where it lies
            sources += user_code(source(case[key]))
            case[key] = case[key].rpartition(":")[2]
    functions = [constraint["fun"] for constraint in case["constraints"] if constraint["fun"]]
    sources += [file for function in functions for file in user_code(source(function))]
    case["constraints"] = [c | {"fun": c["fun"] and c["fun"].rpartition(":")[2]} for c in case["constraints"]]
    folder = f"{slug(job['experiment'])}/{job['method'].replace('+', 'plus')}-{digest(job | {'case': case}, sources)}"
    size = 1 if experiment.simulator else QUICK_CHUNK if experiment.budget <= QUICK_BUDGET else CHUNK
    end = experiment.first_run + experiment.macroreps
    return [f"{folder}/{first}-{min(first + size, end) - 1}.zip" for first in range(experiment.first_run, end, size)]


class Plan:
    """The raw files behind some experiments."""

    def __init__(self, experiments: dict[str, Experiment], seed: int) -> None:
        self.experiments = experiments
        self.tasks: dict[str, str] = {}  # raw file: its task, as JSON
        self.files: dict[str, list[tuple[str, str]]] = {}  # experiment: (reading, raw file)
        for name, experiment in experiments.items():
            self.files[name] = []
            for reading, settings in experiment.readings(("experiments", name)).items():
                for method in settings.methods:
                    job = task(name, settings, method, seed)
                    for file in chunks(job, settings):
                        self.tasks[file] = json.dumps(job)
                        self.files[name].append((reading, file))
        self.seed = seed

    def summary(self, name: str) -> dict[str, Any]:
        """All that the aggregation of one experiment is told."""
        settings = self.experiments[name].model_dump(mode="json")
        return {"name": name, "seed": self.seed, "settings": settings, "files": self.files[name]}
