"""The typed model of an experiment. docs/configuration.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from etsso.core.settings import MAX_DIMENSION, Bounds, Budget, Level, Positive
from etsso.core.validation import Caseless, Strict, Whole, validate
from etsso.problems import paper as problems
from etsso.running.optimizer import check_budget
from etsso.running.settings import MethodName, Options, Settings

MAIN = "main"  # the name of an experiment's own settings, beside its variants

Count = Annotated[Whole, Field(ge=1, le=10**6)]
Seed = Annotated[Whole, Field(ge=0)]
Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
Names = Annotated[tuple[str, ...], Field(min_length=1), Listed, Distinct]
Variants = dict[str, dict[str, Any] | None]


class Case(Options):
    """All that a raw run depends on, but for its method and seed."""

    problem: Annotated[Literal["experiment1", "experiment2", "ackley", "rastrigin", "levy"], Caseless] | None = None
    simulator: str | None = None
    true_quantile: str | None = None
    score_replications: Count | None = None
    bounds: Bounds | None = None
    dimension: Annotated[Whole, Field(ge=1, le=MAX_DIMENSION)] | None = None
    noise: Annotated[Literal["normal", "lognormal", "exponential", "student", "pareto"], Caseless] | None = None
    spread: Annotated[Literal["variance", "sd"], Caseless] = "variance"
    noise_base: Positive = 1.6
    noise_growth: Annotated[float, Field(ge=0)] = 0.01
    noise_power: Annotated[float, Field(gt=0, le=2)] = 1.0
    prediction_points: Count = 1000
    quantile: Level
    budget: Budget

    @model_validator(mode="after")
    def _describes_one_problem(self) -> Self:
        if (self.problem is None) == (self.simulator is None):
            raise ValueError("give either problem (one of the paper's) or simulator (your own), not both")
        if self.simulator and not self.bounds:
            raise ValueError("your own simulator needs bounds")
        if self.bounds and self.dimension and len(self.bounds) not in (1, self.dimension):
            raise ValueError(f"{len(self.bounds)} bounds do not fit dimension {self.dimension}")
        if self.problem in problems.CURVES and len(self.box) != 1:
            raise ValueError(f"{self.problem} has one dimension")
        if self.problem == "experiment1" and self.box[0][0] < 0:
            raise ValueError("experiment1's variance 5x is negative below x = 0")
        if all(low == high for low, high in self.box):
            raise ValueError("the bounds hold every coordinate fixed, so there is nothing to search")
        return self

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        """The bounds; a single range serves every dimension."""
        bounds = self.bounds or problems.problem(self.problem).bounds
        return bounds if self.bounds and len(bounds) > 1 else bounds[:1] * (self.dimension or len(bounds))

    def test_problem(self) -> problems.Problem:
        return problems.problem(
            self.problem, self.box, self.noise, self.spread, self.noise_base, self.noise_growth, self.noise_power
        )

    def arguments(self, method: str, seed: int) -> dict[str, Any]:
        """The keywords of `etsso.Optimizer`: all that the optimiser is told."""
        options = self.model_dump(include={*Options.model_fields, "quantile", "budget"})
        return options | {"bounds": self.box, "method": method, "seed": seed}


class Experiment(Case):
    """A case, how often and by what it is run, and how it is judged."""

    macroreps: Count = 10
    methods: Annotated[tuple[MethodName, ...], Field(min_length=1), Listed, Distinct] = ("qml", "q")
    optimum: float | None = None
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.99
    selection_radius: Positive = 0.035
    variants: Variants = {}  # noqa: RUF012 (pydantic copies defaults)

    def altered(self, changes: dict[str, Any], where: tuple[str, ...] = ()) -> "Experiment":
        """A checked copy with `changes`, and without variants."""
        values = self.model_dump(exclude={"variants"})
        experiment = validate(Experiment, overlay(values, changes), where)
        for method in experiment.methods:
            check_budget(validate(Settings, experiment.arguments(method, 0), where), where)
        return experiment

    def readings(self, where: tuple[str, ...] = ()) -> dict[str, "Experiment"]:
        """The experiment itself, then each variant that differs from it."""
        main = self.altered({}, where)
        variants = {n: self.altered(c, (*where, "variants", n)) for n, c in self.variants.items() if c}
        return {MAIN: main} | {name: variant for name, variant in variants.items() if variant != main}


class Sweep(Strict):
    experiments: Names
    macroreps: Count
    variants: Variants


class Sensitivity(Strict):
    seed: Seed
    sweeps: dict[str, Sweep]


def merge(base: Any, top: Any) -> Any:
    """`top` over `base`, mapping by mapping. `variants: {}` switches the inherited variants off."""
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    merged = base | {key: merge(base.get(key), value) for key, value in top.items()}
    if "variants" in top and not top["variants"]:
        merged["variants"] = dict.fromkeys(base.get("variants") or ())
    return merged


def overlay(experiment: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge one experiment's keys. A new target quantile keeps only the inherited levels below it."""
    merged = merge(experiment, changes)
    if "quantile" in changes and "levels" not in changes and experiment.get("levels"):
        try:
            target = float(changes["quantile"])
            merged["levels"] = [*(level for level in experiment["levels"] if float(level) < target), target]
        except (TypeError, ValueError):
            pass  # validation names the fault
    return merged
