"""The simulators of the problems of operations agree with cases that are worked out on paper."""

import numpy as np
import pytest

from etsso.problems.practical.catalogue import OPERATIONS
from etsso.problems.practical.operations.chain import Chain


def altered(name, **constants):
    return type(name, (OPERATIONS[name],), constants)()


class Fuse(Chain):
    """It blows once, at the rate x[0], for an exponential bill."""

    name = "fuse"
    level = 0.9
    horizon = 2.0

    def planned(self, x):
        return 5.0

    def events(self, x, state):
        return [(x[0], (1, 0), 1)] if state == (0, 0) else [(1.0, state, 0)]


def test_a_chains_quantile_is_that_of_a_fuse_which_blows_half_of_the_time():
    x = np.array([np.log(2) / 2])
    assert Fuse(0.4).true_quantile(x) == 5
    assert Fuse(0.9).true_quantile(x) == pytest.approx(5 + np.log(5))  # exp(-bill) / 2 = 0.1
    losses = Fuse().simulate(x, 10_000, np.random.default_rng(0))
    assert (losses == 5).mean() == pytest.approx(0.5, abs=0.015)
    assert (losses > 5 + np.log(5)).mean() == pytest.approx(0.1, abs=0.01)


def test_a_chain_stays_in_a_state_that_has_no_events():
    losses = Fuse().simulate(np.array([0.0]), 3, np.random.default_rng(0))
    assert losses.tolist() == [5, 5, 5]


def test_a_quantile_near_a_chains_ceiling_is_refused():
    with pytest.raises(ValueError, match="too high to work out"):
        type("Low", (Fuse,), {"ceiling": 17})().true_quantile(np.array([1.0]))


# The problem, its altered constants, x, and the mean bill for a unit of time in the long run.
LONG_RUNS = [
    # The chances of 0, 1 and 2 patients are 0.4, 0.4 and 0.2. With 2, they leave at the rate 2.
    (
        "triage",
        {"ambulances": 0, "minor_cases": 1, "impatience": 1, "seats": 2},
        [1, 1, 1, 0],
        0.2 * 2 * 4,
    ),
    # The same in the room, where the arrivals that it cannot seat are diverted.
    (
        "triage",
        {"ambulances": 1, "minor_cases": 0, "impatience": 1, "seats": 2},
        [1, 1, 0, 1],
        0.2 * (3 + 8),
    ),
    # Two bags last two days. The courier takes a third, in which one bag is short.
    ("platelets", {"transfusions": 1, "emergencies": 0, "spoilage": 0}, [0, 2, 1], (7 + 4) / 3),
    # Two bags spoil in 1/2 + 1 days.
    ("platelets", {"transfusions": 0, "emergencies": 0, "spoilage": 1}, [0, 2, 1], (6 + 4) / 2.5),
    # One agent and no rush, with the chances above. With 2 calls, one hangs up or is passed on.
    (
        "hotline",
        {"calls": (1, 0), "changes": (0, 0), "impatience": 1},
        [1, 0, 1],
        0.2 * (7 + 4),
    ),
    # A rush that never ends, with one and a half agents and no queue. A second call is admitted
    # half of the time, so the chances of 0, 1 and 2 calls are 3/7, 3/7 and 1/7.
    (
        "hotline",
        {"start": (0, 1), "calls": (0, 1), "changes": (0, 0), "impatience": 0},
        [1, 0.5, 0],
        4 * (3 / 14 + 1 / 7),
    ),
    # It holds 2 units for a week, and 1 for a week. In the week of the order, it has a backlog
    # for half of the time, and loses the demand of that time.
    (
        "warehouse",
        {"demands": ((1, 1),), "longest_backlog": 1},
        [0, 2],
        (0.25 * (2 + 1) + 0.5 * (0.6 * 3 + 6) + 7) / 3,
    ),
    # One line. Against 1 for working, it has failed for 1/2 of the time, and is felled for 1/4.
    (
        "crews",
        {"lines": 1, "failures": 8, "storms": 1},
        [4, 3, 1],
        2 * (0.5 * 1 + 0.25 * 6) / 1.75,
    ),
    # Two bicycles, and riders only at the first station. A van comes when both have left it, so
    # the station is empty for 1/3 of an hour, and then has a bicycle for 2 hours.
    (
        "bicycles",
        {"bicycles": 2, "start": (2, 0), "riders": (1, 0, 0)},
        [3, 0, 0, 0.5, 0, 0],
        5 / 7,
    ),
    # It is intact for 1 month, cracked for 1/4 and down for 1. One crack in four is a wreck.
    (
        "turbines",
        {"turbines": 1, "cracking": 1, "wrecking": 1},
        [1, 3, 1],
        (0.75 * 2 + 0.25 * 60 + 3) / 2.25,
    ),
]


@pytest.mark.parametrize(("name", "constants", "x", "bill_rate"), LONG_RUNS)
def test_a_chains_bills_in_the_long_run(name, constants, x, bill_rate):
    problem = altered(name, horizon=20_000, **constants)
    (loss,) = problem.simulate(np.array(x, dtype=float), 1, np.random.default_rng(0))
    assert (loss - problem.planned(x)) / problem.horizon == pytest.approx(bill_rate, rel=0.05)


def test_a_hotel_with_one_room_sells_it_to_the_first_class_that_asks():
    """Each class asks with a chance of 1/2, so the revenues have the chances 1/2, 1/4, ..."""
    prices = np.array([60.0, 90, 120, 180])
    hotel = altered("hotel", rooms=1, guests=np.e * np.log(2), busy_spread=0)
    losses = hotel.simulate(prices, 20_000, np.random.default_rng(0))
    shares = [np.mean(losses == -revenue) for revenue in (*prices, 0)]
    assert shares == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 16], abs=0.01)
    quantiles = {0.06: -180, 0.07: -120, 0.18: -120, 0.19: -90, 0.93: -60, 0.94: 0}
    assert {level: type(hotel)(level).true_quantile(prices) for level in quantiles} == quantiles


def test_restarts_take_the_known_mean_time():
    """A stretch of d hours takes (exp(rate d) - 1) (1 / rate + reboot) on average."""
    hours = OPERATIONS["restarts"]().simulate(np.array([10.0, 1]), 20_000, np.random.default_rng(0))
    stretches = np.array([10.3, 10.3, 4])
    assert hours.min() == pytest.approx(24.6)
    mean = np.expm1(0.03 * stretches).sum() * (1 / 0.03 + 0.75)
    assert hours.mean() == pytest.approx(mean, rel=0.005)


def test_a_failed_supplier_costs_its_deposit_and_the_unmet_demand():
    first_fails = np.array([[0, 1, 1, 1, 1, 100.0]])
    loss = OPERATIONS["suppliers"]().loss(np.array([40.0, 60, 0, 0, 10]), first_fails)
    assert loss == pytest.approx([0.3 * 200 + 360 + 110 + 25 * 30])


@pytest.mark.parametrize("name", [name for name, kind in OPERATIONS.items() if kind.misleads])
def test_the_best_median_has_a_poor_tail(name):
    tail = OPERATIONS[name]()
    median = OPERATIONS[name](0.5)
    assert median.true_quantile(tail.median_minimiser) < median.true_quantile(tail.minimiser)
    assert tail.normalised_regret(tail.median_minimiser) > 1 / 3
