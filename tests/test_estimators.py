import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import etsso
from etsso.core.design import Design
from etsso.core.estimators import quantile_interval
from etsso.qml.allocation import allocate, next_budget, ocba_shares
from etsso.qml.levels import accurate_depth, adapted_tolerance, modelled_levels


def test_quantiles_are_the_floor_order_statistics():
    losses = np.random.default_rng(0).permutation(np.arange(1, 101))
    assert etsso.sectioning(losses, [0.001, 0.29, 0.955], 3)[0].tolist() == [1, 29, 95]


def test_sectioning_by_hand():
    # Whole: 4 and 6. Sections (1, 3, 5, 7): 3 and 5; (2, 4, 8, 6): 4 and 6.
    quantiles, covariance = etsso.sectioning([1, 3, 5, 7, 2, 4, 8, 6], [0.5, 0.75], 2)
    assert quantiles.tolist() == [4, 6]
    assert covariance.tolist() == [[0.5, 0.5], [0.5, 0.5]]


def test_sectioning_approaches_the_asymptotic_covariance():
    rng, levels, n = np.random.default_rng(1), np.array([0.6, 0.9]), 20_000
    density = 1 - levels  # of the exponential distribution at its quantiles
    limit = (np.minimum.outer(levels, levels) - np.outer(levels, levels)) / np.outer(density, density)
    mean = np.mean([etsso.sectioning(rng.exponential(size=n), levels, 20)[1] for _ in range(400)], axis=0)
    np.testing.assert_allclose(n * mean, limit, rtol=0.08)


@pytest.mark.parametrize("arguments", [([1, 2], [0.5], 3), ([1, np.nan], [0.5], 2), ([1, 2], [1.0], 2)])
def test_sectioning_refuses_bad_input(arguments):
    with pytest.raises(ValueError, match="must"):
        etsso.sectioning(*arguments)


@pytest.mark.parametrize(("n", "level"), [(3, 0.5), (50, 0.95), (160, 0.95), (100_000, 0.999), (900, 0.1)])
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
    assert allocate("standard", values[:, 0], noise[:, 0, 0], design.counts, 0, 100)[0] > 20


def test_ocba_textbook_case():
    assert etsso.ocba([1, 2, 3, 4, 5], [1, 1, 9, 9, 4], 50).tolist() == [11, 9, 19, 9, 2]


def test_printed_ocba():
    shares = ocba_shares(np.array([0.0, 1, 2]), np.array([1.0, 1, 1]), printed=True)
    assert shares[1] / shares[2] == pytest.approx(2)
    assert shares[0] == pytest.approx(np.sqrt(shares[1] + shares[2]))


@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(0, 1e9)), min_size=1, max_size=9), st.integers(0, 10**7))
def test_ocba_spends_exactly_the_budget(points, budget):
    counts = etsso.ocba(*zip(*points, strict=True), budget)
    assert counts.sum() == budget
    assert counts.min() >= 0


def test_budget_rules():
    rules = ("printed", "best", "flat", "fixed")
    assert [next_budget(rule, 100, 20, np.array([1.0, 3.0]), 0, 1.0) for rule in rules] == [175, 150, 35, 40]


def test_adapted_tolerance():
    assert adapted_tolerance(0.1, 3.0, 100, 10, 1000, 100) == pytest.approx(2.0)
    assert adapted_tolerance(5.0, 3.0, 100, 10, 1000, 100) == 5.0


@given(st.lists(st.lists(st.sampled_from([0.0, 2.0]), min_size=4, max_size=4), min_size=1, max_size=6))
def test_level_sets_equal_the_papers_definition(variances):
    sets = [{i for i, row in enumerate(variances) if min(row[level:]) <= 1} for level in range(4)]
    guide = max((level for level in range(4) if sets[level]), default=0)
    expected = [j for j in range(guide + 1) if sets[j] not in sets[j + 1 : guide + 1]]
    assert modelled_levels(accurate_depth(np.array(variances), 1), guide) == expected
