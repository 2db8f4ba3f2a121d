import numpy as np
import pytest
from scipy import stats

import etsso
from etsso.core.design import Design
from etsso.core.estimation.estimators import Tally, quantile_interval, quantiles, ranks
from etsso.qml.allocation import allocate
from etsso.qml.levels import accurate_depth


def test_quantiles_are_the_floor_order_statistics():
    losses = np.random.default_rng(0).permutation(np.arange(1, 101))
    assert etsso.sectioning(losses, [0.001, 0.29, 0.955], 3)[0].tolist() == [1, 29, 95]


@pytest.mark.parametrize("shape", [(1,), (7,), (5000,), (4, 900)])
@pytest.mark.parametrize("levels", [0.99, [0.9, 0.01, 0.6], [0.6, 0.6, 0.999]])
def test_quantiles_equal_those_of_a_full_sort_and_leave_the_losses_in_order(shape, levels):
    losses = np.random.default_rng(2).lognormal(size=shape).round(2)
    before = losses.copy()
    np.testing.assert_array_equal(
        quantiles(losses, levels), np.sort(losses)[..., ranks(levels, shape[-1])]
    )
    np.testing.assert_array_equal(losses, before)


def test_sectioning_by_hand():
    # Whole: 4 and 6. Sections (1, 3, 5, 7): 3 and 5; (2, 4, 8, 6): 4 and 6.
    estimates, covariance = etsso.sectioning([1, 3, 5, 7, 2, 4, 8, 6], [0.5, 0.75], 2)
    assert estimates.tolist() == [4, 6]
    assert covariance.tolist() == [[0.5, 0.5], [0.5, 0.5]]


def test_sectioning_approaches_the_asymptotic_covariance():
    rng, levels, n = np.random.default_rng(1), np.array([0.6, 0.9]), 20_000
    density = 1 - levels  # of the exponential distribution at its quantiles
    limit = (np.minimum.outer(levels, levels) - np.outer(levels, levels)) / np.outer(
        density, density
    )
    mean = np.mean(
        [etsso.sectioning(rng.exponential(size=n), levels, 20)[1] for _ in range(400)], axis=0
    )
    np.testing.assert_allclose(n * mean, limit, rtol=0.08)


@pytest.mark.parametrize(
    "arguments", [([1, 2], [0.5], 3), ([1, np.nan], [0.5], 2), ([1, 2], [1.0], 2)]
)
def test_sectioning_refuses_bad_input(arguments):
    with pytest.raises(ValueError, match="must"):
        etsso.sectioning(*arguments)


@pytest.mark.parametrize(
    ("n", "level"), [(3, 0.5), (50, 0.95), (160, 0.95), (100_000, 0.999), (900, 0.1)]
)
def test_interval_is_the_tightest_with_exact_coverage(n, level):
    low, high = np.clip(quantile_interval(np.arange(1.0, n + 1), level), 0, n + 1)
    below = stats.binom(n, level)
    assert below.cdf(low - 1) <= 0.025 < below.cdf(low)
    assert below.sf(high - 1) <= 0.025 < below.sf(high - 2)


def test_a_tied_point_borrows_the_variance_of_the_others():
    design, rng = Design(1), np.random.default_rng(0)
    design.extend(np.zeros((2, 1)))
    design.record(0, np.ones(50))
    design.record(1, rng.normal(size=100))
    values, noise = design.estimates((0.9,), 5)
    assert noise[0, 0, 0] == pytest.approx(2 * noise[1, 0, 0])
    assert accurate_depth(noise[:, 0], tolerance=1e-9).tolist() == [0, 0]
    assert (
        allocate("standard", values[:, 0], noise[:, 0, 0], design.counts, 0 * design.counts, 100)[0]
        > 20
    )


def test_a_growing_tally_equals_sectioning_from_scratch():
    losses, levels = np.random.default_rng(3).lognormal(size=3000).round(2), (0.6, 0.99)
    tally = Tally(levels, 5)
    for n in (3, 4, 5, 21, 22, 24, 25, 2999, 3000):
        n_b, (whole, covariance) = min(n, 5), tally.update(losses[:n])
        parts = np.sort(losses[: n // n_b * n_b].reshape(n_b, -1))[:, ranks(levels, n // n_b)]
        np.testing.assert_array_equal(whole, np.sort(losses[:n])[ranks(levels, n)])
        np.testing.assert_allclose(
            covariance, (parts - whole).T @ (parts - whole) / (n_b * (n_b - 1))
        )
