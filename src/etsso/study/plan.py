"""Which simulation jobs a study needs, and where their files go.

A raw file's folder is named by a digest of everything that its runs depend on: settings, seed and code.
A change therefore reruns exactly what it affects, and overwrites nothing.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from etsso.running.settings import Options
from etsso.study.digest import digest, package_code, user_functions
from etsso.study.files import slug
from etsso.study.methods import KNOWN, method_of
from etsso.study.settings import Case, Experiment

# Starting a job costs seconds, so runs share one. Nothing is assumed of the user's simulator.
QUICK_BUDGET, QUICK_CHUNK, CHUNK = 10_000, 100, 20
# Whatever the method, these settle the initial design from which G is measured.
OF_THE_START = {"r0", "initial_points", "x0", "log_axes", "confirmation"}


@cache
def method_code(plus: bool = False) -> list[Path]:
    """Our code that every run depends on and, with `plus`, that of eTSSO-QML+."""
    particular = {path for method in KNOWN.values() for path in method.sources()}
    return [
        path for path in package_code("study.simulate") if path not in particular
    ] + plus * KNOWN["qml+"].sources()


def task(name: str, experiment: Experiment, method: str, seed: int) -> dict[str, Any]:
    """All that a simulation job is told."""
    chosen = method_of(method)
    unused = set(Options.model_fields) - chosen.options(experiment) - OF_THE_START
    if chosen.of_the_paper:
        unused.add("paper_methods_only")
    case = experiment.model_dump(mode="json", include=set(Case.model_fields) - unused)
    return {"experiment": name, "method": method, "seed": seed, "case": case}


def chunks(
    job: dict[str, Any], experiment: Experiment, more_code: Sequence[Path] = ()
) -> list[str]:
    """The raw files of a task, relative to results/raw: each holds runs first-last."""
    method = method_of(job["method"])
    case, sources = dict(job["case"]), [*method_code(), *method.sources(), *more_code]
    functions = [
        case["simulator"],
        case["true_quantile"],
        *(c["fun"] for c in case["constraints"]),
        method.reference,
    ]
    # The user's functions are known by their code and their names, not by where they lie.
    for key in ("simulator", "true_quantile"):
        case[key] = case[key] and case[key].rpartition(":")[2]
    case["constraints"] = [
        c | {"fun": c["fun"] and c["fun"].rpartition(":")[2]} for c in case["constraints"]
    ]
    own_code = user_functions(filter(None, functions))
    fingerprint = digest(job | {"case": case, "method": method.name, "code": own_code}, sources)
    folder = f"{slug(job['experiment'])}/{slug(method.name.replace('+', 'plus'))}-{fingerprint}"
    size = (
        1 if experiment.simulator else QUICK_CHUNK if experiment.budget <= QUICK_BUDGET else CHUNK
    )
    end = experiment.first_run + experiment.macroreps
    return [
        f"{folder}/{first}-{min(first + size, end) - 1}.zip"
        for first in range(experiment.first_run, end, size)
    ]


class Plan:
    """The raw files behind some experiments."""

    def __init__(self, experiments: dict[str, Experiment], seed: int) -> None:
        self.experiments = experiments
        self.tasks: dict[str, str] = {}  # raw file: its task, as JSON
        self.files: dict[str, list[tuple[str, str]]] = {}  # experiment: (reading, raw file)
        self._problems: dict[
            str, dict[str, str]
        ] = {}  # experiment: reading: its problem, if its optimum is unknown
        for name, experiment in experiments.items():
            self.files[name], self._problems[name] = [], {}
            for reading, settings in experiment.readings(("experiments", name)).items():
                if not settings.optimum_known:
                    self._problems[name][reading] = settings.problem_key
                for method in settings.methods:
                    job = task(name, settings, method, seed)
                    for file in chunks(job, settings):
                        self.tasks[file] = json.dumps(job)
                        self.files[name].append((reading, file))
        self.seed = seed

    def summary(self, name: str) -> dict[str, Any]:
        """All that the aggregation of one experiment is told."""
        settings = self.experiments[name].model_dump(mode="json")
        summary = {"name": name, "seed": self.seed, "settings": settings, "files": self.files[name]}
        return summary | {
            "same_problem": {
                reading: self._runs_on(p) for reading, p in self._problems[name].items()
            }
        }

    def _runs_on(self, problem: str) -> list[str]:
        """The raw files of every experiment and reading that has this problem."""
        found = [
            file
            for name, files in self.files.items()
            for reading, file in files
            if self._problems[name].get(reading) == problem
        ]
        return list(dict.fromkeys(found))
