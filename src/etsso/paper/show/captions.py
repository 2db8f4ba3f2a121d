"""Names and descriptions, built from the settings that were really used."""

from etsso.qml.algorithm import initial_size
from etsso.running.settings import Settings
from etsso.study.settings import MAIN, Experiment

TITLES = {
    "experiment1": "Experiment 1",
    "experiment2": "Experiment 2",
    "ackley": "Ackley",
    "rastrigin": "Rastrigin",
    "levy": "Levy",
}
SPREADS = {"variance": "v(x) as variance", "sd": "v(x) as standard deviation"}


def name(experiment: str) -> str:
    return TITLES.get(experiment, experiment)


def reading(label: str, settings: Experiment) -> str:
    """What tells a reading from its neighbours."""
    if settings.problem == "experiment2" and label in (MAIN, "sd"):
        return SPREADS[settings.spread]
    return label


def start(settings: Experiment) -> tuple[int, int]:
    """|D_0| and r_0."""
    return initial_size(Settings(**settings.arguments("q", 0)))


def describe(experiment: str, settings: Experiment) -> str:
    points, r0 = start(settings)
    noise = f", {settings.noise} noise" if settings.noise else ""
    return (
        f"{name(experiment)}: {settings.quantile:g} quantile, d = {len(settings.box)}{noise}, T = {settings.budget:,}, "
        f"r_0 = {r0:,}, {points} initial points, {settings.budget_rule} budget rule, {settings.macroreps} "
        f"run{'s' * (settings.macroreps > 1)}."
    )


def describe_all(readings: dict[str, dict[str, Experiment]]) -> str:
    """Each experiment and its variants; experiments with equal descriptions share a sentence."""
    groups: dict[str, list[str]] = {}
    for experiment, variants in readings.items():
        main = variants[MAIN]
        text = describe("", main)
        for label, variant in list(variants.items())[1:]:
            text += (
                f" The reading '{label}' sets "
                + ", ".join(f"{k} = {v}" for k, v in differences(variant, main).items())
                + "."
            )
        if main.simulator and not main.true_quantile:
            text += " Quantiles are scored on fresh replications."
        if main.simulator and main.optimum is None:
            text += " The best score of any run stands in for the optimum."
        groups.setdefault(text, []).append(name(experiment))
    return " ".join(", ".join(names) + text for text, names in groups.items())


def differences(settings: Experiment, reference: Experiment) -> dict[str, object]:
    return {key: value for key, value in settings if value != getattr(reference, key)}
