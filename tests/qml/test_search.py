import numpy as np
import pytest
from scipy.stats import norm

from etsso import CoKriging
from etsso.core.domain.space import Space
from etsso.qml.ascent import climb
from etsso.qml.grid import Grid
from etsso.qml.improvement import log_expected_improvement, spatial_sd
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


def test_the_random_points_lie_near_the_best_or_anywhere_and_the_best_of_each_climb(monkeypatch):
    design = np.array([[0.5], [0.49], [0.51], [0.495], [0.505], [0.9]])
    model = CoKriging(design, [[0.0]] * 5 + [[9]], np.full((6, 1, 1), 0.01), [[0.05]], [2])
    scored = []
    starts = []

    def score(self, x):
        scored.append(x[:, 0])
        return x[:, 0] % 0.1

    monkeypatch.setattr(Criterion, "__call__", score)
    monkeypatch.setattr("etsso.qml.search.climb", lambda _, x: starts.extend(x[:, 0]) or x)
    BoxSearch(10_000)(model, design, np.random.default_rng(0))

    near, far = np.split(scored[0], [5000])
    assert len(far) == 5000
    # The scales are log-uniform from 10^-2.5 to 10^-0.5, so their mean square is 0.1 / log(10⁴).
    assert np.std(near) == pytest.approx(np.sqrt(0.1 / np.log(1e4)), rel=0.1)
    assert np.median(np.abs(near - 0.5)) < 0.025
    assert [np.mean(far == face) for face in (0, 1)] == pytest.approx([0.03 / 1.06] * 2, abs=0.01)
    best = [*np.sort(near % 0.1)[-2:], *np.sort(far % 0.1)[-4:]]
    assert sorted(np.mod(starts, 0.1)) == sorted(best)


def test_the_sd_is_never_zero():
    assert spatial_sd(np.zeros(1), noisy_model()[1]) ** 2 == pytest.approx(2e-14, abs=1e-20)


@pytest.mark.parametrize(
    ("space", "expected"),
    [
        (Space([(2, 6)], grid=2), [2, 4, 6]),
        (Space([(2, 4)], integrality=True), [2, 3, 4]),
        (Space([(2, 9)], grid=3, integrality=True), [2, 5, 8]),
        (Space([(0.3, 2.4)], grid=1), [0.3, 1.3, 2.3]),
        (Space([(0, 1)], grid=0.001), np.arange(1001) / 1000),
    ],
)
def test_the_grid_of_a_space_has_all_its_points(space, expected):
    grid = Grid.of(space)
    assert grid.small
    np.testing.assert_allclose(space.points(grid.points)[:, 0], expected)
    np.testing.assert_allclose(grid.origin + grid.steps, grid.points[1])


def test_a_continuous_or_logarithmic_axis_has_no_steps():
    box = [(1, 100), (1, 100)]
    assert Grid.of(Space(box)) is None
    for space in (
        Space(box, grid=1, log_axes=[False, True]),
        Space(box, integrality=True, log_axes=[False, True]),
        Space(box, integrality=[True, False]),
    ):
        grid = Grid.of(space)
        assert (grid.stepped.tolist(), grid.small) == ([True, False], False)
        assert grid.snap(np.full((3, 4, 2), 0.5)).shape == (3, 4, 2)


def test_a_grid_of_up_to_2500_points_is_small():
    assert Grid(np.full(2, 1 / 48)).small
    assert Grid(np.array([1 / 2499])).small
    assert not Grid(np.full(2, 1 / 50)).small


def test_the_peak_on_a_large_grid_is_one_of_its_points():
    design, model = noisy_model()
    x = BoxSearch(16, Grid(np.array([1e-4])))(model, design, np.random.default_rng(0)).x
    assert x == pytest.approx(x.round(4), abs=1e-12)
