"""Names and descriptions, built from the settings that were really used."""

from pathlib import Path

import numpy as np
import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.settings import Study
from etsso.qml.start import initial_size
from etsso.study.merging import ABSOLUTE_FUNCTION
from etsso.study.methods import method_of
from etsso.study.settings import MAIN, Experiment, differences

TITLES = {
    "experiment1": "Experiment 1",
    "experiment2": "Experiment 2",
    "ackley": "Ackley",
    "rastrigin": "Rastrigin",
    "levy": "Levy",
}
RECONSTRUCTED = "reconstructed"
SUCCESS = (
    "A success is a true selection on a test problem in one dimension, and otherwise a run that "
    "reaches the threshold on G."
)
SPREADS = {"variance": "v(x) as variance", "sd": "v(x) as standard deviation"}

Readings = dict[str, dict[str, Experiment]]  # by experiment, and then by reading


def name(experiment: str) -> str:
    """An experiment's name for readers."""
    return TITLES.get(experiment, experiment)


def method(entry: str) -> str:
    """A method's name for readers."""
    return method_of(entry).label


def reading(label: str, settings: Experiment) -> str:
    """A reading's name for readers. The main one is the reconstruction while it has its marks."""
    is_reconstruction = (
        label == MAIN
        and settings.problem
        and settings.candidate_set
        and settings.tolerance_rule == "paced"
        and settings.fit == "local"
    )
    if is_reconstruction:
        return RECONSTRUCTED
    if label == settings.spread == "sd":
        return SPREADS["sd"]
    return label


def prefix(experiment: str, label: str, settings: Experiment) -> str:
    """An experiment with its reading, as in "Levy, printed"."""
    label = reading(label, settings)
    return name(experiment) if label == MAIN else f"{name(experiment)}, {label}"


def success(runs: pd.DataFrame) -> str:
    """The column that says whether a run succeeded: Table 4's if it applies, and else Table 6's."""
    if "selected" in runs and runs["selected"].notna().all():
        return "selected"
    return "reaches"


def listed(words: list[str]) -> str:
    """As in "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def start(settings: Experiment) -> tuple[int, int]:
    """|D_0| and r_0."""
    return initial_size(settings.library("q"))


def _each(readings: Readings) -> list[tuple[str, Experiment]]:
    return [pair for variants in readings.values() for pair in variants.items()]


def measured(readings: Readings) -> str:
    """What they minimise: "quantile", "CVaR", or either."""
    return " or ".join(dict.fromkeys(settings.measure.name for _, settings in _each(readings)))


def describe(experiment: str, settings: Experiment) -> str:
    """A sentence on the problem, and one for each way in which its methods start."""
    facts = [settings.objective]
    if settings.maximize:
        facts.append("maximised")
    facts.append(f"d = {len(settings.box)}")
    if settings.simulator and settings.parameters:
        facts.append(assignments(settings.parameters))
    if any(settings.log_axes):
        facts.append("logarithmic axes")
    if settings.noise:
        facts.append(f"{settings.noise} noise")
    facts.append(f"T = {settings.budget:,}")
    facts.append("1 run" if settings.macroreps == 1 else f"{settings.macroreps:,} runs")

    methods: dict[str, list[str]] = {}  # by their description
    for chosen in map(method_of, settings.methods):
        methods.setdefault(chosen.describe(settings), []).append(chosen.label)
    sentences = [f"{name(experiment)}: {', '.join(facts)}."]
    sentences += [f"{listed(labels)}: {text}." for text, labels in methods.items() if text]
    return " ".join(sentences)


def assignments(settings: dict[str, object]) -> str:
    """As in "r0 = 50, levels = [0.6, 0.9]"."""
    return ", ".join(f"{key} = {_value(value)}" for key, value in settings.items())


def _value(value: object) -> str:
    if value is None or value == {}:
        return "none"
    if isinstance(value, tuple | list):
        items = ", ".join(map(_value, value))
        return items if len(value) == 1 else f"[{items}]"
    if isinstance(value, dict):
        return f"({assignments(value)})"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, str) and ABSOLUTE_FUNCTION.fullmatch(value):  # wherever its file lies
        return Path(value).name
    return str(value)


def _describe_readings(variants: dict[str, Experiment]) -> str:
    """What follows an experiment's name: its first reading, and how the others depart from that."""
    (key, first), *others = variants.items()
    label = reading(key, first)
    opening = "" if label == MAIN else f" ({label})"
    sentences = [opening + describe("", first)]
    if others and all(" = " in key for key in variants):  # a sweep, whose names say it all
        sentences.append(f"The other readings set {'; '.join(key for key, _ in others)}.")
    else:
        for key, variant in others:
            changes = assignments(differences(variant, first)) or "the same"
            sentences.append(f"The reading '{reading(key, variant)}' sets {changes}.")
    if first.simulator and not first.true_quantile:
        scored = "Quantiles" if first.risk == "quantile" else "CVaRs"
        sentences.append(f"{scored} are scored on fresh replications.")
    if not first.optimum_known:
        sentences.append("The best score of any run on the problem stands in for the optimum.")
    return " ".join(sentences)


def describe_all(readings: Readings) -> str:
    """Each experiment's readings. Experiments with equal descriptions share one."""
    experiments: dict[str, list[str]] = {}  # by their description
    for experiment, variants in readings.items():
        experiments.setdefault(_describe_readings(variants), []).append(name(experiment))
    descriptions = [", ".join(names) + text for text, names in experiments.items()]
    return " ".join([*descriptions, *g_note(readings)])


def g_note(readings: Readings) -> list[str]:
    """A sentence if any of the readings measures G from the best candidate, and otherwise none."""
    labels = [
        f"'{reading(label, settings)}'"
        for label, settings in _each(readings)
        if settings.g_optimum == "candidates"
    ]
    if not labels:
        return []
    where = "Throughout"
    if len(labels) < len(_each(readings)):
        where = f"Under {listed(list(dict.fromkeys(labels)))}"
    return [
        f"{where}, G is measured from the best candidate, not from the global optimum as in the "
        "paper's text; the full Table 6 (paper_tables/table6.md) has the share of runs by both."
    ]


def infinite_scores(outputs: Outputs) -> list[str]:
    """A sentence for each experiment in which some answers have an infinite score."""
    sentences = []
    for experiment in outputs.names:
        runs = outputs.frame("runs", experiment)
        infinite = runs[runs["regret"] == np.inf]
        if infinite.empty:
            continue
        settings = outputs.settings(experiment, infinite["reading"].iloc[0])
        sentences.append(
            f"In {name(experiment)}, the answers of {len(infinite):,} of {len(runs):,} runs have "
            f"an infinite score, and those are no successes. {_why_infinite(settings)}"
        )
    return sentences


def _why_infinite(settings: Experiment) -> str:
    if settings.true_quantile:
        return "That is what true_quantile gives there."
    if settings.on_failure == "redraw":
        return "Every replication of those scores failed."
    enough = "a single one makes the CVaR infinite"
    if settings.risk == "quantile":
        enough = f"more than {100 * (1 - settings.measure.level):g}% make the quantile infinite"
    return (
        f"Under on_failure: worst a failed replication is an infinite loss, and {enough}; "
        "return a finite penalty from the simulator, or use on_failure: redraw."
    )


def alterations(study: Study, reference: Study) -> list[str]:
    """How a study departs from our default settings, with a line for each experiment."""
    lines = []
    if study.seed != reference.seed:
        lines.append(f"Master seed {study.seed}, not {reference.seed}.")
    left_out = [name(experiment) for experiment in reference.run if experiment not in study.run]
    if left_out:
        lines.append(f"Not run: {listed(left_out)}.")
    if study.illustration_levels != reference.illustration_levels:
        lines.append(f"Figure 1: levels {_value(study.illustration_levels)}.")
    for experiment in study.run:
        if experiment not in reference.experiments:
            lines.append(f"{experiment}: an experiment of your own.")
            continue
        changes = _changes(study.experiments[experiment], reference.experiments[experiment])
        if changes:
            lines.append(f"{name(experiment)}: {', '.join(changes)}.")
    return lines


def _changes(ours: Experiment, paper: Experiment) -> list[str]:
    changes = []
    for key, value in differences(ours, paper).items():
        if key == "variants":
            changes.append(f"other variants (readings: {', '.join(ours.readings())})")
        else:
            changes.append(f"{key} = {_value(value)} (was {_value(getattr(paper, key))})")
    return changes
