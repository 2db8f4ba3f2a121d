"""G, S and every interval, on numbers that can be checked on paper."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from etsso.study import metrics

NAN = np.nan


def test_g_is_the_share_of_the_gap_that_is_closed():
    # From 12 to the optimum 2 the gap is 10. An answer of 17 has widened it by half.
    assert metrics.gap_closed([12, 7, 3, 2, 17], 12, 2) == approx([0, 0.5, 0.9, 1, -0.5])
    assert metrics.gap_closed([-3], -2, -6) == approx([0.25])


@pytest.mark.parametrize("optimum", [0, 5e6, -5e6])
def test_a_run_that_starts_at_the_optimum_has_g_of_one_while_it_stays_there(optimum):
    assert metrics.gap_closed([optimum, optimum + 1], optimum, optimum).tolist() == [1, 0]


def test_an_infinite_loss_closes_no_gap_and_opens_none():
    assert metrics.gap_closed([np.inf], np.inf, np.inf).tolist() == [0]
    assert metrics.gap_closed([np.inf, 9, 2], np.inf, 2).tolist() == [0, 0, 1]
    assert metrics.gap_closed([np.inf], 12, 2).tolist() == [-np.inf]


def test_an_answer_without_a_score_has_no_g():
    assert np.isnan(metrics.gap_closed([np.nan, 2], [2, np.nan], 2)).all()


def test_rounding_opens_no_gap_but_a_small_gap_counts():
    rounded = 5e6 * (1 + 1e-14)
    assert metrics.gap_closed([rounded], rounded, 5e6).tolist() == [1]
    assert metrics.gap_closed([1 + 1e-9], 1 + 4e-9, 1) == approx([0.75])


def test_s_is_the_first_time_that_g_is_at_least_the_threshold():
    history = pd.DataFrame(
        {
            "experiment": ["a"] * 6 + ["b"],
            "run": [0, 0, 0, 0, 1, 1, 0],
            "replications": [10, 20, 30, 40, 10, 40, 15],
            "G": [0, 0.9, 0.5, 1, 0, 0.89, 1],
        }
    )
    assert metrics.first_reach(history, 0.9).to_dict() == {("a", 0): 20, ("b", 0): 15}


def test_a_curve_holds_each_value_until_the_next_and_never_looks_ahead():
    history = pd.DataFrame(
        {"run": [0, 0, 0, 1, 1], "replications": [10, 20, 40, 10, 30], "true": [9, 5, 1, 8, 2]}
    )
    curves = metrics.curves(history, "true", np.array([5, 10, 19, 20, 39, 40]))
    assert curves.tolist() == [[9, 9, 9, 5, 5, 1], [8, 8, 8, 8, 2, 2]]


def test_a_share_has_wilsons_interval():
    # p = 1/4, n = 4, z² = 3.8415. The centre is 0.25 + z²/8 = 0.73018, the half-width is
    # z √(3/64 + z²/64) = 0.64082, and both are divided by 1 + z²/4 = 1.96036.
    assert metrics.share([True, False, False, False]) == approx((25, 4.559, 69.936), abs=1e-3)
    # With no hit, the upper end is z² / (n + z²).
    assert metrics.share([False] * 10) == approx((0, 0, 27.753), abs=1e-3)
    assert metrics.share([True] * 10) == approx((100, 72.247, 100), abs=1e-3)


@pytest.mark.parametrize("n", range(1, 30))
def test_rounding_never_leaves_a_share_outside_its_interval(n):
    assert metrics.share([False] * n).low == 0
    assert metrics.share([True] * n).high == 100


def test_a_mean_has_students_interval_over_the_values_that_exist():
    # s² = (4 + 1 + 0 + 9) / 3, so s / √4 = 1.0801. With t_3 = 3.1824 that gives 3.4374.
    assert metrics.mean([1, 2, NAN, 3, 6]) == approx((3, -0.4374, 6.4374), abs=1e-4)
    # s / √2 = 1, and t_1 = 12.706.
    assert metrics.mean([1, 3]) == approx((2, -10.706, 14.706), abs=1e-3)
    assert metrics.mean([NAN, 7]) == approx((7, NAN, NAN), nan_ok=True)
    assert np.isnan(metrics.mean([NAN])).all()


def test_a_median_has_the_interval_of_order_statistics():
    # Of ten values, at most one lies below the median with chance 11/1024 < 2.5%, and at most
    # two with 56/1024 > 2.5%. The interval therefore runs from the second to the ninth.
    assert metrics.median(np.arange(10, 0, -1) ** 2) == (30.5, 4, 81)
    # All lie on one side with chance 1/64 for six values, but 1/32 > 2.5% for five.
    assert metrics.median([1, 2, 3, 4, 5, 60]) == (3.5, 1, 60)
    assert metrics.median([1, 2, 3, 4, 50]) == approx((3, NAN, NAN), nan_ok=True)


def test_a_paired_difference_has_agresti_and_mins_interval():
    # Of 8 pairs, 4 are won and 1 is lost. Half a pair in each cell gives 4.5 and 1.5 of 10.
    # The centre is 0.3, and the half-width is z √(6 - 9/10) / 10 = 0.44262.
    first = [1, 1, 1, 1, 0, 1, 1, 0]
    second = [0, 0, 0, 0, 1, 1, 1, 0]
    assert metrics.paired_share(first, second) == approx((37.5, -14.262, 74.262), abs=1e-3)


def test_a_paired_difference_stays_within_a_hundred_points():
    # 2.5 won and 0.5 lost of 4 give 0.5 ± z √(3 - 1) / 4 = 0.5 ± 0.69295.
    assert metrics.paired_share([1, 1], [0, 0]) == approx((100, -19.295, 100), abs=1e-3)
    assert metrics.paired_share([0, 0], [1, 1]) == approx((-100, -100, 19.295), abs=1e-3)
