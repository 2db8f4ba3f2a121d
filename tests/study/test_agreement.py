"""The judge of reruns, on runs that are written down by hand."""

from math import comb

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from etsso.study import agreement
from etsso.study.agreement import ALIKE, DIFFERENT, IDENTICAL, TOO_FEW, Samples
from etsso.study.settings import Experiment

NAN = np.nan
FORTY = np.arange(1.0, 41)


class Folder:
    """One experiment, reading and method, with these columns of `runs`."""

    names = ("levy",)

    def __init__(self, seed=0, budget=1000, method="q", **columns):
        self.summaries = {"levy": {"seed": seed}}
        self.budget = budget
        runs = pd.DataFrame(columns).assign(experiment="levy", reading="main", method=method)
        self.runs = runs if "run" in runs else runs.assign(run=range(len(runs)))

    def frame(self, table, name):
        return self.runs

    def settings(self, name, reading):
        return Experiment(problem=name, quantile=0.9, budget=self.budget)


def compared(ours, theirs):
    return agreement.compare(Folder(**ours), Folder(**theirs))


def verdicts(ours, theirs):
    table = compared(ours, theirs).table
    return dict(zip(table["measure"], table["verdict"], strict=True))


def hits(count, of):
    return np.arange(of) < count


@pytest.mark.parametrize(
    "column",
    [
        *("true", "regret", "visited_regret", "G", "mean_G", "S", "x1", "start", "g_target"),
        *("iterations", "lower_iterations", "lower_replications"),
        *("initial_mse", "initial_replications"),
    ],
)
def test_every_number_behind_the_tables_is_compared(column):
    runs = {"selected": True, column: FORTY}
    found = compared(runs | {column: 10 * FORTY}, runs)
    assert (found.verdict, compared(runs, runs).verdict) == (DIFFERENT, IDENTICAL)
    assert found.table["verdict"].tolist() == [IDENTICAL, DIFFERENT]
    assert found.summary().endswith("median 205 against 20.5 (40 and 40 runs)")


@pytest.mark.parametrize("column", ["selected", "reaches", "reaches_optimum", "ends_there"])
def test_every_share_is_compared(column):
    found = compared({column: hits(0, 10)}, {column: hits(20, 20)})
    assert found.table["p"].tolist() == approx([1 / comb(30, 10)])
    assert found.summary().startswith("This run is different from the reference in 1 of 1")
    assert found.summary().endswith("(%): 0 against 100 (10 and 20 runs)")


def test_s_is_compared_among_the_runs_that_reach():
    runs = {"reaches": hits(12, 40), "S": np.where(hits(12, 40), FORTY + 50, NAN)}
    assert verdicts(runs | {"S": 10 * runs["S"]}, runs) == {
        "runs that reach the threshold (%)": IDENTICAL,
        "S": DIFFERENT,
    }
    never = {"reaches": hits(0, 40), "S": NAN}
    assert list(verdicts(never, never).values()) == [IDENTICAL]
    assert list(verdicts(never, runs).values()) == [DIFFERENT, TOO_FEW]
    assert verdicts(runs | {"S": NAN}, runs)["runs that lack S (%)"] == DIFFERENT


def test_one_missing_value_hides_no_difference():
    worse = {"true": [NAN, *FORTY[1:] + 100]}
    assert verdicts(worse, {"true": FORTY}) == {
        "runs that lack final quantile (%)": ALIKE,
        "final quantile": DIFFERENT,
    }
    assert compared(worse, worse).verdict == IDENTICAL
    one_lost = compared({"selected": [NAN, *[True] * 39]}, {"selected": [True] * 40})
    assert one_lost.verdict == ALIKE
    assert one_lost.table["runs"].tolist() == [40, 39]
    assert one_lost.table["value"].tolist() == [2.5, 100]
    assert one_lost.table["p"].tolist() == [1, 1]


@pytest.mark.parametrize("lost", [{"true": NAN}, {}])
def test_a_measure_that_one_folder_lacks_is_a_difference(lost):
    found = compared({"iterations": FORTY} | lost, {"iterations": FORTY, "true": FORTY})
    assert found.table["verdict"].tolist() == [DIFFERENT, TOO_FEW, IDENTICAL]
    assert found.table["difference"][1] == "only one folder has values (0 and 40 runs)"
    assert "For 1 of the others, the runs are too few to tell." in found.summary()


def test_infinite_values_are_ranked_like_others():
    failing = {"true": [*FORTY[:10], *[np.inf] * 30]}
    assert compared(failing, failing).verdict == IDENTICAL
    assert "median inf against 20.5" in compared(failing, {"true": FORTY}).summary()


def test_rounding_and_the_order_of_the_rows_leave_runs_identical():
    runs = {"true": FORTY, "regret": 0.0, "G": 0.0, "lower_iterations": 0}
    rounded = runs | {"true": FORTY[::-1] * (1 + 3e-8), "regret": 1e-14, "run": range(39, -1, -1)}
    found = compared(rounded, runs)
    assert found.table["difference"].isna().all()
    assert found.table["measure"].tolist() == ["final quantile"]  # the rest is zero throughout
    assert found.summary() == "This run is identical to the reference in all 1 comparisons."
    assert compared(runs | {"true": FORTY * (1 + 3e-7)}, runs).verdict == ALIKE
    assert compared({"true": 1e-12 * FORTY}, {"true": 1e-11 * FORTY}).verdict == DIFFERENT


def test_two_failures_against_forty_successes_are_too_few_to_tell():
    # p = 1 / C(42, 2) = 0.0012 is the least that two runs can give, and there are nine tests.
    others = dict.fromkeys(list(agreement.MEDIANS)[3:11], 1.0)
    found = compared({"reaches": hits(0, 2)} | others, {"reaches": hits(40, 40)} | others)
    assert found.table["p"][0] == approx(1 / 861)
    assert set(found.table["verdict"]) == {found.verdict} == {TOO_FEW}
    first, second, *_ = found.summary().splitlines()
    assert "too few to tell whether they agree with the reference, in all 9" in first
    assert second.endswith("reach the threshold (%): 0 against 100 (2 and 40 runs)")
    assert "sampling error" not in found.summary()


def test_one_undecided_comparison_keeps_the_whole_from_being_called_alike():
    ours = {"true": FORTY + 0.5, "reaches": hits(1, 40), "S": np.where(hits(1, 40), 5, NAN)}
    found = compared(ours, ours | {"true": FORTY, "S": 10 * ours["S"]})
    assert found.table["verdict"].tolist() == [IDENTICAL, ALIKE, TOO_FEW]
    assert found.verdict == TOO_FEW
    assert (
        "in 2 of 3 comparisons. For the other 1, the runs are too few to tell." in found.summary()
    )


@pytest.mark.parametrize(("runs", "verdict"), [(9, TOO_FEW), (10, ALIKE)])
def test_fewer_than_ten_runs_confirm_nothing(runs, verdict):
    found = compared({"true": FORTY[15 : 15 + runs]}, {"true": FORTY})
    assert found.verdict == verdict
    assert ("within sampling error of the reference in all" in found.summary()) == (runs == 10)


def test_a_test_that_could_not_have_failed_confirms_nothing():
    # Ten against ten, wholly apart, give z = (50 - 0.5) / √175 = 3.742, and p = 0.01 / 54.7.
    samples = Samples("", False, FORTY[:10], FORTY[:10] + 0.5)
    assert agreement.least_p_value(samples) == approx(0.0001827, rel=1e-3)
    assert agreement.judge(samples, 1.0, tests=54) == ALIKE
    assert agreement.judge(samples, 1.0, tests=55) == TOO_FEW


@pytest.mark.parametrize("theirs", [1, 19])
def test_the_least_p_value_of_a_share_is_that_of_the_opposite_outcome(theirs):
    # Ten runs that all do what only one of the other twenty does: 11 of C(30, 10) ways.
    samples = Samples("", True, hits(5, 10), hits(theirs, 20))
    assert agreement.least_p_value(samples) == approx(11 / comb(30, 10))


def test_a_difference_needs_a_corrected_p_below_one_percent():
    samples = Samples("", False, FORTY, FORTY + 1)
    assert agreement.judge(samples, 0.0099, tests=1) == DIFFERENT
    assert agreement.judge(samples, 0.01, tests=1) == ALIKE
    # Five against five, wholly apart, have p = 2 / C(10, 5) = 0.008. A second test doubles it.
    ours = {"true": FORTY[:5]}
    theirs = {"true": FORTY[5:10]}
    assert compared(ours, theirs).verdict == DIFFERENT
    assert compared(ours | {"iterations": 3}, theirs | {"iterations": 3}).verdict == TOO_FEW


def test_holms_correction_by_hand():
    corrected = agreement.holm(np.array([0.04, 0.001, 0.03, 0.9]))
    assert corrected == approx([0.09, 0.004, 0.09, 0.9])  # 2 × 0.04 is raised to 3 × 0.03
    assert agreement.holm(np.array([0.6, 0.7])).tolist() == [1, 1]


@pytest.mark.parametrize(("runs", "others"), [(2, 40), (10, 1000)])
def test_one_odd_run_against_many_equal_ones_is_no_difference(runs, others):
    found = compared({"iterations": [21] + [20] * (runs - 1)}, {"iterations": [20] * others})
    assert found.table["p"][0] > 0.05


def test_small_groups_of_unequal_size_get_the_exact_p_value():
    assert agreement.p_value(Samples("", False, -FORTY[:8], FORTY)) == approx(2 / comb(48, 8))


def test_equal_medians_are_not_offered_as_the_difference():
    found = compared({"iterations": [12] * 18 + [20] * 22}, {"iterations": [20] * 40})
    assert found.verdict == DIFFERENT
    assert found.summary().endswith(
        "levy, main, q: iterations: at most 12 in 45% against 0% of the runs (40 and 40 runs)"
    )


def test_close_numbers_get_the_digits_that_tell_them_apart():
    found = compared({"true": [20.00004] * 40}, {"true": [20.0] * 40})
    assert "median 20.00004 against 20 " in found.summary()
    assert "median 20.001 against 20 " in agreement.describe(
        Samples("", False, np.array([20.00123]), np.array([20.0]))
    )
    assert "median 246,800 against 1.235 " in agreement.describe(
        Samples("", False, np.array([246823.7]), np.array([1.23456]))
    )
    assert "the same values" in agreement.describe(Samples("", True, hits(1, 2), hits(20, 40)))


def test_what_else_differs_is_said():
    ours = Folder(seed=3, budget=500, true=FORTY)
    ours.runs = pd.concat([ours.runs, ours.runs.assign(method="qml")])
    assert agreement.compare(ours, Folder(true=FORTY)).summary("b").splitlines()[1:] == [
        "Settings that differ: seed = 3, not 0; budget = 500, not 1000.",
        "Not in b: levy, main, qml.",
    ]
    apart = compared({"true": FORTY, "method": "qml"}, {"true": FORTY})
    assert apart.verdict is None
    assert "nothing is compared" in apart.summary()
