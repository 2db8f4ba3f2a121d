import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import etsso
from etsso.study import metrics, raw, simulate
from etsso.study.aggregate import aggregate, measure
from etsso.study.loader import Loader
from etsso.study.plan import Plan
from etsso.study.settings import Case, Experiment


def test_measures_of_a_run_by_hand():
    key = {"reading": "main", "method": "qml", "run": 0}
    history = {
        "iteration": range(4),
        "replications": [10, 20, 50, 100],
        "best": [0, 1, 2, 1],
        "level": [0.6, 0.6, 0.9, 0.9],
    }
    tables = {
        "runs": pd.DataFrame([key | {"start": 101.0}]),
        "design": pd.DataFrame(key | {"point": range(3), "true": [101, 11, 1.5]}),
        "history": pd.DataFrame(key | history),
    }
    own = Experiment(simulator="a.py:f", bounds=[(0, 1)], quantile=0.9, budget=100, optimum=1)
    run = measure(tables, own)["runs"].iloc[0]
    assert (run.S, run.reaches, run.ends_there, run.regret, run.lower_replications) == (
        50,
        True,
        False,
        10,
        10,
    )
    assert run.mean_G == pytest.approx((30 * 0.9 + 50 * 0.995) / 100)

    def final(tables, **changes):
        return measure(tables, own.model_copy(update=changes))["runs"].iloc[0]

    tables["history"]["estimate"] = [51, 21, 2, 6]
    assert pytest.approx(45 / 50) == final(tables, g_values="estimated").G
    tables["design"].loc[0, "true"] = 1001
    assert pytest.approx(0.99) == final(tables, g_start="first").G
    tables["design"]["true"] *= -1
    tables["runs"]["start"] *= -1
    mirrored = final(tables, maximize=True, optimum=-1)
    assert (mirrored.S, mirrored.regret, mirrored.G) == (run.S, run.regret, run.G)


def test_intervals_equal_scipys():
    wilson = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert metrics.share(np.arange(40) < 7)[1:] == pytest.approx(
        (100 * wilson.low, 100 * wilson.high)
    )
    values = [1.0, 4, 2, 8]
    assert metrics.mean(values)[1:] == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_more_macroreps_reuse_finished_runs(tmp_path, capsys):
    case = Case(problem="experiment2", quantile=0.95, budget=300).model_dump(mode="json")
    task = {"experiment": "e", "method": "q", "seed": 1, "case": case}
    for file in ("grown/0-1.zip", "grown/0-2.zip", "direct/0-2.zip"):
        simulate.simulate(str(tmp_path / file), task)
    assert capsys.readouterr().out.count("done") == 2 + 1 + 3
    grown, direct = (raw.read(tmp_path / folder / "0-2.zip")[1] for folder in ("grown", "direct"))
    pd.testing.assert_frame_equal(grown["history"], direct["history"])


def test_format_1_raw_runs_open():
    meta, tables = raw.read(Path(__file__).parents[1] / "data/format1-raw.zip")
    assert (
        Case.model_validate(meta["case"]).budget
        == tables["allocations"]["replications"].sum()
        == 300
    )
    assert set(tables) == {"runs", "history", "design", "allocations", "trace"}


def test_an_experiment_takes_the_librarys_space_and_failures(tmp_path):
    (tmp_path / "model.py").write_text(
        "def simulate(x, n, rng):\n    return 1 / (rng.random() > 0.01) - x.sum() + 0.1 * rng.random(n)\n"
        "def size(x):\n    return x @ x\n"
    )
    constraints = [{"fun": f"{tmp_path}/model.py:size", "ub": 13}, {"A": [1, -1], "lb": 0}]
    space = {"bounds": [[0, 5]] * 2, "integrality": True, "constraints": constraints, "x0": [1, 0]}
    own = Experiment(
        simulator=f"{tmp_path}/model.py:simulate",
        quantile=0.7,
        budget=900,
        on_failure="redraw",
        **space,
    )
    plan = Plan({"own": own.altered({"macroreps": 1, "methods": "qml+", "max_request": 5})}, 0)
    ((file, task),) = plan.tasks.items()
    simulate.simulate(str(tmp_path / file), json.loads(task))
    tables = raw.read(tmp_path / file)[1]
    assert tables["history"][["x1", "x2"]].iloc[-1].tolist() == [3, 2]
    assert tables["runs"]["failures"][0] > 0


def test_g_is_measured_from_the_best_candidate_or_an_initial_point_that_beats_them_all():
    settings = {
        "problem": "experiment2",
        "quantile": 0.95,
        "budget": 400,
        "r0": 20,
        "initial_points": 6,
    }
    experiment, beaten = Experiment(**settings, candidate_set=4, g_optimum="candidates"), set()
    test = experiment.test_problem()
    for seed in range(6):
        tables = {
            n: t.assign(reading="main", method="q")
            for n, t in simulate.one_run(experiment, "q", seed, 1).items()
        }
        run = measure(tables, experiment)["runs"].iloc[0]
        with pytest.warns(etsso.EstimateWarning):
            candidates = etsso.minimize(
                test.simulate, **experiment.arguments("q", seed), callback=bool
            ).candidates
        best = test.quantile(candidates, 0.95).min()
        assert (run.g_target, run.regret) == pytest.approx(
            (min(best, run.start), run.true - test.optimum(0.95)[1])
        )
        if best > run.start:
            assert np.isclose(run.true, run.start) == run.G
        else:
            assert pytest.approx((run.start - run.true) / (run.start - best)) == run.G
        beaten.add(bool(best > run.start))
    assert beaten == {True, False}


def test_runs_on_one_problem_share_its_optimum_across_readings_and_experiments(tmp_path):
    (tmp_path / "m.py").write_text(
        "def f(x, n, rng):\n    return (x[0] - 0.3) ** 2 + 0.1 * rng.random(n)\n"
    )
    own = {
        "simulator": f"{tmp_path}/m.py:f",
        "bounds": [0, 1],
        "quantile": 0.8,
        "methods": "random",
        "macroreps": 1,
    }
    experiments = {
        "a": Experiment(
            **own,
            budget=40,
            r0=20,
            initial_points=1,
            variants={"median": {"quantile": 0.5}, "more": {"budget": 80}},
        ),
        "b": Experiment(**own, budget=2000, r0=20, initial_points=1),
    }
    plan = Plan(experiments, 0)
    for file, task in plan.tasks.items():
        simulate.simulate(str(tmp_path / file), json.loads(task))
    for name in experiments:
        aggregate(
            str(tmp_path / f"results/experiments/{name}/settings.json"),
            str(tmp_path),
            plan.summary(name),
        )
    runs = Loader(tmp_path, ["a", "b"]).frame("runs").set_index(["experiment", "reading"])
    (optimum,) = set(runs["optimum"].drop(("a", "median")))
    assert optimum <= runs["true"].drop(("a", "median")).min()
    assert runs["regret"].drop(("a", "median")).max() > 0
    assert (
        runs["optimum"]["a", "median"] != runs["optimum"]["a", "main"]
    )  # another quantile is another problem
