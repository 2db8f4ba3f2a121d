"""Which requests share their random numbers, and which never do."""

import numpy as np
import pytest

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def first_draws(method, seed=0, **options):
    """For each step of a run, each request's x and the first number of its stream."""
    optimizer = etsso.Optimizer([(0, 1)], 0.9, 600, method, seed, **options)
    steps = []
    while not optimizer.done:
        steps.append([])
        for request in optimizer.ask():
            noise = request.rng.random(request.n)
            steps[-1].append((request.x[0], noise[0]))
            optimizer.tell(request, request.x[0] + noise)
    return steps


def numbers(steps):
    return [number for step in steps for _, number in step]


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**64 + 5, 2**128 - 1, 2**200 + 3])
def test_a_stream_follows_from_the_seed_the_point_and_the_first_replication(seed):
    optimizer = etsso.Optimizer([(0, 1)], 0.9, 600, "q", seed, r0=20, max_request=15)
    for request, key in zip(optimizer.ask(), [(1, 0, 0), (1, 0, 15), (1, 1, 0)], strict=False):
        expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        assert request.rng.random(3).tolist() == expected.random(3).tolist()
        assert request.rng.spawn(2)[1].random() == expected.spawn(2)[1].random()


@pytest.mark.parametrize("method", ["qml", "q"])
def test_the_papers_methods_never_use_a_stream_twice(method):
    drawn = numbers(first_draws(method, max_request=7) + first_draws(method, 1, max_request=7))
    assert len(set(drawn)) == len(drawn)


def test_the_papers_methods_begin_with_the_same_points_and_losses():
    assert first_draws("qml", 3)[0] == first_draws("q", 3)[0]


def test_the_confirmation_is_paired_and_shares_nothing_with_the_search(method):
    *search, confirmation = first_draws(method, x0=[1], confirmation=0.2, max_request=7)
    at_start = [number for x, number in confirmation if x == 1]
    at_answer = [number for x, number in confirmation if x != 1]
    assert len(set(at_start)) == len(at_start) >= 9  # 60 replications or more, 7 at a time
    assert at_answer[: len(at_start)] == at_start
    assert set(at_answer).isdisjoint(numbers(search))


def test_a_replayed_block_is_the_same_at_every_point():
    by_point = {}
    for x, number in first_draws("qml+")[0]:
        by_point.setdefault(x, []).append(number)
    first, *others = by_point.values()
    assert len(set(first)) == len(first) > 1
    assert others and all(other == first for other in others)


def test_a_redraw_has_a_new_stream(method):
    optimizer = etsso.Optimizer([(0, 1)], 0.9, 600, method, on_failure="redraw")
    failing, *others = optimizer.ask()
    used = {request.rng.random() for request in (failing, *others)}
    optimizer.tell(failing, np.full(failing.n, np.nan))
    for request in others:
        optimizer.tell(request, np.zeros(request.n))
    (redraw,) = optimizer.ask()
    assert redraw.x == failing.x
    assert redraw.rng.random() not in used


def test_asking_again_gives_an_unused_stream_and_the_same_x():
    optimizer = etsso.Optimizer([(0, 1)], 0.9, 600, "q")
    first = optimizer.ask()[0]
    expected = (first.x[0], first.rng.random())
    first.x[0] = 99
    again = optimizer.ask()[0]
    assert (again.x[0], again.rng.random()) == expected
