"""The benchmark's problems, peers and tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from etsso.benchmark import ablation, curves, report, running
from etsso.benchmark import settings as config
from etsso.core.validation import SettingsError, validate
from etsso.problems.practical.catalogue import HELD_OUT, PROBLEMS
from maintenance import excerpts, released

ROOT = Path(__file__).parents[2]
BENCHMARK = config.load(ROOT / "config/benchmark.yaml")


def test_reaching_and_ending_are_told_apart():
    rows = pd.DataFrame(
        {"run": [0, 0, 0, 1], "replications": [10, 20, 30, 30], "value": [50, 1.5, 11, 21]}
    )
    rows = rows.assign(problem="p", method="qml+", start=101, minimum=1, seconds=0, batch=1)
    runs = report.final_runs(report.with_regret(rows), 0.99)
    assert runs["regret"].tolist() == [10, 20]
    assert report.targets(runs, 0.99).loc[0, ["reached %", "mean S", "ended there %"]].tolist() == [
        50,
        20,
        0,
    ]


def test_every_cell_has_twelve_runs_and_every_batch_is_tuned_on_several():
    jobs = BENCHMARK.jobs().values()
    assert min(job["runs"] for job in jobs) >= 12
    assert min(job["tuning"]["runs"] for job in jobs if job["method"] != "qml+") >= 2
    cells = {(job["label"], job["case"]["budget"]) for job in jobs if job["name"] == "truss"}
    assert {("qml+", 20_000), ("fixed cobyqa", 1000), ("bads", 5000)} <= cells
    assert ("bads", 1000) not in cells


def test_the_lead_problems_are_the_practical_ones_at_their_own_levels():
    stated = {
        name: (case.arguments["name"], case.quantile, case.held_out)
        for name, case in BENCHMARK.lead.items()
    }
    assert stated == {
        name: (name, problem.level, name in HELD_OUT) for name, problem in PROBLEMS.items()
    }


def test_the_baseline_has_every_run_of_the_lead_figure():
    runs = pd.read_csv(ROOT / config.RELEASED).groupby(["problem", "budget"]).size()
    lead = BENCHMARK.lead.items()
    assert runs.to_dict() == {
        (name, budget): case.runs for name, case in lead for budget in case.compared_budgets
    }


def test_a_group_of_the_ablation_must_name_problems():
    groups = {"g": {"problems": ["nowhere"], "runs": 1}}
    with pytest.raises(SettingsError, match="nowhere"):
        validate(
            config.Benchmark,
            BENCHMARK.model_dump() | {"ablation": {"variants": {}, "groups": groups}},
        )


def runs_of(regrets, budget=1000):
    rows = [(*cell, budget, *run) for cell, values in regrets.items() for run in enumerate(values)]
    return pd.DataFrame(rows, columns=["method", "problem", "budget", "run", "normalised regret"])


def test_the_lead_table_floors_the_medians_and_needs_every_problem_of_a_half():
    first, *others = HELD_OUT
    regrets = {("qml+", first): [0, 0, 5]} | {("qml+", name): [0, 0.064, 5] for name in others}
    table = curves.medians(runs_of(regrets | {("qml", first): [0.5]}), BENCHMARK)
    assert table.to_dict("records") == [
        {"problems": "held out", "method": "eTSSO-QML+", "1,000": pytest.approx(3.2)}
    ]


def test_the_ablation_is_paired_so_a_small_steady_difference_shows():
    rng = np.random.default_rng(0)
    whole = {name: rng.lognormal(-3, 1, 12) for name in ("dike", "ring")}
    variants = {
        "qml+": lambda r: r,
        "steady": lambda r: 1.1 * r,
        "shuffled": rng.permutation,
        "half": lambda r: r / 2,
    }
    runs = runs_of(
        {
            (label, name): change(r)
            for label, change in variants.items()
            for name, r in whole.items()
        }
    )
    group = {"problems": list(whole), "budget": 1000, "runs": 12}
    plan = config.Ablation(
        variants={label: {} for label in list(variants)[1:]}, groups={"dikes": group}
    )
    table = ablation.table(runs, BENCHMARK.model_copy(update={"ablation": plan}))
    assert table["ratio"].tolist() == pytest.approx([1, 1.1, 1, 0.5])
    assert table["against qml+"].tolist()[1:] == ["worse", "unclear", "better"]
    assert [cell[-1] for cell in excerpts._ablation(table)["dikes"]] == ["%", "†", "%", "‡"]


def test_missed_and_false_warnings_are_counted_apart():
    doubts = [
        "the budget was too small",
        "another",
        None,
        None,
        "the budget was too small",
        "another",
        None,
        None,
        None,
    ]
    runs = runs_of({("qml+", "p"): [0.3] * 4 + [0.01] * 4 + [0.1]}).assign(
        doubts=doubts, value=1, low=0, high=2
    )
    table = report.honesty(runs.assign(minimum=0, seconds=1, **{"wall seconds": 1}), BENCHMARK)
    assert table[["runs", "value"]].to_numpy().tolist() == [
        [9, 100],
        [4, 75],
        [4, 25],
        [4, 50],
        [4, 50],
    ]


def test_only_the_answer_of_a_practical_problem_is_scored_and_the_baseline_scores_alike(
    monkeypatch,
):
    case = BENCHMARK.problems["pension"].model_copy(
        update={"budget": 600, "peer_budgets": (600,), "runs": 1}
    )
    problem, scored = PROBLEMS["pension"], set()
    truth = problem.true_quantile
    monkeypatch.setattr(
        problem, "true_quantile", lambda self, x: scored.add(x.tobytes()) or truth(self, x)
    )
    task = running.Task.build("pension", case, 1)
    value = task.run("qml+", BENCHMARK.seed, 0, {})["value"].iloc[-1]
    assert len(scored) == 2  # the answer and the minimiser
    baseline = released.measure(ROOT, BENCHMARK.model_copy(update={"problems": {"pension": case}}))
    regret = (value - task.minimum) / (task.typical - task.minimum)
    assert baseline["normalised regret"].tolist() == pytest.approx([regret])


def test_a_small_benchmark_from_settings_to_tables(tmp_path):
    case = {
        "family": "paper",
        "arguments": {"name": "experiment1"},
        "quantile": 0.95,
        "budget": 400,
        "runs": 2,
    }
    case |= {
        "budgets": [200],
        "budget_runs": 1,
        "independent_runs": 1,
        "peer_budgets": [300],
        "smooth": True,
    }
    settings = BENCHMARK.model_dump() | {
        "problems": {"wave": case | {"peer_runs": 2, "tuning_runs": 3}},
        "peers": {"random": [1, 20]},
        "ablation": {"runs": {"wave": 1}, "variants": {"no lower levels": {"target_only": True}}},
    }
    (path := tmp_path / "small.yaml").write_text(json.dumps(settings))
    for name, job in config.load(path).jobs().items():
        running.job(str(tmp_path / f"results/benchmark/{name}.csv"), **job)
    report.render(str(path), str(tmp_path))
    names = ["regret", "results", "ablation", "budgets", "honesty"]
    tables = {name: pd.read_csv(tmp_path / f"benchmark/{name}.csv") for name in names}
    results = tables["results"].set_index(["method", "budget"])
    assert results["runs"].to_dict() == {
        (method, b): 2 for method in ("qml+", "random") for b in (300, 400)
    }
    assert results.loc["random", "batch"].tolist() == [15, 20]  # twenty points beat one
    assert excerpts._tally(tables["results"]).iloc[0].tolist() == ["Random search", 0, 0, 2]
    assert tables["regret"]["400"].tolist() == pytest.approx(
        results.xs(400, level="budget")["median regret (%)"]
        .clip(lower=100 * BENCHMARK.floor)
        .tolist(),
        rel=1e-4,
    )
    assert tables["ablation"]["method"].tolist() == ["qml+", "no lower levels"]
    assert tables["budgets"].loc[0, ["budget 1", "budget 2"]].tolist() == [200, 400]
    assert tables["honesty"]["runs"][0] == 5
    assert (tmp_path / "benchmark/regret.png").stat().st_size > 1000
