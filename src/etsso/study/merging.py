"""Laying changes over an experiment's keys, before any of them is validated.

A value may therefore be of any type here. A wrong one is passed on, and validation names the fault.
"""

import os
import re
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from etsso.study.case import DEFINING_KEYS, Case

Keys = dict[str, Any]

PARAMETER = "parameters."  # in a sweep, this heads the key of one of them
# A parameter of such a name keeps that heading in labels and tables.
TAKEN_NAMES = {*Case.model_fields, "experiment", "method", "runs", "macroreps", "threshold"}
ABSOLUTE_FUNCTION = re.compile(r"(/|\w:\\).*\.py:\w+")


def merge(base: Any, top: Any) -> Any:
    """`top` over `base`, mapping by mapping. `variants: {}` switches the inherited variants off."""
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    merged = base | {key: merge(base.get(key), value) for key, value in top.items()}
    if "variants" in top and not top["variants"]:
        merged["variants"] = dict.fromkeys(base.get("variants") or ())
    return merged


def overlay(experiment: Keys, changes: Keys) -> Keys:
    """Merge one experiment's keys, and let what it inherits give way where that no longer fits."""
    merged = merge(_still_inherited(experiment, changes), changes)

    inherits_grid = experiment.get("grid") and "grid" not in changes
    if inherits_grid and "bounds" in changes and _too_coarse(merged["grid"], merged["bounds"]):
        merged["grid"] = None

    inherits_levels = experiment.get("levels") and "levels" not in changes
    if inherits_levels and "quantile" in changes:
        maximize = bool(merged.get("maximize"))
        merged["levels"] = _levels_up_to(changes["quantile"], merged["levels"], maximize)
    return merged


def _too_coarse(grid: Any, bounds: Any) -> bool:
    """Whether a step of the grid is longer than a side of the box."""
    if isinstance(bounds, dict):
        bounds = list(bounds.values())
    try:
        sides = np.ptp(np.array(bounds, dtype=float), axis=-1)
        return bool(sides.min() < np.max(grid))
    except (TypeError, ValueError):
        return False


def _levels_up_to(quantile: Any, levels: Any, maximize: bool) -> Any:
    """A new target, with those of the inherited levels that still lead to it."""
    try:
        target = float(quantile)
        inherited = [float(level) for level in levels]
    except (TypeError, ValueError):
        return levels
    if maximize:
        leading = [level for level in inherited if level > target]
    else:
        leading = [level for level in inherited if level < target]
    return sorted([*leading, target])


def _still_inherited(experiment: Keys, changes: Keys) -> Keys:
    """The experiment without what would hide the changes, or would be wrong after them."""
    inherited = dict(experiment)

    # A new value reaches every reading, and a new sweep replaces the readings.
    variants = experiment.get("variants")
    if isinstance(variants, dict) and changes.get("sweep"):
        inherited["variants"] = dict.fromkeys(variants)
    elif isinstance(variants, dict):
        inherited["variants"] = {name: _without(keys, changes) for name, keys in variants.items()}
    if "sweep" in changes:
        inherited.pop("sweep", None)

    # A new value reaches every method.
    reserved = experiment.get("paper_methods_only")
    if isinstance(reserved, list | tuple):
        inherited["paper_methods_only"] = [key for key in reserved if key not in changes]

    if "risk" in changes and changes["risk"] != experiment.get("risk", "quantile"):
        inherited.pop("recommend", None)  # each measure has its own default
    if "candidate_set" in changes and changes["candidate_set"] is None:
        inherited.pop("g_optimum", None)
    if any(not _same(changes[key], experiment.get(key)) for key in DEFINING_KEYS & set(changes)):
        inherited.pop("optimum", None)  # it was that of another problem
    return inherited


def _without(variant: Any, changes: Keys) -> Any:
    if not isinstance(variant, dict):
        return variant
    return {key: value for key, value in variant.items() if key not in changes}


def _same(a: Any, b: Any) -> bool:
    """Whether two values are equal, taking lists for tuples."""
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return a == b


def as_changes(values: Keys) -> Keys:
    """One value for each key of a sweep, as a configuration file would give them."""
    changes: Keys = {}
    for key, value in values.items():
        if key.startswith(PARAMETER):
            changes = merge(changes, {"parameters": {key.removeprefix(PARAMETER): value}})
        else:
            changes = merge(changes, {key: value})
    return changes


def combinations(sweep: dict[str, list[Any]]) -> dict[str, Keys]:
    """The changes of every combination of a sweep's values, under a name such as "r0 = 10"."""
    return {name: as_changes(values) for name, (values, _) in _combined(sweep).items()}


def labels(sweep: dict[str, list[Any]]) -> dict[str, dict[str, str]]:
    """For each of those names, its keys and values as a reader sees them."""
    return {name: shown for name, (_, shown) in _combined(sweep).items()}


def _combined(sweep: dict[str, list[Any]]) -> dict[str, tuple[Keys, dict[str, str]]]:
    if not sweep:
        return {}
    choices = [zip(values, spelled_apart(values), strict=True) for values in sweep.values()]
    named = {}
    for chosen in product(*choices):
        values, texts = zip(*chosen, strict=True)
        shown = dict(zip(map(heading, sweep), texts, strict=True))
        name = ", ".join(f"{key} = {text}" for key, text in shown.items())
        named[name] = (dict(zip(sweep, values, strict=True)), shown)
    return named


def heading(key: str) -> str:
    """A swept key for readers."""
    name = key.removeprefix(PARAMETER)
    return key if name in TAKEN_NAMES else name


def spelled_apart(values: list[Any]) -> list[str]:
    """Each value as text. The user's functions keep only the part of their paths that differs."""
    texts = [spelled(value) for value in values]
    folders = [os.path.dirname(reference) for reference in _functions_in(values)]
    if not folders:
        return texts
    shared = os.path.join(os.path.commonpath(folders), "")
    return [re.sub(rf"(^|(?<=[ \[])){re.escape(shared)}", "", text) for text in texts]


def _functions_in(values: Iterable[Any]) -> list[str]:
    found = []
    for value in values:
        if isinstance(value, str) and ABSOLUTE_FUNCTION.fullmatch(value):
            found.append(value)
        elif isinstance(value, dict):
            found += _functions_in(value.values())
        elif isinstance(value, list | tuple):
            found += _functions_in(value)
    return found


def spelled(value: Any) -> str:
    """A setting's value, about as one would type it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, dict):
        items = [f"{key}: {spelled(item)}" for key, item in value.items()]
        return f"{{{', '.join(items)}}}"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value)
