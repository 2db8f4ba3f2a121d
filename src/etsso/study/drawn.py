"""Readings that are drawn at random from factors.

A factor is one open choice, such as the rule for the budget. Each of its levels has a name, and the
changes that it makes to an experiment. A drawn reading takes one level of every factor.
"""

import zlib
from typing import Any

import numpy as np

from etsso.study.settings import Variants

Factors = dict[str, Variants | None]  # None switches a factor or a level off
Design = dict[str, dict[str, str]]  # for each reading, its level of each factor


def draw_design(factors: Factors, count: int, name: str) -> Design:
    """Draw readings in which each factor's levels occur equally often, in a random order.

    Args:
        factors: The levels of each factor.
        count: How many readings are drawn.
        name: It seeds the draws, and the readings are called "name 1", "name 2" and so on.
    """
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    design: Design = {f"{name} {number}": {} for number in range(1, count + 1)}
    for factor, levels in factors.items():
        order = rng.permutation(count)  # also if it is off, so the other factors keep their draws
        labels = [label for label, changes in (levels or {}).items() if changes is not None]
        if not labels:
            continue
        for chosen, draw in zip(design.values(), order, strict=True):
            chosen[factor] = labels[draw % len(labels)]
    return design


def as_variants(
    design: Design, factors: Factors, base: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """The changes that each drawn reading makes. Each has runs, and so seeds, of its own.

    Args:
        design: The readings, from `draw_design`.
        factors: The factors that they were drawn from. A later one overrides an earlier one.
        base: The changes that all readings share, with `first_run` and `macroreps` among them.
    """
    variants = {}
    for index, (reading, chosen) in enumerate(design.items()):
        changes = base | {"first_run": base["first_run"] + index * base["macroreps"]}
        for factor, label in chosen.items():
            levels = factors[factor] or {}
            changes |= levels[label] or {}
        variants[reading] = changes
    return variants
