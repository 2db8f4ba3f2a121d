"""The one test by which the incumbent changes, and the guard on starts and earlier answers."""

import numpy as np
import pytest

import etsso
from etsso.core.design import Design
from etsso.core.estimation.risk import CVaR, Quantile
from etsso.plus import challenges, incumbent
from etsso.plus.cloud import Cloud
from etsso.plus.incumbent import CLEAR, Entrant, compare
from etsso.plus.run import Account, Run
from etsso.plus.scores import blurred_weights, influences
from etsso.plus.state import PlusState
from etsso.problems.practical.tuning import Appointments

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
BOX = [(-1, 1)] * 3


def bowl(x, n, rng):
    return np.sum((x - 0.3) ** 2) + (1 + 0.3 * x[0]) * rng.exponential(size=n)


def lead(first, second, measure, span=0, highest=0):
    """In standard errors, that of the second sample."""
    risks, errors = compare(np.array([first, second]), measure, span, highest)
    return (risks[0] - risks[1]) / errors[0, 1]


def hold(entrants, simulate, budget=4000, looks=1):
    """A finished test of the median in one dimension, and the replications of each entrant."""
    settings = etsso.Optimizer([(0, 1)], 0.5, 10_000, r0=50).settings.minimising()
    design = Design(1)
    run = Run(settings, design, Account(block_size=50))
    test = incumbent.Test(entrants, budget, looks)
    while orders := test.advance(run, None):
        for order in orders:
            point = order.point
            if isinstance(point, np.ndarray):
                design.extend(point[None])
                point = len(design) - 1
            rngs = [np.random.default_rng(block) for block in order.blocks]
            losses = [simulate(design.x[point, 0], order.size, rng) for rng in rngs]
            design.record(point, np.concatenate(losses), order.blocks)
    return test, design.counts.tolist()


def opposed(x, n, rng):
    """The median is x. The noise changes its sign at 0.5, so sharing it helps only on one side."""
    return x + np.sign(x - 0.5) * 10 * rng.standard_normal(n)


def test_the_influences_of_a_mean_are_the_losses():
    losses = np.array([3.0, 1, 7, 2])
    assert influences(losses, np.full(4, 0.25)).tolist() == [2, 0, 6, 1]


def test_the_standard_error_is_that_of_repeated_samples():
    samples = np.random.default_rng(0).normal(size=(400, 2, 1000))
    found = [compare(pair, Quantile(0.9), 0, 0) for pair in samples]
    spread = np.std([risks[0] - risks[1] for risks, _ in found])
    assert np.median([errors[0, 1] for _, errors in found]) == pytest.approx(spread, rel=0.15)


def test_a_small_lead_counts_only_on_a_shared_stream():
    first, second = np.random.default_rng(0).normal(size=(2, 2000))
    measure = Quantile(0.9)
    second += (np.sort(first) - np.sort(second)) @ blurred_weights(2000, measure)
    assert lead(first, first - 0.01, measure) > CLEAR
    assert 0 < lead(first, second - 0.01, measure) < 0.5


def test_a_sample_that_misses_the_tail_proves_little():
    # 20 losses hold a fifth of one beyond 0.99, so the error is the span over 1.2².
    assert lead(np.ones(20), np.zeros(20), Quantile(0.99), span=2.88) == pytest.approx(0.5)


def test_a_cvar_allows_for_a_large_loss_that_the_sample_lacks():
    # 100 losses hold 5 beyond 0.95, so the error is (13 - 1) / (1 + 5).
    assert lead(np.ones(100), np.zeros(100), CVaR(0.95), highest=13) == pytest.approx(0.5)
    assert lead(np.ones(100), np.zeros(100), Quantile(0.95), span=1, highest=13) > CLEAR


@pytest.mark.parametrize(("jumps", "beaten"), [(12, False), (30, True)])
def test_a_point_at_a_cliff_is_beaten_only_if_it_is_clearly_beyond(jumps, beaten):
    risky = np.r_[np.zeros(200 - jumps), np.full(jumps, 100)]  # the level allows 10
    assert (lead(risky, np.ones(200), Quantile(0.95)) > CLEAR) == beaten


@pytest.mark.parametrize(
    ("x", "hurdle", "wins"),
    [
        (0.55, CLEAR, True),  # a little better, on the same noise
        (0.65, -2, False),  # a little worse, on the same noise
        (0.45, CLEAR, False),  # the rest cannot be told from the incumbent
        (0.45, -CLEAR, True),
    ],
)
def test_the_hurdle_decides_only_where_the_losses_do_not(x, hurdle, wins):
    test, _ = hold([Entrant([0.6]), Entrant([x], hurdle)], opposed)
    assert (test.winner.x == [x]) == wins


def test_a_beaten_entrant_gets_no_more_and_an_unbeaten_one_comes_back():
    entrants = [Entrant([0.6]), Entrant([0.9], CLEAR), Entrant([0.4], CLEAR)]
    test, counts = hold(entrants, lambda x, n, rng: opposed(x, n, rng) + 5 * (x > 0.8), 3600, 2)
    assert counts == [1500, 600, 1500]
    assert test.won == 0
    assert challenges.survivors(test, rivals=[[0.9], [0.4], [0.1]]) == [[0.4], [0.1]]


@pytest.mark.parametrize(("spent", "rivals"), [(2000, 0), (2400, 1), (4000, 3)])
def test_a_rival_enters_only_a_test_that_sees_its_tail(spent, rivals):
    """At the level 0.95, each entrant needs 40 replications, and a test takes 5% of the spent."""
    design = Design(1)
    design.extend(np.array([[0.5]]))
    design.record(0, np.zeros(spent))
    state = PlusState(rivals=[[0.1], [0.2], [0.3], [0.9]], account=Account(end=10_000))
    run = Run(etsso.Optimizer([(0, 1)], 0.95, 10_000).settings.minimising(), design, state.account)
    test = challenges.later(run, Cloud([0.6], [[0.1]], rounds=5), state)
    assert [entrant.x for entrant in test.entrants] == [[0.5], [0.6], *state.rivals[:rivals]]


def test_without_a_challenger_nothing_is_spent():
    test, counts = hold([Entrant([0.6])], opposed)
    assert not test.held
    assert counts == []


@pytest.mark.parametrize("streams", ["auto", False])
def test_the_answer_changes_only_in_a_test(streams):
    history = etsso.minimize(bowl, BOX, 0.9, 5000, common_random_numbers=streams).history
    changed = history["best"].diff().fillna(0) != 0
    assert set(history.loc[changed, "stage"]) == {"test"}


@pytest.mark.parametrize(("r0", "budget"), [(100, 3000), (50, 2500), (20, 500), (None, 100)])
def test_the_last_proposal_is_tested_whatever_the_size_of_a_call(r0, budget):
    result = etsso.minimize(bowl, BOX[:2], 0.9, budget, r0=r0, common_random_numbers=False)
    assert result.history["stage"].iloc[-2:].tolist() == ["cloud", "test"]
    assert result.history["replications"].diff().iloc[-1] >= 2 * (r0 or 4)


def test_a_search_that_stays_at_the_incumbent_still_reports_its_last_suspicion():
    result = etsso.minimize(lambda x, n, rng: np.full(n, x @ x), [(0, 1)] * 2, 0.9, 1500)
    assert result.x == pytest.approx([0, 0])
    assert not any("too small" in doubt for doubt in result.doubts)


def test_the_gain_is_measured_even_if_the_survey_has_one_favourite():
    result = etsso.minimize(bowl, [(0, 1)] * 2, 0.9, 2000, integrality=True)
    assert result.history["stage"].iloc[1:3].tolist() == ["test", "gauge"]


def test_a_test_draws_streams_that_chose_nothing():
    optimizer = etsso.Optimizer(BOX, 0.9, 1900)
    steps = []
    while not optimizer.done:
        requests = optimizer.ask()
        steps.append({request.rng.bit_generator.state["state"]["state"] for request in requests})
        for request in requests:
            optimizer.tell(request, bowl(request.x, request.n, request.rng))
    tests = np.flatnonzero(optimizer.result().history["stage"] == "test")
    assert len(tests) > 2
    assert all(steps[step].isdisjoint(set().union(*steps[:step])) for step in tests)


@pytest.mark.parametrize("streams", ["auto", False])
def test_a_good_start_is_kept_and_a_poor_one_is_not(streams):
    problem = Appointments()

    def answer(x0, seed):
        options = {"seed": seed, "x0": x0, "common_random_numbers": streams}
        return etsso.minimize(problem.simulate, problem.bounds, 0.9, 1000, **options).x

    kept = [(answer(problem.minimiser, seed) == problem.minimiser).all() for seed in range(4)]
    assert sum(kept) >= 3
    assert (answer([5.0] * 11, 0) > 5).any()


def test_an_earlier_answer_stands_until_a_longer_run_has_beaten_it():
    optimizer = etsso.Optimizer(BOX, 0.9, 1000)
    first = etsso.run(optimizer, bowl)
    stopped = etsso.run(
        optimizer, bowl, budget=3000, callback=lambda result: result.replications > 1300
    )
    np.testing.assert_array_equal(stopped.x, first.x)
    moved = etsso.run(optimizer, lambda x, n, rng: bowl(-x, n, rng), budget=6000)
    assert (moved.x[1:] < 0).all()
