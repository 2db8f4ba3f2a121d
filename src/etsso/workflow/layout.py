"""What the Snakefile needs to know: a study's files, and the arguments of each job."""

import json
import os
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.contents import needs, subjects
from etsso.study import files
from etsso.study.files import slug
from etsso.study.plan import Plan
from etsso.workflow.resolve import resolve

NOTEBOOKS = ["tour", "one_run", "curves"]


def call(function: str, **keywords: Any) -> list[str]:
    """The arguments with which Python runs `function`."""
    return ["-m", "etsso.paper", function, json.dumps(keywords)]


def save_settings(output: str, study: dict[str, Any]) -> None:
    files.write(Path(output), json.dumps(study, indent=1) + "\n")


class Layout:
    def __init__(self, root: str, config: dict[str, Any]) -> None:
        # Jobs already fill the cores, and rounding must not depend on how many there are.
        os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
        try:
            self.study, self.reference = resolve(Path(root), [dict(config)])
        except SettingsError as error:
            sys.exit(f"The settings cannot be used:\n{error}")
        self.outdir = str(self.study.outdir)
        self.plan = Plan({name: self.study.experiments[name] for name in self.study.run}, self.study.seed)
        self.needs, self.subjects = needs(self.study), subjects(self.study)
        self.items = list(self.subjects)

    def path(self, *parts: str) -> str:
        return str(Path(self.outdir, *parts))

    @cached_property
    def sweep(self) -> Plan:
        """Planned only on request: its variants need not suit altered experiments."""
        try:
            return Plan(self.study.swept(), self.study.sensitivity.seed)
        except SettingsError as error:
            sys.exit(f"The sensitivity study does not suit these settings:\n{error}")

    def task(self, file: str) -> dict[str, Any]:
        return json.loads(self.plan.tasks.get(file) or self.sweep.tasks[file])

    def summary(self, part: str, folder: str) -> dict[str, Any]:
        plan = self.plan if part == "experiments" else self.sweep
        return plan.summary(next(name for name in plan.experiments if slug(name) == folder))

    def raw(self, part: str, folder: str) -> list[str]:
        return [self.path("results/raw", file) for _, file in self.summary(part, folder)["files"]]

    def tidy(self, names: Any, part: str = "experiments") -> list[str]:
        return [self.path("results", part, slug(name), "settings.json") for name in names]

    def products(self, *items: str) -> list[str]:
        """The files of some outputs. The caption is never committed, so asking for it forces a real rebuild."""
        paths = []
        for item in items:
            if item not in self.items:
                sys.exit(f"{item} needs an experiment that 'run' leaves out.")
            tabular = item.startswith(("table", "comparison"))
            folder, suffixes = ("paper_tables", ["csv", "md", "tex"]) if tabular else ("figures", ["pdf", "png"])
            paths += [self.path(folder, f"{item}.{suffix}") for suffix in suffixes]
            paths += [self.path("results/captions", f"{item}.txt"), *self.tidy(self.needs.get(item, []))]
        return paths
