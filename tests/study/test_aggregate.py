"""Each measure of a run, on runs that are written down by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from etsso.study import aggregate, raw
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

NAN = np.nan
OWN = {"simulator": "a.py:f", "bounds": [(0, 1)], "quantile": 0.9, "budget": 100}


def run(true, best, spent, method="qml", number=0, seed=7, x=0.5, start=None, **history):
    """The raw tables of a run whose points have the quantiles `true`. The first is x_0."""
    key = {"reading": "main", "method": method, "run": number}
    steps = {"iteration": range(len(best)), "replications": spent, "best": best, "x1": x}
    return {
        "runs": pd.DataFrame([key | {"seed": seed, "start": start or true[0]}]),
        "design": pd.DataFrame(key | {"point": range(len(true)), "true": true}),
        "history": pd.DataFrame(key | steps | history),
    }


def measured(*runs, stand_in=None, **settings):
    return aggregate.measure(raw.concatenate(runs), Experiment(**settings), stand_in)


@pytest.fixture
def three():
    """The optimum is 1, so the gaps are 100, 200 and 10."""
    return measured(
        run([101, 11, 1.5, 1.25], [0, 1, 2, 1], [10, 20, 50, 100], level=[0.6, 0.6, 0.8, 0.9]),
        run([201, 3, 1], [0, 1, 2], [20, 60, 80], number=1, level=[0.6, 0.6, 0.9]),
        run([11, 6, 16], [0, 1, 2], [30, 40, 100], method="q", level=0.9),
        **OWN,
        optimum=1,
    )


def test_g_follows_the_answer_of_each_iteration(three):
    expected = [0, 0.9, 0.995, 0.9, 0, 0.99, 1, 0, 0.5, -0.5]
    assert three["history"]["G"].tolist() == approx(expected)
    assert three["history"]["true"].tolist() == [101, 11, 1.5, 11, 201, 3, 1, 11, 6, 16]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("true", [11, 1, 16]),
        ("G", [0.9, 1, -0.5]),
        ("optimum", [1, 1, 1]),
        ("g_target", [1, 1, 1]),
        ("regret", [10, 0, 15]),
        ("visited_regret", [0.25, 0, 5]),  # the first run visited 1.25, and never recommended it
        ("S", [50, 60, NAN]),  # the second run has G = 198/200, which is just enough
        ("reaches", [True, True, False]),
        ("reaches_optimum", [True, True, False]),
        ("ends_there", [False, True, False]),
        # Each G counts for as long as its answer stood, out of all that the run spent.
        ("mean_G", [(30 * 0.9 + 50 * 0.995) / 100, 20 * 0.99 / 80, 60 * 0.5 / 100]),
        ("iterations", [3, 2, 2]),
        ("initial_replications", [10, 20, 30]),
        ("lower_replications", [10 + 30, 40, 0]),  # the initial design does not count
        ("lower_iterations", [2, 1, 0]),
    ],
)
def test_each_measure_by_hand(three, column, expected):
    assert three["runs"][column].tolist() == approx(expected, nan_ok=True)


def test_the_threshold_is_the_experiments_and_g_may_equal_it():
    runs = measured(run([11, 6], [0, 1], [10, 30]), **OWN, optimum=1, threshold=0.5)["runs"]
    assert runs.loc[0, ["S", "ends_there", "reaches_optimum"]].tolist() == [30, True, True]


def test_a_method_without_levels_spends_nothing_on_lower_ones():
    peer = run([11, 6], [0, 1], [10, 30], method="random")
    ours = run([11, 6], [0, 1], [10, 11], level=0.6)
    assert measured(peer, **OWN)["runs"]["lower_replications"].tolist() == [0]
    both = measured(peer, ours, **OWN)["runs"]
    assert both["lower_replications"].tolist() == [0, 1]
    assert both["lower_iterations"].tolist() == [0, 1]


def test_an_answer_without_a_score_keeps_the_last_one_of_its_own_run():
    scored = run([11, NAN, 2], [0, 1, 2], [10, 20, 30])
    late = run([NAN, 4], [0, 1], [10, 20], number=1, start=11)
    history = measured(scored, late, **OWN, optimum=1)["history"]
    assert history["true"].tolist() == approx([11, 11, 2, NAN, 4], nan_ok=True)


def test_a_maximisation_mirrors_a_minimisation():
    profit = run([10, 60, 109.5, 109.75], [0, 2, 1], [10, 20, 50])
    found = measured(profit, **OWN, maximize=True, optimum=110)["runs"].iloc[0]
    assert found[["G", "S", "regret", "visited_regret"]].tolist() == approx([0.5, 20, 50, 0.25])
    assert found["reaches_optimum"]
    slow = measured(run([10, 60], [0, 1], [10, 20]), **OWN, maximize=True, optimum=110)
    assert not slow["runs"]["reaches_optimum"][0]


def test_the_best_score_of_any_run_stands_in_for_an_unknown_optimum():
    runs = [run([9, 5, 3], [0, 1], [10, 20]), run([8, 4], [0, 1], [10, 20], number=1, start=12)]
    assert measured(*runs, **OWN)["runs"]["regret"].tolist() == [5 - 3, 4 - 3]
    assert measured(*runs, **OWN, maximize=True)["runs"]["regret"].tolist() == [12 - 5, 12 - 4]
    assert measured(*runs, **OWN, stand_in=0)["runs"]["regret"].tolist() == [5, 4]
    assert measured(*runs, **OWN, stand_in=0, optimum=1)["runs"]["regret"].tolist() == [4, 3]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (21 - 11) / 20),
        ({"g_start": "first"}, (41 - 11) / 40),
        ({"g_values": "estimated"}, (51 - 6) / 50),
        ({"g_values": "estimated", "g_start": "first"}, (101 - 6) / 100),
    ],
)
def test_other_readings_of_g(settings, expected):
    tables = run([41, 21, 11], [1, 2], [10, 20], start=21, estimate=[51, 6])
    tables["design"]["estimate"] = [101, 51, 6]
    found = measured(tables, **OWN, optimum=1, **settings)["runs"].iloc[0]
    assert found["G"] == approx(expected)
    assert found["regret"] == 10


@pytest.fixture
def line(tmp_path, monkeypatch):
    """The true quantile is 1 + 100 x, and the seeds 7 and 8 each have two candidates."""
    model = tmp_path / "line.py"
    model.write_text("def f(x, n, rng): ...\ndef true(x, level): return 1 + 100 * x[0]\n")
    candidates = {(2, 7): [[0.5], [0.2]], (2, 8): [[0.9], [0.6]]}
    monkeypatch.setattr(
        aggregate, "draw_candidates", lambda size, seed, space: np.array(candidates[size, seed])
    )
    functions = {"simulator": f"{model}:f", "true_quantile": f"{model}:true"}
    return OWN | functions | {"candidate_set": 2, "g_optimum": "candidates"}


def test_reaching_the_best_candidate_is_not_reaching_the_optimum(line):
    runs = measured(
        run([81, 51, 21], [0, 1, 2], [10, 20, 40], seed=7),
        run([41, 61], [0, 1], [10, 20], number=1, seed=8),  # x_0 beats the best candidate, 61
        run([1.0, 61], [0, 0], [10, 20], number=2, seed=8),
        **line,
        optimum=1,
    )["runs"]
    assert runs["g_target"].tolist() == [21, 41, 1]
    assert runs["G"].tolist() == [1, 0, 1]
    assert runs["S"].tolist() == [40, 10, 10]
    assert runs["reaches"].tolist() == [True, True, True]
    assert runs["reaches_optimum"].tolist() == [False, False, True]  # 60/80, 0 and 1
    assert runs["regret"].tolist() == [20, 60, 0]


def test_the_best_candidate_of_a_maximisation_is_the_largest(line):
    runs = measured(
        run([11, 21], [0, 1], [10, 20], seed=7),
        run([95, 91], [0, 1], [10, 20], number=1, seed=8),
        **line,
        maximize=True,
        optimum=101,
    )["runs"]
    assert runs["g_target"].tolist() == [51, 95]
    assert runs["G"].tolist() == approx([10 / 40, 0])


def test_a_true_selection_ends_within_the_radius_of_the_minimiser():
    # With v(x) as a standard deviation the minimiser is the paper's 0.765.
    paths = [(0.1, 0.765), (0.1, 0.732), (0.1, 0.798), (0.1, 0.728), (0.1, 0.802), (0.765, 0.26)]
    runs = [run([30, 20], [0, 1], [10, 20], number=i, x=x) for i, x in enumerate(paths)]
    settings = {"problem": "experiment2", "spread": "sd", "quantile": 0.95, "budget": 1000}
    found = measured(*runs, **settings)["runs"]
    assert found["selected"].tolist() == [True, True, True, False, False, False]
    assert found["x1"].tolist() == [last for _, last in paths]
    wider = measured(*runs, **settings, selection_radius=0.04)["runs"]
    assert wider["selected"].tolist() == [True, True, True, True, True, False]


@pytest.mark.parametrize(
    ("settings", "radius"),
    [
        ({}, 0.035),
        ({"bounds": [0, 5000]}, 175),
        ({"bounds": [0, 5000], "selection_radius": 0.035}, 0.035),
    ],
)
def test_the_radius_follows_the_bounds_unless_it_is_given(settings, radius):
    settings = {"problem": "experiment1", "quantile": 0.9, "budget": 999} | settings
    (x,) = Subject.of(Experiment(**settings)).true_optimum().x
    answers = [x + 0.99 * radius, x + 1.01 * radius]
    runs = [run([3], [0], [10], number=i, x=answer) for i, answer in enumerate(answers)]
    assert measured(*runs, **settings)["runs"]["selected"].tolist() == [True, False]


def test_the_radius_that_earlier_releases_stored_is_todays():
    for problem in ("experiment2", "ackley"):
        settings = {"problem": problem, "quantile": 0.9, "budget": 999}
        assert Experiment(**settings, selection_radius=0.035) == Experiment(**settings)


def test_an_answer_at_the_very_radius_is_no_true_selection():
    answers = pd.Series([0.25, 0.26, 0.74, 0.75])
    assert aggregate.true_selection(answers, 0.5, 0.25).tolist() == [False, True, True, False]


def test_the_optimum_of_a_test_problem_is_that_of_the_target_level():
    # Ackley's least value is 0, and normal noise of scale 2 adds 2 × 1.96 at the level 0.975.
    noise = {"noise": "normal", "noise_base": 2, "noise_growth": 0}
    settings = {"problem": "ackley", "dimension": 2, "quantile": 0.975, "budget": 1000} | noise
    tables = run([13.92, 4.92], [0, 1], [10, 20])
    found = measured(tables, **settings)["runs"]
    assert found.loc[0, ["optimum", "regret", "G"]].tolist() == approx([3.92, 1, 0.9], abs=1e-3)
    assert "selected" not in found
    # Constraints may rule that optimum out, so the best score takes its place.
    constrained = measured(tables, **settings, constraints=[{"A": [1, 1], "lb": 1}])["runs"]
    assert constrained["optimum"][0] == 4.92


def test_raw_files_become_tidy_tables_that_share_one_stand_in(tmp_path):
    def store(file, method, *runs):
        tables = raw.concatenate(runs)
        tables["allocations"] = tables["history"][["run", "iteration", "replications"]]
        unlabelled = {
            name: table.drop(columns=["reading", "method"], errors="ignore")
            for name, table in tables.items()
        }
        raw.write(tmp_path / file, {"method": method}, unlabelled)

    store("a.zip", "qml", *(run([9, 5 + i], [0, 1], [10, 20], number=i) for i in (0, 1)))
    store("b.zip", "q", run([9, 7], [0, 1], [10, 20]))
    store("elsewhere.zip", "q", run([9, 2], [0, 1], [10, 20]))
    summary = {
        "settings": OWN | {"variants": {"other": {"threshold": 0.25}, "known": {"optimum": 1}}},
        "files": [("main", "a.zip"), ("other", "b.zip"), ("known", "b.zip")],
        "same_problem": dict.fromkeys(["main", "other"], ("a.zip", "b.zip", "elsewhere.zip")),
    }
    aggregate.aggregate(str(tmp_path / "out/settings.json"), str(tmp_path), summary)

    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert runs[["reading", "method", "run", "regret", "reaches"]].to_numpy().tolist() == [
        ["main", "qml", 0, 5 - 2, False],
        ["main", "qml", 1, 6 - 2, False],
        ["other", "q", 0, 7 - 2, True],  # G = 2/7
        ["known", "q", 0, 7 - 1, False],
    ]
    assert list(runs)[:3] == ["reading", "method", "run"]
    assert pd.read_csv(tmp_path / "out/allocations.csv")["run"].tolist() == [0] * 6
    assert pd.read_csv(tmp_path / "out/trace.csv").empty
    assert "numpy" in json.loads((tmp_path / "out/settings.json").read_text())["versions"]
