"""The typed model of an experiment. docs/configuration.md describes each key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from etsso.core.risk import Measure, measure_of
from etsso.core.settings import MAX_DIMENSION, Bounds, Budget, Level, Positive
from etsso.core.validation import Caseless, Listed, Whole, nearest, validate
from etsso.problems import families
from etsso.problems import paper as problems
from etsso.running.settings import Options, Settings
from etsso.study.merging import DEFINING, combinations, overlay
from etsso.study.methods import entries, method_of
from etsso.study.own import load_function
from etsso.study.subject import Subject

MAIN = "main"  # the name of an experiment's own settings, beside its variants
SCORED = 20
SOURCES = {"problem", "family", "simulator"}  # an experiment has one of these
PROBLEM_KEYS = {"noise", "spread", "noise_base", "noise_growth", "noise_power"}
NOISE_NAMES = {
    "gaussian": "normal",
    "gauss": "normal",
    "t": "student",
    "studentt": "student",
    "exp": "exponential",
}

Count = Annotated[Whole, Field(ge=1, le=10**6)]
Seed = Annotated[Whole, Field(ge=0)]
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
Names = Annotated[tuple[str, ...], Field(min_length=1), Listed, Distinct]
Variants = dict[str, dict[str, Any] | None]
MOST_SWEPT = 2  # keys; a figure has no room for more


def _entry(entry: str) -> str:
    return entry.strip() if ":" in entry else method_of(entry).name


def _told_apart(given: tuple[str, ...]) -> tuple[str, ...]:
    if len({method_of(entry).name for entry in given}) < len(given):
        raise ValueError("two of them have the same file name and function name; rename one")
    return given


def _swept(sweep: Any) -> Any:
    """Each key with a list of values, also from `10, 20, 40`."""
    if not isinstance(sweep, dict):
        return sweep or {}
    if len(sweep) > MOST_SWEPT:
        raise ValueError(f"takes one or two keys, not {len(sweep)}")
    keys, lists = set(Experiment.model_fields) - {"sweep", "variants", "methods"}, {}
    for key, values in sweep.items():
        if key not in keys:
            hint = "For other seeds, sweep first_run." if key == "seed" else nearest(key, keys)
            raise ValueError(f"{key} is no setting that can be swept. {hint}")
        values = re.findall(r"[^\s,]+", values) if isinstance(values, str) else values
        if values is None or values == []:
            raise ValueError(f"{key} needs a list of values, as in {key}: [10, 20, 40]")
        lists[key] = values if isinstance(values, list | tuple) else [values]
    return lists


Methods = Annotated[
    tuple[Annotated[str, AfterValidator(_entry)], ...],
    Field(min_length=1),
    BeforeValidator(entries),
    Distinct,
    AfterValidator(_told_apart),
]
Swept = Annotated[dict[str, list[Any]], BeforeValidator(_swept)]


class Case(Options):
    """All that a raw run depends on, but for its method and seed."""

    problem: (
        Annotated[Literal["experiment1", "experiment2", "ackley", "rastrigin", "levy"], Caseless]
        | None
    ) = None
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
    noise: (
        Annotated[Literal["normal", "lognormal", "exponential", "student", "pareto"], Caseless]
        | None
    ) = None
    spread: Annotated[Literal["variance", "sd"], Caseless] = "variance"
    noise_base: Positive = 1.6
    noise_growth: Annotated[float, Field(ge=0)] = 0.01
    noise_power: Annotated[float, Field(gt=0, le=2)] = 1.0
    prediction_points: Count = 1000
    paper_methods_only: Annotated[
        tuple[Literal["r0", "levels", "initial_points"], ...], Listed
    ] = ()
    quantile: Level
    budget: Budget

    @field_validator("bounds", mode="before")
    @classmethod
    def _one_range(cls, bounds: Any) -> Any:
        flat = (
            isinstance(bounds, list)
            and len(bounds) == 2
            and not any(isinstance(b, list | tuple) for b in bounds)
        )
        return [bounds] if flat else bounds

    @field_validator("levels", "grid", mode="before")
    @classmethod
    def _several_in_a_string(cls, value: Any) -> Any:
        """`0.6 0.9` or `0.6, 0.9`. A comma between digits stays, as it may be a decimal one."""
        if not isinstance(value, str | float | list):
            return value
        items = value if isinstance(value, list) else [value]
        separator = re.compile(r",?\s+|(?<=\D),|(?<=\.\d),|(?<=\.\d\d),")
        return [
            part
            for item in items
            for part in (separator.split(item.strip()) if isinstance(item, str) else [item])
        ]

    @field_validator("noise", mode="before")
    @classmethod
    def _other_names(cls, noise: Any) -> Any:
        name = re.sub(r"'s|[\W_]", "", noise.lower()) if isinstance(noise, str) else noise
        return NOISE_NAMES.get(name, name) if isinstance(name, str) else noise

    @model_validator(mode="after")
    def _describes_one_problem(self) -> Self:
        if sum(getattr(self, source) is not None for source in SOURCES) != 1:
            raise ValueError(
                "give either problem (one of the paper's), family, or simulator (your own), not several"
            )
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
            raise ValueError(
                "the bounds hold every coordinate fixed, so there is nothing to search"
            )
        return self

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        """The bounds; a single range serves every dimension."""
        if self.family and not self.bounds:
            return tuple(families.member(self.family, self.quantile, self.parameters).bounds)
        bounds = self.bounds or problems.problem(self.problem).bounds
        return (
            bounds
            if self.bounds and len(bounds) > 1
            else bounds[:1] * (self.dimension or len(bounds))
        )

    @property
    def restricted(self) -> bool:
        """Whether some of the box is ruled out, so that a problem's own optimum may be too."""
        return bool(self.constraints) or any(self.integrality)

    @property
    def problem_key(self) -> str:
        """Equal for cases that have the same problem, and so the same optimum."""
        return self.model_dump_json(include=DEFINING)

    @property
    def sign(self) -> int:
        """Turns the simulator's output into a loss."""
        return -1 if self.maximize else 1

    @property
    def measure(self) -> Measure:
        return measure_of(self.risk, self.quantile, self.maximize)

    @property
    def objective(self) -> str:
        """For readers, as in "0.95 quantile"."""
        return f"{self.quantile:g} {self.measure.name}"

    def test_problem(self) -> problems.Problem:
        return problems.problem(
            self.problem,
            self.box,
            self.noise,
            self.spread,
            self.noise_base,
            self.noise_growth,
            self.noise_power,
        )

    def arguments(self, method: str, seed: int) -> dict[str, Any]:
        """The keywords of `etsso.Optimizer`: all that the optimiser is told."""
        withheld = set() if method_of(method).of_the_paper else set(self.paper_methods_only)
        options = self.model_dump(
            include={*Options.model_fields, "quantile", "budget", "maximize"} - withheld
        )
        for constraint in options["constraints"]:
            constraint["fun"] = constraint["fun"] and load_function(
                constraint["fun"], "constraints.fun"
            )
        if self.family and not self.constraints and not any(self.integrality):
            options |= getattr(
                families.member(self.family, self.quantile, self.parameters), "space", {}
            )
        return options | {"bounds": self.box, "method": method, "seed": seed}

    def library(self, method: str, where: tuple[str, ...] = ()) -> Settings:
        """Those keywords, checked."""
        return validate(Settings, self.arguments(method, 0), where)


class Experiment(Case):
    """A case, how often and by what it is run, and how it is judged."""

    macroreps: Count = 10
    first_run: Seed = 0
    methods: Methods = ("qml", "q")
    optimum: float | None = None
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.99
    g_start: Annotated[Literal["best", "first"], Caseless] = "best"
    g_optimum: Annotated[Literal["global", "candidates"], Caseless] = "global"
    g_values: Annotated[Literal["exact", "estimated"], Caseless] = "exact"
    selection_radius: Positive = 0.035
    variants: Variants = {}  # noqa: RUF012 (pydantic copies defaults)
    sweep: Swept = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _a_swept_key_needs_no_value(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("sweep"), dict):
            return values
        try:
            return {key: given[0] for key, given in _swept(values["sweep"]).items()} | values
        except ValueError:  # the field's own validation names the fault
            return values

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if self.sweep and any(self.variants.values()):
            raise ValueError("give either a sweep or variants, not both")
        if self.g_optimum == "candidates" and not self.candidate_set:
            raise ValueError("g_optimum: candidates needs a candidate_set")
        if self.g_optimum == "candidates" and not (self.problem or self.true_quantile):
            raise ValueError(
                "g_optimum: candidates needs a true_quantile, to tell which candidate is best"
            )
        return self

    @property
    def optimum_known(self) -> bool:
        """If it is not, the best score of any run on the problem stands in for it."""
        solved = not (self.simulator or self.restricted) and Subject.of(self).optimum is not None
        return solved or self.optimum is not None

    def altered(self, changes: dict[str, Any], where: tuple[str, ...] = ()) -> "Experiment":
        """A checked copy with `changes`, and without variants or a sweep."""
        values = self.model_dump(exclude={"variants", "sweep"})
        experiment = validate(Experiment, overlay(values, changes), where)
        for method in experiment.methods:
            method_of(method).check(experiment, where)
        experiment.library("q", where).space()  # refuses an empty one
        return experiment

    def readings(self, where: tuple[str, ...] = ()) -> dict[str, "Experiment"]:
        """Each combination of a sweep's values; without a sweep, the experiment itself and then each variant."""
        if self.sweep:
            return {
                name: self.altered(c, (*where, "sweep", name))
                for name, c in combinations(self.sweep).items()
            }
        switched_off = MAIN in self.variants and any(self.variants.values())
        main = {} if switched_off else {MAIN: self.altered({}, where)}
        return main | {
            n: self.altered(c, (*where, "variants", n)) for n, c in self.variants.items() if c
        }


def differences(settings: Experiment, reference: Experiment) -> dict[str, object]:
    """`paper_methods_only` is left out, as it changes only along with the keys that it names."""
    return {
        key: value
        for key, value in settings
        if value != getattr(reference, key) and key != "paper_methods_only"
    }
