"""The problems of planning agree with cases that are worked out on paper."""

import numpy as np
import pytest

from etsso.problems.practical.catalogue import PLANNING


def altered(name, **constants):
    return type(name, (PLANNING[name],), constants)()


def simulated(problem, x, n=20_000):
    return problem.simulate(np.array(x, dtype=float), n, np.random.default_rng(0))


# The problem, its altered constants, x, and the mean bill for a unit of time in the long run.
LONG_RUNS = [
    # Both stocks hold one unit, and all rates are 1. A part alone has the chance 0.4, and the
    # other three states have 0.2 each. So there is a part for 0.6, and a product for 0.4.
    ("kanban", {}, [1, 1, 1, 1], 3 * (0.6 * 0.1 + 0.4 * 0.2) + 0.6 * 11),
    # There is room for one job and one server, and all rates are 1. The server works for 0.4 of
    # the time. It is idle, off and booting for 0.2 each.
    (
        "autoscaling",
        {"arrivals": 1, "service": 1, "booting": 1, "buffer": 1, "most_on_demand": 1},
        [0, 0, 1],
        0.6 * 1.8 + 0.2 * (0.7 + 2) + 0.6 * 8,
    ),
    # By Erlang's formula the fast ambulance takes 0.5 of the calls, and the slow one takes 0.3.
    # The fast one is late for half of its calls, and the slow one for all.
    (
        "ambulances",
        {"villages": (((0, 0), 2),)},
        [11, 0, 24, 24],
        2 * (0.5 * 0.5 * 6 + 0.3 * 6 + 0.2 * 8),
    ),
]


@pytest.mark.parametrize(("name", "constants", "x", "bill_rate"), LONG_RUNS)
def test_a_chains_bills_in_the_long_run(name, constants, x, bill_rate):
    problem = altered(name, horizon=10_000, **constants)
    (loss,) = simulated(problem, x, n=1)
    assert (loss - problem.planned(x)) / problem.horizon == pytest.approx(bill_rate, rel=0.04)


def test_one_flat_at_its_worth_sells_after_an_exponential_time():
    """Two of a month's four viewers would buy, and a month costs 3 + 2.5."""
    flats = altered("flats", slump_chance=0)
    assert flats.true_quantile(np.array([270.0])) == pytest.approx(2.75 * np.log(20) - 270)
    assert simulated(flats, [270]).mean() + 270 == pytest.approx(2.75, rel=0.03)


def test_a_rig_without_stock_pays_from_its_first_job():
    """With one job a month, the cost is at most 100 c with the chance exp(c - 1)."""
    one = np.ones(1)
    rig = altered("provisions", jobs=one, uses=one, prices=one, stoppages=100 * one)
    assert rig.true_quantile(np.zeros(1)) == pytest.approx(100 * (1 + np.log(0.975)), abs=0.01)
    assert simulated(rig, [0]).mean() == pytest.approx(100 / np.e, rel=0.03)


def test_controls_halve_the_incidents_and_their_losses():
    """One incident a year costs 3. At most 3 have the chance 0.981, and at most 4 have 0.996."""
    bank = altered("controls", incidents=np.array([0, 0, 2, 0, 0]), spreads=np.full(5, 1e-6))
    x = np.array([0, 0, 2, 0, 0, 0, 0, 3, 0, 0])
    assert bank.true_quantile(x) == pytest.approx(5 + 4 * 3, abs=bank.step / 2)
    assert simulated(bank, x).mean() == pytest.approx(5 + 3, rel=0.01)


def test_a_hotter_oven_weeds_out_and_damages_more_boards():
    """At 120 °C both rates double. A mean lot has 0.92 × 3 + 0.08 × 45 = 6.36 weak boards."""
    losses = simulated(altered("burn-in", damage_doubles=20), [50, 120])
    claims = 6.36 * np.exp(-0.06 * 50) + 0.024 * 50
    assert losses.min() == pytest.approx(0.16 * 50)
    assert losses.mean() == pytest.approx(0.16 * 50 + 2 * claims, rel=0.01)


def test_a_ration_of_one_feed_pays_for_its_shortfall_of_protein():
    """Thirty tonnes hold 3.6 tonnes of protein, with a spread of 0.6."""
    quantile = PLANNING["ration"]().true_quantile(np.array([30.0, 0, 0, 0, 0, 0]))
    assert quantile == pytest.approx(30 * 1.15 + 45 * (12 - 3.6 + 1.64485 * 0.6))


@pytest.mark.parametrize(("limit", "fee"), [(0.24, 25), (0.26, 0)])
def test_a_batch_pays_the_fee_only_above_the_limit_of_impurity(limit, fee):
    """In the hour, 1/4 of the feed is left, 2 (1/2 - 1/4) is product, and 1/4 is impurity."""
    reactor = altered(
        "reactor", reaction=np.log(2), decay=np.log(2), temperature_spread=0, impurity_limit=limit
    )
    x = np.array([80.0, 1, 4])
    loss = 3.5 + 4 * 3 + fee - 50
    assert reactor.loss(x, np.zeros((1, 2))) == pytest.approx([loss])
    assert reactor.true_quantile(x) == pytest.approx(loss + 1.28155 * 0.04 * 50, abs=1e-4)


def test_layers_of_a_quarter_wave_reflect_the_known_share():
    """A layer of index n turns the admittance y beneath it into n² / y."""
    coating = altered("coating", wavelengths=np.array([550.0]))
    quarter_waves = 550 / 4 / np.array([1.63, 2.1, 1.38])
    admittance = 1.38**2 / (2.1**2 / (1.63**2 / 1.52))
    percentage = 100 * ((1 - admittance) / (1 + admittance)) ** 2
    assert coating.loss(quarter_waves, np.ones((1, 3))) == pytest.approx([percentage], rel=1e-5)


@pytest.mark.parametrize("name", [name for name, kind in PLANNING.items() if kind.misleads])
def test_the_best_median_has_a_poor_tail(name):
    tail = PLANNING[name]()
    median = PLANNING[name](0.5)
    assert median.true_quantile(tail.median_minimiser) < median.true_quantile(tail.minimiser)
    assert tail.normalised_regret(tail.median_minimiser) > 1 / 3
