"""Readings and sweeps that no longer run by default, but do when the user's settings name them."""

from functools import cache
from pathlib import Path
from typing import Any

from etsso.study import syntax
from etsso.study.merging import Keys, merge


def revived(base: Keys, layers: list[Keys]) -> Keys:
    """The default settings, with the definition of each retired reading or sweep that is named.

    Args:
        base: The contents of config/paper.yaml.
        layers: The user's files and `--config` items.
    """
    for layer in layers:
        for experiment in base["experiments"]:
            names = _named_variants(layer, experiment)
            variants = _definitions(names, "variants", experiment)
            if variants:
                base = merge(base, {"experiments": {experiment: {"variants": variants}}})
        sweeps = _definitions(_names(_at(layer, "sensitivity", "sweeps")), "sweeps")
        if sweeps:
            base = merge(base, {"sensitivity": {"sweeps": sweeps}})
    return base


def _named_variants(layer: Keys, experiment: str) -> set[str]:
    """The variants that a layer gives an experiment, by its name or through the defaults."""
    names = _names(_at(layer, "variants")) | _names(_at(layer, "defaults", "variants"))
    for name, changes in _at(layer, "experiments").items():
        if str(name).strip().lower() == experiment:
            names |= _names(_at(changes, "variants"))
    return names


def _names(entries: Keys) -> set[str]:
    return {name for name, entry in entries.items() if entry is not None}


def _definitions(names: set[str], *path: str) -> Keys:
    if not names:  # as most settings do, which need not wait for the file
        return {}
    return {name: entry for name, entry in _at(_retired(), *path).items() if name in names}


@cache
def _retired() -> Keys:
    return syntax.read(Path(__file__).with_name("retired.yaml"))


def _at(values: Any, *path: str) -> Keys:
    """The mapping at `path`, or an empty one if there is none, since validation comes later."""
    for key in path:
        if not isinstance(values, dict):
            return {}
        values = values.get(key)
    return values if isinstance(values, dict) else {}
