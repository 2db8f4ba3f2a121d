"""The adapter for SimOpt. These tests need the `simopt` extra."""

import pickle
from functools import partial

import numpy as np
import pytest

import etsso
from etsso import simopt
from etsso.problems import families
from etsso.study.case import Case
from etsso.study.meter import Meter
from etsso.study.subject import Subject

pytest.importorskip("simopt")


def test_draws_follow_the_generator_and_never_repeat():
    model = pickle.loads(pickle.dumps(simopt.problem("SSCONT-1")))
    rng = np.random.default_rng(0)
    first, second = (model.simulate([600, 200], 20, rng) for _ in range(2))
    assert len({*first, *second}) == 40
    np.testing.assert_array_equal(first, model.simulate([600, 200], 20, np.random.default_rng(0)))


def test_the_newsvendor_profit_is_a_gain_with_a_known_ceiling():
    model = simopt.problem("CNTNEWS-1", [(0, 1)], purchase_price=5.0, sales_price=12.0)
    assert model.maximize
    assert model.simulate([0.1], 50, np.random.default_rng(0)).max() == pytest.approx(
        0.1 * (12 - 5)
    )


def test_discrete_variables_are_rounded():
    model = simopt.problem("EXAMPLE-2")
    near, exact = (
        model.simulate(x, 5, np.random.default_rng(0)) for x in ([0.9, 2.2, 0, 0], [1, 2, 0, 0])
    )
    np.testing.assert_array_equal(near, exact)


def test_optimising_the_network_beats_its_starting_solution():
    model = simopt.problem("SAN-1")
    result = etsso.minimize(model.simulate, model.bounds, 0.9, 3000, "qml+")
    assert result.interval[1] < np.quantile(
        model.simulate([8] * 13, 500, np.random.default_rng(0)), 0.5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "SSCONT"}, "SSCONT-1"),
        ({"name": "FACSIZE-1"}, "constraints"),
        ({"name": "MM1-1"}, "1 finite"),
        ({"name": "SSCONT-1", "bounds": [(0, 1)]}, "2 finite"),
        ({"name": "SSCONT-1", "bounds": [(-1, 1), (0, 1)]}, "only within"),
        ({"name": "SSCONT-1", "demand_meen": 3}, "demand_mean"),
        ({"name": "SSCONT-1", "s": 3}, "what SSCONT-1 optimises"),
        ({"name": "SSCONT-1", "demand_mean": -3}, "cannot build"),
        ({"name": "SSCONT-1", "demand_mean": "many"}, "cannot build"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(etsso.SettingsError, match=message):
        simopt.problem(**arguments)


def test_a_gain_passed_to_minimize_warns():
    model = simopt.problem("CNTNEWS-1", [(0, 1)])
    with pytest.warns(etsso.EstimateWarning, match="is a gain"):
        etsso.minimize(model.simulate, model.bounds, 0.5, 200)


def test_a_factor_of_the_problem_is_accepted():
    cheap, dear = (simopt.problem("MM1-1", [(2, 9)], cost=cost) for cost in (0.1, 1.1))
    losses = [model.simulate([3], 2, np.random.default_rng(0)) for model in (cheap, dear)]
    np.testing.assert_allclose(losses[1] - losses[0], 3**2)


@pytest.mark.parametrize("name", [*simopt.CONSTRAINTS, "IRONORE-1"])
def test_simopt_itself_finds_every_point_feasible(name):
    bounds = {
        "RMITD-1": [(0, 200)] * 3,
        "IRONORE-1": [(10, 150), (1000, 9000), (10, 150), (10, 150)],
    }.get(name)
    model, own = simopt.problem(name, bounds), simopt._build(name, {})
    requests = etsso.Optimizer(model.bounds, 0.9, 5000, **model.space).ask()
    assert all(own.check_deterministic_constraints(tuple(request.x)) for request in requests)
    assert np.isfinite(model.simulate(requests[0].x, 1, np.random.default_rng(0))).all()


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
def test_a_wrapped_model_keeps_its_space_and_a_hidden_one_warns():
    model = simopt.problem("RMITD-1", [(0, 200)] * 3)
    points = etsso.maximize(partial(model.simulate), model.bounds, 0.1, 200).points
    assert (points == points.round()).all() and (np.diff(points) <= 0).all()
    with pytest.warns(UserWarning, match="breaks the constraints of RMITD-1"):
        etsso.maximize(lambda *arguments: model.simulate(*arguments), model.bounds, 0.1, 200)


def test_a_study_minimises_the_negated_gain():
    parameters = {"name": "CNTNEWS-1", "bounds": [(0, 1)], "purchase_price": 5, "sales_price": 12}
    problem = families.member("simopt", 0.9, parameters)
    losses = problem.simulate(np.array([0.1]), 50, np.random.default_rng(0))
    assert losses.min() == pytest.approx(-0.1 * (12 - 5))  # when all is sold


def test_a_peer_keeps_to_the_problems_own_constraints():
    parameters = {"name": "RMITD-1", "bounds": [(0, 200)] * 3}
    case = Case(family="simopt", parameters=parameters, quantile=0.9, budget=100, r0=5)
    meter = Meter(case, Subject.of(case).simulate)
    x = meter.point([10.3, 150.6, 199.2], "yielded")
    assert (x == x.round()).all()
    assert (np.diff(x) <= 0).all()
