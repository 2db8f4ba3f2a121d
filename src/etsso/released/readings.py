"""Readings and sweeps that earlier releases ran by default. Settings that name one still get its definition."""

from pathlib import Path
from typing import Any

from etsso.study import syntax
from etsso.study.merging import merge


def revived(base: dict[str, Any], layers: list[dict[str, Any]]) -> dict[str, Any]:
    """`base`, with the retired readings and sweeps that any of the user's `layers` alters."""
    if not any(
        "variants" in str(layer) or "sweeps" in str(layer) for layer in layers
    ):  # spares reading the file
        return base
    retired = syntax.read(Path(__file__).with_name("readings.yaml"))
    for layer in layers:
        for name, variants in retired["variants"].items():
            named = [
                changes
                for key, changes in _at(layer, "experiments").items()
                if key.strip().lower() == name
            ]
            for changes in (layer, _at(layer, "defaults"), *named):
                if name in base["experiments"] and (
                    wanted := _named(variants, _at(changes, "variants"))
                ):
                    base = merge(base, {"experiments": {name: {"variants": wanted}}})
        if wanted := _named(retired["sweeps"], _at(layer, "sensitivity", "sweeps")):
            base = merge(base, {"sensitivity": {"sweeps": wanted}})
    return base


def _named(retired: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    return {name: definition for name, definition in retired.items() if given.get(name) is not None}


def _at(values: Any, *path: str) -> dict[str, Any]:
    """The mapping at `path`; an empty one if there is none, since validation comes later."""
    for key in path:
        values = values.get(key) if isinstance(values, dict) else None
    return values if isinstance(values, dict) else {}
