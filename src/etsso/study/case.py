"""The settings of one run: its problem, its budget and the optimiser's options.

docs/configuration.md describes each key.
"""

import json
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    field_validator,
    model_validator,
)

from etsso.core.estimation.risk import Measure, measure_of
from etsso.core.names import by_position
from etsso.core.settings import MAX_DIMENSION, Bounds, Budget, Level, Positive, Range
from etsso.core.validation import Caseless, Listed, Whole, validate
from etsso.problems import families
from etsso.problems import paper as problems
from etsso.running.settings import Options, Settings
from etsso.study.own import load_function, taken_by, with_parameters

PAPER_METHODS = ("qml", "q")
SOURCES = {"problem", "family", "simulator"}  # a case has exactly one of these keys
PROBLEM_KEYS = {"noise", "spread", "noise_base", "noise_growth", "noise_power"}  # of the paper's
# Cases that agree in these keys have the same problem, and so the same optimum.
DEFINING_KEYS = {
    *SOURCES,
    *PROBLEM_KEYS,
    "each",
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
SCORED_TAIL = 50  # by default, a score's sample has so many outputs beyond the quantile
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


_FINITE = ConfigDict(allow_inf_nan=False, defer_build=True)
_RANGES: TypeAdapter = TypeAdapter(Bounds, config=_FINITE)
_NAMED_RANGES: TypeAdapter = TypeAdapter(dict[str, Range], config=_FINITE)


def _read_bounds(given: Any) -> Any:
    """Ranges in a list or under their names. `[low, high]` is read as `[[low, high]]`."""
    if given is None:
        return None
    if isinstance(given, dict):
        named = _NAMED_RANGES.validate_python(given)
        _RANGES.validate_python(list(named.values()))  # for their number
        return named
    is_pair = isinstance(given, list) and len(given) == 2
    if is_pair and not any(isinstance(end, list | tuple) for end in given):
        given = [given]
    return _RANGES.validate_python(given)


def _joined(items: list[dict[str, Any]]) -> dict[str, Any]:
    """YAML makes a mapping of each line that is written as `- order: [0, 100]`."""
    named = {name: ends for item in items for name, ends in item.items()}
    if len(named) < sum(map(len, items)):
        raise ValueError("two coordinates have the same name")
    return named


Count = Annotated[Whole, Field(ge=1, le=10**6)]
Dimension = Annotated[Whole, Field(ge=1, le=MAX_DIMENSION)]
ProblemName = Literal["experiment1", "experiment2", "ackley", "rastrigin", "levy"]
NoiseName = Literal["normal", "lognormal", "exponential", "student", "pareto"]
Reserved = Literal["r0", "levels", "initial_points"]
Box = tuple[tuple[float, float], ...]
GivenBounds = Annotated[
    Box | dict[str, Any] | None, PlainValidator(_read_bounds), PlainSerializer(lambda same: same)
]


class Case(Options):
    """All that a run depends on, but for its method and its seed."""

    model_config = ConfigDict(ser_json_inf_nan="constants")  # a parameter may be infinite

    problem: Annotated[ProblemName, Caseless] | None = None
    simulator: str | None = None
    each: bool = False
    true_quantile: str | None = None
    score_replications: Count | None = None
    scored_answers: Count = 20
    start_points: Annotated[Whole, Field(ge=0, le=10**6)] | None = None
    family: Annotated[families.Family, Caseless] | None = None
    parameters: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    maximize: bool = False
    timeout: Positive | None = None
    executor: str | None = None
    bounds: GivenBounds = None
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

    @model_validator(mode="before")
    @classmethod
    def _names_become_positions(cls, given: Any) -> Any:
        """In `x0`, `integrality` and `log_axes`. The bounds keep their names."""
        if not isinstance(given, dict):
            return given
        bounds = given.get("bounds")
        if isinstance(bounds, list) and bounds and all(isinstance(item, dict) for item in bounds):
            bounds = _joined(bounds)
        if not isinstance(bounds, dict):
            return given
        placed = by_position(given | {"bounds": bounds})
        return {key: placed[key] for key in given} | {"bounds": bounds}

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
        if self.names and len(self.names) != len(box):
            raise ValueError(f"bounds: {len(box)} coordinates need as many names, or none")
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
        given = tuple(self.bounds.values()) if isinstance(self.bounds, dict) else self.bounds
        if given and len(given) > 1:
            return given
        if self.family:
            own = families.member(self.family, self.quantile, self.parameters).bounds
            return given * len(own) if given else tuple(own)
        if given:
            return given * (self.dimension or 1)
        usual = problems.problem(self.problem).bounds
        return (usual[0],) * (self.dimension or len(usual))

    @property
    def names(self) -> tuple[str, ...]:
        """The user's names for the coordinates, if the bounds have any."""
        return tuple(self.bounds) if isinstance(self.bounds, dict) else ()

    @property
    def restricted(self) -> bool:
        """Whether some of the box is ruled out, so that a problem's own optimum may be too."""
        return bool(self.constraints) or any(self.integrality)

    @property
    def problem_key(self) -> str:
        """Equal for cases that have the same problem, and so the same optimum."""
        keys = self.model_dump(mode="json", include=DEFINING_KEYS - {"bounds", "dimension"})
        return json.dumps([keys, self.box], sort_keys=True)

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
    def score_size(self) -> int:
        """The replications in one estimated score."""
        tail = min(self.quantile, 1 - self.quantile)
        return self.score_replications or round(SCORED_TAIL / tail)

    @property
    def own_functions(self) -> list[str]:
        """The user's functions that describe the problem, each as file.py:function."""
        references = [self.simulator, self.true_quantile]
        references += [str(constraint.fun) for constraint in self.constraints if constraint.fun]
        return [reference for reference in references if reference]

    def helper(self, reference: str, key: str, arguments: int) -> Callable:
        """A function that goes with the simulator, with those of the `parameters` that it takes.

        Args:
            reference: The function, as file.py:function.
            key: The setting that names it.
            arguments: How many arguments it is called with.
        """
        function = load_function(reference, key)
        parameters = self.parameters if self.simulator else {}
        return with_parameters(function, taken_by(function, parameters, arguments))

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
                constraint["fun"] = self.helper(constraint["fun"], "constraints.fun", arguments=1)
        if self.family and not self.restricted:
            keywords |= families.member(self.family, self.quantile, self.parameters).space
        return keywords | {"bounds": self.box, "method": method, "seed": seed}

    def library(self, method: str, where: tuple[str, ...] = ()) -> Settings:
        """Those keywords as the library checks them. `where` prefixes the key in an error."""
        return validate(Settings, self.arguments(method, 0) | {"names": self.names}, where)
