"""Names and descriptions, built from the settings that were really used."""

from pathlib import Path

import pandas as pd

from etsso.paper.settings import Study
from etsso.qml.algorithm import initial_size
from etsso.study.methods import KNOWN, method_of
from etsso.study.settings import MAIN, Experiment, differences

TITLES = {
    "experiment1": "Experiment 1",
    "experiment2": "Experiment 2",
    "ackley": "Ackley",
    "rastrigin": "Rastrigin",
    "levy": "Levy",
}
METHODS = {name: known.label for name, known in KNOWN.items()}
RECONSTRUCTED = "reconstructed"
SUCCESS = (
    "A success is a true selection on a test problem in one dimension, and otherwise a run that reaches the "
    "threshold on G."
)
SPREADS = {"variance": "v(x) as variance", "sd": "v(x) as standard deviation"}


def name(experiment: str) -> str:
    return TITLES.get(experiment, experiment)


def method(entry: str) -> str:
    return method_of(entry).label


def reading(label: str, settings: Experiment) -> str:
    """A reading's name for readers. The main one is the reconstruction as long as it keeps that one's marks."""
    marks = (
        settings.candidate_set and settings.tolerance_rule == "paced" and settings.fit == "local"
    )
    if label == MAIN and settings.problem and marks:
        return RECONSTRUCTED
    return SPREADS["sd"] if label == settings.spread == "sd" else label


def success(runs: pd.DataFrame) -> str:
    """The column that says whether a run succeeded: Table 4's where it applies, and else Table 6's."""
    return "selected" if "selected" in runs and runs["selected"].notna().all() else "reaches"


def prefix(experiment: str, label: str, settings: Experiment) -> str:
    """How the claims of one reading begin."""
    label = reading(label, settings)
    return name(experiment) + ("" if label == MAIN else f", {label}")


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def start(settings: Experiment) -> tuple[int, int]:
    """|D_0| and r_0."""
    return initial_size(settings.library("q"))


def measured(readings: dict[str, dict[str, Experiment]]) -> str:
    """What they minimise: "quantile", "CVaR", or either."""
    return " or ".join(
        dict.fromkeys(s.measure.name for variants in readings.values() for s in variants.values())
    )


def describe(experiment: str, settings: Experiment) -> str:
    noise = f", {settings.noise} noise" if settings.noise else ""
    text = (
        f"{name(experiment)}: {settings.objective}{', maximised' * settings.maximize}, "
        f"d = {len(settings.box)}{', logarithmic axes' * any(settings.log_axes)}{noise}, T = {settings.budget:,}, "
        f"{settings.macroreps:,} run{'s' * (settings.macroreps > 1)}."
    )
    return " ".join([text, *_methods(settings, settings.methods)])


def _methods(settings: Experiment, methods: tuple[str, ...]) -> list[str]:
    """A sentence for each way in which methods start."""
    groups: dict[str, list[str]] = {}
    for chosen in map(method_of, methods):
        groups.setdefault(chosen.describe(settings), []).append(chosen.label)
    return [f"{listed(labels)}: {text}." for text, labels in groups.items() if text]


def assignments(settings: dict[str, object]) -> str:
    return ", ".join(f"{key} = {_value(value)}" for key, value in settings.items())


def _value(value: object) -> str:
    if isinstance(value, tuple | list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"({assignments(value)})" if value else "none"
    if isinstance(value, str) and ":" in value:  # a function of the user's, wherever its file lies
        return Path(value).name
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def describe_all(readings: dict[str, dict[str, Experiment]]) -> str:
    """Each experiment's readings; experiments with equal descriptions share a sentence."""
    groups: dict[str, list[str]] = {}
    for experiment, variants in readings.items():
        (key, first), *others = variants.items()
        label = reading(key, first)
        text = ("" if label == MAIN else f" ({label})") + describe("", first)
        if others and all(" = " in key for key in variants):  # a sweep, whose names say it all
            text += f" The other readings set {'; '.join(key for key, _ in others)}."
        else:
            for key, variant in others:
                changes = assignments(differences(variant, first)) or "the same"
                text += f" The reading '{reading(key, variant)}' sets {changes}."
        if first.simulator and not first.true_quantile:
            text += f" {'Quantiles' if first.risk == 'quantile' else 'CVaRs'} are scored on fresh replications."
        if not first.optimum_known:
            text += " The best score of any run on the problem stands in for the optimum."
        groups.setdefault(text, []).append(name(experiment))
    return " ".join(
        [*(", ".join(names) + text for text, names in groups.items()), *g_note(readings)]
    )


def g_note(readings: dict[str, dict[str, Experiment]]) -> list[str]:
    """A sentence, if any of the readings measures G from the best candidate."""
    every = [
        (label, settings) for variants in readings.values() for label, settings in variants.items()
    ]
    labels = [f"'{reading(label, s)}'" for label, s in every if s.g_optimum == "candidates"]
    where = (
        "Throughout"
        if len(labels) == len(every)
        else f"Under {listed(list(dict.fromkeys(labels)))}"
    )
    note = (
        f"{where}, G is measured from the best candidate, not from the global optimum as in the paper's text; "
        "the full Table 6 (paper_tables/table6.md) has the share of runs by both."
    )
    return [note] * bool(labels)


def alterations(study: Study, reference: Study) -> list[str]:
    """How a study departs from the paper's settings, a line for each experiment."""
    lines = [f"Master seed {study.seed}, not {reference.seed}."] * (study.seed != reference.seed)
    if left_out := [
        name(experiment) for experiment in reference.run if experiment not in study.run
    ]:
        lines.append(f"Not run: {listed(left_out)}.")
    if study.illustration_levels != reference.illustration_levels:
        lines.append(f"Figure 1: levels {_value(study.illustration_levels)}.")
    for experiment in study.run:
        ours, paper = study.experiments[experiment], reference.experiments.get(experiment)
        if paper is None:
            lines.append(f"{experiment}: an experiment of your own.")
        elif changed := differences(ours, paper):
            parts = [
                f"other variants (readings: {', '.join(ours.readings())})"
                if key == "variants"
                else f"{key} = {_value(value)} (was {_value(getattr(paper, key))})"
                for key, value in changed.items()
            ]
            lines.append(f"{name(experiment)}: {', '.join(parts)}.")
    return lines
