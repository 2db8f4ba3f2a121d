"""Why a setting has no effect on a reading, if it has none."""

from etsso.qml.settings import why_idle
from etsso.running.settings import Options
from etsso.study.methods import method_of
from etsso.study.settings import Experiment

OF_ONE_DIMENSION = {"selection_radius", "prediction_points"}


def reason(key: str, reading: Experiment) -> str | None:
    """The end of a sentence "`key` has no effect, since ...", or None if it has one."""
    if key not in Options.model_fields:
        return _of_the_experiment(key, reading)
    methods = [method_of(entry) for entry in reading.methods]
    takers = [method for method in methods if key in method.options(reading)]
    if not takers:
        names = " and ".join(method.name for method in methods)
        verb = "does" if len(methods) == 1 else "do"
        return f"{names} {verb} not take it"
    if all(method.of_the_paper for method in takers):
        return why_idle(key, reading, reading.quantile)
    return None


def _of_the_experiment(key: str, reading: Experiment) -> str | None:
    has_spread = reading.problem in ("experiment1", "experiment2")
    if key == "spread" and not has_spread:
        return "only Experiments 1 and 2 have a v(x)"
    if key in ("noise_base", "noise_growth", "noise_power") and has_spread:
        return "it describes the noise of Section 6.2"
    if key in OF_ONE_DIMENSION and (len(reading.box) > 1 or reading.simulator):
        return "it serves only test problems in one dimension"
    if key == "optimum" and reading.problem and not reading.restricted:
        return "the problem's own optimum is known"
    if key == "score_replications" and reading.problem:
        return "the problem's true quantiles are known"
    if key == "scored_answers" and (reading.problem or reading.true_quantile):
        return "the true quantile of every answer is known"
    if key in ("each", "true_quantile") and not reading.simulator:
        return "it goes with a simulator of your own"
    if key.partition(".")[0] == "parameters" and reading.problem:
        return "it goes with a simulator of your own, or with a family"
    return None
