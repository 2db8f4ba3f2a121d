"""From config/benchmark.yaml to experiments, and from their runs to the benchmark's outputs."""

import json
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import etsso
from etsso.benchmark import experiments, runs, tables
from etsso.benchmark.settings import RELEASED, Benchmark, load
from etsso.core.validation import validate
from etsso.problems.paper import problem
from etsso.problems.practical.catalogue import APPLIED, OPERATIONS, PLANNING
from etsso.study import peers
from etsso.study.simulate import one_run, run_seed
from etsso.study.subject import Subject
from maintenance import released

BENCHMARK = load(ROOT / "config/benchmark.yaml")
SMALL = {
    "seed": 7,
    "tuning_seed": 1,
    "threshold": 0.5,
    "score_replications": 100,
    "problems": {
        "wave": {
            "family": "paper",
            "arguments": {"name": "experiment1"},
            "quantile": 0.99,
            "budget": 400,
            "runs": 2,
            "peer_runs": 2,
            "tuning_runs": 3,
            "peer_budgets": [300],
            "budgets": [200],
            "budget_runs": 1,
            "independent_runs": 1,
            "smooth": True,
        }
    },
    "peers": {"random": [1, 20]},
    "ablation": {"runs": {"wave": 1}, "variants": {"no search": {"plus": {"explore": 0}}}},
}


def small(**changes):
    return validate(Benchmark, SMALL | changes)


def tuning_of(*rows):
    return pd.DataFrame(rows, columns=runs.TUNING_COLUMNS)


def test_each_peer_is_tuned_on_its_distinct_batch_sizes():
    benchmark = small(
        peers={"random": [10, 100, 1000], "q": [None, 20]},
        main_budget_only=["q"],
        least_tuning_runs={"q": 5, "random": 2},
    )
    trials = experiments.tuning_trials(benchmark, "wave")
    assert [(t.method, t.budget, t.batch, t.runs) for t in trials] == [
        ("random", 300, 30, 3),
        ("random", 300, 5, 3),  # no batch is smaller
        ("random", 400, 40, 3),
        ("random", 400, 5, 3),
        ("q", 400, None, 5),
        ("q", 400, 20, 5),
    ]


def test_the_reported_runs_keep_each_cells_best_batch_and_have_another_seed():
    variants = {"target only": {"target_only": True}}
    benchmark = small(peers={"q": [None, 20]}, ablation={"runs": {"wave": 3}, "variants": variants})
    tuning = tuning_of(
        ("other", 400, "q", 99, 0.0),
        ("wave", 400, "qml", 99, 0.0),
        ("wave", 300, "q", np.nan, 1.0),
        ("wave", 300, "q", 15, 2.0),
        ("wave", 400, "q", np.nan, 4.0),
        ("wave", 400, "q", 20, 3.0),
    )
    reported, seed = experiments.reported_part(benchmark, tuning)
    readings = reported["wave"].readings()
    assert {name: (r.methods, r.budget, r.r0, r.macroreps) for name, r in readings.items()} == {
        "qml+ at 300": (("qml+",), 300, None, 2),
        "q at 300": (("q",), 300, None, 2),
        "qml+ at 400": (("qml+",), 400, None, 3),  # the ablation wants a third run
        "q at 400, batch 20": (("q",), 400, 20, 2),
        "qml+ at 200": (("qml+",), 200, None, 1),
        "qml+ independent at 400": (("qml+",), 400, None, 1),
        "target only at 400, batch 200": (("qml+",), 400, 200, 3),
    }
    assert readings["q at 300"].confirmation == 0
    assert readings["qml+ independent at 400"].common_random_numbers is False
    assert readings["target only at 400, batch 200"].levels == (0.99,)
    assert (experiments.tuning_part(benchmark)[1], seed) == (1, 7)


def test_a_batch_size_is_judged_by_its_mean_and_the_first_wins_a_tie(tmp_path):
    benchmark = small(peers={"q": [10, None, 20]}, main_budget_only=["q"])
    true = {"q at 400, batch 40": [0, 0, 9], "q at 400": [2, 2, 2], "q at 400, batch 20": [1, 1, 4]}
    rows = [(reading, *run) for reading, values in true.items() for run in enumerate(values)]
    folder = tmp_path / "results/benchmark_tuning/wave"
    folder.mkdir(parents=True)
    pd.DataFrame(rows, columns=["reading", "run", "true"]).to_csv(folder / "runs.csv")
    runs.save_tuning(benchmark, tmp_path)
    tuning = runs.saved_tuning(tmp_path)
    assert tuning[["batch", "value"]].fillna(0).to_numpy().tolist() == [[0, 2], [20, 2], [40, 3]]
    assert experiments.best_batch(tuning, "wave", 400, "q") is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"ablation": {"variants": {}, "groups": {"g": {"problems": ["x"], "runs": 1}}}},
            "names x",
        ),
        ({"requested": ["wave"]}, "requested names wave, not among on_request"),
        ({"on_request": SMALL["problems"]}, "both problems and on_request name wave"),
        ({"peers": {"newton": [10]}}, "'newton' is not one of"),
        ({"peers": {"q": []}}, "peers.q"),
    ],
)
def test_wrong_settings_are_named(changes, message):
    with pytest.raises(etsso.SettingsError, match=message):
        small(**changes)


def test_every_trial_has_twelve_runs_and_every_batch_is_tuned_on_several():
    tuning = tuning_of(
        *(
            (name, trial.budget, trial.method, trial.batch, 0)
            for name in BENCHMARK.problems
            for trial in experiments.tuning_trials(BENCHMARK, name)
        )
    )
    for name in BENCHMARK.problems:
        assert min(trial.runs for trial in experiments.tuning_trials(BENCHMARK, name)) >= 2
        trials = experiments.reported_trials(BENCHMARK, name, tuning)
        assert min(trial.runs for trial in trials) >= 12
    assert BENCHMARK.seed != BENCHMARK.tuning_seed


@pytest.mark.parametrize(
    ("suite", "problems", "held_out"),
    [("applied", APPLIED, False), ("operations", OPERATIONS, False), ("planning", PLANNING, True)],
)
def test_a_suite_has_the_catalogues_problems_at_their_own_levels(suite, problems, held_out):
    stated = {
        name: (entry.arguments["name"], entry.quantile, entry.held_out)
        for name, entry in BENCHMARK.averaged.items()
        if entry.suite == suite
    }
    assert stated == {name: (name, kind.level, held_out) for name, kind in problems.items()}


@pytest.mark.parametrize("requested", [[], ["b"]])
def test_a_problem_on_request_is_planned_only_if_it_is_named(tmp_path, requested):
    on_request = dict.fromkeys("ab", SMALL["problems"]["wave"])
    path = tmp_path / "benchmark.yaml"
    path.write_text(json.dumps(SMALL | {"on_request": on_request, "requested": requested}))
    benchmark = load(path)
    cells = product(["wave", "a", "b"], [300, 400])
    tuning = tuning_of(*((*cell, "random", 20, 0) for cell in cells))
    assert list(experiments.tuning_part(benchmark)[0]) == ["wave", *requested]
    assert list(experiments.reported_part(benchmark, tuning)[0]) == ["wave", *requested]


def test_the_committed_suites_and_the_page_agree_with_the_committed_runs():
    committed = pd.read_csv(ROOT / "benchmark/runs.csv")
    suites = tables.suites(tables.compared(committed, BENCHMARK), BENCHMARK)
    pd.testing.assert_frame_equal(suites, pd.read_csv(ROOT / "benchmark/suites.csv"), rtol=1e-4)

    page = (ROOT / "docs/benchmark.md").read_text(encoding="utf-8")
    assert f"The results cover {committed['problem'].nunique()} problems." in page
    measures = suites.set_index(["suite", "problems", "budget", "method"]).filter(like="(%)")
    for method in ("qml+", "fixed nm"):
        regrets = measures.loc["planning", "held out", 5000, method]
        assert " | ".join(f"{regret:.3g}%" for regret in regrets) in page


def test_the_baseline_has_every_run_of_the_averaged_problems():
    counts = pd.read_csv(ROOT / RELEASED).groupby(["problem", "budget"]).size()
    assert counts.to_dict() == {
        (name, budget): entry.runs
        for name, entry in BENCHMARK.averaged.items()
        for budget in entry.compared_budgets
    }


def test_only_the_answer_of_a_practical_problem_is_scored_and_the_baseline_scores_alike():
    changes = {"budget": 300, "peer_budgets": (300,), "runs": 1}
    entry = BENCHMARK.problems["pension"].model_copy(update=changes)
    benchmark = BENCHMARK.model_copy(update={"problems": {"pension": entry}})
    case = experiments.experiment(benchmark, "pension", [])
    design = one_run(case, "qml+", run_seed(benchmark.seed, "pension", 0), 0)["design"]
    (value,) = design["true"].dropna()
    subject = Subject.of(case)
    minimum = subject.true_optimum().value
    regret = (value - minimum) / (runs.typical_value(subject) - minimum)
    baseline = released.measure(ROOT, benchmark)
    assert baseline["normalised regret"].tolist() == pytest.approx([regret])


@pytest.mark.slow
def test_a_small_benchmark_from_its_settings_to_its_outputs(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/benchmark.yaml").write_text(json.dumps(SMALL))
    command = [sys.executable, "-m", "etsso", "reproduce", "benchmark", "--directory", tmp_path]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    written = {path.stem: pd.read_csv(path) for path in tmp_path.glob("benchmark/*.csv")}

    results = written["results"].set_index(["method", "budget"])
    assert results["runs"].to_dict() == {
        (method, budget): 2 for method in ("qml+", "random") for budget in (300, 400)
    }
    assert results.loc["random", "batch"].tolist() == [15, 20]  # twenty points beat one
    assert written["suites"]["runs"].tolist() == [2] * 4
    assert written["ablation"]["method"].tolist() == ["qml+", "no search"]
    assert written["budgets"].loc[0, ["budget 1", "budget 2"]].tolist() == [200, 400]
    assert written["honesty"]["runs"][0] == 5
    assert written["targets"]["method"].tolist() == ["qml+", "random", "qml+ independent"]
    assert (tmp_path / "benchmark/regret.png").stat().st_size > 1000

    # One run is made again without the workflow, and judged on a grid.
    wave = problem("experiment1")
    seed = run_seed(SMALL["seed"], "wave", 1)
    trace = peers.search("random", wave.simulate, np.array(wave.bounds), 0.99, 400, seed, 20)
    _, answer = trace[-1]
    on_grid = wave.quantile(np.linspace(0, 1, 10_001)[:, None], 0.99)
    regret = wave.quantile(answer, 0.99) - on_grid.min()
    run = written["runs"].set_index(["method", "budget", "run"]).loc["random", 400, 1]
    assert run["regret"] == pytest.approx(regret, abs=1e-4)
    typical_regret = np.median(on_grid) - on_grid.min()
    assert run["normalised regret"] == pytest.approx(regret / typical_regret, rel=0.05)
