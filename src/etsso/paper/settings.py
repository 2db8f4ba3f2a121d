"""The typed model of config/paper.yaml. docs/configuration.md describes each key."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from etsso.core.settings import Levels
from etsso.core.validation import Strict
from etsso.study.settings import Count, Experiment, Names, Seed, Sensitivity

Sizes = Annotated[tuple[Annotated[Count, Field(ge=5)], ...], Field(min_length=2)]


class Theory(Strict):
    repeats: Annotated[Count, Field(ge=2)]
    runs: Count
    sample_sizes: Sizes
    design_sizes: Sizes
    crossing_replications: Sizes
    budgets: Sizes


class Study(Strict):
    outdir: Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)] | None = None
    seed: Seed
    run: Names
    illustration_levels: Levels
    experiments: dict[str, Experiment]
    sensitivity: Sensitivity
    theory: Theory
    coverage_runs: Count

    def swept(self) -> dict[str, Experiment]:
        """The experiments of the sensitivity study, with its variants and run counts."""
        return {
            name: self.experiments[name].model_copy(update={"macroreps": sweep.macroreps, "variants": sweep.variants})
            for sweep in self.sensitivity.sweeps.values()
            for name in sweep.experiments
            if name in self.run
        }
