"""The problems that the study of the paper's claim adds."""

import numpy as np
import pytest
from scipy.stats import kurtosis, skew

from etsso.problems.dials import Dials
from etsso.problems.paper import problem
from etsso.problems.reshaped import Reshaped


def losses(model, x):
    return model.simulate(np.array(x), 400_000, np.random.default_rng(0))


@pytest.mark.parametrize("dials", [{"tail": 0}, {"tail": 1.6}, {"tail": 1.6, "growth": 0}])
@pytest.mark.parametrize("x", [[0.3, 0.3], [0.0, 0.0], [0.8, 0.5]])
def test_the_losses_have_both_closed_forms(dials, x):
    model = Dials(0.99, distance=0.5, dimension=2, **dials)
    sample = losses(model, x)
    assert np.mean(sample <= model.low_quantile(x)) == pytest.approx(0.6, abs=0.003)
    assert np.mean(sample <= model.true_quantile(x)) == pytest.approx(0.99, abs=0.0006)


def test_the_dials_by_hand():
    model = Dials(0.99, tail=1, distance=0.25, dimension=2)
    assert (model.minimiser.tolist(), model.true_quantile(model.minimiser)) == ([0.3, 0.3], 5)
    assert model.low_quantile(np.full(2, 0.55)) == 0
    # At r = 1, with Δz = 2.3263 - 0.2533, the target is 5 + (e^Δz - 1) / Δz.
    x = np.full(2, 0.3 + np.sqrt(37 / 300))
    assert model.true_quantile(x) == pytest.approx(5 + (np.exp(2.0730) - 1) / 2.0730, rel=1e-4)
    assert Dials(0.99, growth=0, dimension=2).true_quantile(x) == pytest.approx(6)


def test_the_tail_is_normal_or_lognormal():
    normal = losses(Dials(0.99, tail=0), [0.3] * 4)
    assert (skew(normal), kurtosis(normal)) == pytest.approx((0, 0), abs=0.03)
    # A lognormal's quantiles at z = -1, 0 and 1 have gaps in the ratio e^σ.
    low, middle, high = np.quantile(losses(Dials(0.99), [0.3] * 4), [0.15866, 0.5, 0.84134])
    assert (high - middle) / (middle - low) == pytest.approx(np.exp(1.6), rel=0.02)


@pytest.mark.parametrize(("growth", "sigma"), [(0, 0.8), (1, 1.6)])
def test_the_tail_grows_away_from_the_optimum(growth, sigma):
    at_r_1 = [0.3 + np.sqrt(37 / 300)] * 4
    sample = losses(Dials(0.99, tail=0.8, growth=growth), at_r_1)
    low, middle, high = np.quantile(sample, [0.15866, 0.5, 0.84134])
    assert (high - middle) / (middle - low) == pytest.approx(np.exp(sigma), rel=0.02)


def test_reshaping_moves_the_losses_and_keeps_their_noise():
    # At 0.2, Experiment 1 has the variance 1, so the two quantiles are 1.6449 - 0.2533 apart.
    original = losses(problem("experiment1"), [0.2])
    moved = losses(Reshaped(0.6, "experiment1", shape=0.95), [0.2])
    np.testing.assert_allclose(moved - original, 1.3915, atol=1e-4)
    exact = losses(Reshaped(0.6, "experiment1", shape=0.95, exact=True), [0.2])
    assert set(exact) == {problem("experiment1").quantile([0.2], 0.95)}
