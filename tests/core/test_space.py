"""Whole numbers, constraints and given points, for every method."""

import math
import pickle
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def solve(method, centre, bounds, budget=2000, **options):
    """The answer on a bowl, and every point that the simulator saw."""
    seen = []

    def simulate(x, n, rng):
        seen.append(x.copy())
        return np.sum((x - centre) ** 2) + 0.05 * rng.standard_normal(n)

    result = etsso.minimize(simulate, bounds, 0.9, budget, method, **options)
    assert any((result.x == x).all() for x in seen)
    return pickle.loads(pickle.dumps(result)).x, np.array(seen)


def test_mixed_coordinates(method):
    x, seen = solve(
        method, [3.3, 0.4, 7], [(0.5, 9.9), (0, 1), (6.5, 7.5)], integrality=[True, False, True]
    )
    assert set(seen[:, 0]) <= set(range(1, 10)) and set(seen[:, 2]) == {7}
    assert x == pytest.approx([3, 0.4, 7], abs=0.2)


@pytest.mark.parametrize("bounds", [[(0, 1)], [(0, 1), (0, 2)], [(1, 1.5)]])
def test_a_few_points(method, bounds):
    assert solve(method, 0.9, bounds, 4000, integrality=True)[0].tolist() == [1] * len(bounds)


def test_weights_that_sum_to_one(method):
    x, seen = solve(
        method, [0.8, 0.6, -0.5], [(0, 1)] * 3, constraints=LinearConstraint([1, 1, 1], 1, 1)
    )
    np.testing.assert_allclose(seen.sum(axis=1), 1, atol=1e-11)
    assert x == pytest.approx([0.6, 0.4, 0], abs=0.12)


def test_whole_numbers_with_a_fixed_total(method):
    total = LinearConstraint(np.ones(4), 40, 40)
    x, seen = solve(
        method, [5, 10, 20, 5], [(0, 40)] * 4, 3000, integrality=True, constraints=[total]
    )
    assert set(seen.sum(axis=1)) == {40}
    assert np.abs(x - [5, 10, 20, 5]).max() <= 1


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 1), [0.6, 0.8]),
        (NonlinearConstraint(lambda x: x @ x, 1, 1), [0.6, 0.8]),
        (NonlinearConstraint(lambda x: x @ x, 0.9999, 1), [0.6, 0.8]),
        (LinearConstraint([1, -1], 0, 1e-6), [1.4, 1.4]),
        ({"type": "ineq", "fun": lambda x: 1 - np.sqrt(x[1])}, [1.2, 1]),
        (NonlinearConstraint(lambda x: math.log(1 - x[1]), -9, 9), [1.2, 1]),
    ],
    ids=["disc", "circle", "thin ring", "thin band", "undefined outside", "raises outside"],
)
def test_curved_and_thin_regions(method, constraint, expected):
    x, _ = solve(
        method,
        [1.2, 1.6],
        [(-2, 2)] * 2,
        700,
        constraints=constraint,
        candidates=32,
    )
    assert x == pytest.approx(expected, abs=0.2)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(["q", "qml", "qml+"]))
def test_the_simulator_sees_only_feasible_points_in_random_spaces(seed, d, method):
    rng = np.random.default_rng(seed)
    whole, low = rng.random(d) < 0.5, rng.integers(-50, 50, d)
    high = low + rng.choice([0, 1, 3, 200], d, p=[0.1, 0.3, 0.3, 0.3])
    inside = np.where(whole, rng.integers(low, high + 1), rng.uniform(low, high))
    rows = rng.integers(-3, 4, (2, d))
    room = rng.choice([0, 1e-3, 5, np.inf], 2)
    linear = LinearConstraint(rows, rows @ inside - room, rows @ inside + room)
    ball = [NonlinearConstraint(lambda x: np.sum((x - inside) ** 2), 0, 900)] * (seed % 3 == 0)
    options = {
        "integrality": whole,
        "constraints": [linear, *ball],
        "candidates": 16,
    }
    _, seen = solve(method, low, np.c_[low, high], 250, **options)
    assert (low <= seen).all() and (seen <= high).all()
    assert (seen == seen.round())[:, whole].all()
    assert (np.abs((seen - inside) @ rows.T) <= room + 1e-6).all()
    assert not ball or np.sum((seen - inside) ** 2, axis=1).max() <= 900


def test_points_on_the_border_survive_rounding():
    assert (
        solve("q", 9, [(0, 5)], 400, integrality=True, constraints=LinearConstraint([0.1], ub=0.3))[
            0
        ]
        == 3
    )
    assert (
        solve(
            "q", 0, [(0, 1)] * 2, 400, x0=[0.1, 0.2], constraints=LinearConstraint([1, 1], ub=0.3)
        )[1][0, 1]
        == 0.2
    )


def test_given_points_come_first_exactly(method):
    x0 = [[0.1, 0.7], [1 / 3, 2.2]]
    calls = solve(method, 0.3, [(0, 0.9), (0.3, 3.3)], 600, x0=x0)[1].tolist()
    assert [x for x, _ in groupby(calls)][:2] == x0  # a point may get several calls in a row


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_a_given_point_in_a_narrow_well_is_kept(method, level):
    def well(x, n, rng):
        return 0.1 * rng.standard_normal(n) - 5 * (np.abs(x - 0.7123).max() < 1e-4)

    assert etsso.minimize(well, [(0, 1)] * 2, level, 3000, method, x0=[0.7123] * 2).fun < -4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": LinearConstraint([1, 1], 7, 9)}, "no point"),
        ({"constraints": LinearConstraint([2, 2], 3, 3), "integrality": True}, "no feasible point"),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 99, np.inf)}, "no feasible point"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "needs 2 entries"),
        ({"constraints": NonlinearConstraint(lambda x: x[5], 0, 1)}, "IndexError"),
        ({"constraints": lambda x: x[0] < 1}, "NonlinearConstraint, not function"),
        ({"integrality": [True] * 3}, "each of the 2"),
        ({"x0": [1, 2, 3]}, "needs 2 coordinates"),
        ({"x0": [1, 4]}, "outside the bounds"),
        ({"x0": [1, 1.5], "integrality": True}, "must be whole"),
        ({"x0": [2, 2], "constraints": LinearConstraint([1, 1], ub=3)}, "breaks a constraint"),
    ],
)
def test_impossible_spaces_are_refused_before_simulating(options, message):
    with pytest.raises(etsso.SettingsError, match=message):
        etsso.Optimizer([(0, 3)] * 2, 0.9, 1000, **options)


def first_points(method, bounds=((2, 7),), **options):
    options = {"initial_design": "even", "initial_points": 6} | options
    optimizer = etsso.Optimizer(bounds, 0.9, 1000, method, **options)
    return [request.x.tolist() for request in optimizer.ask()]


def test_an_even_design_runs_from_end_to_end(method):
    np.testing.assert_allclose(np.unique(first_points(method)), [2, 3, 4, 5, 6, 7])


def test_an_even_design_follows_the_axis_and_repeats_no_point():
    assert first_points("q", initial_points=1) == [[4.5]]
    assert first_points("q", initial_points=3, x0=7) == [[7], [2], [4.5]]
    assert first_points("q", [(0, 2)], integrality=True) == [[0], [1], [2]]
    assert first_points("q", [(1, 1), (0, 2)], initial_points=2) == [[1, 0], [1, 2]]
    logarithmic = first_points("q", [(1, 100)], initial_points=3, log_axes=True)
    np.testing.assert_allclose(logarithmic, [[1], [10], [100]])


def test_an_even_design_is_refused_in_more_dimensions():
    with pytest.raises(etsso.SettingsError, match="initial_design: even is for one dimension"):
        first_points("qml", [(0, 1)] * 2)


def test_an_even_design_leaves_the_candidates_random():
    def candidates(design):
        options = {"candidate_set": 9, "initial_design": design}
        return etsso.Optimizer([(0, 1)], 0.9, 1000, "q", **options).method.candidates

    np.testing.assert_array_equal(candidates("even"), candidates("latin"))
