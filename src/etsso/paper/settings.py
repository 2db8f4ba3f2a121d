"""The typed model of config/paper.yaml. docs/configuration.md describes each key."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from etsso.core.settings import MAX_POINTS, Levels
from etsso.core.validation import Strict, validate
from etsso.paper.claim.settings import Claim
from etsso.study.case import Case, Count
from etsso.study.settings import Experiment, Names, Seed
from etsso.study.sweep import Sensitivity

Sizes = Annotated[tuple[Annotated[Count, Field(ge=5)], ...], Field(min_length=2)]


def _as_text(name: Any) -> Any:
    """YAML reads a folder's name like 2026 or 2026-01-31 as a number or a date."""
    return str(name) if type(name) in (int, date) else name


class Theory(Strict):
    """The sizes of the checks in studies/theory.py."""

    repeats: Annotated[Count, Field(ge=2)]  # data sets for each size
    runs: Count  # optimisations for each budget
    sample_sizes: Sizes
    design_sizes: Sizes
    crossing_replications: Sizes
    budgets: Sizes


class Noiseless(Strict):
    """The sizes of the study in studies/noiseless.py."""

    runs: Count = 12  # for each problem and scale
    initial_points: Count = 20
    iterations: Count = 480  # the most that 10⁶ replications buy at r_0 = 2,000

    @model_validator(mode="after")
    def _fits_a_design(self) -> Self:
        if self.initial_points + self.iterations > MAX_POINTS:
            raise ValueError(
                "initial_points and iterations add up to more than "
                f"the limit of {MAX_POINTS} points"
            )
        return self


class Study(Strict):
    """A whole configuration."""

    model_config = Case.model_config  # the outermost model says how infinity is stored

    outdir: Annotated[str, BeforeValidator(_as_text)] | None = None
    seed: Seed
    run: Names
    illustration_levels: Levels
    experiments: dict[str, Experiment]
    sensitivity: Sensitivity
    noiseless: Noiseless = Noiseless()
    theory: Theory
    coverage_runs: Count
    claim: dict[str, Any] | None = None  # as given, since its nulls must survive a further merge

    def claim_design(self) -> Claim:
        """The checked settings of the study of the paper's claim."""
        return validate(Claim, self.claim or {}, ("claim",))

    def swept(self) -> dict[str, Experiment]:
        """The experiments of the sensitivity study, with its variants and run counts."""
        return self.sensitivity.applied(self.part("experiments")[0])

    def part(self, name: str) -> tuple[dict[str, Experiment], int]:
        """The experiments and the master seed of the part "experiments" or "sensitivity"."""
        if name == "sensitivity":
            return self.swept(), self.sensitivity.seed
        return {name: self.experiments[name] for name in self.run}, self.seed
