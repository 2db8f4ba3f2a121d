import numpy as np
import pytest
from scipy.stats import norm

from etsso import CoKriging
from etsso.qml.ascent import climb
from etsso.qml.grid import Grid
from etsso.qml.improvement import log_expected_improvement
from etsso.qml.search import BoxSearch, Criterion


def test_expected_improvement_equals_monte_carlo():
    mean, sd = np.array([-1.0, 0.0, 1.5]), np.array([0.5, 2.0, 1.0])
    draws = mean + sd * np.random.default_rng(0).standard_normal((1_000_000, 3))
    value, by_mean, by_sd = log_expected_improvement(mean, sd, 0.2)
    np.testing.assert_allclose(np.exp(value), np.maximum(0.2 - draws, 0).mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(
        by_mean, (log_expected_improvement(mean + 1e-7, sd, 0.2)[0] - value) / 1e-7, atol=1e-4
    )
    np.testing.assert_allclose(
        by_sd, (log_expected_improvement(mean, sd + 1e-7, 0.2)[0] - value) / 1e-7, atol=1e-4
    )
    assert np.all(
        np.diff(log_expected_improvement(np.array([50.0, 500, 5000]), np.ones(3), 0)[0]) < 0
    )


def test_search_finds_the_largest_improvement_on_a_grid():
    rng = np.random.default_rng(0)
    data = rng.random((10, 2)), rng.normal(size=(10, 2)), np.tile(0.1 * np.eye(2), (10, 1, 1))
    parameters = {"theta": [[0.1, 0.2], [0.3, 0.1]], "sigma2": [1, 0.5], "rho": [0.8]}
    model, grid = CoKriging(*data, **parameters), np.mgrid[0:1:101j, 0:1:101j].reshape(2, -1).T
    found = BoxSearch(256)(model, data[0], np.random.default_rng(0)).x
    mean, _, spatial = model.predict(np.vstack([found, grid]))
    values = log_expected_improvement(mean, np.sqrt(spatial), model.predict(data[0]).mean.min())[0]
    assert values[0] > values.max() - 0.01


def test_climbs_reach_a_peak_inside_and_one_on_a_face():
    for peak in np.array([[0.4, 0.55, 0.5], [1.2, 0.5, 0.45]]):

        def bowl(x, peak=peak):
            return -((x - peak) ** 2) @ [50, 200, 400], -(x - peak) * [100, 400, 800]

        starts = np.clip(peak + np.random.default_rng(0).uniform(-0.1, 0.1, (6, 3)), 0, 1)
        np.testing.assert_allclose(climb(bowl, starts), np.tile(peak.clip(0, 1), (6, 1)), atol=0.02)


def test_a_large_grid_is_searched_as_well_as_by_listing_it():
    rng, grid, gaps = np.random.default_rng(0), Grid(np.full(3, 0.05)), []
    for _ in range(10):
        x = rng.random((15, 3))
        model = CoKriging(
            x, np.sin(5 * x).sum(axis=1)[:, None], np.full((15, 1, 1), 0.01), [[0.3] * 3], [1]
        )
        found = BoxSearch(256, grid)(model, x, rng).x
        mean, variance, _, _ = model.surface(np.vstack([found, grid.points]))
        values = log_expected_improvement(mean, np.sqrt(variance), model.means(x).min())[0]
        gaps.append(values.max() - values[0])
    assert not grid.small
    assert np.mean(np.array(gaps) < 1e-6) >= 0.8


def test_expected_improvement_by_hand():
    # With s = 2: 2 φ(0), then 2 (φ(1) + Φ(1)), and 2 (φ(1) - Φ(-1)).
    values = log_expected_improvement(np.array([5.0, 3, 7]), np.full(3, 2.0), 5)[0]
    np.testing.assert_allclose(np.exp(values), [0.797885, 2.166631, 0.166631], rtol=1e-5)


def noisy_model():
    x = np.array([[0.1], [0.35], [0.6], [0.9]])
    return x, CoKriging(x, [[3.0], [0], [1], [2]], np.full((4, 1, 1), 0.5), [[0.05]], [2])


def test_the_criterion_takes_the_least_prediction_and_the_variance_without_noise():
    design, model = noisy_model()
    x = np.array([[0.2], [0.5]])
    mean, _, spatial = model.predict(x)
    gain = model.predict(design).mean.min() - mean
    sd = np.sqrt(spatial)
    expected = sd * norm.pdf(gain / sd) + gain * norm.cdf(gain / sd)

    criterion = Criterion(model, design)
    np.testing.assert_allclose(np.exp(criterion(x)), expected)
    assert (criterion(design + 1e-7) == -np.inf).all()
    assert np.isfinite(criterion(design + 1e-5)).all()
    value, gradient = criterion.with_gradient(x)
    np.testing.assert_allclose(gradient[:, 0], (criterion(x + 1e-7) - value) / 1e-7, rtol=1e-4)


def test_a_small_grid_is_searched_whole_until_it_is_used_up():
    design, model = noisy_model()
    rng = np.random.default_rng(0)
    grid = Grid(np.array([0.25]), origin=0.35)
    np.testing.assert_allclose(grid.points[:, 0], [0.1, 0.35, 0.6, 0.85])
    np.testing.assert_allclose(grid.snap(np.array([[0], [0.47], [1]]))[:, 0], [0.1, 0.35, 0.85])
    assert BoxSearch(8, grid)(model, design, rng).x == pytest.approx([0.85])
    assert BoxSearch(8, grid)(model, np.vstack([design, [0.85]]), rng) is None


def test_a_walk_climbs_the_grid_to_its_best_point():
    def score(x):
        return -np.abs(x - [0.3, 0.8]).sum(axis=1)

    starts = np.array([[0.0, 0.5], [0.5, 1], [1, 1], [0.1, 0.7], [1, 0]])
    ends, values = Grid(np.full(2, 0.1)).walk(score, starts, score(starts))
    np.testing.assert_allclose(ends, [[0.3, 0.8]] * 4)
    np.testing.assert_allclose(values, 0, atol=1e-12)
