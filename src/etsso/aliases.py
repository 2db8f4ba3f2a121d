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
    "etsso.checkpoint": ["etsso.running.checkpoint"],
    "etsso.design": ["etsso.core.design"],
    "etsso.driver": ["etsso.running.driver"],
    "etsso.estimators": ["etsso.core.estimators"],
    "etsso.levels": ["etsso.qml.levels"],
    "etsso.optimizer": ["etsso.running.optimizer"],
    "etsso.plots": ["etsso.running.plots"],
    "etsso.result": ["etsso.running.result"],
    "etsso.search": ["etsso.core.space", "etsso.qml.search"],
    "etsso.settings": ["etsso.core.settings", "etsso.running.settings"],
    "etsso.surrogate": ["etsso.qml.surrogate"],
    "etsso.validation": ["etsso.core.validation"],
}


class _Importer(MetaPathFinder, InspectLoader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{name}.") for old in MOVED))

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
