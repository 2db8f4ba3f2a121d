"""Estimates and intervals, on samples that are small enough to work out on paper."""

import numpy as np
import pytest
from scipy.stats import gamma

import etsso
from etsso.core.design import Design
from etsso.core.estimation import risk
from etsso.core.estimation.difference import difference
from etsso.core.estimation.estimators import TailTally, quantile_interval, tail_means
from etsso.core.estimation.risk import CVaR, Quantile, measure_of, tail_shape


def test_losses_beyond_the_last_section_count_only_in_the_quantiles():
    # Sorted: 0 1 2 3 4 5 6 7 8 9 20 30 40 50. The ranks 7 and 10 give 6 and 9.
    # The sections give (2, 3), (7, 8) and (6, 30), so the deviations are -4 1 0 and -6 -1 21.
    losses = [1, 2, 3, 4, 9, 8, 7, 5, 6, 0, 30, 40, 50, 20]
    estimates, covariance = etsso.sectioning(losses, [0.5, 0.75], 3)
    assert estimates.tolist() == [6, 9]
    np.testing.assert_allclose(6 * covariance, [[17, 23], [23, 478]])
    assert etsso.sectioning([1, 3], 0.5, 2)[1].tolist() == [[2]]


@pytest.mark.parametrize(
    ("losses", "levels", "sections"),
    [
        ([[1, 2], [3, 4]], 0.5, 2),
        ([1, 2, 3], 0, 2),
        ([1, 2, 3], [[0.5]], 2),
        ([1, 2, 3], 0.5, 1),
        ([1, 2, 3], 0.5, 2.5),
    ],
)
def test_sectioning_names_what_it_cannot_take(losses, levels, sections):
    with pytest.raises(ValueError, match="must"):
        etsso.sectioning(losses, levels, sections)


def test_the_cvar_counts_the_lowest_loss_of_its_tail_in_part():
    losses = np.array([4.0, 10, 1, 2])
    # The tails hold 2, 1.5 and 0.4 losses.
    np.testing.assert_allclose(tail_means(losses, [0.5, 0.625, 0.9]), [7, (10 + 2) / 1.5, 10])
    assert CVaR(0.5).estimate(losses) == 7
    assert Quantile(0.5).estimate(losses) == 2


def test_sections_of_the_cvar():
    # The whole has (10 + 8 + 6 + 4) / 4 = 7, and the sections have 5 and 9.
    estimate, variance = TailTally((0.5,), 2).update(np.array([1.0, 4, 2, 6, 10, 0, 8, 3]))
    assert (estimate.item(), variance.item()) == (7, (4 + 4) / 2)


def test_the_interval_of_a_median():
    # Of ten fair coins, at most one shows heads with probability 0.011, and two with 0.055.
    losses = np.arange(10.0, 0, -1)
    assert Quantile(0.5).interval(losses) == (2, 9)
    assert Quantile(0.5).interval(losses, risk=0.2) == (3, 8)
    assert quantile_interval(losses[:5], 0.5) == (-np.inf, np.inf)  # 1/32 is above 0.025
    assert quantile_interval(losses[:6], 0.5) == (5, 10)
    # Of a million, 1.96 standard deviations are 980.
    assert quantile_interval(np.arange(1.0, 10**6 + 1), 0.5) == (499_020, 500_981)


def sum_of(excesses, n, probability):
    """The gamma quantile for a sum of n terms, of which all but the excesses are zero."""
    mean = sum(excesses)
    variance = sum(excess**2 for excess in excesses) - mean**2 / n
    return gamma.ppf(probability, mean**2 / variance, scale=variance / mean)


def test_the_interval_of_a_cvar():
    # The median is an atom at 10, and the tail holds 10 losses. The upper end allows for one more
    # loss, with twice the largest excess.
    losses = np.array([10.0] * 17 + [11, 12, 15])
    low, high = CVaR(0.5).interval(losses)
    assert low == pytest.approx(10 + sum_of([1, 2, 5], 20, 0.025) / 10)
    assert high == pytest.approx(10 + sum_of([1, 2, 5, 10], 21, 0.975) / 10)
    assert CVaR(0.5).interval(np.full(8, 3.0)) == (3, 3)
    assert CVaR(0.5).interval(np.full(7, 3.0)) == (3, np.inf)  # under four losses in the tail
    assert CVaR(0.5).interval(np.empty(0)) == (-np.inf, np.inf)
    assert CVaR(0.5).interval(np.array([1, 2, 3, np.inf])) == (np.inf, np.inf)


def test_a_small_samples_cvar_tries_quantiles_from_its_least_loss():
    losses = np.array([0.0, 7, 8, 8.1])
    ends = [t + sum_of(losses[losses > t] - t, 4, 0.025) / 2 for t in (0, 2, 4, 6, 8)]
    assert CVaR(0.5).interval(losses)[0] == pytest.approx(min(ends))
    assert CVaR(0.9).interval(np.array([3.0])) == (3, np.inf)


def test_the_lower_end_of_a_cvar_tries_each_plausible_quantile():
    # The median's interval begins at 2, and the sample's upper median is 6.
    losses = np.arange(1.0, 11)
    ends = [t + sum_of(losses[losses > t] - t, 10, 0.025) / 5 for t in (2, 3, 4, 5, 6)]
    assert CVaR(0.5).interval(losses)[0] == pytest.approx(min(ends))


def test_smooth_weights():
    risk._weights.cache_clear()
    # For three losses, the median's rank has the distribution Beta(2, 2), which is 3u² - 2u³.
    np.testing.assert_allclose(27 * Quantile(0.5).weights(3), [7, 13, 7])
    np.testing.assert_allclose(3 * Quantile(0.5).weights(3, sharpness=0.5), [1, 1, 1])
    # Its integral u³ - u⁴/2 is 2.5, 16 and 40.5 over 81.
    np.testing.assert_allclose(81 * CVaR(0.5).weights(3), [5, 27, 49])
    # Far above the level, a loss has no weight in a quantile, and a full one in the CVaR.
    assert Quantile(0.5).weights(1000)[-1] == 0
    assert CVaR(0.5).weights(1000)[-1] == pytest.approx(1 / 500)


def test_what_a_loss_adds_to_each_measure():
    losses = np.array([-1, 0, 0.5, 3])
    assert Quantile(0.9).near(losses, -0.5, 0, 1).tolist() == [0, 0.5, 1, 1.5]
    assert CVaR(0.9).near(losses, -0.5, 0, 1).tolist() == [0, 0, 0.5, 3]
    assert CVaR(0.9).of_tails(np.array([10, 2]), np.array([0.1, 0.3])) == pytest.approx([10, 4])


def test_maximising_measures_the_other_tail():
    assert measure_of("cvar", 0.1, maximize=True) == CVaR(0.9)
    assert measure_of("quantile", 0.1, maximize=False) == Quantile(0.1)


def test_the_shape_of_an_even_tail():
    # The excesses 1 to 10 add up to 55, and their weighted sum is 55/3.
    losses = np.append(np.arange(90.0, 111), np.inf)
    assert tail_shape(losses, 10) == pytest.approx(-1)
    assert np.isnan(tail_shape(losses, 9))
    assert np.isfinite(tail_shape(np.array([0.0, 1] + [2] * 9), 10))
    assert np.isfinite(tail_shape(np.array([0.0, 2] + [1] * 9), 10))
    assert np.isnan(tail_shape(np.array([0.0] + [1] * 10), 10))


def test_the_difference_of_two_unpaired_medians():
    # The medians are 5 in (2, 9) and 10 in (4, 18). Reaches add as standard errors do.
    first = np.append(np.arange(1.0, 11), np.full(10, np.nan))
    second = 2 * first[::-1]
    expected = (-5, -5 - np.hypot(3, 8), -5 + np.hypot(4, 6))
    assert difference(Quantile(0.5), first, second) == pytest.approx(expected)


def test_the_difference_of_two_medians_that_move_as_one():
    # The difference is minus the first median, which is 5 in (2, 9).
    first = np.arange(1.0, 11)
    assert difference(Quantile(0.5), first, 2 * first) == pytest.approx((-5, -9, -2), abs=1e-6)


def test_points_whose_sections_all_agree_take_the_variance_of_their_losses():
    design = Design(1)
    design.extend(np.zeros((2, 1)))
    design.record(0, np.array([0.0, 2, 0, 2]))  # with the variance 1
    design.record(1, np.array([0.0, 0, 6, 6, 0, 0, 6, 6]))  # and 9
    assert design.estimates((0.5,), 2)[1].ravel().tolist() == [5 / 4, 5 / 8]
