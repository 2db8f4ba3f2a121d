"""Why a setting has no effect on a reading, if it has none."""

from etsso.running.settings import Options
from etsso.study.methods import method_of
from etsso.study.settings import Experiment

OF_CO_KRIGING = {"penalty", "rho_bounds", "level_points"}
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
        return _of_the_papers_methods(key, reading)
    return None


def _of_the_papers_methods(key: str, reading: Experiment) -> str | None:
    rule = reading.tolerance_rule
    never_accurate = reading.tolerance_scale == 0 and rule in ("effort", "fixed")
    if key == "candidates" and reading.candidate_set:
        return (
            "EI is maximised over the fixed candidate_set; set that to null to search the whole box"
        )
    if key in ("effort", "effort_counts_start") and rule not in ("effort", "paced"):
        return f"tolerance_rule is {rule}"
    if key == "level_may_fall" and rule == "paced":
        return "tolerance_rule is paced"
    if key == "tolerance_scale" and rule == "paced" and reading.level_points == "all":
        return "tolerance_rule is paced"
    if never_accurate and key in OF_CO_KRIGING:
        return "with tolerance_scale = 0, no two levels are modelled together"
    if never_accurate and key == "levels" and len(reading.levels or ()) > 2:
        return "with tolerance_scale = 0, the levels between the lowest and the target never guide"
    if key in OF_CO_KRIGING and reading.levels == (reading.quantile,):
        return "there is only one level"
    if key == "floor_power" and reading.floor_scale == 0:
        return "floor_scale is 0"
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
