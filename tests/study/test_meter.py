"""What the meter charges, hands out and records, on simulators whose losses are known."""

import numpy as np
import pytest

from etsso.study import peers
from etsso.study.following import follow
from etsso.study.meter import BudgetSpent, Meter, MethodError
from etsso.study.methods import method_of
from etsso.study.settings import Experiment

RNG = np.random.default_rng(0)


def case_of(**settings):
    defaults = {"simulator": "unused.py:f", "bounds": [[0, 10]], "quantile": 0.9, "budget": 100}
    return Experiment(**defaults | settings)


def ramp(x, n, rng):
    return x[0] + np.arange(n)


def test_the_whole_budget_can_be_spent_and_no_more():
    meter = Meter(case_of(), ramp)
    assert meter.losses([2], 3, RNG).tolist() == [2, 3, 4]
    meter.losses([5], 97, RNG)
    with pytest.raises(BudgetSpent):
        meter.losses([5], 1, RNG)
    assert meter.spent == 100


def test_a_request_beyond_the_budget_ends_the_run_and_costs_nothing():
    meter = Meter(case_of(), ramp)
    meter.losses([2], 60, RNG)
    for n in (41, 1):
        with pytest.raises(BudgetSpent):
            meter.losses([2], n, RNG)
    assert meter.spent == 60


@pytest.mark.parametrize(
    ("asked", "bound"),
    [(np.exp(np.log(0.1)), 0.1), (np.float32(0.1), 0.1), (0.3 - 0.2 - 0.1, 0)],
)
def test_a_bound_that_is_missed_by_rounding_is_the_bound(asked, bound):
    meter = Meter(case_of(bounds=[0, 0.1]), ramp)
    assert meter.losses([asked], 1, RNG).tolist() == [bound]
    with pytest.raises(MethodError, match="outside the box"):
        meter.losses([0.100001], 1, RNG)


def test_a_gain_is_negated_and_its_level_mirrored():
    meter = Meter(case_of(maximize=True, quantile=0.2), ramp)
    assert meter.losses([2], 2, RNG).tolist() == [-2, -3]
    assert meter.level == 0.8


@pytest.mark.parametrize(
    ("on_failure", "losses"), [("worst", [1, np.inf, 3, np.inf]), ("redraw", [1, 3, 1, 3])]
)
def test_failed_replications_are_charged(on_failure, losses):
    meter = Meter(case_of(on_failure=on_failure), lambda *_: np.array([1, np.nan, 3, np.nan]))
    assert meter.losses([2], 4, RNG).tolist() == losses
    assert meter.spent == 4


def test_each_answer_is_dated_by_the_replications_spent_before_it():
    def search(simulate, bounds, quantile, budget, rng):
        simulate([1], 10)
        yield [9]  # replaced at no cost by the next answer
        yield [1]
        simulate([2], 20)
        simulate([3], 5)  # never an answer
        yield [2]
        simulate([1], 30)
        yield [1]

    meter = Meter(case_of(), ramp)
    tables = meter.tables(follow(search, meter, seed=0))
    history = tables["history"]
    assert history["replications"].tolist() == [10, 35, 65, 100]
    assert history["x1"].tolist() == [1, 2, 1, 1]
    assert history["best"].tolist() == [0, 1, 0, 0]
    design = tables["design"][["point", "x1", "replications"]]
    assert design.to_numpy().tolist() == [[0, 1, 10 + 30], [1, 2, 20]]
    assert tables["runs"]["replications"].tolist() == [65]


def test_a_peer_sees_the_sample_quantile_of_one_batch():
    objective = peers.Objective(ramp, np.array([[10.0, 20.0]]), 0.9, 11, 100, RNG)
    # The middle of the box is 15, and the 0.9 quantile of 15, 16, ..., 25 is 24.
    assert objective(np.array([0.5])) == pytest.approx(24)
    assert objective.spent == 11


@pytest.mark.parametrize(("name", "samples"), [("fixed nm", 1), ("fixed cobyqa", 1), ("random", 9)])
def test_only_a_fixed_peer_gets_the_same_sample_everywhere(name, samples):
    draws = []

    def simulate(x, n, rng):
        draws.append(rng.random())
        return np.full(n, x[0])

    peers.search(name, simulate, np.array([[0.0, 1.0]]), 0.9, budget=95, seed=0, batch=10)
    assert len(draws) == 9
    assert len(set(draws)) == samples


@pytest.mark.parametrize(
    ("settings", "batch"),
    [
        ({"budget": 1000}, 20),  # fifty points
        ({"budget": 100}, 5),  # the least batch
        ({"budget": 1000, "r0": 70}, 70),
        ({"budget": 1000, "r0": 70, "paper_methods_only": ["r0"]}, 20),
    ],
)
def test_a_peers_batch(settings, batch):
    assert method_of("random").batch(case_of(**settings)) == batch
