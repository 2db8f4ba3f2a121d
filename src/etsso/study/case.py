"""The settings of one run: its problem, its budget and the optimiser's options.

docs/configuration.md describes each key.
"""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from etsso.core.estimation.risk import Measure, measure_of
from etsso.core.settings import MAX_DIMENSION, Bounds, Budget, Level, Positive
from etsso.core.validation import Caseless, Listed, Whole, validate
from etsso.problems import families
from etsso.problems import paper as problems
from etsso.running.settings import Options, Settings
from etsso.study.own import load_function

PAPER_METHODS = ("qml", "q")
SOURCES = {"problem", "family", "simulator"}  # a case has exactly one of these keys
PROBLEM_KEYS = {"noise", "spread", "noise_base", "noise_growth", "noise_power"}  # of the paper's
# Cases that agree in these keys have the same problem, and so the same optimum.
DEFINING_KEYS = {
    *SOURCES,
    *PROBLEM_KEYS,
    "parameters",
    "true_quantile",
    "quantile",
    "risk",
    "maximize",
    "bounds",
    "dimension",
    "integrality",
    "constraints",
    "on_failure",
}
NOISE_SYNONYMS = {
    "gaussian": "normal",
    "gauss": "normal",
    "t": "student",
    "studentt": "student",
    "exp": "exponential",
}
# White space, or a comma that cannot be a decimal one: "0.6,0.9" has two numbers, but "0,6" one.
NUMBER_SEPARATOR = re.compile(r",?\s+|(?<=\D),|(?<=\.\d),|(?<=\.\d\d),")


def _noise_name(given: Any) -> Any:
    """Read "Gaussian" as normal, and "Student's t" as student."""
    if not isinstance(given, str):
        return given
    name = re.sub(r"'s|[\W_]", "", given.lower())
    return NOISE_SYNONYMS.get(name, name)


def _list_of_ranges(bounds: Any) -> Any:
    """Read `[low, high]` as `[[low, high]]`."""
    if not isinstance(bounds, list) or len(bounds) != 2:
        return bounds
    if any(isinstance(end, list | tuple) for end in bounds):
        return bounds
    return [bounds]


Count = Annotated[Whole, Field(ge=1, le=10**6)]
Dimension = Annotated[Whole, Field(ge=1, le=MAX_DIMENSION)]
ProblemName = Literal["experiment1", "experiment2", "ackley", "rastrigin", "levy"]
NoiseName = Literal["normal", "lognormal", "exponential", "student", "pareto"]
Reserved = Literal["r0", "levels", "initial_points"]
Box = tuple[tuple[float, float], ...]


class Case(Options):
    """All that a run depends on, but for its method and its seed."""

    problem: Annotated[ProblemName, Caseless] | None = None
    simulator: str | None = None
    true_quantile: str | None = None
    score_replications: Count | None = None
    scored_answers: Count = 20
    start_points: Count | None = None
    family: Annotated[families.Family, Caseless] | None = None
    parameters: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    maximize: bool = False
    bounds: Annotated[Bounds | None, BeforeValidator(_list_of_ranges)] = None
    dimension: Dimension | None = None
    noise: Annotated[NoiseName | None, BeforeValidator(_noise_name)] = None
    spread: Annotated[Literal["variance", "sd"], Caseless] = "variance"
    noise_base: Positive = 1.6
    noise_growth: Annotated[float, Field(ge=0)] = 0.01
    noise_power: Annotated[float, Field(gt=0, le=2)] = 1.0
    prediction_points: Count = 1000
    paper_methods_only: Annotated[tuple[Reserved, ...], Listed] = ()
    quantile: Level
    budget: Budget

    @field_validator("levels", "grid", mode="before")
    @classmethod
    def _split_numbers(cls, given: Any) -> Any:
        """Read `0.6 0.9` and `0.6, 0.9` as lists."""
        if not isinstance(given, str | float | list):
            return given
        items = given if isinstance(given, list) else [given]
        numbers = []
        for item in items:
            if isinstance(item, str):
                numbers += NUMBER_SEPARATOR.split(item.strip())
            else:
                numbers.append(item)
        return numbers

    @model_validator(mode="after")
    def _describes_one_problem(self) -> Self:
        sources = [key for key in SOURCES if getattr(self, key) is not None]
        if len(sources) != 1:
            raise ValueError(
                "give either problem (one of the paper's), family, or simulator (your own), "
                "not several"
            )
        if self.maximize and self.problem:
            raise ValueError(f"maximize is for your own simulator; {self.problem} is a loss")
        if self.simulator and not self.bounds:
            raise ValueError("your own simulator needs bounds")
        if self.bounds and self.dimension and len(self.bounds) not in (1, self.dimension):
            raise ValueError(f"{len(self.bounds)} bounds do not fit dimension {self.dimension}")
        box = self.box
        if self.problem in problems.CURVES and len(box) != 1:
            raise ValueError(f"{self.problem} has one dimension")
        if self.problem == "experiment1" and box[0][0] < 0:
            raise ValueError("experiment1's variance 5x is negative below x = 0")
        if self.family and self.bounds:
            size = len(families.member(self.family, self.quantile, self.parameters).bounds)
            if len(box) != size:
                raise ValueError(f"{len(box)} bounds do not fit a problem of dimension {size}")
        if all(low == high for low, high in box):
            raise ValueError(
                "the bounds hold every coordinate fixed, so there is nothing to search"
            )
        return self

    @property
    def box(self) -> Box:
        """A range for each coordinate. A single given range serves every dimension."""
        if self.bounds and len(self.bounds) > 1:
            return self.bounds
        if self.family:
            own = families.member(self.family, self.quantile, self.parameters).bounds
            return self.bounds * len(own) if self.bounds else tuple(own)
        if self.bounds:
            return self.bounds * (self.dimension or 1)
        usual = problems.problem(self.problem).bounds
        return (usual[0],) * (self.dimension or len(usual))

    @property
    def restricted(self) -> bool:
        """Whether some of the box is ruled out, so that a problem's own optimum may be too."""
        return bool(self.constraints) or any(self.integrality)

    @property
    def problem_key(self) -> str:
        """Equal for cases that have the same problem, and so the same optimum."""
        return self.model_dump_json(include=DEFINING_KEYS)

    @property
    def sign(self) -> int:
        """The factor that turns the simulator's output into a loss."""
        return -1 if self.maximize else 1

    @property
    def measure(self) -> Measure:
        """The quantile or CVaR that is minimised, as a function of the losses."""
        return measure_of(self.risk, self.quantile, self.maximize)

    @property
    def objective(self) -> str:
        """The measure in words, as in "0.95 quantile"."""
        return f"{self.quantile:g} {self.measure.name}"

    @property
    def own_functions(self) -> list[str]:
        """The user's functions that describe the problem, each as file.py:function."""
        references = [self.simulator, self.true_quantile]
        references += [str(constraint.fun) for constraint in self.constraints if constraint.fun]
        return [reference for reference in references if reference]

    def test_problem(self) -> problems.Problem:
        """The paper's problem that `problem` names."""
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
        keys = {*Options.model_fields, "quantile", "budget", "maximize"}
        if method not in PAPER_METHODS:
            keys -= set(self.paper_methods_only)
        keywords = self.model_dump(include=keys)
        for constraint in keywords["constraints"]:
            if constraint["fun"]:
                constraint["fun"] = load_function(constraint["fun"], "constraints.fun")
        if self.family and not self.restricted:
            keywords |= families.member(self.family, self.quantile, self.parameters).space
        return keywords | {"bounds": self.box, "method": method, "seed": seed}

    def library(self, method: str, where: tuple[str, ...] = ()) -> Settings:
        """Those keywords as the library checks them. `where` prefixes the key in an error."""
        return validate(Settings, self.arguments(method, 0), where)
