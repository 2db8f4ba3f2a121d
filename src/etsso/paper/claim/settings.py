"""The typed model of config/claim.yaml, whose comments describe each key.

In any of its mappings, a later layer of settings switches an entry off by giving it as null.
"""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from etsso.core.settings import Budget, Level, Positive
from etsso.core.validation import Listed, Strict, Whole, nearest
from etsso.paper.readings import Kind
from etsso.study.settings import Count, Experiment, Names, Seed

Value = TypeVar("Value")


def _switched_on(entries: Any) -> Any:
    if not isinstance(entries, dict):
        return entries
    return {name: value for name, value in entries.items() if value is not None}


def _of_an_experiment(changes: dict[str, Any]) -> dict[str, Any]:
    known = list(Experiment.model_fields)
    for key in changes:
        if key not in known:
            raise ValueError(f"{key} is an unknown setting. {nearest(key, known)}")
    return changes


Entries = Annotated[dict[str, Value], BeforeValidator(_switched_on), Field(min_length=1)]
Changes = Annotated[dict[str, Any], AfterValidator(_of_an_experiment)]
Sets = Annotated[Count, Field(ge=2)]  # an interval needs two


class Bed(Strict):
    """One of the paper's experiments, as this study runs it."""

    title: str
    problems: Names
    settings: Changes
    pairs: dict[Kind, Annotated[Whole, Field(ge=0, le=10**5)]]
    factors: Annotated[dict[str, Entries[Changes]], BeforeValidator(_switched_on)]
    part_sets: Sets
    cause_sets: Sets
    cause_budget: Budget


class Contrasted(Strict):
    """Methods that share their seeds, and the pairs of them that are compared."""

    methods: dict[str, Any]
    contrasts: Entries[tuple[str, str]]

    @model_validator(mode="after")
    def _contrasts_name_methods(self) -> Self:
        for question, names in self.contrasts.items():
            for name in names:
                if name not in self.methods:
                    raise ValueError(
                        f"the contrast '{question}' names {name}, which is not among the methods. "
                        f"{nearest(name, self.methods)}"
                    )
        return self


class Parts(Contrasted):
    methods: Entries[Changes]


class Cause(Strict):
    """Whose shape and whose noise a search is given."""

    shape: Literal["low", "target"]
    noise: Literal["low", "target", "none"]


class Causes(Contrasted):
    settings: Changes
    methods: Entries[Cause]


class When(Strict):
    settings: Changes
    budgets: Entries[Changes]
    tails: Entries[dict[str, Any]]  # parameters of the family `dials`
    distances: Annotated[tuple[float, ...], Field(min_length=1), Listed]
    methods: Annotated[Entries[Changes], Field(min_length=2)]
    sets: Sets


class Claim(Strict):
    seed: Seed
    steps: Count
    least_regret: Positive
    margin: Annotated[float, Field(gt=1)]
    significance: Level
    experiments: Entries[Bed]
    parts: Parts
    causes: Causes
    when: When
