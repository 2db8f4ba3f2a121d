"""`ask` gives a list of the open requests, and builds only those that are used."""

import copy
import pickle

import numpy as np
import pytest

import etsso
from etsso.running.streams import Streams


def optimizer_with(requests):
    return etsso.Optimizer([(0, 1)], 0.5, 10**5, "q", r0=requests, initial_points=1, max_request=1)


def ids(requests):
    return [request.id for request in requests]


@pytest.mark.parametrize(
    "pick",
    [
        lambda optimizer: optimizer.ask()[0],
        lambda optimizer: optimizer.ask()[-1],
        lambda optimizer: optimizer.ask().pop(),
        lambda optimizer: optimizer.ask()[:1][0],
        lambda optimizer: next(iter(optimizer.ask())),
        lambda optimizer: next(optimizer.requests()),
    ],
)
def test_asking_for_one_request_builds_one_generator(pick, monkeypatch):
    optimizer = optimizer_with(50)
    assert len(optimizer.ask()) == 50
    keys = []
    generator = Streams.generator
    monkeypatch.setattr(
        Streams, "generator", lambda self, key: keys.append(key) or generator(self, key)
    )
    for _ in range(50):
        optimizer.tell(pick(optimizer), [0.0])
    assert len(keys) == len(set(keys)) == 50


def test_the_open_requests_after_answers_in_any_order():
    optimizer = optimizer_with(9)
    requests = optimizer.ask()
    waiting = list(range(9))
    for i in (4, 0, 8, 2, 1, 7, 5, 3):
        optimizer.tell(requests[i], [0.0])
        waiting.remove(i)
        assert ids(optimizer.ask()) == ids(optimizer.requests()) == waiting
    assert ids(requests) == list(range(9))  # an earlier list does not change


def test_the_requests_behave_as_a_list():
    optimizer = optimizer_with(5)
    plain = list(optimizer.requests())
    assert optimizer.ask() == plain == optimizer.ask()
    assert optimizer.ask() + plain == plain + optimizer.ask() == 2 * plain
    assert pickle.loads(pickle.dumps(optimizer.ask())) == copy.copy(optimizer.ask()) == plain
    requests = optimizer.ask()
    first = requests[0]
    assert ids([requests.pop(), requests.pop(1)]) == [4, 1]
    np.random.default_rng(0).shuffle(requests)
    requests.sort(key=lambda request: request.id)
    assert ids(requests) == [0, 2, 3]
    assert requests[0] is first  # so its generator goes on where it was
