"""Module paths and names of earlier releases, which keep importing."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# An old path, and the modules that now hold its names.
MOVED = {
    "etsso.algorithm": ["etsso.qml.algorithm"],
    "etsso.aliases": ["etsso.released.aliases"],
    "etsso.allocation": ["etsso.qml.allocation"],
    "etsso.benchmark.__main__": ["etsso.released.functions"],
    "etsso.benchmark.config": ["etsso.benchmark.settings", "etsso.released.functions"],
    "etsso.benchmark.peers": ["etsso.study.peers", "etsso.released.functions"],
    "etsso.benchmark.suite": ["etsso.problems.synthetic"],
    "etsso.checkpoint": ["etsso.running.checkpoint", "etsso.released.checkpoint1"],
    "etsso.design": ["etsso.core.design"],
    "etsso.driver": ["etsso.running.driver"],
    "etsso.estimators": ["etsso.core.estimators"],
    "etsso.levels": ["etsso.qml.levels"],
    "etsso.optimizer": ["etsso.running.optimizer"],
    "etsso.paper.__main__": ["etsso.released.functions"],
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
    "etsso.paper.show.excerpts": ["maintenance.excerpts"],  # only from a checkout's root, as before
    "etsso.paper.studies.claims": ["etsso.released.claims"],
    "etsso.paper.studies.speed": ["maintenance.speed"],
    "etsso.paper.workflow": ["etsso.workflow.layout", "etsso.released.functions"],
    "etsso.plots": ["etsso.running.plots"],
    **{
        f"etsso.plus.{name}": [f"etsso.released.plus.{name}"]
        for name in ("decide", "edge", "guide", "method", "state", "verdict")
    },
    "etsso.result": ["etsso.running.doubts", "etsso.running.result"],
    "etsso.running.checkpoint1": ["etsso.released.checkpoint1"],
    "etsso.search": ["etsso.core.space", "etsso.qml.search"],
    "etsso.settings": ["etsso.core.settings", "etsso.running.settings"],
    "etsso.simopt": ["etsso.problems.simopt"],
    "etsso.surrogate": ["etsso.qml.surrogate"],
    "etsso.validation": ["etsso.core.validation"],
    "etsso.workflow.released": ["etsso.released.functions"],
}
# A module that is still there, and the names that have left it, by their new homes.
FORMER = {
    "etsso.benchmark.curves": {"etsso.benchmark.settings": "FLOOR"},
    "etsso.core.region": {"etsso.core.moves": "MARGIN STEPS", "etsso.core.rows": "EQUAL ROUNDING"},
    "etsso.core.settings": {"etsso.core.estimators": "LEAST_TAIL"},
    "etsso.paper.outputs": {"etsso.study.loader": "DASH"},
    "etsso.paper.show.figures": {"etsso.paper.show.progress": "BANDS FEW_RUNS figure4 g_curves"},
    "etsso.paper.show.render": {"etsso.released.functions": "comparison table"},
    "etsso.paper.studies.sensitivity": {
        "etsso.released.effects": "LEAST_GAP OUTCOMES SHOWN effects figure"
    },
    "etsso.running.doubts": {"etsso.running.repeats": "LEAST_ORDERS"},
    "etsso.running.driver": {"etsso.running.resuming": "ADJUSTABLE"},
    "etsso.running.optimizer": {"etsso.running.methods": "METHODS"},
    "etsso.running.workers": {
        "etsso.released.functions": "simulations",
        "etsso.running.calls": "outcome",
    },
    "etsso.study.plan": {
        "etsso.released.functions": "code",
        "etsso.study.files": "PACKAGE",
        "etsso.study.methods": "MULTI_LEVEL_ONLY",
    },
    "etsso.study.settings": {"etsso.study.merging": "merge"},
    "etsso.study.simulate": {
        "etsso.released.functions": "score",
        "etsso.study.settings": "SCORED",
        "etsso.study.trace": "Observer",
    },
}


def _former(modules: list[str], name: str) -> Any:
    """What `name` meant in one of these modules. It is imported only now, so that nobody else pays for it."""
    for module in modules:
        for home, names in FORMER.get(module, {}).items():
            if name in names.split():
                return getattr(import_module(home), name)
    raise AttributeError(f"module {modules[0]!r} has no attribute {name!r}")


class _WithFormerNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_former, [module.__name__])


class _Importer(MetaPathFinder, InspectLoader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in FORMER and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithFormerNames(name, str(spec.origin))
            return spec
        if name not in MOVED:
            return None
        return ModuleSpec(
            name, self, origin=__file__, is_package=any(old.startswith(f"{name}.") for old in MOVED)
        )

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(name) for name in MOVED[module.__name__]]
        if len(homes) == 1:  # the very same module, so that patching one patches both
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update(
                {name: value for name, value in vars(home).items() if not name.startswith("__")}
            )
        vars(module)["__getattr__"] = partial(_former, [module.__name__, *MOVED[module.__name__]])

    def get_source(self, name: str) -> str:
        """What `python -m` runs."""
        return f"import runpy; runpy.run_module({MOVED[name][-1]!r}, run_name='__main__')"


def install() -> None:
    sys.meta_path.insert(0, _Importer())
