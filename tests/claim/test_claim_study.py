"""The design of the study of the paper's claim, and small studies with real runs."""

from collections import Counter

import pandas as pd
import pytest
from conftest import ROOT

from etsso import SettingsError
from etsso.paper import readings as text
from etsso.paper.claim import outputs, plan, readings, runs
from etsso.problems.paper import problem
from etsso.workflow.resolve import resolve


def design(**changes):
    return resolve(ROOT, [{"claim": changes}])[0].claim_design()


DESIGN = design()
PAIRS = list(plan.pairs(DESIGN))


def test_each_experiment_has_a_thousand_pairs_with_seeds_of_their_own():
    counts = Counter(p.labels["experiment"] for p in PAIRS if p.labels["kind"] != "changed")
    assert min(counts["section62"], counts["experiment2"]) >= 1000
    seeds = [run_set.seed for sets in plan.jobs(DESIGN).values() for run_set in sets]
    assert len(set(seeds)) == len(seeds)
    assert not set(seeds) & {pair.seed for pair in plan.pairs(design(seed=1))}


def test_a_pair_differs_only_in_its_method_and_has_the_reading_that_it_names():
    for pair in PAIRS:
        multi, single = pair.methods["qml"], pair.methods["q"]
        assert (multi["methods"], multi | {"methods": "q"}) == ("qml", single)
        assert multi["problem"] == pair.labels["problem"]
        for factor, levels in DESIGN.experiments[pair.labels["experiment"]].factors.items():
            assert levels[pair.labels[factor]].items() <= multi.items()


def test_the_three_kinds_of_reading_are_kept_apart():
    for pair in PAIRS:
        settings, kind = pair.methods["qml"], pair.labels["kind"]
        assert text.contradicts(settings) == (kind != "literal")
        assert settings["log_scale"] == (kind == "changed")


def test_every_level_is_drawn_and_can_run():
    drawn = {(p.labels["experiment"], *item) for p in PAIRS for item in p.labels.items()}
    for name, bed in DESIGN.experiments.items():
        assert {(name, "problem", problem) for problem in bed.problems} <= drawn
        assert {(name, f, level) for f, levels in bed.factors.items() for level in levels} <= drawn
    plan.check(DESIGN)


def test_the_causes_cross_shape_with_noise_and_are_judged_by_the_target():
    run_set = next(plan.causes(DESIGN))
    found = {
        label: (s["parameters"]["shape"], None if s["parameters"]["exact"] else s["quantile"])
        for label, s in run_set.methods.items()
    }
    assert found == {
        "low shape without noise": (0.6, None),
        "target shape without noise": (0.99, None),
        "low shape with low noise": (0.6, 0.6),
        "low shape with target noise": (0.6, 0.99),
        "target shape with low noise": (0.99, 0.6),
        "target shape with target noise": (0.99, 0.99),
    }
    assert (run_set.judged_on["problem"], run_set.judged_on["quantile"]) == ("ackley", 0.99)
    assert {settings["budget"] for settings in run_set.methods.values()} == {200_000}


def test_a_search_on_the_low_shape_is_judged_by_its_best_visited_point_on_the_target():
    # Without noise, the search finds and answers with the 0.6 quantile's minimiser, 0.746, where
    # the target's regret is 0.815. Among 41 even points, 0.25 is nearly the target's, 0.2587.
    bed = {"problems": ["experiment1"], "cause_sets": 2, "cause_budget": 900}
    causes = {"settings": {"initial_design": "even", "initial_points": 41}}
    claim = design(experiments={"section62": None, "experiment2": bed}, causes=causes)
    run_set = next(plan.causes(claim))
    row = runs.measured(run_set, "low shape without noise", claim)
    true = problem("experiment1")
    at_a_quarter = true.quantile([0.25], 0.95) + 3.364
    assert 0 < at_a_quarter < 0.2
    assert row["final_regret"] == pytest.approx(at_a_quarter, abs=0.001)


def test_without_noise_each_seed_still_has_its_own_design():
    for run_set in plan.causes(DESIGN):
        assert {settings["initial_design"] for settings in run_set.methods.values()} == {"latin"}


def test_each_cell_of_the_map_runs_the_problem_that_it_names():
    tails = {
        "normal": {"tail": 0},
        "σ = 0.8": {"tail": 0.8},
        "σ = 1.6": {"tail": 1.6},
        "σ = 2.4": {"tail": 2.4},
        "σ = 1.6 everywhere": {"tail": 1.6, "growth": 0},
    }
    for run_set in plan.when(DESIGN):
        cell = run_set.labels
        for settings in run_set.methods.values():
            assert settings["parameters"] == tails[cell["tail"]] | {"distance": cell["distance"]}
            assert settings["budget"] == cell["budget"]


def test_the_parts_are_the_methods_that_their_names_say():
    run_set = list(plan.parts(DESIGN))[-1]
    found = {}
    for label, settings in run_set.methods.items():
        experiment = plan.checked(settings)
        history = runs.one_run(experiment, *experiment.methods, run_set.seed, 1)["history"]
        models = list(history["modelled"].unique())
        found[label] = (models, experiment.log_scale)
    assert found == {
        "eTSSO-Q": (["0.95"], False),
        "eTSSO-Q on logarithms": (["0.95"], True),
        "lowest level throughout": (["0.6"], False),
        "levels in turn": (["0.6", "0.95"], False),
        "eTSSO-QML": (["0.6", "0.6 0.95"], False),
        "eTSSO-QML on logarithms": (["0.6", "0.6 0.95"], True),
    }


def test_only_the_jobs_that_a_change_touches_get_new_names():
    before = set(plan.jobs(DESIGN))
    changed = set(plan.jobs(design(when={"sets": 3}))) - before
    assert {name.partition("-")[0] for name in changed} == {"when"}
    assert set(plan.jobs(design(margin=2))) == before
    assert not set(plan.jobs(design(steps=50))) & before


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"when": {"settings": {"budgt": 5}}}, "budgt is an unknown setting.*budget"),
        ({"parts": {"methods": {"eTSSO-Q": None}}}, "names eTSSO-Q, which is not among"),
        ({"parts": {"methods": {"mine": {"methods": "qml+"}}}}, "methods: qml"),
        ({"when": {"budgets": {"small": {"budget": 100}}}}, "too small"),
        ({"when": {"distances": [0.7]}}, "distance must lie"),
    ],
)
def test_bad_settings_are_refused_before_any_run(changes, fault):
    with pytest.raises(SettingsError, match=fault):
        plan.check(design(**changes))


def small_study(settings, count=8):
    """The pooled row of a few real pairs on Experiment 1, and those pairs."""
    bed = {
        "problems": ["experiment1"],
        "settings": {"r0": 50, "budget": 700} | settings,
        "pairs": {"literal": count, "amended": 0, "changed": 0},
        "factors": dict.fromkeys(DESIGN.experiments["experiment2"].factors),
    }
    claim = design(experiments={"section62": None, "experiment2": bed})
    rows = [runs.measured(pair, m, claim) for pair in plan.pairs(claim) for m in pair.methods]
    pairs = outputs.paired(pd.DataFrame(rows))
    return readings.table(pairs, claim).iloc[0], pairs


def test_two_copies_of_a_method_show_no_effect():
    row, pairs = small_study({"levels": [0.95]}, count=4)  # eTSSO-QML is then eTSSO-Q
    assert row[["ratio", "ties (%)", "verdict"]].tolist() == [1, 100, "no effect"]
    assert pairs["outcome_q"].nunique() == 4


def test_a_planted_effect_is_found():
    # eTSSO-QML is made to answer with the 0.6 quantile's minimiser, 0.746. There the 0.95 quantile
    # is -5.725 + 1.645 √(5 · 0.746) = -2.549, and its least is -3.364.
    misled = {"tolerance_rule": "fixed", "tolerance_scale": 0, "recommend": "guiding"}
    row, pairs = small_study(misled | {"initial_points": 9, "budget": 1000})
    assert pairs["final_regret_qml"].median() == pytest.approx(0.815, abs=0.1)
    assert row["verdict"] == "harms"
    assert row["QML successes (%)"] <= 25  # a run may miss that basin for the target's
    assert row["Q successes (%)"] >= 75
