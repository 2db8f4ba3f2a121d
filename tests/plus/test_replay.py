"""Tail replay, its checks, and what it promises about starts, streams and small budgets."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linear_sum_assignment

import etsso
from etsso.plus.tails import Tails
from etsso.problems.practical.tuning import Appointments, Overhaul

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
BOX = [(-1, 1)] * 3


def bowl(x, n, rng):
    return np.sum((x - 0.3) ** 2) + (1 + 0.3 * x[0]) * rng.exponential(size=n)


def apart(x, rng):
    """A stream that has nothing in common with that at any other point."""
    return np.random.default_rng([rng.integers(2**32), *np.frombuffer(x.tobytes(), np.uint32)])


def stages(result):
    return list(dict.fromkeys(result.history["stage"]))


def test_the_model_recovers_each_replication_and_fills_in_what_one_lacks():
    rng = np.random.default_rng(0)
    z, levels = np.vstack([np.zeros(2), rng.uniform(-1, 1, (14, 2))]), np.arange(40.0)
    losses = levels + np.sum((z - [0.3, -0.2]) ** 2, axis=1, keepdims=True)
    losses[3:, -1] = np.nan
    model = Tails.fit(z, losses, np.eye(40)[-1])
    np.testing.assert_allclose(model.minimiser(-np.ones(2), np.ones(2)), [0.3, -0.2], atol=0.05)


def test_neighbours_get_only_the_tail_and_a_block_is_the_same_everywhere():
    draws = {}

    def simulate(x, n, rng):
        draws.setdefault(x.tobytes(), []).extend(noise := rng.exponential(size=n))
        return np.sum((x - 0.3) ** 2) + noise

    result = etsso.minimize(simulate, BOX, 0.95, 2000, confirmation=0)
    often = [
        draw for draw, count in Counter(np.concatenate(list(draws.values()))).items() if count > 15
    ]
    assert stages(result)[-1] == "replay"
    assert np.median(often) > 2  # the median of all draws is 0.69
    np.testing.assert_allclose(result.x, 0.3, atol=0.02)
    assert (
        result.interval[0] < -np.log(0.05) < result.interval[1]
    )  # although the answer's own losses are selected
    assert result.fun == pytest.approx(-np.log(0.05), abs=0.7)


def test_replay_beats_independent_streams_on_a_schedule():
    problem = Appointments()

    def regret(seed, streams):
        result = etsso.minimize(
            problem.simulate, problem.bounds, 0.9, 2000, seed=seed, common_random_numbers=streams
        )
        return problem.normalised_regret(result.x)

    replayed, independent = (
        [regret(seed, streams) for seed in range(3)] for streams in ("auto", False)
    )
    assert np.mean(replayed) < 0.6 * np.mean(independent)


@pytest.mark.parametrize("setting", ["auto", True, False])
@pytest.mark.parametrize("synchronised", [True, False])
def test_the_history_says_which_steps_shared_their_streams(setting, synchronised):
    optimizer, shared = (
        etsso.Optimizer(BOX, 0.9, 3000, common_random_numbers=setting, plus={"polish_rounds": 2}),
        [],
    )
    seen = set()
    while not optimizer.done:
        requests = optimizer.ask()
        states = [request.rng.bit_generator.state["state"]["state"] for request in requests]
        is_check = not shared[1:] and len(requests) == 1  # the large call, which is no step
        if not is_check:
            shared.append(len(seen | set(states)) < len(seen) + len(states))
        seen.update(states)
        for r in requests:
            optimizer.tell(r, bowl(r.x, r.n, r.rng if synchronised else apart(r.x, r.rng)))
    history = optimizer.result().history
    repeated = np.array(shared[: len(history)])
    assert (history["common"] == repeated)[history["stage"] != "replay"].all()
    assert history["common"][
        history["stage"] == "replay"
    ].all()  # a pool's new blocks are shared later
    assert ("replay" in stages(optimizer.result())) == (synchronised and setting is not False)


def test_draws_whose_number_depends_on_x_are_not_replayed_to_the_end():
    problem = Overhaul()
    result = etsso.minimize(problem.simulate, problem.bounds, 0.95, 6000, plus={"polish_rounds": 4})
    assert "polish" in stages(result)


def test_replay_ends_where_the_streams_stop_synchronising():
    calls = []

    def simulate(x, n, rng):
        calls.append(n)
        return bowl(x, n, rng if len(calls) < 900 else apart(x, rng))

    order = stages(
        etsso.minimize(simulate, BOX, 0.9, 4000, plus={"explore": 0, "polish_rounds": 4})
    )
    assert order.index("replay") < order.index("polish")


def test_r0_bounds_the_number_of_calls():
    sizes = []
    result = etsso.minimize(
        lambda x, n, rng: sizes.append(n) or bowl(x, n, rng), BOX, 0.9, 20_000, r0=50
    )
    assert min(sizes) == 50 and "replay" in stages(result)
    np.testing.assert_allclose(result.x[1:], 0.3, atol=0.05)


def test_a_replication_that_fails_at_every_point_is_drawn_again_alike():
    def simulate(x, n, rng):
        return np.where(
            rng.random(n) < 0.2, np.nan, np.sum((x - 0.3) ** 2) + rng.exponential(size=n)
        )

    result = etsso.minimize(simulate, BOX, 0.9, 2000, on_failure="redraw")
    assert stages(result)[-1] == "replay"
    np.testing.assert_allclose(result.x, 0.3, atol=0.02)


@pytest.mark.parametrize("streams", ["auto", False])
def test_a_good_start_is_kept_and_a_poor_one_is_not(streams):
    problem, options = (
        Appointments(),
        {"common_random_numbers": streams, "plus": {"polish_rounds": 4}},
    )

    def answer(x0, seed):
        return etsso.minimize(
            problem.simulate, problem.bounds, 0.9, 1000, seed=seed, x0=x0, **options
        ).x

    assert (
        sum((answer(problem.minimiser, seed) == problem.minimiser).all() for seed in range(4)) >= 3
    )
    assert (answer([5.0] * 11, 0) > 5).any()


@pytest.mark.parametrize("streams", ["auto", False])
def test_a_point_that_was_far_better_is_not_dropped(streams):
    costs = np.random.default_rng(0).uniform(1, 5, (4, 4))
    once = LinearConstraint(
        np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))]), 1, 1
    )
    options = {
        "integrality": True,
        "constraints": once,
        "common_random_numbers": streams,
        "plus": {"polish_rounds": 3},
    }
    result = etsso.minimize(
        lambda x, n, rng: rng.normal(costs.ravel() @ x, 0.3, n), [(0, 1)] * 16, 0.9, 2000, **options
    )
    assert costs[linear_sum_assignment(costs)].sum() - 1e-9 <= costs.ravel() @ result.x
    assert costs.ravel() @ result.x < (result.points @ costs.ravel()).min() + 0.6


def test_no_budget_goes_to_an_interval_without_an_upper_end():
    result = etsso.minimize(bowl, BOX, 0.99, 1000)
    assert result.history["replications"].iloc[-1] > 900
    assert not any("confirmation" in doubt for doubt in result.doubts)
    assert np.isfinite(etsso.minimize(bowl, BOX, 0.99, 2500).interval).all()


def test_a_budget_that_is_too_small_is_named_with_one_that_is_not():
    (doubt,) = [
        doubt for doubt in etsso.minimize(bowl, BOX, 0.98, 1000).doubts if "too small" in doubt
    ]
    assert "1,500 or more" in doubt
    assert not any("too small" in doubt for doubt in etsso.minimize(bowl, BOX, 0.98, 1500).doubts)


def test_an_earlier_answer_stands_until_a_longer_run_has_beaten_it():
    optimizer = etsso.Optimizer(BOX, 0.9, 1000)
    first = etsso.run(optimizer, bowl)
    stopped = etsso.run(
        optimizer, bowl, budget=3000, callback=lambda result: result.replications > 1500
    )
    np.testing.assert_array_equal(stopped.x, first.x)
    assert stages(etsso.run(optimizer, bowl))[-1] == "defend"
