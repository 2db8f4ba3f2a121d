"""Keys that old configurations and checkpoints hold. Each class is a base of the settings that take them."""

import zlib
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from etsso.core.validation import Strict, Whole


class PlusKeys(Strict):
    race: Annotated[float, Field(ge=0, le=0.15)] = 0.1  # without effect


class BenchmarkCaseKeys(Strict):
    smooth: bool = True  # without effect


class AblationKeys(Strict):
    runs: dict[str, int] = {}  # noqa: RUF012 (by problem, each of which is a group of its own)


class DrawnReadings(Strict):
    """So many `readings` of a sweep are drawn from `factors`, which are sets of named changes."""

    factors: dict[str, dict[str, dict[str, Any] | None] | None] = {}  # noqa: RUF012 (pydantic copies defaults)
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

    def drawn(self, name: str, base: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Each drawn reading as a variant, with seeds of its own."""
        variants = {}
        for i, (label, chosen) in enumerate(self.design(name).items()):
            variants[label] = base | {"first_run": base["first_run"] + i * base["macroreps"]}
            for factor, level in chosen.items():
                variants[label] |= (self.factors[factor] or {})[level] or {}
        return variants
