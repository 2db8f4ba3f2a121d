"""The sets of runs that the study asks for, and the jobs that make them.

A set is a few methods on one problem and one seed, so they share their initial design and its
first losses. Only cross-validation lets each method add to those for itself. A pair is a set of
eTSSO-QML and eTSSO-Q under one reading.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from etsso.core.validation import SettingsError, validate
from etsso.paper import readings
from etsso.paper.claim.settings import Bed, Cause, Claim
from etsso.study.case import PAPER_METHODS
from etsso.study.digest import digest
from etsso.study.drawn import Factors, draw_design
from etsso.study.plan import SECONDS_PER_REPLICATION, SECONDS_PER_RUN
from etsso.study.settings import Experiment
from etsso.study.simulate import run_seed
from etsso.study.versions import results_version

JOB_SECONDS = 60  # by the plan's rough guess; an interrupt loses the unfinished jobs

Settings = dict[str, Any]  # the keys of an experiment


@dataclass(frozen=True)
class RunSet:
    """Some methods on one seed.

    Attributes:
        labels: The columns that identify the set in the table of runs.
        seed: The seed of every run.
        methods: Each method's name and settings.
        judged_on: If given, the outcome is that of the best visited point on this problem.
    """

    labels: dict[str, Any]
    seed: int
    methods: dict[str, Settings]
    judged_on: Settings | None = None

    @property
    def seconds(self) -> float:
        """A rough guess at the time that its runs take."""
        budgets = [float(settings["budget"]) for settings in self.methods.values()]
        return sum(SECONDS_PER_RUN + SECONDS_PER_REPLICATION * budget for budget in budgets)


def checked(settings: Settings) -> Experiment:
    """Refuse settings that cannot run."""
    experiment = validate(Experiment, settings, ("claim",)).altered({}, ("claim",))
    if len(experiment.methods) != 1 or experiment.methods[0] not in PAPER_METHODS:
        raise SettingsError("claim: each of its methods needs `methods: qml` or `methods: q`")
    return experiment


def pairs(claim: Claim) -> Iterator[RunSet]:
    """eTSSO-QML and eTSSO-Q, under a reading that is drawn for each pair."""
    for name, bed in claim.experiments.items():
        for kind, count in bed.pairs.items():
            sample = f"{name} {kind}"
            design = draw_design(_factors_for(kind, bed), count, f"{sample} {claim.seed}")
            for number, chosen in enumerate(design.values()):
                changes: Settings = {}
                for factor, level in chosen.items():
                    changes |= bed.factors[factor][level]
                problem = bed.problems[number % len(bed.problems)]
                settings = bed.settings | {"problem": problem} | changes
                # An amended draw may happen to be literal, and then it counts as that.
                labels = {"experiment": name, "problem": problem, "kind": readings.kind(changes)}
                methods = {method: settings | {"methods": method} for method in ("qml", "q")}
                yield RunSet(labels | chosen, run_seed(claim.seed, sample, number), methods)


def _factors_for(kind: readings.Kind, bed: Bed) -> Factors:
    """The levels from which a reading of this kind is drawn."""
    allowed = readings.KINDS[: readings.KINDS.index(kind) + 1]
    factors: Factors = {}
    for factor, levels in bed.factors.items():
        kinds = {label: readings.kind(changes) for label, changes in levels.items()}
        wanted = allowed
        if kind == "changed" and kind in kinds.values():
            wanted = (kind,)
        factors[factor] = {label: levels[label] for label in levels if kinds[label] in wanted}
    return factors


def parts(claim: Claim) -> Iterator[RunSet]:
    """The method, taken apart."""
    for name, bed in claim.experiments.items():
        for number in range(bed.part_sets):
            problem = bed.problems[number % len(bed.problems)]
            settings = bed.settings | {"problem": problem}
            methods = {label: settings | own for label, own in claim.parts.methods.items()}
            seed = run_seed(claim.seed, f"{name} parts", number)
            yield RunSet({"experiment": name, "problem": problem}, seed, methods)


def causes(claim: Claim) -> Iterator[RunSet]:
    """A search on one level, with the shape and the noise of either quantile."""
    for name, bed in claim.experiments.items():
        settings = bed.settings | claim.causes.settings | {"budget": bed.cause_budget}
        for number in range(bed.cause_sets):
            problem = bed.problems[number % len(bed.problems)]
            methods = {
                label: _reshaped(settings, problem, cause)
                for label, cause in claim.causes.methods.items()
            }
            seed = run_seed(claim.seed, f"{name} causes", number)
            original = settings | {"problem": problem}
            yield RunSet({"experiment": name, "problem": problem}, seed, methods, original)


def _reshaped(settings: Settings, problem: str, cause: Cause) -> Settings:
    levels = {"low": settings["levels"][0], "target": settings["quantile"]}
    estimated = levels.get(cause.noise, settings["quantile"])
    parameters = {"name": problem, "shape": levels[cause.shape], "exact": cause.noise == "none"}
    return settings | {
        "family": "reshaped",
        "parameters": parameters,
        "quantile": estimated,
        "levels": None,
    }


def when(claim: Claim) -> Iterator[RunSet]:
    """The methods on each problem of the family with two dials. Each cell has its own seeds."""
    study = claim.when
    for budget, tail, distance in product(study.budgets, study.tails, study.distances):
        parameters = study.tails[tail] | {"distance": distance}
        problem = {"family": "dials", "parameters": parameters}
        settings = study.settings | study.budgets[budget] | problem
        methods = {label: settings | own for label, own in study.methods.items()}
        labels = {"budget": settings["budget"], "tail": tail, "distance": distance}
        for number in range(study.sets):
            seed = run_seed(claim.seed, f"{budget} {tail} {distance}", number)
            yield RunSet(labels, seed, methods)


QUESTIONS = {"claim": pairs, "parts": parts, "causes": causes, "when": when}


def check(claim: Claim) -> None:
    """Refuse bad settings before the first run. Each level of a factor is tried once."""
    for question, make_sets in QUESTIONS.items():
        seen: set[tuple] = set()
        for run_set in make_sets(claim):
            labels = {(run_set.labels.get("experiment"), *item) for item in run_set.labels.items()}
            if not labels <= seen:
                seen |= labels
                for settings in run_set.methods.values():
                    checked(settings)
        if not seen:
            raise SettingsError(f"claim: these settings leave no runs for '{question}'")


def jobs(claim: Claim) -> dict[str, list[RunSet]]:
    """Each job's sets, under a name that changes with all that their outcomes depend on."""
    found = {}
    for question, sets in QUESTIONS.items():
        for share in _shares(sets(claim)):
            content = [vars(run_set) for run_set in share]
            key = digest([content, claim.steps, claim.least_regret, results_version("qml")])
            found[f"{question}-{key}"] = share
    return found


def _shares(sets: Iterator[RunSet]) -> Iterator[list[RunSet]]:
    share: list[RunSet] = []
    seconds = 0.0
    for run_set in sets:
        share.append(run_set)
        seconds += run_set.seconds
        if seconds >= JOB_SECONDS:
            yield share
            share = []
            seconds = 0.0
    if share:
        yield share
