"""Test problems, measures, verdict rules and table formats."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from etsso.paper.show import tabular, verdicts
from etsso.paper.show.verdicts import FAILS, HOLDS, OPEN
from etsso.paper.studies import coverage, theory, theory_view
from etsso.problems.paper import NOISES, problem
from etsso.study import metrics, raw, simulate
from etsso.study.aggregate import measure
from etsso.study.metrics import Estimate
from etsso.study.settings import Case, Experiment


@pytest.mark.parametrize(
    ("test", "level", "where", "value"),
    [
        (problem("experiment1"), 0.95, [0.2587], -3.364),
        (problem("experiment1"), 0.6, [0.7457], -5.236),
        (problem("experiment2"), 0.95, [0.7604], -0.385),
        (problem("experiment2", spread="sd"), 0.95, [0.7648], 10.903),
        (problem("ackley"), 0.99, [0.9713] * 5, 44.93229),
        (problem("rastrigin"), 0.99, [0.005, 0.005, 0.995, 0.995, 0.995], 46.29776),
        (problem("levy"), 0.99, [-0.0112, -0.0112, -0.0112, 0.1259, 0.3885], 42.17454),
    ],
)
def test_true_optima(test, level, where, value):
    x, found = test.optimum(level)
    np.testing.assert_allclose(np.sort(x), where, atol=1e-4)
    assert found == pytest.approx(value, abs=5e-4 if len(x) == 1 else 1e-5)


@pytest.mark.parametrize("noise", NOISES)
def test_true_quantiles_match_simulation(noise):
    test, x = problem("levy", noise=noise), np.full(5, 2.0)
    below = test.simulate(x, 200_000, np.random.default_rng(0)) <= test.quantile(x, 0.95)
    assert below.mean() == pytest.approx(0.95, abs=0.002)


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
    assert (run.S, run.reaches, run.ends_there, run.regret, run.lower_replications) == (50, True, False, 10, 10)
    assert run.mean_G == pytest.approx((30 * 0.9 + 50 * 0.995) / 100)


def test_intervals_equal_scipys():
    wilson = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert metrics.share(np.arange(40) < 7)[1:] == pytest.approx((100 * wilson.low, 100 * wilson.high))
    values = [1.0, 4, 2, 8]
    assert metrics.mean(values)[1:] == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


def test_verdict_rules():
    assert [verdicts.same_share(91, 100, np.arange(100) < k).verdict for k in (84, 70)] == [HOLDS, FAILS]
    assert verdicts.same_share(91, 100, [True]).verdict == OPEN
    assert [verdicts.same_mean(paper, 40, np.arange(80, 120)).verdict for paper in (103, 120)] == [HOLDS, FAILS]
    assert verdicts.same_mean(100, 40, np.full(40, np.nan)).verdict == FAILS
    differences = Estimate(5, 1, 9), Estimate(5, -9, 19), Estimate(1, -3, 5), Estimate(np.nan)
    assert [verdicts.positive(d, 21, 5).verdict for d in differences] == [HOLDS, OPEN, FAILS, OPEN]


def test_names_stay_plain_text_and_gaps_become_dashes():
    table = pd.DataFrame({"name": ["a_b 5% $x$ <i>|"], "S": [np.nan]})
    assert r"a\_b 5\% \$x\$ \textless{}i\textgreater{}\textbar{} & --" in tabular.latex(table, "")
    assert r"| a_b 5% \$x\$ \<i>\| | – |" in tabular.markdown(table)
    assert "&lt;i&gt;" in tabular.hypertext(table)


def test_more_macroreps_reuse_finished_runs(tmp_path, capsys):
    case = Case(problem="experiment2", quantile=0.95, budget=300).model_dump(mode="json")
    task = {"experiment": "e", "method": "q", "seed": 1, "case": case}
    for file in ("grown/0-1.zip", "grown/0-2.zip", "direct/0-2.zip"):
        simulate.simulate(str(tmp_path / file), task)
    assert capsys.readouterr().out.count("done") == 2 + 1 + 3
    grown, direct = (raw.read(tmp_path / folder / "0-2.zip")[1] for folder in ("grown", "direct"))
    pd.testing.assert_frame_equal(grown["history"], direct["history"])


def test_format_1_raw_runs_open():
    meta, tables = raw.read(Path(__file__).parent / "data/format1-raw.zip")
    assert Case.model_validate(meta["case"]).budget == tables["allocations"]["replications"].sum() == 300
    assert set(tables) == {"runs", "history", "design", "allocations", "trace"}


def test_theory_and_coverage_studies_run_small(tmp_path):
    sizes = {"repeats": 2, "runs": 1, "sample_sizes": [100, 10_000], "design_sizes": [8, 12], "budgets": [400, 800]}
    sizes["crossing_replications"] = [10, 20]
    for check in ("covariance", "estimation", "crossing", "limits"):
        theory.measure(str(tmp_path / f"results/theory/{check}.csv"), sizes, 0)
    theory_view.render(str(tmp_path))
    table = pd.read_csv(tmp_path / "paper_tables/theory.csv")
    assert table["result"].nunique() == 6
    assert table.query("series == 'relative MSE'")["mean"].is_monotonic_decreasing
    coverage.render(str(tmp_path), 1, 0)
    assert len(pd.read_csv(tmp_path / "paper_tables/coverage.csv")) == 9
