"""Units and spelling do not change a region, and setting one up takes limited effort."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import etsso
from etsso.core.domain import linear
from etsso.running.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

BOX = [(-3, 3)] * 2
QUICK = {"candidates": 16}


def optimizer(bounds=BOX, method="q", budget=300, **options):
    return etsso.Optimizer(bounds, 0.9, budget, method, **QUICK | options)


def solve(method, loss, bounds=BOX, budget=300, **options):
    return etsso.run(
        optimizer(bounds, method, budget, **options),
        lambda x, n, rng: loss(x) + 0.01 * rng.random(n),
    )


def start(*arguments, **options):
    """The first points, each once, though it may get several requests."""
    return np.array(
        list(dict.fromkeys(tuple(request.x) for request in optimizer(*arguments, **options).ask()))
    )


def space(bounds=BOX, **options):
    return Settings(bounds=bounds, quantile=0.9, budget=300, method="q", seed=0, **options).space()


@pytest.mark.parametrize(("seed", "method"), list(enumerate(["qml", "q", "qml+"] * 2)))
def test_promise_units_and_spelling_do_not_change_the_region(seed, method):
    rng, equality = np.random.default_rng(seed), seed < 3
    units, factors = 10.0 ** rng.permutation([-15, 15, *rng.uniform(-15, 15, 4)]).reshape(2, 3)
    inside, matrix = rng.uniform(-1, 1, 3), rng.normal(size=(2, 3))
    lb, ub = (
        matrix @ inside - [0 if equality else 1, np.inf],
        matrix @ inside + [0 if equality else 1, 0.5],
    )

    def problem(units, factors, as_function):
        rows, limits = matrix * factors[:2, None] / units, (lb * factors[:2], ub * factors[:2])
        flat = (
            NonlinearConstraint(lambda x: rows @ x, *limits)
            if as_function
            else LinearConstraint(rows, *limits)
        )
        ball = {
            "type": "Ineq",
            "fun": lambda x, r: factors[2] * (r - np.sum((x / units - inside) ** 2)),
            "args": [4],
        }
        return {"bounds": np.outer(units, [-3, 3]), "constraints": [flat, ball]}

    def feasible(x):
        values = x @ matrix.T
        return ((values > lb - 1e-9) & (values < ub + 1e-9)).all(axis=1) & (
            np.sum((x - inside) ** 2, 1) < 4 + 1e-9
        )

    plain = space(**problem(np.ones(3), np.ones(3), False))
    trials = np.vstack([plain.region.known[:20], rng.uniform(-3, 3, (40, 3))])
    trials = np.vstack([trials, trials[:20] + 1e-6 * rng.normal(size=(20, 3))])
    for as_function in (False, True):
        scaled = space(**problem(units, factors, as_function))
        assert scaled.region.holds(trials * units).tolist() == feasible(trials).tolist()
        assert (scaled.low / units <= plain.region.known.min(axis=0)).all()
        assert (scaled.high / units >= plain.region.known.max(axis=0)).all()
    result = solve(
        method, lambda x: np.sum(x / units), budget=80, **problem(units, factors, seed % 2)
    )
    assert feasible(result.points / units).all()


def test_a_small_coefficient_cuts_nothing_off(method):
    def loss(x):
        return (x[0] / 1e9 - 0.9) ** 2 + (x[1] - 0.2) ** 2

    assert (
        loss(
            solve(
                method, loss, [(0, 1e9), (0, 2)], 500, constraints=LinearConstraint([1e-9, 1], lb=1)
            ).x
        )
        < 0.03
    )


@pytest.mark.parametrize("bounds", [BOX, [(1e-8, 1e-7)] * 2])
def test_a_tiny_product_is_met(method, bounds):
    x = start(bounds, method, constraints={"type": "EQ", "fun": lambda x: x[0] * x[1] - 1e-15})
    np.testing.assert_allclose(x.prod(axis=1), 1e-15, rtol=1e-9)
    assert len(np.unique(x, axis=0)) > 3


@pytest.mark.parametrize(
    ("bounds", "constraint", "miss"),
    [
        ([(0, 1e20)] * 2, LinearConstraint([1, 1], 1, 1), lambda x, y: x + y - 1),
        ([(1e9, 1e9 + 1)] * 2, LinearConstraint([1, -1], 0.5, 0.5), lambda x, y: x - y - 0.5),
        (BOX, {"type": "eq", "fun": lambda x: x[0]}, lambda x, y: x),
        (BOX, {"type": "eq", "fun": lambda x: (x[0] - x[1] - 1) ** 2}, lambda x, y: x - y - 1),
    ],
    ids=["generous bounds", "far from zero", "zero", "a square"],
)
def test_awkward_equalities(bounds, constraint, miss):
    x = start(bounds, constraints=constraint)
    assert np.abs(miss(*x.T)).max() < 1e-4
    assert np.ptp(x[:, 1]) > 0.1


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "INEQ", "fun": lambda x: x - 1, "jac": None},
        {"type": "ineq", "fun": lambda x, a, b: x - a * b, "args": np.array([2, 0.5])},
        {"type": "ineq", "fun": lambda x: {True: 0}[bool(x.min() >= 1)]},
        {"type": "ineq", "fun": lambda x: np.emath.sqrt(x - 1)},
        {"type": "ineq", "fun": lambda x: np.ma.masked_less(x, 1) + 9},
        {"type": "ineq", "fun": lambda x: [np.inf, 1] if x.min() >= 1 else None},
        {
            "one": LinearConstraint(sparse.eye_array(2), 1),
            "none": LinearConstraint(np.empty((0, 2))),
        }.values(),
        Bounds(1, np.inf),
    ],
    ids=["capitals", "args", "KeyError", "complex", "masked", "None", "any iterable", "Bounds"],
)
def test_one_region_as_scipy_spells_it(method, constraints):
    trials = np.array([[1, 1], [2, 3], [0.999, 2], [2, -3]])
    assert space(constraints=constraints).region.holds(trials).tolist() == [
        True,
        True,
        False,
        False,
    ]
    assert start(method=method, constraints=constraints).min() >= 1


@pytest.mark.parametrize(
    "form", [LinearConstraint, lambda row, *limits: NonlinearConstraint(np.array(row).dot, *limits)]
)
def test_both_forms_keep_their_border(method, form):
    assert start([(0, 1)] * 2, method, constraints=form([1, 1], 0, 0.3), x0=[0.1, 0.2])[
        0
    ].tolist() == [0.1, 0.2]
    assert (
        space([(0, 5)], integrality=True, constraints=form([0.1], 0, 0.3)).region.known.max() == 3
    )
    with pytest.raises(etsso.SettingsError, match="breaks a constraint"):
        optimizer([(0, 1)] * 2, method, constraints=form([1, 1], 0, 0.3), x0=[0.1, 0.2 + 1e-12])


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"type": "less", "fun": sum}, "'eq' or 'ineq', not 'less'"),
        ({"type": "eq"}, "needs 'fun'"),
        ({"fun": sum}, "give lb, ub or both"),
        ({"fun": sum, "lb": 0, "ubb": 1}, "Did you mean 'ub'"),
        ({"type": "eq", "fun": sum, "args": 3}, "args must be a sequence"),
        (LinearConstraint([1, 1], np.inf), "no point is feasible"),
        (NonlinearConstraint(lambda x: x[: 1 + (x[0] > 0)], 0, 1), "values at x"),
        (NonlinearConstraint(lambda x: x[0] if x[0] > 0 else misspelt, 0, 1), "NameError"),  # noqa: F821
        (NonlinearConstraint(lambda x: {}[0], 0, 1), "KeyError.*give x0"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(constraint, message):
    with pytest.raises(etsso.SettingsError, match=message):
        optimizer(constraints=constraint)


def test_one_pair_of_bounds_is_spread_over_x0(method):
    assert (
        start(Bounds(-3, 3), method, x0=[0, 0, 0]).tolist()
        == start([(-3, 3)] * 3, method, x0=[0, 0, 0]).tolist()
    )
    assert start(Bounds(-3, 3), method, x0=[[0], [1]])[:2].tolist() == [[0], [1]]
    assert start([(-3, 3)], method, x0=[0, 1])[:2].tolist() == [[0], [1]]
    with pytest.raises(etsso.SettingsError, match="a point with 3 coordinates"):
        optimizer([(-3, 3)], method, x0=[0, 0, 0])


def knapsack(heaviest):
    rng = np.random.default_rng(1)
    weights, x0 = rng.integers(1, heaviest, 30), rng.integers(0, 2, 30)
    total = LinearConstraint(weights, weights @ x0, weights @ x0)
    return (
        weights,
        x0,
        {"bounds": [(0, 1)] * 30, "budget": 500, "integrality": True, "constraints": total},
    )


def test_an_equality_on_binaries_is_searched(method):
    weights, x0, problem = knapsack(100)
    result = solve(method, sum, x0=x0, **problem)
    assert set(result.points @ weights) == {weights @ x0}
    assert result.x.sum() < x0.sum()


def test_an_equality_that_defeats_the_solver_ends_in_a_warning_or_a_refusal(monkeypatch):
    monkeypatch.setattr(linear, "NODES", 10)
    monkeypatch.setattr(linear, "SPARE_NODES", 10)
    _, x0, problem = knapsack(10**9)
    result = solve("qml+", sum, x0=x0, **problem)
    assert result.x.tolist() == x0.tolist()
    assert any("give more as x0" in doubt for doubt in result.doubts)
    with pytest.raises(etsso.SettingsError, match="give them as x0"):
        optimizer(**problem)


@pytest.mark.slow
def test_fifty_integers_call_their_constraint_sparingly(method):
    calls = []
    ball = NonlinearConstraint(lambda x: calls.append(0) or x @ x, 0, 500)
    run = optimizer([(0, 10)] * 50, method, 650, integrality=True, constraints=ball)
    assert len(calls) < 30_000
    result = etsso.run(run, lambda x, n, rng: rng.random(n) - x.sum())
    assert len(calls) < 200_000
    assert np.sum(result.points**2, axis=1).max() <= 500
