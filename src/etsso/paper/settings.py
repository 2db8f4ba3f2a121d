"""The typed model of config/paper.yaml. docs/configuration.md describes each key."""

from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from etsso.core.settings import MAX_POINTS, Levels
from etsso.core.validation import Strict
from etsso.study.settings import Count, Experiment, Names, Seed
from etsso.study.sweep import Sensitivity

Sizes = Annotated[tuple[Annotated[Count, Field(ge=5)], ...], Field(min_length=2)]


class Theory(Strict):
    repeats: Annotated[Count, Field(ge=2)]
    runs: Count
    sample_sizes: Sizes
    design_sizes: Sizes
    crossing_replications: Sizes
    budgets: Sizes


class Noiseless(Strict):
    runs: Count = 12  # for each problem and scale
    initial_points: Count = 20
    iterations: Count = (
        480  # what 10⁶ replications buy at r_0 = 2,000, if every one of them goes to a new point
    )

    @model_validator(mode="after")
    def _fits_a_design(self) -> Self:
        if self.initial_points + self.iterations > MAX_POINTS:
            raise ValueError(
                f"initial_points and iterations add up to more than the limit of {MAX_POINTS} points"
            )
        return self


class Study(Strict):
    outdir: (
        Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, date) else v)] | None
    ) = None
    seed: Seed
    run: Names
    illustration_levels: Levels
    experiments: dict[str, Experiment]
    sensitivity: Sensitivity
    noiseless: Noiseless = Noiseless()
    theory: Theory
    coverage_runs: Count

    def swept(self) -> dict[str, Experiment]:
        """The experiments of the sensitivity study, with its variants and run counts."""
        return self.sensitivity.applied(self.part("experiments")[0])

    def part(self, name: str) -> tuple[dict[str, Experiment], int]:
        """The experiments and the master seed behind results/experiments or results/sensitivity."""
        if name == "sensitivity":
            return self.swept(), self.sensitivity.seed
        return {name: self.experiments[name] for name in self.run}, self.seed
