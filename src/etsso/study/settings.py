"""An experiment: a case, how often and by what it is run, and its further readings.

docs/configuration.md describes each key.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from etsso.core.settings import Positive
from etsso.core.validation import Caseless, Listed, Whole, nearest, validate
from etsso.study import syntax
from etsso.study.case import Case, Count
from etsso.study.merging import PARAMETER, as_changes, combinations, merge, overlay
from etsso.study.methods import entries, method_of
from etsso.study.subject import Subject

MAIN = "main"  # the reading that an experiment's own settings give, beside its variants
MOST_SWEPT_KEYS = 2  # a figure has no room for more
NEVER_SWEPT = {"sweep", "variants", "methods"}
RADIUS_SHARE = 0.035  # of the box's side; the paper's radius of a true selection, on [0, 1]


def _without_repeats(values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(values))


def _method_entry(given: str) -> str:
    """A known method's name, or the user's file.py:function."""
    if ":" in given:
        return given.strip()
    return method_of(given).name


def _distinct_names(methods: tuple[str, ...]) -> tuple[str, ...]:
    """The tidy tables name a user's method without its folder."""
    names = {method_of(entry).name for entry in methods}
    if len(names) < len(methods):
        raise ValueError("two of them have the same file name and function name; rename one")
    return methods


def _swept_values(key: str, values: Any) -> list[Any]:
    """One key's values as a list, also from `10, 20, 40` or from a single value."""
    sweepable = set(Experiment.model_fields) - NEVER_SWEPT
    if key not in sweepable and not key.startswith(PARAMETER):
        hint = nearest(key, sweepable) or f"For a parameter of a simulator, write {PARAMETER}{key}."
        if key == "seed":
            hint = "For other seeds, sweep first_run."
        raise ValueError(f"{key} is no setting that can be swept. {hint}")
    if isinstance(values, str):
        values = syntax.words(values)
    if values is None or values in ([], ()):
        raise ValueError(f"{key} needs a list of values, as in {key}: [10, 20, 40]")
    if isinstance(values, list | tuple):
        return list(values)
    return [values]


def _read_sweep(sweep: Any, parameters: Any = None) -> Any:
    """A parameter may also be nested under `parameters`, or go by its bare name if it is given."""
    if not isinstance(sweep, dict):
        return sweep or {}
    flat: dict[str, Any] = {}
    for key, values in sweep.items():
        is_given = isinstance(parameters, dict) and key in parameters
        if key == "parameters" and isinstance(values, dict):
            flat |= {PARAMETER + name: listed for name, listed in values.items()}
        elif is_given and key not in Experiment.model_fields:
            flat[PARAMETER + key] = values
        else:
            flat[key] = values
    if len(flat) > MOST_SWEPT_KEYS:
        raise ValueError(f"takes one or two keys, not {len(flat)}")
    return {key: _swept_values(key, values) for key, values in flat.items()}


def _overridden_by_all(values: list[Any]) -> Any:
    """The first value. Mappings are merged, so of those it keeps only the keys that all have."""
    first = values[0]
    if not all(isinstance(value, dict) for value in values):
        return first
    shared = [key for key in first if all(key in value for value in values)]
    return {key: _overridden_by_all([value[key] for value in values]) for key in shared}


Seed = Annotated[Whole, Field(ge=0)]
Names = Annotated[tuple[str, ...], Field(min_length=1), Listed, AfterValidator(_without_repeats)]
Methods = Annotated[
    tuple[Annotated[str, AfterValidator(_method_entry)], ...],
    Field(min_length=1),
    BeforeValidator(entries),
    AfterValidator(_without_repeats),
    AfterValidator(_distinct_names),
]
Variants = dict[str, dict[str, Any] | None]  # a name and its changes; None switches it off
Swept = Annotated[dict[str, list[Any]], BeforeValidator(_read_sweep)]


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
    selection_radius: Positive | None = None
    variants: Variants = {}  # noqa: RUF012 (pydantic copies defaults)
    sweep: Swept = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _a_swept_key_needs_no_value(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("sweep"), dict):
            return given
        try:
            sweep = _read_sweep(given["sweep"], given.get("parameters"))
        except ValueError:  # the field's own validation names the fault
            return given
        stand_ins = as_changes({key: _overridden_by_all(values) for key, values in sweep.items()})
        parameters = merge(stand_ins.get("parameters", {}), given.get("parameters", {}))
        return stand_ins | given | {"sweep": sweep, "parameters": parameters}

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

    @model_validator(mode="after")
    def _the_usual_radius_is_left_unsaid(self) -> Self:
        """Earlier releases stored it, and their settings are to equal today's."""
        if self.selection_radius == RADIUS_SHARE and (len(self.box) > 1 or self._side == 1):
            object.__setattr__(self, "selection_radius", None)  # the model is frozen
        return self

    @property
    def _side(self) -> float:
        low, high = self.box[0]
        return high - low

    @property
    def radius(self) -> float:
        """The distance from the minimiser within which an answer is a true selection."""
        return self.selection_radius or RADIUS_SHARE * self._side

    @property
    def optimum_known(self) -> bool:
        """If it is not, the best score of any run on the problem stands in for it."""
        if self.optimum is not None:
            return True
        if self.simulator:  # asking would import the user's code
            return False
        return Subject.of(self).knows_optimum

    def altered(self, changes: dict[str, Any], where: tuple[str, ...] = ()) -> "Experiment":
        """A checked copy with other settings, and without variants or a sweep.

        Args:
            changes: The keys that differ, as a configuration file would give them.
            where: The path of keys that an error message begins with.
        """
        values = self.model_dump(exclude={"variants", "sweep"})
        experiment = validate(Experiment, overlay(values, changes), where)
        for method in experiment.methods:
            method_of(method).check(experiment, where)
        experiment.library("q", where).space()  # refuses an empty one
        return experiment

    def readings(self, where: tuple[str, ...] = ()) -> dict[str, "Experiment"]:
        """The settings of each reading, by its name.

        They are the experiment itself and then its variants, or else each combination of a sweep's
        values.

        Args:
            where: The path of keys that an error message begins with.
        """
        readings = {}
        if self.sweep:
            for name, changes in combinations(self.sweep).items():
                readings[name] = self.altered(changes, (*where, "sweep", name))
            return readings
        variants = {name: changes for name, changes in self.variants.items() if changes}
        main_is_off = MAIN in self.variants and bool(variants)
        if not main_is_off:
            readings[MAIN] = self.altered({}, where)
        for name, changes in variants.items():
            readings[name] = self.altered(changes, (*where, "variants", name))
        return readings


def differences(settings: Experiment, reference: Experiment) -> dict[str, object]:
    """The values of `settings` that are not those of `reference`.

    `paper_methods_only` is left out, as it changes only along with the keys that it names.
    """
    return {
        key: value
        for key, value in settings
        if value != getattr(reference, key) and key != "paper_methods_only"
    }
