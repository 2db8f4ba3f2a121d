"""Module paths of earlier releases, which keep importing."""

import sys
from importlib import import_module
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path, and the modules that now hold its names.
MOVED = {
    "etsso.algorithm": ["etsso.qml.algorithm"],
    "etsso.allocation": ["etsso.qml.allocation"],
    "etsso.benchmark.__main__": ["etsso.workflow.released"],
    "etsso.benchmark.config": ["etsso.benchmark.settings", "etsso.workflow.released"],
    "etsso.benchmark.peers": ["etsso.study.peers", "etsso.workflow.released"],
    "etsso.benchmark.suite": ["etsso.problems.synthetic"],
    "etsso.checkpoint": ["etsso.running.checkpoint", "etsso.running.checkpoint1"],
    "etsso.design": ["etsso.core.design"],
    "etsso.driver": ["etsso.running.driver"],
    "etsso.estimators": ["etsso.core.estimators"],
    "etsso.levels": ["etsso.qml.levels"],
    "etsso.optimizer": ["etsso.running.optimizer"],
    "etsso.paper.__main__": ["etsso.workflow.released"],
    "etsso.paper.config": [],
    "etsso.paper.config.model": ["etsso.study.settings", "etsso.study.sweep", "etsso.paper.settings"],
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
    "etsso.paper.show.excerpts": ["maintenance.excerpts"],  # only from a checkout's root, as before
    "etsso.paper.studies.speed": ["maintenance.speed"],
    "etsso.paper.workflow": ["etsso.workflow.layout", "etsso.workflow.released"],
    "etsso.plots": ["etsso.running.plots"],
    **{
        f"etsso.plus.{name}": [f"etsso.released.plus.{name}"]
        for name in ("decide", "edge", "guide", "method", "state", "verdict")
    },
    "etsso.result": ["etsso.running.doubts", "etsso.running.result"],
    "etsso.search": ["etsso.core.space", "etsso.qml.search"],
    "etsso.settings": ["etsso.core.settings", "etsso.running.settings"],
    "etsso.simopt": ["etsso.problems.simopt"],
    "etsso.surrogate": ["etsso.qml.surrogate"],
    "etsso.validation": ["etsso.core.validation"],
}


class _Importer(MetaPathFinder, InspectLoader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, origin=__file__, is_package=any(old.startswith(f"{name}.") for old in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(name) for name in MOVED[module.__name__]]
        if len(homes) == 1:  # the very same module, so that patching one patches both
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})

    def get_source(self, name: str) -> str:
        """What `python -m` runs."""
        return f"import runpy; runpy.run_module({MOVED[name][-1]!r}, run_name='__main__')"


def install() -> None:
    sys.meta_path.insert(0, _Importer())
