"""Laying changes over an experiment's keys, before any of them is validated."""

from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

# Experiments that agree in these keys have the same problem, and so the same optimum.
DEFINING = {
    *(
        "problem",
        "simulator",
        "true_quantile",
        "family",
        "parameters",
        "quantile",
        "risk",
        "maximize",
    ),
    *("bounds", "dimension", "integrality", "constraints", "on_failure"),
    *("noise", "spread", "noise_base", "noise_growth", "noise_power"),
}


def merge(base: Any, top: Any) -> Any:
    """`top` over `base`, mapping by mapping. `variants: {}` switches the inherited variants off."""
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    merged = base | {key: merge(base.get(key), value) for key, value in top.items()}
    if "variants" in top and not top["variants"]:
        merged["variants"] = dict.fromkeys(base.get("variants") or ())
    return merged


def overlay(experiment: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge one experiment's keys, and let what it inherits give way where that no longer fits."""
    merged = merge(_giving_way(experiment, changes), changes)
    if "bounds" in changes and "grid" not in changes and experiment.get("grid"):
        with suppress(TypeError, ValueError):  # validation names the fault
            if np.ptp(np.array(changes["bounds"], dtype=float), axis=-1).min() < np.max(
                experiment["grid"]
            ):
                merged["grid"] = None
    if "quantile" in changes and "levels" not in changes and experiment.get("levels"):
        with suppress(TypeError, ValueError):
            target, sign = float(changes["quantile"]), -1 if merged.get("maximize") else 1
            below = (
                level for level in map(float, experiment["levels"]) if sign * level < sign * target
            )
            merged["levels"] = sorted([*below, target])
    return merged


def _giving_way(experiment: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    inherited = dict(experiment)
    if isinstance(
        variants := experiment.get("variants"), dict
    ):  # a new value reaches every reading
        inherited["variants"] = {
            name: _without(variant, changes) for name, variant in variants.items()
        }
        if changes.get("sweep"):
            inherited["variants"] = dict.fromkeys(variants)
    if isinstance(
        reserved := experiment.get("paper_methods_only"), list | tuple
    ):  # and every method
        inherited["paper_methods_only"] = [key for key in reserved if key not in changes]
    if "sweep" in changes:
        inherited.pop("sweep", None)
    if "risk" in changes and changes["risk"] != experiment.get("risk", "quantile"):
        inherited.pop("recommend", None)  # each measure has its own default
    if "candidate_set" in changes and changes["candidate_set"] is None:
        inherited.pop("g_optimum", None)
    if any(not _same(changes[key], experiment.get(key)) for key in DEFINING & set(changes)):
        inherited.pop("optimum", None)  # it was that of another problem
    return inherited


def _without(variant: Any, keys: Any) -> Any:
    return (
        {key: value for key, value in variant.items() if key not in keys}
        if isinstance(variant, dict)
        else variant
    )


def _same(a: Any, b: Any) -> bool:
    """Whether two values are equal, taking lists for tuples."""
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return a == b


def combinations(sweep: dict[str, list[Any]]) -> dict[str, dict[str, Any]]:
    """Every combination of a sweep's values, under a name such as "r0 = 10"."""
    changes = (
        [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
        if sweep
        else []
    )
    return {
        ", ".join(f"{key} = {spelled(value)}" for key, value in change.items()): change
        for change in changes
    }


def spelled(value: Any) -> str:
    """A setting's value, about as one would type it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    return f"{value:.12g}" if isinstance(value, float) else str(value)
