"""Module paths of earlier releases, which keep importing."""

import sys
from importlib import import_module
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path, and the modules that now hold its names. An old package needs none.
MOVED = {
    "etsso.algorithm": ["etsso.qml.algorithm"],
    "etsso.aliases": ["etsso.released.aliases"],
    "etsso.allocation": ["etsso.qml.allocation"],
    "etsso.benchmark.config": ["etsso.benchmark.settings"],
    "etsso.benchmark.peers": ["etsso.study.peers"],
    "etsso.benchmark.suite": ["etsso.problems.synthetic"],
    "etsso.checkpoint": ["etsso.running.checkpoint"],
    "etsso.core.constraints": ["etsso.core.domain.constraints"],
    "etsso.core.difference": ["etsso.core.estimation.difference"],
    "etsso.core.estimators": ["etsso.core.estimation.estimators"],
    "etsso.core.linear": ["etsso.core.domain.linear"],
    "etsso.core.moves": ["etsso.core.domain.moves"],
    "etsso.core.region": ["etsso.core.domain.region"],
    "etsso.core.risk": ["etsso.core.estimation.risk"],
    "etsso.core.rows": ["etsso.core.domain.rows"],
    "etsso.core.space": ["etsso.core.domain.space"],
    "etsso.design": ["etsso.core.design"],
    "etsso.driver": ["etsso.running.driver"],
    "etsso.estimators": ["etsso.core.estimation.estimators"],
    "etsso.levels": ["etsso.qml.levels"],
    "etsso.optimizer": ["etsso.running.optimizer"],
    "etsso.paper.config": [],
    "etsso.paper.config.model": [
        "etsso.study.settings",
        "etsso.study.sweep",
        "etsso.paper.settings",
    ],
    "etsso.paper.config.resolve": ["etsso.workflow.resolve"],
    "etsso.paper.config.syntax": ["etsso.study.syntax"],
    "etsso.paper.files": ["etsso.study.files"],
    "etsso.paper.launch": ["etsso.workflow.launch"],
    "etsso.paper.metrics": ["etsso.study.metrics"],
    "etsso.paper.problems": ["etsso.problems.paper"],
    "etsso.paper.runs": [],
    "etsso.paper.runs.aggregate": ["etsso.study.aggregate"],
    "etsso.paper.runs.own": ["etsso.study.own"],
    "etsso.paper.runs.plan": ["etsso.study.plan"],
    "etsso.paper.runs.raw": ["etsso.study.raw"],
    "etsso.paper.runs.simulate": ["etsso.study.simulate"],
    "etsso.paper.show.excerpts": ["maintenance.excerpts"],  # only from a checkout's root
    "etsso.paper.show.style": ["etsso.display.style"],
    "etsso.paper.show.tabular": ["etsso.display.tabular"],
    "etsso.paper.studies.claims": ["etsso.paper.studies.drawn_claims"],
    "etsso.paper.studies.speed": ["maintenance.speed"],
    "etsso.paper.workflow": ["etsso.workflow.layout"],
    "etsso.plots": ["etsso.running.plots"],
    "etsso.problems.practical.held_out": ["etsso.problems.practical.more_tuning"],
    "etsso.released.claims": ["etsso.paper.studies.drawn_claims"],
    "etsso.released.drawn": ["etsso.paper.studies.sensitivity"],
    "etsso.released.effects": ["etsso.paper.studies.effects"],
    "etsso.released.readings": ["etsso.study.retired"],
    "etsso.result": ["etsso.running.doubts", "etsso.running.result"],
    "etsso.running.checkpoint1": ["etsso.released.checkpoint1"],
    "etsso.running.resuming": ["etsso.running.checkpoint.resuming"],
    "etsso.running.snapshot": ["etsso.running.checkpoint.snapshot"],
    "etsso.running.stored": ["etsso.running.state"],
    "etsso.search": ["etsso.core.domain.space", "etsso.qml.search"],
    "etsso.settings": ["etsso.core.settings", "etsso.running.settings"],
    "etsso.simopt": ["etsso.problems.simopt"],
    "etsso.surrogate": ["etsso.qml.surrogate"],
    "etsso.validation": ["etsso.core.validation"],
}


class _Importer(MetaPathFinder, InspectLoader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, origin=__file__, is_package=not MOVED[name])

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(name) for name in MOVED[module.__name__]]
        if len(homes) == 1:  # the very same module, so that patching one patches both
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            for name, value in vars(home).items():
                if not name.startswith("__"):
                    setattr(module, name, value)

    def get_source(self, name: str) -> str:
        """What `python -m` runs."""
        return f"import runpy; runpy.run_module({MOVED[name][-1]!r}, run_name='__main__')"


def install() -> None:
    sys.meta_path.insert(0, _Importer())
