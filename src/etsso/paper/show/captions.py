"""Names and descriptions, built from the settings that were really used."""

from etsso.paper.settings import Study
from etsso.plus.method import block_size
from etsso.qml.algorithm import initial_size
from etsso.running.settings import Settings
from etsso.study.settings import MAIN, Experiment, differences

TITLES = {
    "experiment1": "Experiment 1",
    "experiment2": "Experiment 2",
    "ackley": "Ackley",
    "rastrigin": "Rastrigin",
    "levy": "Levy",
}
METHODS = {"qml": "eTSSO-QML", "q": "eTSSO-Q", "qml+": "eTSSO-QML+"}
SPREADS = {"variance": "v(x) as variance", "sd": "v(x) as standard deviation"}


def name(experiment: str) -> str:
    return TITLES.get(experiment, experiment)


def reading(label: str, settings: Experiment) -> str:
    """What tells a reading from its neighbours."""
    if settings.problem == "experiment2" and label in (MAIN, "sd"):
        return SPREADS[settings.spread]
    return label


def prefix(experiment: str, label: str, settings: Experiment) -> str:
    """How the claims of one reading begin."""
    label = reading(label, settings)
    return name(experiment) + ("" if label == MAIN else f", {label}")


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def start(settings: Experiment) -> tuple[int, int]:
    """|D_0| and r_0."""
    return initial_size(Settings(**settings.arguments("q", 0)))


def describe(experiment: str, settings: Experiment) -> str:
    noise = f", {settings.noise} noise" if settings.noise else ""
    text = (
        f"{name(experiment)}: {settings.quantile:g} quantile{', maximised' * settings.maximize}, "
        f"d = {len(settings.box)}{noise}, T = {settings.budget:,}, "
        f"{settings.macroreps} run{'s' * (settings.macroreps > 1)}."
    )
    return " ".join([text, *_methods(settings, settings.methods)])


def _methods(settings: Experiment, methods: tuple[str, ...]) -> list[str]:
    """A sentence for the paper's methods and one for ours, which start differently."""
    sentences = []
    if papers := [METHODS[method] for method in methods if method != "qml+"]:
        points, r0 = start(settings)
        doubled = " or more, by cross-validation" * settings.cross_validate
        grid = f", EI on a grid of {_value(settings.grid)}" if settings.grid else ""
        rule = f"{settings.budget_rule} budget rule{grid}"
        sentences.append(f"{listed(papers)}: r_0 = {r0:,}{doubled}, {points} initial points, {rule}.")
    if "qml+" in methods:
        size = block_size(Settings(**settings.arguments("qml+", 0)))
        sentences.append(f"{METHODS['qml+']}: blocks of {size:,} replications.")
    return sentences


def assignments(settings: dict[str, object]) -> str:
    return ", ".join(f"{key} = {_value(value)}" for key, value in settings.items())


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def describe_all(readings: dict[str, dict[str, Experiment]]) -> str:
    """Each experiment and its variants; experiments with equal descriptions share a sentence."""
    groups: dict[str, list[str]] = {}
    for experiment, variants in readings.items():
        main = variants[MAIN]
        text = describe("", main)
        for label, variant in list(variants.items())[1:]:
            text += f" The reading '{label}' sets {assignments(differences(variant, main)) or 'the same'}."
        if main.simulator and not main.true_quantile:
            text += " Quantiles are scored on fresh replications."
        if main.simulator and main.optimum is None:
            text += " The best score of any run stands in for the optimum."
        groups.setdefault(text, []).append(name(experiment))
    return " ".join(", ".join(names) + text for text, names in groups.items())


def alterations(study: Study, reference: Study) -> list[str]:
    """How a study departs from the paper's settings, a line for each experiment."""
    lines = [f"Master seed {study.seed}, not {reference.seed}."] * (study.seed != reference.seed)
    if left_out := [name(experiment) for experiment in reference.run if experiment not in study.run]:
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
