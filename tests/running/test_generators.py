"""Draws from `random` and `np.random` follow the request's stream, and `each` runs such models."""

# ruff: noqa: NPY002

import inspect
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import etsso
from etsso.running import generators

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def solve(simulate, method="qml+", **options):
    return etsso.minimize(simulate, [(-1, 1)], 0.8, 200, method, **options)


def from_both(x, n, rng):
    return x[0] ** 2 + np.random.normal(size=n) + [random.gauss(0, 1) for _ in range(n)]


def from_rng(x, n, rng):
    return x[0] ** 2 + rng.normal(size=n)


def plain_day(x, scale=1.0):
    return x[0] ** 2 + scale * random.random()


@etsso.each
def day(x, rng, scale=1.0):
    return x[0] ** 2 + scale * (random.random() + rng.random())


class Shop:
    scale = 2.0

    @etsso.each
    def day(self, x):
        return plain_day(x, self.scale)


def seed_globals(seed):
    random.seed(seed)
    np.random.seed(seed)
    random.gauss(0, 1)  # each keeps a second normal number for later
    np.random.normal()


def next_draws():
    return random.gauss(0, 1), random.random(), np.random.normal(), np.random.random()


def sample(simulate, seed=0, **parameters):
    return simulate([0.0], 4, np.random.default_rng(seed), **parameters)


def test_a_run_depends_on_its_seed_and_not_on_the_callers_states(method):
    seed_globals(1)
    first = solve(from_both, method)
    seed_globals(2)
    assert solve(from_both, method) == first != solve(from_both, method, seed=1)


@pytest.mark.parametrize("simulate", [from_both, from_rng, day, lambda *_: random.random() / 0])
def test_the_caller_and_its_callback_keep_their_own_streams(simulate):
    drawn = []
    seed_globals(3)
    try:
        solve(simulate, "q", callback=lambda _: drawn.append(next_draws()))
    except etsso.SimulationError:
        assert not drawn
    drawn.append(next_draws())
    seed_globals(3)
    assert drawn == [next_draws() for _ in drawn]


def test_points_share_the_global_streams_and_the_two_generators_do_not():
    draws = []

    def recording(x, n, rng):
        draws.append((rng.random(), random.random(), np.random.random()))
        return np.full(n, draws[-1][1])

    assert "replay" in set(solve(recording).history["stage"])
    streams = len({draw[0] for draw in draws})
    assert len(set(draws)) == streams < len(draws)
    assert len(np.unique(draws)) == 3 * streams


def test_only_the_first_calls_pay_for_seeding_if_none_needs_it(monkeypatch):
    seeds = []
    seed = random.seed
    monkeypatch.setattr(random, "seed", lambda value: seeds.append(value) or seed(value))
    solve(from_rng)
    assert len(seeds) == generators.TRIAL_CALLS + 1  # one more for borrowing


def test_a_rare_draw_is_seeded_too_at_the_cost_of_one_call(monkeypatch):
    paid = []

    def rarely(x, n, rng):
        paid.append(n)
        child = rng.spawn(1)[0]
        return from_rng(x, n, child) + (random.random() if rng.random() < 0.1 else 0)

    monkeypatch.setattr(generators, "TRIAL_CALLS", 1000)
    always_seeded = solve(rarely)
    assert sum(paid) == 200
    monkeypatch.setattr(generators, "TRIAL_CALLS", 0)
    assert solve(rarely) == always_seeded
    assert sum(paid) == 401


def test_runs_in_several_threads_do_not_disturb_each_other():
    def yielding(x, n, rng):
        time.sleep(0)
        return from_both(x, n, rng)

    seed_globals(4)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda seed: solve(yielding, seed=seed), range(3)))
    after = next_draws()
    assert results == [solve(from_both, seed=seed) for seed in range(3)]
    seed_globals(4)
    assert after == next_draws()


def test_a_simulator_may_hold_a_run_and_threads_of_its_own():
    def nesting(x, n, rng):
        with ThreadPoolExecutor(1) as pool:
            inner = etsso.minimize(from_both, [(0, 0)], 0.5, n, executor=pool)
            return inner.losses(0) + pool.submit(day, x, n, rng).result()

    assert solve(nesting, "q", r0=40) == solve(nesting, "q", r0=40)


def test_replications_that_are_called_singly_differ():
    def raising(x, n, rng):
        return from_both(x, n, rng) + 1 / (n == 1)

    losses = solve(
        lambda x, n, rng: (from_both if x[0] < 0 else raising)(x, n, rng),
        "q",
        x0=[0.5],
        on_failure="redraw",
    ).losses(0)
    assert len(set(losses)) == len(losses) > 1


def test_each_calls_the_function_n_times_on_one_generator():
    expected = np.random.default_rng(0).random(4).tolist()
    assert sample(etsso.each(lambda x, generator: generator.random())) == expected
    assert sample(etsso.each(lambda x, scale=1, rng=None: rng.random())) == expected
    assert sample(etsso.each(lambda x, rate: rate), rate=3) == [3] * 4
    assert sample(etsso.each(lambda x, seed=None, rng=None: rng.random())) == expected
    assert sample(etsso.each(lambda x, generator, seed=None: generator.random())) == expected


@pytest.mark.parametrize(
    "model", [lambda x, seed: seed, lambda x, seed=None: seed, lambda x, rate=1, *, seed=42: seed]
)
def test_each_gives_every_replication_a_seed_unless_the_caller_does(model):
    seeds = sample(etsso.each(model))
    assert seeds == np.random.default_rng(0).integers(2**31, size=4).tolist()
    assert {type(seed) for seed in seeds} == {int}
    assert sample(etsso.each(model, seed=7)) == [7] * 4


def test_each_follows_the_stream_outside_a_run_too():
    seed_globals(5)
    assert sample(day) == sample(day) != sample(day, seed=1)
    rng = np.random.default_rng(0)
    simulate = etsso.each(plain_day)
    assert simulate([0], 2, rng) != simulate([0], 2, rng)
    after = next_draws()
    seed_globals(5)
    assert after == next_draws()

    optimizer = etsso.Optimizer([(-1, 1)], 0.8, 200)
    while not optimizer.done:
        for request in optimizer.ask():
            optimizer.tell(request, day(request.x, request.n, request.rng))
    assert optimizer.result() == solve(day)


@pytest.mark.parametrize(
    ("simulate", "unscaled"),
    [
        (partial(day, scale=2), day),
        (etsso.each(day, scale=2), day),
        (etsso.each(plain_day, scale=2), etsso.each(plain_day)),
        (etsso.each(partial(plain_day, scale=2)), etsso.each(plain_day)),
        (Shop().day, etsso.each(plain_day)),
    ],
)
def test_each_passes_parameters_on_and_can_be_pickled(simulate, unscaled):
    copy = pickle.loads(pickle.dumps(simulate))
    assert sample(copy) == sample(simulate) == [2 * loss for loss in sample(unscaled)]


def test_each_shows_a_simulators_signature():
    assert str(inspect.signature(day)) == "(x, n, rng, /, *, scale=1.0)"
    assert day.__name__ == "day"


@pytest.mark.parametrize(
    ("wrong", "cause"), [(from_rng, "already"), (lambda: 1, "takes x"), (3, "not int")]
)
def test_each_refuses_what_is_no_replication(wrong, cause):
    with pytest.raises(TypeError, match=cause):
        etsso.each(wrong)
