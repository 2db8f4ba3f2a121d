"""The sensitivity study: further readings of some experiments, which run on the tuning seed."""

from typing import Any

from etsso.core.validation import Strict
from etsso.released.settings import DrawnReadings
from etsso.study.merging import combinations
from etsso.study.settings import MAIN, Count, Experiment, Names, Seed, Swept, Variants


class Sweep(DrawnReadings):
    experiments: Names
    macroreps: Count
    first_run: Seed = 0
    base: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    variants: Variants = {}  # noqa: RUF012
    sweep: Swept = {}  # noqa: RUF012

    def changes(self, name: str) -> dict[str, dict[str, Any]]:
        """Every reading as a variant. Listed ones share their seeds."""
        base = self.base | {"macroreps": self.macroreps, "first_run": self.first_run}
        listed = self.variants | combinations(self.sweep)
        variants = {
            label: base | changes for label, changes in listed.items() if changes is not None
        }
        return variants | self.drawn(name, base)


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
                variants = updates.get(name, {}).get("variants", {MAIN: None}) | sweep.changes(
                    label
                )
                updates[name] = {"variants": variants, "sweep": {}}
        return {
            name: e.model_copy(update=updates[name])
            for name, e in experiments.items()
            if name in updates
        }
