"""Which simulation jobs a study needs, and where their files go.

A raw file's folder is named by a digest of everything that its runs depend on: settings, seed and code.
A change therefore reruns exactly what it affects, and overwrites nothing.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import etsso
from etsso.study.files import slug
from etsso.study.own import source
from etsso.study.settings import Case, Experiment

PACKAGE = Path(etsso.__file__).parent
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
    files = code(
        "core/*.py",
        "model/*.py",
        "qml/*.py",
        "running/*.py",
        "problems/paper.py",
        "study/simulate.py",
        *["plus/*.py"] * plus,
    )
    return [path for path in files if path.name not in ("plots.py", "simopt.py", "__init__.py")]


def task(name: str, experiment: Experiment, method: str, seed: int) -> dict[str, Any]:
    """All that a simulation job is told."""
    unused = (MULTI_LEVEL_ONLY if method == "q" else set()) | ({"plus"} if method != "qml+" else set())
    case = experiment.model_dump(mode="json", include=set(Case.model_fields) - unused)
    return {"experiment": name, "method": method, "seed": seed, "case": case}


def chunks(job: dict[str, Any], experiment: Experiment) -> list[str]:
    """The raw files of a task, relative to results/raw: each holds runs first-last."""
    own = [source(reference) for reference in (experiment.simulator, experiment.true_quantile) if reference]
    digest = hashlib.sha256(json.dumps(job, sort_keys=True).encode())
    for path in method_code(job["method"] == "qml+") + own:
        digest.update(path.read_bytes())
    folder = f"{slug(job['experiment'])}/{job['method'].replace('+', 'plus')}-{digest.hexdigest()[:12]}"
    # Starting Python costs a second, so quick runs share a job. Nothing is assumed of the user's simulator.
    size, total = 1 if own else 50 if experiment.budget <= 10_000 else 10, experiment.macroreps
    return [f"{folder}/{first}-{min(first + size, total) - 1}.zip" for first in range(0, total, size)]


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
