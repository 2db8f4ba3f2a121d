"""The sensitivity study: further readings of some experiments, which run on the tuning seed."""

from typing import Annotated, Any

from pydantic import Field

from etsso.core.validation import Strict, Whole
from etsso.study.case import Count
from etsso.study.drawn import Design, Factors, as_variants, draw_design
from etsso.study.merging import combinations
from etsso.study.settings import MAIN, Experiment, Names, Seed, Swept, Variants

MOST_DRAWN_READINGS = 10_000


class Sweep(Strict):
    """An entry of `sensitivity.sweeps`, whose readings are listed, swept or drawn."""

    factors: Factors = {}  # noqa: RUF012 (pydantic copies defaults)
    readings: Annotated[Whole, Field(ge=0, le=MOST_DRAWN_READINGS)] = 0  # drawn from the factors
    experiments: Names
    macroreps: Count
    first_run: Seed = 0
    base: dict[str, Any] = {}  # noqa: RUF012
    variants: Variants = {}  # noqa: RUF012
    sweep: Swept = {}  # noqa: RUF012

    def design(self, name: str) -> Design:
        """The drawn readings of the entry that has this name."""
        return draw_design(self.factors, self.readings, name)

    def changes(self, name: str) -> dict[str, dict[str, Any]]:
        """Every reading as a variant. Listed and swept ones share their seeds."""
        base = self.base | {"macroreps": self.macroreps, "first_run": self.first_run}
        variants = {}
        for reading, changes in (self.variants | combinations(self.sweep)).items():
            if changes is not None:
                variants[reading] = base | changes
        return variants | as_variants(self.design(name), self.factors, base)


class Sensitivity(Strict):
    """The key `sensitivity` of a study."""

    seed: Seed
    sweeps: dict[str, Sweep | None]

    @property
    def active(self) -> dict[str, Sweep]:
        """The entries that are not switched off."""
        return {name: sweep for name, sweep in self.sweeps.items() if sweep}

    @property
    def draws_readings(self) -> bool:
        return any(sweep.readings for sweep in self.active.values())

    def applied(self, experiments: dict[str, Experiment]) -> dict[str, Experiment]:
        """The experiments that are swept, with the sweeps' readings in place of their own."""
        swept = {}
        for name, experiment in experiments.items():
            sweeps = {
                label: sweep for label, sweep in self.active.items() if name in sweep.experiments
            }
            if not sweeps:
                continue
            variants: Variants = {MAIN: None}
            for label, sweep in sweeps.items():
                variants.update(sweep.changes(label))
            swept[name] = experiment.model_copy(update={"variants": variants, "sweep": {}})
        return swept
