"""Readings that are drawn from factors."""

from collections import Counter

from etsso.study.drawn import draw_design
from etsso.study.plan import Plan
from etsso.study.settings import Experiment
from etsso.study.sweep import Sensitivity

FACTORS = {
    "sections": {"five": {}, "ten": {"sections": 10}, "off": None},
    "size": {"small": {"r0": 10}, "medium": {"r0": 15}, "large": {"r0": 20}},
}


def test_levels_occur_equally_often_and_factors_are_drawn_independently():
    design = draw_design(FACTORS, 600, "a").values()
    assert Counter(chosen["sections"] for chosen in design) == {"five": 300, "ten": 300}
    assert set(Counter(chosen["size"] for chosen in design).values()) == {200}

    twins = draw_design({"a": FACTORS["sections"], "b": FACTORS["sections"]}, 600, "a").values()
    # Two independent factors agree in 300 readings, with a standard deviation of 12.
    assert 260 < sum(chosen["a"] == chosen["b"] for chosen in twins) < 340


def test_the_name_settles_the_draws():
    first = list(draw_design(FACTORS, 30, "a").values())
    assert first == list(draw_design(FACTORS, 30, "a").values())
    assert first != list(draw_design(FACTORS, 30, "b").values())


def test_a_drawn_reading_has_its_levels_settings_and_its_own_pairs_of_runs():
    sweep = {
        "experiments": ["e"],
        "macroreps": 2,
        "first_run": 100,
        "base": {"budget": 400, "r0": 12},
        "factors": FACTORS,
        "readings": 6,
    }
    study = Sensitivity(seed=1, sweeps={"open": sweep})
    experiment = Experiment(problem="experiment2", quantile=0.95, budget=300)
    plan = Plan(study.applied({"e": experiment, "unswept": experiment}), study.seed)
    design = study.active["open"].design("open")
    assert list(plan.readings) == ["e"]
    assert list(plan.readings["e"]) == list(design)
    for index, (reading, chosen) in enumerate(design.items()):
        files = plan.raw_files["e"][reading]
        assert [file.method for file in files] == ["qml", "q"]
        for file in files:
            assert list(file.runs) == [100 + 2 * index, 101 + 2 * index]
            assert file.case.budget == 400
            assert file.case.sections == {"five": 5, "ten": 10}[chosen["sections"]]
            assert file.case.r0 == {"small": 10, "medium": 15, "large": 20}[chosen["size"]]
