"""Real runs, judged: what the plan, the optimiser and the aggregation must agree on."""

import pytest

import etsso
from etsso.study.aggregate import aggregate, measure
from etsso.study.loader import Loader
from etsso.study.plan import Plan
from etsso.study.settings import Experiment
from etsso.study.simulate import make, one_run


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
def test_g_is_measured_from_the_candidates_that_the_optimiser_had():
    experiment = Experiment(
        problem="experiment2",
        quantile=0.95,
        budget=200,
        r0=20,
        initial_points=6,
        candidate_set=4,
        g_optimum="candidates",
    )
    problem = experiment.test_problem()
    start_was_best = set()
    for seed in range(6):
        tables = one_run(experiment, "q", seed, 1)
        tables = {name: table.assign(reading="main", method="q") for name, table in tables.items()}
        run = measure(tables, experiment)["runs"].iloc[0]
        result = etsso.minimize(problem.simulate, **experiment.arguments("q", seed), callback=bool)
        best_candidate = problem.quantile(result.candidates, 0.95).min()
        assert run["g_target"] == pytest.approx(min(best_candidate, run["start"]))
        start_was_best.add(bool(run["start"] < best_candidate))
    assert start_was_best == {True, False}


def test_runs_on_one_problem_share_its_optimum_across_readings_and_experiments(tmp_path):
    (tmp_path / "bowl.py").write_text(
        "def simulate(x, n, rng):\n    return (x[0] - 0.3) ** 2 + 0.1 * rng.random(n)\n"
    )
    own = {
        "simulator": f"{tmp_path}/bowl.py:simulate",
        "bounds": [0, 1],
        "quantile": 0.8,
        "methods": "random",
        "macroreps": 1,
        "r0": 20,
        "initial_points": 1,
    }
    variants = {"median": {"quantile": 0.5}, "more": {"budget": 80}}
    experiments = {
        "a": Experiment(**own, budget=40, variants=variants),
        "b": Experiment(**own, budget=2000),
    }
    plan = Plan(experiments, 0)
    for readings in plan.raw_files.values():
        for files in readings.values():
            make(files, tmp_path)
    for name in experiments:
        output = tmp_path / "results/experiments" / name / "settings.json"
        aggregate(str(output), str(tmp_path), plan.summary(name))

    runs = Loader(tmp_path, ["a", "b"]).frame("runs").set_index(["experiment", "reading"])
    same_problem = runs.drop(("a", "median"))
    (optimum,) = set(same_problem["optimum"])
    assert optimum <= same_problem["true"].min()
    assert same_problem["regret"].max() > 0
    assert runs["optimum"]["a", "median"] != optimum  # another quantile is another problem
