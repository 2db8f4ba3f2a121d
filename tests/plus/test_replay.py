"""Tail replay, and the measured gain of shared streams that decides on it."""

from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linear_sum_assignment

import etsso
from etsso.core.design import Design
from etsso.plus.pool import Pool
from etsso.plus.replay import TrustRegion, next_radius
from etsso.plus.run import Account, Run
from etsso.plus.scenarios import ScenarioModel
from etsso.plus.sharing import Gain, has_jump, relative_bends
from etsso.problems.practical.tuning import Appointments, Overhaul

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
BOX = [(-1, 1)] * 3


def bowl(x, n, rng):
    return np.sum((x - 0.3) ** 2) + (1 + 0.3 * x[0]) * rng.exponential(size=n)


def apart(x, rng):
    """A stream that has nothing in common with that at any other point."""
    return np.random.default_rng([rng.integers(2**32), *np.frombuffer(x.tobytes(), np.uint32)])


def searches(result):
    """The local searches, in the order in which they took over."""
    local = [stage for stage in result.history["stage"] if stage in ("replay", "cloud")]
    return [stage for stage, _ in groupby(local)]


@pytest.mark.parametrize(("gain", "radius"), [(0.7, 0.16), (0.3, 0.1), (0.05, 0.08), (-1, 0.08)])
def test_the_radius_follows_the_ratio_of_the_gain_to_the_prediction(gain, radius):
    assert next_radius(0.1, 0.1, gain, predicted=1) == pytest.approx(radius)


def test_the_gain_is_the_inverse_of_the_mean_square_and_forgets():
    gain = Gain()
    gain.add(np.full(10, 0.01))
    assert gain.value == pytest.approx(10_000)
    assert gain.favours_replay
    gain.add(np.r_[np.zeros(14), 30])  # which counts as 1, and the first ten now count as five
    assert gain.value == pytest.approx(20, rel=0.001)
    assert not gain.favours_replay


def test_independent_streams_gain_little_and_smooth_losses_much():
    middle, *sides = np.random.default_rng(0).normal(size=(3, 2000))
    independent = Gain()
    independent.add(relative_bends(middle, np.array(sides), middle))
    assert 1 < independent.value < 3
    smooth = Gain()
    smooth.add(relative_bends(middle, np.array([0.9 * middle + 1, 1.1 * middle]), middle))
    assert smooth.value > 1e9


def test_a_jump_is_a_change_of_one_replication_and_not_of_all():
    before = np.linspace(0, 1, 21)
    assert not has_jump(before, before + 100, before, 0.007)
    assert has_jump(before, before + 100 * (before > 0.99), before, 0.007)


def test_the_model_recovers_each_replication_and_fills_in_what_one_lacks():
    rng = np.random.default_rng(0)
    z, levels = np.vstack([np.zeros(2), rng.uniform(-1, 1, (14, 2))]), np.arange(40.0)
    losses = levels + np.sum((z - [0.3, -0.2]) ** 2, axis=1, keepdims=True)
    losses[3:, -1] = np.nan
    model = ScenarioModel.fit(z, losses, np.eye(40)[-1])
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
    assert searches(result) == ["replay"]
    assert np.median(often) > 2  # the median of all draws is 0.69
    np.testing.assert_allclose(result.x, 0.3, atol=0.02)
    assert (
        result.interval[0] < -np.log(0.05) < result.interval[1]
    )  # although the answer's own losses are selected
    assert result.fun == pytest.approx(-np.log(0.05), abs=0.7)


def test_the_tail_is_probed_in_turns():
    """Of the five highest losses, 9 was probed last, 8 before it, and the others never."""
    design = Design(1)
    design.extend(np.array([[0.5], [0.4], [0.6]]))
    design.record(0, np.arange(16.0) - 6, range(16))
    design.record(1, np.array([8.0]), [14])
    design.record(2, np.array([9.0]), [15])
    run = Run(etsso.Optimizer([(0, 1)], 0.9, 1000).settings.minimising(), design, Account())
    search = TrustRegion(Pool(0, 16, [0], []), 0.1, 5, [1], recent=[[1], [2]])
    assert search._due(run).tolist() == [13, 12, 11, 14, 15]
    search.reuse = 2.5
    assert search._due(run).tolist() == [13, 12]


def test_replay_beats_independent_streams_on_a_schedule():
    problem = Appointments()

    def regret(seed, streams):
        result = etsso.minimize(
            problem.simulate, problem.bounds, 0.9, 2000, seed=seed, common_random_numbers=streams
        )
        return problem.normalised_regret(result.x)

    replayed, independent = (
        [regret(seed, streams) for seed in range(8)] for streams in ("auto", False)
    )
    assert np.mean(replayed) < 0.6 * np.mean(independent)


@pytest.mark.parametrize("setting", ["auto", True, False])
@pytest.mark.parametrize("synchronised", [True, False])
def test_the_history_says_which_steps_shared_their_streams(setting, synchronised):
    optimizer, shared = (
        etsso.Optimizer(BOX, 0.9, 3000, common_random_numbers=setting),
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
    # A pool's new blocks are shared later, and so are those that the global search screens.
    screens = history.index.isin(history.index[history["stage"] == "explore"][:1])
    shared_later = (history["stage"] == "replay") | (screens & ("replay" in set(history["stage"])))
    assert (history["common"] == repeated)[~shared_later].all()
    assert history["common"][shared_later].all()
    assert ("replay" in searches(optimizer.result())) == (synchronised and setting is not False)


def test_draws_whose_number_depends_on_x_are_not_replayed_to_the_end():
    problem = Overhaul()
    result = etsso.minimize(problem.simulate, problem.bounds, 0.95, 6000)
    assert searches(result)[-1] == "cloud"


def test_replay_ends_where_the_streams_stop_synchronising():
    calls = []

    def simulate(x, n, rng):
        calls.append(n)
        return bowl(x, n, rng if len(calls) < 900 else apart(x, rng))

    result = etsso.minimize(simulate, BOX, 0.9, 4000, plus={"explore": 0})
    assert searches(result) == ["replay", "cloud"]


@pytest.mark.parametrize("synchronised", [True, False])
def test_the_decision_takes_at_most_two_percent_of_the_budget(synchronised):
    def simulate(x, n, rng):
        return bowl(x, n, rng if synchronised else apart(x, rng))

    history = etsso.minimize(simulate, BOX, 0.9, 10_000).history
    assert 0 < history["replications"].diff()[history["stage"] == "gauge"].sum() <= 200


def test_replay_can_be_forbidden():
    assert searches(etsso.minimize(bowl, BOX, 0.9, 1000, plus={"replay": False})) == ["cloud"]


def test_r0_bounds_the_number_of_calls():
    sizes = []
    result = etsso.minimize(
        lambda x, n, rng: sizes.append(n) or bowl(x, n, rng), BOX, 0.9, 20_000, r0=50
    )
    assert min(sizes) == 50 and "replay" in searches(result)
    np.testing.assert_allclose(result.x[1:], 0.3, atol=0.05)


def test_a_replication_that_fails_at_every_point_is_drawn_again_alike():
    def simulate(x, n, rng):
        return np.where(
            rng.random(n) < 0.2, np.nan, np.sum((x - 0.3) ** 2) + rng.exponential(size=n)
        )

    result = etsso.minimize(simulate, BOX, 0.9, 2000, on_failure="redraw")
    assert searches(result) == ["replay"]
    np.testing.assert_allclose(result.x, 0.3, atol=0.02)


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
