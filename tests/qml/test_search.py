import numpy as np

from etsso import CoKriging
from etsso.qml.ascent import climb
from etsso.qml.grid import Grid
from etsso.qml.improvement import log_expected_improvement
from etsso.qml.search import BoxSearch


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
