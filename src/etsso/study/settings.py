"""The typed model of an experiment. docs/configuration.md describes each key."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from etsso.core.settings import MAX_DIMENSION, Bounds, Budget, Level, Positive
from etsso.core.validation import Caseless, Listed, Whole, validate
from etsso.problems import families
from etsso.problems import paper as problems
from etsso.running.optimizer import check_budget
from etsso.running.settings import MethodName, Options, Settings
from etsso.study.own import load_function

MAIN = "main"  # the name of an experiment's own settings, beside its variants
SCORED = 20
SOURCES = {"problem", "family", "simulator"}  # an experiment has one of these
PROBLEM_KEYS = {"noise", "spread", "noise_base", "noise_growth", "noise_power"}
NOISE_NAMES = {"gaussian": "normal", "gauss": "normal", "t": "student", "studentt": "student", "exp": "exponential"}

Count = Annotated[Whole, Field(ge=1, le=10**6)]
Seed = Annotated[Whole, Field(ge=0)]
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
Names = Annotated[tuple[str, ...], Field(min_length=1), Listed, Distinct]
Variants = dict[str, dict[str, Any] | None]


class Case(Options):
    """All that a raw run depends on, but for its method and seed."""

    problem: Annotated[Literal["experiment1", "experiment2", "ackley", "rastrigin", "levy"], Caseless] | None = None
    simulator: str | None = None
    true_quantile: str | None = None
    score_replications: Count | None = None
    scored_answers: Count = SCORED
    start_points: Count | None = None
    family: Annotated[families.Family, Caseless] | None = None
    parameters: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    maximize: bool = False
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

    @field_validator("bounds", mode="before")
    @classmethod
    def _one_range(cls, bounds: Any) -> Any:
        flat = isinstance(bounds, list) and len(bounds) == 2 and not any(isinstance(b, list | tuple) for b in bounds)
        return [bounds] if flat else bounds

    @field_validator("levels", "methods", "grid", mode="before", check_fields=False)
    @classmethod
    def _several_in_a_string(cls, value: Any) -> Any:
        """`0.6 0.9` or `qml, q`. A comma between digits stays, as it may be a decimal one."""
        if not isinstance(value, str | float | list):
            return value
        items = value if isinstance(value, list) else [value]
        separator = re.compile(r",?\s+|(?<=\D),|(?<=\.\d),|(?<=\.\d\d),")
        return [part for item in items for part in (separator.split(item.strip()) if isinstance(item, str) else [item])]

    @field_validator("noise", mode="before")
    @classmethod
    def _other_names(cls, noise: Any) -> Any:
        name = re.sub(r"'s|[\W_]", "", noise.lower()) if isinstance(noise, str) else noise
        return NOISE_NAMES.get(name, name) if isinstance(name, str) else noise

    @model_validator(mode="after")
    def _describes_one_problem(self) -> Self:
        if sum(getattr(self, source) is not None for source in SOURCES) != 1:
            raise ValueError("give either problem (one of the paper's), family, or simulator (your own), not several")
        if self.maximize and self.problem:
            raise ValueError(f"maximize is for your own simulator; {self.problem} is a loss")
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
        if self.family and not self.bounds:
            return tuple(families.member(self.family, self.quantile, self.parameters).bounds)
        bounds = self.bounds or problems.problem(self.problem).bounds
        return bounds if self.bounds and len(bounds) > 1 else bounds[:1] * (self.dimension or len(bounds))

    @property
    def restricted(self) -> bool:
        """Whether some of the box is ruled out, so that a problem's own optimum may be too."""
        return bool(self.constraints) or any(self.integrality)

    @property
    def sign(self) -> int:
        """Turns the simulator's output into a loss."""
        return -1 if self.maximize else 1

    def test_problem(self) -> problems.Problem:
        return problems.problem(
            self.problem, self.box, self.noise, self.spread, self.noise_base, self.noise_growth, self.noise_power
        )

    def arguments(self, method: str, seed: int) -> dict[str, Any]:
        """The keywords of `etsso.Optimizer`: all that the optimiser is told."""
        options = self.model_dump(include={*Options.model_fields, "quantile", "budget", "maximize"})
        for constraint in options["constraints"]:
            constraint["fun"] = constraint["fun"] and load_function(constraint["fun"], "constraints.fun")
        if self.family and not self.constraints and not any(self.integrality):
            options |= getattr(families.member(self.family, self.quantile, self.parameters), "space", {})
        return options | {"bounds": self.box, "method": method, "seed": seed}


class Experiment(Case):
    """A case, how often and by what it is run, and how it is judged."""

    macroreps: Count = 10
    first_run: Seed = 0
    methods: Annotated[tuple[MethodName, ...], Field(min_length=1), Listed, Distinct] = ("qml", "q")
    optimum: float | None = None
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.99
    g_start: Annotated[Literal["best", "first"], Caseless] = "best"
    g_values: Annotated[Literal["exact", "estimated"], Caseless] = "exact"
    selection_radius: Positive = 0.035
    variants: Variants = {}  # noqa: RUF012 (pydantic copies defaults)

    def altered(self, changes: dict[str, Any], where: tuple[str, ...] = ()) -> "Experiment":
        """A checked copy with `changes`, and without variants."""
        values = self.model_dump(exclude={"variants"})
        experiment = validate(Experiment, overlay(values, changes), where)
        for method in experiment.methods:
            check_budget(settings := validate(Settings, experiment.arguments(method, 0), where), where)
        settings.space()  # refuses an empty one
        return experiment

    def readings(self, where: tuple[str, ...] = ()) -> dict[str, "Experiment"]:
        """The experiment itself, then each variant that differs from it."""
        main = self.altered({}, where)
        variants = {n: self.altered(c, (*where, "variants", n)) for n, c in self.variants.items() if c}
        return {MAIN: main} | {name: variant for name, variant in variants.items() if variant != main}


def differences(settings: Experiment, reference: Experiment) -> dict[str, object]:
    return {key: value for key, value in settings if value != getattr(reference, key)}


def merge(base: Any, top: Any) -> Any:
    """`top` over `base`, mapping by mapping. `variants: {}` switches the inherited variants off."""
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    merged = base | {key: merge(base.get(key), value) for key, value in top.items()}
    if "variants" in top and not top["variants"]:
        merged["variants"] = dict.fromkeys(base.get("variants") or ())
    return merged


def overlay(experiment: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge one experiment's keys. A new target quantile keeps only the inherited levels below it.

    New bounds drop an inherited grid that is too coarse for them.
    """
    merged = merge(experiment, changes)
    if "bounds" in changes and "grid" not in changes and experiment.get("grid"):
        with suppress(TypeError, ValueError):  # validation names the fault
            if np.ptp(np.array(changes["bounds"], dtype=float), axis=-1).min() < np.max(experiment["grid"]):
                merged["grid"] = None
    if "quantile" in changes and "levels" not in changes and experiment.get("levels"):
        try:
            target, sign = float(changes["quantile"]), -1 if merged.get("maximize") else 1
            merged["levels"] = sorted(
                [*(a for a in map(float, experiment["levels"]) if sign * a < sign * target), target]
            )
        except (TypeError, ValueError):
            pass  # validation names the fault
    return merged
