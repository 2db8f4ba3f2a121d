"""The sensitivity study: many readings of some experiments, listed one by one or drawn as a designed experiment."""

import zlib
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from etsso.core.validation import Strict, Whole
from etsso.study.merging import combinations
from etsso.study.settings import MAIN, Count, Experiment, Names, Seed, Swept, Variants


class Sweep(Strict):
    experiments: Names
    macroreps: Count
    first_run: Seed = 0
    base: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    variants: Variants = {}  # noqa: RUF012
    sweep: Swept = {}  # noqa: RUF012
    factors: dict[str, Variants | None] = {}  # noqa: RUF012
    readings: Annotated[Whole, Field(ge=0, le=1000)] = 0

    def design(self, name: str) -> dict[str, dict[str, str]]:
        """Per drawn reading, its level of each factor. A factor's levels occur equally often, in a random order."""
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        design: dict[str, dict[str, str]] = {f"{name} {i + 1}": {} for i in range(self.readings)}
        for factor, levels in self.factors.items():
            labels = [label for label, changes in (levels or {}).items() if changes is not None]
            for chosen, draw in zip(design.values(), rng.permutation(self.readings), strict=True):
                chosen |= {factor: labels[draw % len(labels)]} if labels else {}
        return design

    def changes(self, name: str) -> dict[str, dict[str, Any]]:
        """Every reading as a variant. Listed ones share their seeds; drawn ones each have their own."""
        base = self.base | {"macroreps": self.macroreps, "first_run": self.first_run}
        listed = self.variants | combinations(self.sweep)
        variants = {label: base | changes for label, changes in listed.items() if changes is not None}
        for i, (label, chosen) in enumerate(self.design(name).items()):
            variants[label] = base | {"first_run": self.first_run + i * self.macroreps}
            for factor, level in chosen.items():
                variants[label] |= (self.factors[factor] or {})[level] or {}
        return variants


class Sensitivity(Strict):
    seed: Seed
    sweeps: dict[str, Sweep | None]

    @property
    def active(self) -> dict[str, Sweep]:
        return {name: sweep for name, sweep in self.sweeps.items() if sweep}

    @property
    def draws_readings(self) -> bool:
        return any(sweep.readings for sweep in self.active.values())

    def applied(self, experiments: dict[str, Experiment]) -> dict[str, Experiment]:
        """Those that are swept, with the sweeps' readings in place of their own."""
        updates: dict[str, dict[str, Any]] = {}
        for label, sweep in self.active.items():
            for name in sweep.experiments:
                variants = updates.get(name, {}).get("variants", {MAIN: None}) | sweep.changes(label)
                updates[name] = {"variants": variants, "sweep": {}}
        return {name: e.model_copy(update=updates[name]) for name, e in experiments.items() if name in updates}
