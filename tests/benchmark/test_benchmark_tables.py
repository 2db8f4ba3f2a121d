"""Every number of the benchmark's tables, on a few runs that are written out here."""

from math import sqrt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from etsso.benchmark import ablation, baseline, curves, tables
from etsso.benchmark.runs import with_regret
from etsso.benchmark.settings import Benchmark
from maintenance import excerpts, rises

Z_SQUARED = 1.959964**2
T_ONE_DEGREE = 12.7062  # the 0.975 quantile of Student's t


def benchmark_of(problems, **settings):
    """Each of `problems` holds the keys in which it differs from a plain entry."""
    entry = {"family": "paper", "arguments": {}, "quantile": 0.9, "budget": 1000}
    entry |= {"runs": 1, "peer_runs": 1, "tuning_runs": 1}
    defaults = {"seed": 0, "tuning_seed": 1, "threshold": 0.99, "score_replications": 1}
    defaults |= {"peers": {"q": [None], "random": [10]}, "ablation": {"variants": {}}}
    entries = {name: entry | changes for name, changes in problems.items()}
    return Benchmark(problems=entries, **defaults | settings)


def runs_of(regrets):
    """From the normalised regrets of each (problem, budget, method)."""
    rows = [(*key, *run) for key, values in regrets.items() for run in enumerate(values)]
    runs = pd.DataFrame(rows, columns=["problem", "budget", "method", "run", "normalised regret"])
    return runs.assign(regret=runs["normalised regret"], batch=np.nan, seconds=1.0)


def test_regret_counts_from_the_minimum_in_units_of_a_typical_points():
    runs = with_regret(pd.DataFrame({"value": [10, 15, 50, 9.99], "minimum": 10}), typical=30)
    assert runs["regret"].tolist() == [0, 5, 40, 0]
    assert runs["normalised regret"].tolist() == [0, 0.25, 2, 0]


@pytest.mark.parametrize(
    ("theirs", "verdict"),
    [
        ([5, 6, 7, 8], "worse"),  # 2 of the 70 orders are as extreme, so p = 0.029
        ([-3, -2, -1, 0], "better"),
        ([3.5, 6, 7, 8], "unclear"),  # 4 of them are, so p = 0.057
    ],
)
def test_a_verdict_is_a_two_sided_rank_sum_test(theirs, verdict):
    assert tables.verdict(pd.Series([1, 2, 3, 4]), pd.Series(theirs)) == verdict


@pytest.fixture
def results():
    ours = np.array([0.04, 0.01, 0.02, 0.03, 0.05, 0.09])  # the median is 3.5%, and the mean 4%
    runs = runs_of(
        {
            ("b", 1000, "qml+"): ours,
            ("b", 1000, "q"): ours / 10,
            ("b", 1000, "random"): ours + 0.1,
            ("a", 1000, "qml+"): 2 * ours,
            ("a", 1000, "q"): 2 * ours + 0.001,
            ("a", 1000, "random"): ours + 0.2,
        }
    )
    runs["seconds"] = runs["run"] ** 2
    runs.loc[runs["method"] == "random", "batch"] = 100
    return tables.results(runs)


def test_the_results_of_each_method(results):
    assert results["runs"].tolist() == [6] * 6
    assert results["median regret (%)"].tolist() == approx([3.5, 0.35, 13.5, 7, 7.1, 23.5])
    assert results["mean regret (%)"].tolist() == approx([4, 0.4, 14, 8, 8.1, 24])
    assert results["worst tenth (%)"].tolist() == approx([9, 0.9, 19, 18, 18.1, 29])
    # Six runs lie on one side of the median with a chance of 2 / 64, and five do far more often.
    assert results.loc[0, ["median regret (%) low", "median regret (%) high"]].tolist() == [1, 9]
    assert results.loc[0, "optimiser seconds"] == approx((1 + 4 + 9 + 16 + 25) / 6)
    assert results.loc[2, "batch"] == 100
    verdicts = results["against qml+"].fillna("").tolist()
    assert verdicts == ["", "better", "worse", "", "unclear", "worse"]


@pytest.mark.parametrize(
    ("runs", "worst_tenth"),
    [(1, 1), (10, 10), (12, (12 + 11 / 5) / 1.2), (20, 19.5), (25, (25 + 24 + 23 / 2) / 2.5)],
)
def test_the_worst_tenth_takes_part_of_a_run(runs, worst_tenth):
    assert tables.worst_tenth(np.arange(runs, 0, -1)) == approx(worst_tenth)


def test_a_stuck_run_shows_in_a_suites_mean_and_worst_tenth_but_not_in_its_median():
    tuning = {"peer_budgets": [1000]}
    held_out = tuning | {"held_out": True}
    other = tuning | {"suite": "other"}
    benchmark = benchmark_of({"a": held_out, "b": held_out, "c": tuning, "d": other, "e": {}})
    runs = runs_of(
        {
            ("a", 1000, "qml+"): [0.02] * 9 + [0.82],
            ("b", 1000, "qml+"): [0.08] * 10,
            ("a", 1000, "q"): [0.5],  # it has no runs on b
            ("c", 1000, "qml+"): [0, 0, 0.3],  # the floor of 0.1% takes the median's place
            ("d", 1000, "qml+"): [0.07],
            ("e", 1000, "qml+"): [0.9],  # of no suite
        }
    )
    assert tables.suites(runs, benchmark).to_numpy().tolist() == [
        ["applied", "held out", 1000, "qml+", 20, approx(4), approx(9), approx((82 + 8) / 2)],
        ["applied", "tuning", 1000, "qml+", 3, approx(0.1), approx(10), approx(30)],
        ["other", "tuning", 1000, "qml+", 1, approx(7), approx(7), approx(7)],
    ]


def test_the_summary_names_the_lowest_median(results):
    summary = tables.summary(results, benchmark_of({}))
    assert list(summary) == ["problem", "budget", "qml+", "q", "random", "lowest"]
    assert summary.to_numpy().tolist() == [
        ["b", 1000, approx(3.5), approx(0.35), approx(13.5), "q"],
        ["a", 1000, approx(7), approx(7.1), approx(23.5), "qml+"],
    ]


def test_the_losses_are_the_cells_where_a_peer_is_better(results):
    (loss,) = tables.losses(results).to_dict("records")
    assert loss == {
        "problem": "b",
        "budget": 1000,
        "peer": "q",
        "its regret (%)": approx(0.35),
        "our regret (%)": approx(3.5),
    }
    # For each peer: our losses, our wins, and the unclear cells.
    tally = excerpts._tally(results).to_numpy().tolist()
    assert tally == [["Random search", 0, 2, 0], ["eTSSO-Q", 1, 0, 1]]


def test_each_table_takes_only_its_own_cells_and_methods():
    benchmark = benchmark_of(
        {
            "low": {"peer_budgets": [300], "budgets": [9000]},
            "high": {"quantile": 0.99, "peer_budgets": [300]},
            "other": {"quantile": 0.99, "family": "applied"},
        }
    )
    keys = [
        ("low", 300, "q"),
        ("low", 1000, "qml+"),
        ("low", 9000, "qml+"),
        ("high", 300, "q"),
        ("high", 1000, "q"),
        ("high", 1000, "qml+ independent"),
        ("high", 1000, "a variant"),
        ("other", 1000, "q"),
    ]
    runs = runs_of({key: [0] for key in keys})
    assert tables.compared(runs, benchmark).index.tolist() == [0, 1, 3, 4, 7]
    assert tables.of_section_6_2(runs, benchmark).index.tolist() == [4, 5]


def test_our_medians_by_rising_budget_and_the_worst_run_at_the_last():
    runs = runs_of(
        {
            ("a", 1000, "qml+"): [0.1, 0.2, 0.9],
            ("a", 9000, "qml+"): [0.07, 0.01, 0.02],
            ("a", 200, "qml+"): [0.5],
            ("a", 9000, "q"): [5],
        }
    )
    table = tables.budgets(runs, benchmark_of({"a": {"budgets": [9000, 200]}, "b": {}}))
    ((problem, *numbers),) = table.to_numpy().tolist()
    assert problem == "a"
    # Each budget has its median, its mean and its worst tenth.
    assert numbers == approx([200, 50, 50, 50, 1000, 20, 40, 90, 9000, 2, 10 / 3, 7, 7])


def honest_runs(regrets, **columns):
    usual = {"value": 1, "low": 0, "high": 2, "doubts": None, "minimum known": True}
    return runs_of(regrets).assign(**usual | {"wall seconds": 1} | columns)


def test_coverage_counts_our_runs_with_a_known_minimum():
    runs = honest_runs(
        {("a", 1000, "qml+"): [0.05] * 5, ("a", 1000, "q"): [0.05]},
        value=[1, 2 + 1e-12, -1, 3, 1, 1],
        **{"minimum known": [True, True, True, True, False, True]},
    )
    (row,) = tables.honesty(runs, []).itertuples()
    assert (row.runs, row.value) == (4, 50)
    half_width = 50 * sqrt(Z_SQUARED / (4 + Z_SQUARED))  # Wilson's, at a share of one half
    assert (row.low, row.high) == approx((50 - half_width, 50 + half_width))


def test_missed_and_false_warnings_are_counted_apart():
    budget = "the budget was too small"
    of_poor_runs = [budget, "another", "another", None]
    of_good_runs = [budget, budget, "another", None, None]
    runs = honest_runs(
        {("a", 1000, "qml+"): [0.11] * 4 + [0.02] * 5 + [0.09, 0.04], ("b", 1000, "qml+"): [0.5]},
        doubts=[*of_poor_runs, *of_good_runs, None, None, budget],
    )
    assert tables.honesty(runs, ["a"])[["measure", "runs", "value"]].to_numpy().tolist()[1:] == [
        ["Held-out runs with regret above 10% that get the budget warning (%)", 4, 25],
        ["Held-out runs with regret below 3% that get the budget warning (%)", 5, 40],
        ["Other runs with regret above 10% that get the budget warning (%)", 1, 100],
    ]


def test_the_ratios_to_the_baseline():
    entry = {"peer_budgets": [1000], "held_out": True}
    benchmark = benchmark_of({"a": entry, "b": entry, "c": entry | {"held_out": False}})
    ours = {"a": [0.01, 0.01, 0.07], "b": [0.04, 0.04, 0.07], "c": [0.5]}
    theirs = {"a": [0.08] * 3, "b": [0.08] * 3}
    runs, released = (
        runs_of({(name, 1000, "qml+"): regrets for name, regrets in side.items()})
        for side in (ours, theirs)
    )
    table = baseline.table(runs, released, benchmark)
    assert table["suite"].tolist() == ["all"] * 3 + ["applied"] * 3
    assert table["regret (%)"][:3].tolist() == approx([2, 4, 4])  # √(1 · 4), 24 / 6 and b's
    assert table["ratio"][:3].tolist() == approx([0.25, 0.5, 0.5])
    assert table["ratio high"][2] == approx(7 / 8)


def test_rises_of_the_incumbent():
    paths = [np.array([0.5, 0.1, 0.15, 0.05]), np.array([0.2, 0.4])]
    assert list(rises.summary(paths).values()) == [2, 4, 50, 25, 50, 50]


def test_only_runs_of_a_million_replications_are_timed():
    runs = honest_runs(
        {("a", 10**6, "qml+"): [0.05, 0.05], ("a", 1000, "qml+"): [0.05]},
        seconds=[1, 3, 50],
        **{"wall seconds": [4, 6, 50]},
    )
    _, wall, optimiser = tables.honesty(runs, []).to_numpy().tolist()
    # Each pair has a standard error of 1.
    assert wall[0].startswith("Mean wall seconds")
    assert wall[1:] == approx([2, 5, 5 - T_ONE_DEGREE, 5 + T_ONE_DEGREE], rel=1e-5)
    assert optimiser[1:3] == [2, 2]


def test_reaching_the_threshold_and_ending_there_are_told_apart():
    runs = runs_of({("a", 1000, "qml+"): [0] * 4})
    runs = runs.assign(S=[100, 300, np.nan, np.nan], G=[0.99, 0.5, 0.98, 0])
    (row,) = tables.targets(runs, 0.99).to_dict("records")
    assert (row["runs"], row["reached %"], row["ended there %"]) == (4, 50, 25)
    # The mean is over the runs that reach it. Its standard error is 100, and no cost is negative.
    assert (row["mean S"], row["mean S low"]) == (200, 0)
    assert row["mean S high"] == approx(200 + 100 * T_ONE_DEGREE, rel=1e-5)


def test_the_lead_table_is_a_geometric_mean_of_floored_medians():
    held_out = {"held_out": True, "peer_budgets": [300]}
    benchmark = benchmark_of({"a": held_out, "b": held_out, "c": {"peer_budgets": [300]}, "d": {}})
    runs = runs_of(
        {
            ("a", 300, "qml+"): [0, 0.02, 5],
            ("b", 300, "qml+"): [0.08],
            ("a", 1000, "qml+"): [0, 0, 5],  # the floor of 0.1% takes the median's place
            ("b", 1000, "qml+"): [0.1],
            ("a", 1000, "q"): [0.5],  # it has no runs on b
            ("c", 300, "qml+"): [0.3],
            ("c", 1000, "qml+"): [0.2],
            ("d", 1000, "qml+"): [0.9],  # not a problem of the figure
        }
    )
    table = curves.medians(runs, benchmark)
    assert list(table) == ["problems", "method", "300", "1,000"]
    assert table.to_numpy().tolist() == [
        ["held out", "eTSSO-QML+", approx(sqrt(2 * 8)), approx(sqrt(0.1 * 10))],
        ["tuning", "eTSSO-QML+", approx(30), approx(20)],
    ]


def ablation_of(regrets, runs):
    """The table of one group, from the regrets of each (problem, method)."""
    problems = list(dict.fromkeys(problem for problem, _ in regrets))
    variants = {method: {} for _, method in regrets if method != "qml+"}
    settings = {"variants": variants, "groups": {"g": {"problems": problems, "runs": runs}}}
    benchmark = benchmark_of({name: {} for name in problems}, ablation=settings)
    by_cell = {(problem, 1000, method): values for (problem, method), values in regrets.items()}
    return ablation.table(runs_of(by_cell), benchmark)


def test_the_ablation_compares_geometric_means_over_the_groups_own_runs():
    regrets = {
        ("a", "qml+"): [0.01, 0.02, 0.9, 7, 7],  # the last two runs serve another table
        ("b", "qml+"): [0.08] * 3,
        ("a", "variant"): [0, 0, 0],  # the floor of 0.1% takes the median's place
        ("b", "variant"): [0.1] * 3,
    }
    table = ablation_of(regrets, runs=3)
    assert table["regret (%)"].tolist() == approx([sqrt(2 * 8), sqrt(0.1 * 10)])
    assert table["mean regret (%)"].tolist() == approx([(93 + 24) / 6, 5])
    assert table["worst tenth (%)"].tolist() == approx([90, 10])
    assert table["ratio"].tolist() == approx([1, 0.25])
    # On a, the median of a resample is 1% in 7 of 27 cases, and 90% in as many.
    assert table.loc[1, "ratio low"] == approx(1 / sqrt(90 * 8))
    assert table.loc[1, "ratio high"] == approx(1 / sqrt(1 * 8))


def test_the_ablations_interval_is_at_95_percent():
    # The median of five is the least run if three draws are, which has a chance of 5.8%. That of
    # seven is the least run in 1.0% of the resamples, and one of the two least in 10.8%.
    for count, low, high in [(5, 1, 5), (7, 2, 6)]:
        regrets = {("a", "qml+"): np.ones(count), ("a", "variant"): 1.0 + np.arange(count)}
        interval = ablation_of(regrets, count).loc[1, ["ratio low", "ratio high"]]
        assert interval.tolist() == approx([low, high])


def test_the_ablation_is_paired_so_a_small_steady_difference_shows():
    rng = np.random.default_rng(0)
    regrets = {}
    for problem in "ab":
        whole = rng.lognormal(-3, 1, 12)
        regrets[problem, "qml+"] = whole
        regrets[problem, "steady"] = 1.1 * whole
        regrets[problem, "shuffled"] = rng.permutation(whole)
        regrets[problem, "half"] = whole / 2
    table = ablation_of(regrets, runs=12)
    assert table["ratio"].tolist() == approx([1, 1.1, 1, 0.5])
    assert table["against qml+"].tolist()[1:] == ["worse", "unclear", "better"]
    assert [cell[-1] for cell in excerpts._ablation(table)["g"]] == ["%", "†", "%", "‡"]
