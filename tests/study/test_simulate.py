"""What a raw run means: its seed, its settings and its scores, from the plan to the stored file."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from etsso.running.optimizer import Optimizer
from etsso.running.settings import Options
from etsso.study import raw, simulate
from etsso.study.aggregate import measure
from etsso.study.own import load_function
from etsso.study.plan import Plan
from etsso.study.scoring import most_replications
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

Z95 = 1.6448536  # the 0.95 quantile of the standard normal distribution
SMALL = {
    "problem": "experiment2",
    "quantile": 0.95,
    "levels": [0.6, 0.95],
    "budget": 120,  # six points of twenty replications, so a run is its initial design
    "r0": 20,
    "initial_points": 6,
    "confirmation": 0,
    "macroreps": 2,
}
MODEL = """
import numpy as np

CALLS = []

def noisy(x, n, rng):
    losses = x[0] + rng.random(n)
    CALLS.append((x[0], losses))
    return losses

def ladder(x, n, rng):
    return 100 * x[0] + np.arange(1.0, n + 1)

def fragile(x, n, rng):
    if rng.random() < 0.01:
        raise RuntimeError("a rare failure")
    return 0.1 * rng.random(n) - x.sum()

def square(x):
    return x @ x

def parabola(x, level):
    return (x[0] - 3) ** 2 + 10 * level

def walk(simulate, bounds, quantile, budget, rng):
    for x in (5.0, 4.0, 3.0, 2.0, 1.0):
        simulate([x], 20)
        yield [x]
"""


def stored(folder, experiment, name="e", seed=1):
    """The stored tables of each reading and method."""
    plan = Plan({name: experiment}, seed)
    parts = defaultdict(list)
    for reading, files in plan.raw_files[name].items():
        simulate.make(files, folder)
        for file in files:
            parts[reading, file.method].append(raw.read(folder / file.path)[1])
    return {key: raw.concatenate(tables) for key, tables in parts.items()}


def only(folder, experiment, **keywords):
    (tables,) = stored(folder, experiment, **keywords).values()
    return tables


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path / "model.py"


def own(model, function, **changes):
    """One run on [0, 6] of a simulator of MODEL, by default of the optimiser `walk`."""
    values = {
        "simulator": f"{model}:{function}",
        "bounds": [0, 6],
        "quantile": 0.9,
        "budget": 100,
        "macroreps": 1,
        "methods": f"{model}:walk",
    }
    return Experiment(**values | changes)


def test_methods_and_readings_share_the_seed_the_initial_design_and_its_estimates(tmp_path):
    experiment = Experiment(**SMALL, variants={"other": {"allocation": "printed"}})
    first, *others = stored(tmp_path, experiment).values()
    assert len(others) == 3
    assert len(first["design"]) == 2 * 6
    for tables in others:
        assert tables["runs"]["seed"].tolist() == first["runs"]["seed"].tolist()
        assert tables["runs"]["start"].tolist() == first["runs"]["start"].tolist()
        assert tables["design"]["x1"].tolist() == first["design"]["x1"].tolist()
        assert tables["design"]["estimate"].tolist() == first["design"]["estimate"].tolist()


def test_the_two_methods_of_a_pair_see_the_same_initial_losses(tmp_path, model):
    calls = load_function(f"{model}:noisy").__wrapped__.__globals__["CALLS"]
    seen = {}
    for method in ("qml", "q"):
        calls.clear()
        only(tmp_path, own(model, "noisy", methods=method, budget=200, r0=20, initial_points=4))
        seen[method] = np.array([losses for _, losses in calls[:4]])
    assert seen["qml"].shape == (4, 20)
    assert np.array_equal(seen["qml"], seen["q"])


def test_other_runs_experiments_and_master_seeds_share_nothing(tmp_path):
    experiment = Experiment(**SMALL, methods="q")
    studies = [
        only(tmp_path, experiment, name="a", seed=1),
        only(tmp_path, experiment, name="b", seed=1),
        only(tmp_path, experiment, name="a", seed=2),  # its run 0 must not be run 1 of seed 1
    ]
    tables = raw.concatenate(studies)
    assert tables["runs"]["seed"].nunique() == 3 * 2
    assert tables["design"]["x1"].nunique() == 3 * 2 * 6


def test_a_run_follows_from_its_number_wherever_its_file_begins(tmp_path):
    early = only(tmp_path / "a", Experiment(**SMALL, methods="q"))["design"]
    late = only(tmp_path / "b", Experiment(**SMALL, methods="q", first_run=1))["design"]
    assert late["run"].unique().tolist() == [1, 2]
    assert late.query("run == 1")["x1"].tolist() == early.query("run == 1")["x1"].tolist()


@pytest.mark.parametrize(("spread", "power"), [("variance", 0.5), ("sd", 1)])
def test_true_is_the_papers_quantile_and_start_is_its_least_on_the_initial_design(
    tmp_path, spread, power
):
    changes = {"budget": 300, "methods": "qml", "spread": spread}
    tables = only(tmp_path, Experiment(**SMALL | changes))
    design = tables["design"]
    x = design["x1"]
    mean = 5 * (0.2 * (x - 0.02) + 1) * np.cos(13 * (x - 0.02))
    v = 10 * (2 + np.sin(10 * np.pi * x - 0.5))
    assert design["true"].tolist() == pytest.approx((mean + Z95 * v**power).tolist(), abs=1e-5)
    assert design["point"].max() > 5
    best_initial = design.query("point < 6").groupby("run")["true"].min()
    assert tables["runs"]["start"].tolist() == pytest.approx(best_initial.tolist())


def test_the_settings_of_the_noise_and_the_box_reach_the_problem(tmp_path):
    changes = {
        "problem": "rastrigin",
        "methods": "q",
        "bounds": [2, 4],
        "dimension": 2,
        "noise": "normal",
        "noise_base": 3,
        "noise_growth": 0.5,
        "noise_power": 2,
    }
    design = only(tmp_path, Experiment(**SMALL | changes))["design"]
    x = design.filter(regex=r"^x\d").to_numpy()
    assert x.shape[1] == 2
    assert 2 <= x.min() < x.max() <= 4
    rastrigin = (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)
    sigma = (3 + 0.5 * ((x - 1) ** 2).sum(axis=1)) ** 2
    assert design["true"].to_numpy() == pytest.approx(rastrigin + Z95 * sigma)


@pytest.mark.parametrize(("maximize", "best"), [(False, min), (True, max)])
def test_every_method_starts_from_the_best_point_of_the_papers_initial_design(
    tmp_path, model, maximize, best
):
    experiment = own(
        model,
        "noisy",
        true_quantile=f"{model}:parabola",
        methods=["q", f"{model}:walk"],
        r0=20,
        initial_points=3,
        paper_methods_only=["r0", "initial_points"],
        maximize=maximize,
    )
    paper, walk = stored(tmp_path, experiment).values()
    initial = paper["design"]["x1"][:3]
    expected = best((initial - 3) ** 2 + 9)
    assert paper["runs"]["start"][0] == pytest.approx(expected)
    assert walk["runs"]["start"][0] == pytest.approx(expected)
    # The parabola (x - 3)² + 10 × 0.9 at x = 5, 4, 3, 2, 1.
    assert walk["design"]["true"].tolist() == [13, 10, 9, 10, 13]


def test_start_points_replace_the_initial_design(tmp_path, model):
    experiment = own(model, "noisy", true_quantile=f"{model}:parabola", start_points=600)
    # One of 600 Latin hypercube points on [0, 6] lies within 0.01 of the parabola's vertex.
    assert 9 <= only(tmp_path, experiment)["runs"]["start"][0] <= 9 + 0.01**2


def test_without_a_formula_evenly_spaced_answers_are_scored_and_the_last_is_among_them(
    tmp_path, model
):
    tables = only(tmp_path, own(model, "ladder", scored_answers=3, score_replications=15))
    scores = tables["design"].dropna(subset="true").set_index("x1")["true"]
    # The answers come after 20, 40, ..., 100 replications, so the marks 0, 50 and 100 fall on the
    # first, third and fifth. The 0.9 quantile of 1, ..., 15 is the 13th, as ⌊0.9 × 15⌋ = 13.
    assert scores.to_dict() == {5: 513, 3: 313, 1: 113}


def test_with_one_scored_answer_g_is_that_of_the_last(tmp_path, model):
    settings = {"scored_answers": 1, "score_replications": 10, "start_points": 1, "optimum": 9}
    experiment = own(model, "ladder", bounds=[1, 9], **settings)
    tables = only(tmp_path, experiment)
    labelled = {name: table.assign(reading="", method="") for name, table in tables.items()}
    run = measure(labelled, experiment)["runs"].iloc[0]
    # A score is 100 x + 9, and the last answer is x = 1.
    assert run["true"] == 109
    assert run["start"] > 109
    assert run["G"] == pytest.approx((run["start"] - 109) / (run["start"] - 9))


@pytest.mark.parametrize("method", ["q", "qml+", "random", "walk"])
def test_every_call_keeps_to_max_request_and_the_cost_to_its_bound(tmp_path, model, method):
    entry = f"{model}:walk" if method == "walk" else method
    settings = {"max_request": 7, "scored_answers": 2, "start_points": 3, "score_replications": 30}
    experiment = own(model, "noisy", methods=entry, budget=400, **settings)
    only(tmp_path, experiment)
    calls = load_function(f"{model}:noisy").__wrapped__.__globals__["CALLS"]
    assert max(len(losses) for _, losses in calls) == 7
    # Two answers, three starts and the fresh estimate.
    assert most_replications(Subject.of(experiment)) == (2 + 3 + 1) * 30
    assert sum(len(losses) for _, losses in calls) <= 400 + 180
    fresh = np.concatenate([losses for _, losses in calls[-5:]])
    assert len(set(fresh)) == 30


def test_fresh_describes_the_last_answer(tmp_path, model):
    run = only(tmp_path, own(model, "ladder", score_replications=205))["runs"].iloc[0]
    # The last answer is x = 1, whose losses are 101, ..., 305, and ⌊0.9 × 205⌋ = 184.
    assert run["fresh"] == 284
    # The rank's deviation is √(205 × 0.9 × 0.1) = 4.3, and a 95% interval spans about four.
    assert 273 <= run["fresh_low"] <= 277
    assert 292 <= run["fresh_high"] <= 296


def test_fresh_losses_are_not_those_of_the_score_nor_those_of_another_run(tmp_path, model):
    tables = only(tmp_path, own(model, "noisy", macroreps=2))
    scores = tables["design"].query("x1 == 1")["true"]
    assert scores.nunique() == 1  # all scores share one stream
    assert len({*scores, *tables["runs"]["fresh"]}) == 3


# A value other than the default for each option of eTSSO-QML and eTSSO-Q.
OF_BOTH = {
    "risk": "cvar",
    "r0": 30,
    "initial_points": 5,
    "initial_design": "even",
    "confirmation": 0.1,
    "x0": ((1.0,),),
    "integrality": (True,),
    "log_axes": (True,),
    "constraints": ({"A": ((1.0,),), "fun": None, "lb": (None,), "ub": (8.0,)},),
    "on_failure": "worst",
    "max_request": 7,
    "sections": 3,
    "cross_validate": True,
    "budget_rule": "best",
    "floor_scale": 0.3,
    "floor_power": 1.5,
    "allocation": "cumulative",
    "recommend": "estimate",  # under CVaR, the default is "model"
    "log_scale": True,
    "theta_bounds": (0.1, 5.0),
    "sigma2_bounds": (0.1, 6.0),
    "fit": "local",
    "refit_growth": 0.2,
    "fit_iterations": 9,
    "candidates": 64,
    "candidate_set": 50,
    "grid": (1.0,),
    "max_points": 40,
}
OF_THE_LEVELS = {
    "levels": (0.5, 0.7, 0.9),
    "tolerance_rule": "paced",
    "effort": 0.3,
    "effort_counts_start": False,
    "tolerance_scale": 2.0,
    "level_may_fall": True,
    "cokriging": False,
    "level_points": "all",
    "penalty": 7.0,
    "rho_bounds": (0.5, 2.0),
}


class ToldError(Exception):
    """Carries the keywords that an optimiser was given."""


def told(folder, monkeypatch, experiment):
    def refuse(self, **keywords):
        raise ToldError(keywords)

    monkeypatch.setattr(Optimizer, "__init__", refuse)
    with pytest.raises(ToldError) as caught:
        stored(folder, experiment)
    return caught.value.args[0]


@pytest.mark.parametrize(("method", "options"), [("qml", OF_BOTH | OF_THE_LEVELS), ("q", OF_BOTH)])
def test_each_setting_of_a_reading_reaches_the_optimiser(tmp_path, monkeypatch, method, options):
    problem = {"quantile": 0.9, "budget": 2000, "bounds": ((1.0, 9.0),)}
    variants = {"main": None, "changed": options | problem}
    experiment = Experiment(**SMALL, methods=method, variants=variants)
    keywords = told(tmp_path, monkeypatch, experiment)
    expected = options | problem | {"method": method}
    assert {key: keywords[key] for key in expected} == expected


def test_the_options_above_are_all_that_there_are():
    assert {*OF_BOTH, *OF_THE_LEVELS, "plus", "common_random_numbers"} == set(Options.model_fields)


def test_other_methods_get_their_options_but_not_those_reserved_for_the_paper(
    tmp_path, monkeypatch
):
    changes = {"methods": "qml+", "budget": 2000, "common_random_numbers": False}
    experiment = Experiment(**SMALL | changes, paper_methods_only=["r0", "levels"])
    keywords = told(tmp_path, monkeypatch, experiment)
    assert keywords.get("r0") is None
    assert keywords.get("levels") is None
    assert keywords["initial_points"] == 6
    assert keywords["common_random_numbers"] is False


@pytest.mark.parametrize(
    ("earlier", "later", "simulated"),
    [
        ({"macroreps": 2}, {"macroreps": 3}, ["2"]),
        ({"macroreps": 3}, {"macroreps": 2}, []),
        ({"first_run": 1, "macroreps": 2}, {"first_run": 0, "macroreps": 4}, ["0", "3"]),
        ({"macroreps": 2}, {"macroreps": 2, "r0": 15}, ["0", "1"]),
    ],
)
def test_runs_that_are_taken_over_are_those_that_would_be_simulated(
    tmp_path, capsys, earlier, later, simulated
):
    values = SMALL | {"methods": "q", "budget": 160}
    only(tmp_path / "grown", Experiment(**values | earlier))
    capsys.readouterr()
    grown = only(tmp_path / "grown", Experiment(**values | later))
    assert [line.split()[-2] for line in capsys.readouterr().out.splitlines()] == simulated
    direct = only(tmp_path / "direct", Experiment(**values | later))
    for name in ("history", "design", "allocations"):
        pd.testing.assert_frame_equal(grown[name], direct[name], check_exact=True)
    assert grown["runs"]["seed"].tolist() == direct["runs"]["seed"].tolist()


def test_an_experiment_takes_the_librarys_space_and_failures(tmp_path, model):
    experiment = own(
        model,
        "fragile",
        methods="qml+",
        quantile=0.7,
        budget=900,
        bounds=[[0, 5], [0, 5]],
        integrality=True,
        constraints=[{"fun": f"{model}:square", "ub": 13}, {"A": [1, -1], "lb": 0}],
        x0=[1, 0],
        on_failure="redraw",
        max_request=5,
    )
    tables = only(tmp_path, experiment)
    # Among whole numbers with x1² + x2² ≤ 13 and x1 ≥ x2, the largest sum is 3 + 2.
    assert tables["history"][["x1", "x2"]].iloc[-1].tolist() == [3, 2]
    assert tables["runs"]["failures"][0] > 0
