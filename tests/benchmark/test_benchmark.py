"""The benchmark's problems, peers and tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from etsso.benchmark.peers import optimise
from scipy.stats import binomtest

from etsso.benchmark import report, running
from etsso.benchmark import settings as config

ROOT = Path(__file__).parents[2]
BENCHMARK = config.load(ROOT / "config/benchmark.yaml")
SYNTHETIC = [name for name, case in BENCHMARK.problems.items() if case.family in ("synthetic", "misleading")]


@pytest.mark.parametrize("name", SYNTHETIC)
def test_the_stated_quantile_and_minimum_are_true(name):
    task, rng = running.Task.build(name, BENCHMARK.problems[name], 1), np.random.default_rng(0)
    best = task.simulate.__self__.minimiser
    assert task.truth(best) == pytest.approx(0, abs=1e-12)
    assert min(task.truth(x) for x in rng.uniform(-5, 5, (200, len(best)))) > 0
    for x in (best, rng.uniform(-5, 5, len(best))):
        below = int(np.sum(task.simulate(x, 200_000, rng) <= task.truth(x)))
        assert binomtest(below, 200_000, task.case.quantile).pvalue > 1e-4


def test_the_misleading_problem_misleads():
    task = running.Task.build("m", BENCHMARK.problems["misleading2-normal"], 1)
    rng = np.random.default_rng(0)
    x = rng.uniform(-5, 5, (500, 2))
    favourite = x[np.argmin([np.quantile(task.simulate(point, 500, rng), 0.9) for point in x])]
    assert task.truth(favourite) > 4


@pytest.mark.parametrize(
    ("method", "package"),
    [
        ("random", "numpy"),
        ("cma", "cma"),
        ("tpe", "optuna"),
        ("bads", "pybads"),
        ("fixed nm", "scipy"),
        ("fixed cma", "cma"),
    ],
)
def test_each_peer_finds_a_bowl_within_its_budget(method, package):
    pytest.importorskip(package)
    spent = []

    def simulate(x, n, rng):
        spent.append(n)
        return (x[0] - 13) ** 2 + 0.1 * rng.standard_normal(n)

    trace = optimise(method, simulate, [(10, 20)], 0.9, 2000, 0, r0=20)
    assert trace[-1][1] == pytest.approx([13], abs=0.5)
    assert trace[-1][0] <= sum(spent) <= 2000


def test_reaching_and_ending_are_told_apart():
    rows = pd.DataFrame({"run": [0, 0, 0, 1], "replications": [10, 20, 30, 30], "value": [50, 1.5, 11, 21]})
    rows = rows.assign(problem="p", method="qml+", start=101, minimum=1, seconds=0, batch=1)
    runs = report.final_runs(report.with_regret(rows), 0.99)
    assert runs["regret"].tolist() == [10, 20]
    assert report.targets(runs, 0.99).loc[0, ["reached %", "mean S", "ended there %"]].tolist() == [50, 20, 0]


def test_a_small_benchmark_from_settings_to_tables(tmp_path):
    case = {"family": "paper", "arguments": {"name": "experiment1"}, "quantile": 0.95, "budget": 400, "runs": 2}
    case |= {"budgets": [200], "budget_runs": 1, "independent_runs": 1}
    settings = BENCHMARK.model_dump() | {
        "problems": {"wave": case | {"peer_runs": 2, "tuning_runs": 3}},
        "peers": {"random": [1, 20]},
        "ablation": {"runs": {"wave": 1}, "variants": {"no lower levels": {"target_only": True}}},
    }
    (path := tmp_path / "small.yaml").write_text(json.dumps(settings))
    for name, job in config.load(path).jobs().items():
        running.job(str(tmp_path / f"results/benchmark/{name}.csv"), **job)
    report.render(str(path), str(tmp_path))
    results = pd.read_csv(tmp_path / "benchmark/results.csv", index_col="method")
    assert results["runs"].to_dict() == {"qml+": 2, "random": 2}
    assert results.loc["random", "batch"] == 20  # twenty points beat one
    assert pd.read_csv(tmp_path / "benchmark/ablation.csv")["runs"].tolist() == [1, 1]
    assert pd.read_csv(tmp_path / "benchmark/budgets.csv").loc[0, ["budget 1", "budget 2"]].tolist() == [200, 400]
    assert pd.read_csv(tmp_path / "benchmark/honesty.csv")["runs"][0] == 4
    assert (tmp_path / "benchmark/curves.png").stat().st_size > 1000
