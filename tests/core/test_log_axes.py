"""Coordinates on a logarithmic scale, alone and with the rest of the search space."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import etsso
from etsso.core.domain.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
RATE = (1e-7, 1)


def solve(method, centre, bounds, budget=1200, **options):
    def simulate(x, n, rng):
        return np.sum(np.log10(x / centre) ** 2) + 0.05 * rng.standard_normal(n)

    result = etsso.minimize(simulate, bounds, 0.9, budget, method, **{"log_axes": True} | options)
    low, high = np.transpose(bounds)
    assert ((low <= result.points) & (result.points <= high)).all()
    return result


def test_the_cube_is_even_in_the_logarithm_and_exact_at_its_ends():
    space = Space([RATE, (5, 5), (-1, 1)], log_axes=[True, True, False])
    unit = np.array([[0, 0], [3 / 7, 0.5], [1, 1]])
    x = space.from_unit(unit)
    assert x[[0, 2]].tolist() == [[1e-7, 5, -1], [1, 5, 1]] and x[1] == pytest.approx([1e-4, 5, 0])
    np.testing.assert_allclose(space.to_unit(x), unit, atol=1e-15)


def test_a_small_rate_is_found_and_x0_is_simulated_as_given(method):
    result = solve(method, [3e-6, 2], [RATE, (2, 2)], x0=[0.0123, 2])
    assert result.points[0].tolist() == [0.0123, 2]
    assert abs(np.log10(result.x[0] / 3e-6)) < 0.3
    assert not any("log_axes" in doubt for doubt in result.doubts)


def test_whole_numbers(method):
    result = solve(method, 7, [(1, 10**6)], integrality=True)
    assert (result.points == result.points.round()).all() and 5 <= result.x[0] <= 10
    assert solve(method, 2, [(1, 3)], 600, integrality=True).x.tolist() == [2]


@pytest.mark.parametrize(
    "form", [LinearConstraint, lambda a, *ends: NonlinearConstraint(lambda x: x @ a, *ends)]
)
def test_a_constraint_stays_linear_in_the_users_units(method, form):
    result = solve(method, [1e-5, 3], [RATE, (0.1, 10)], 900, constraints=form([1, 1], 1, 1))
    np.testing.assert_allclose(result.points.sum(axis=1), 1, atol=1e-9)
    assert abs(np.log10(result.x[0] / 1e-5)) < 0.5


def test_a_projection_keeps_a_small_coordinate_small():
    settings = etsso.Optimizer(
        [RATE] * 3, 0.9, 999, log_axes=True, constraints=LinearConstraint([1] * 3, ub=1)
    ).settings
    space = settings.space()
    moved = space.points(space.feasible(space.to_unit(np.array([[1e-5, 0.8, 0.8]]))))
    assert moved[0] == pytest.approx([1e-5, 0.5, 0.5], rel=1e-3)


def test_a_grid_stays_even_in_the_users_units_and_candidates_spread_over_the_decades():
    result = solve("q", 0.004, [(0.001, 1)], 600, grid=0.001, initial_points=5)
    assert set(result.points[5:, 0]) <= set(0.001 + 0.001 * np.arange(1000))
    assert result.x[0] == pytest.approx(0.004, abs=0.0021)
    candidates = solve("qml", 1e-5, [RATE], 400, candidate_set=70).candidates
    assert np.histogram(np.log10(candidates), np.arange(-7, 1))[0].tolist() == [10] * 7


def test_wide_bounds_and_log_scale_get_advice():
    def advice(method, bounds, **options):
        return " ".join(solve(method, 1, bounds, 300, **{"log_axes": None} | options).doubts)

    assert "log_axes=[False, True]" in advice("q", [(1, 2), RATE])
    assert "log_axes" not in advice("q", [RATE], log_axes=False) + advice(
        "q", [(1, 100)], log_scale=True
    )
    assert "log_scale is for the losses" in advice("q", [RATE], log_scale=True)
    assert "log_scale is for the losses" in advice("qml+", [(1, 100)], log_scale=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_axes": True}, r"bounds.1: \(0.0, 1.0\) must be positive"),
        ({"log_axes": [True] * 3}, "one for each of the 2"),
        ({"log_axes": [0]}, "not the numbers of coordinates"),
        ({"log_axes": "x3"}, "log_axes"),
        ({"log_scale": [True, False]}, "log_axes is for x"),
    ],
)
def test_bad_values_are_refused(options, message):
    with pytest.raises(etsso.SettingsError, match=message):
        etsso.Optimizer([RATE, (0, 1)], 0.9, 1000, **options)
