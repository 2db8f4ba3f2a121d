"""`ask` gives a list of the open requests, and `requests` builds only those that are used."""

import pickle
import random

import pytest

import etsso
from etsso.running.streams import Streams


def optimizer_with(requests):
    return etsso.Optimizer([(0, 1)], 0.5, 10**5, "q", r0=requests, initial_points=1, max_request=1)


def ids(requests):
    return [request.id for request in requests]


@pytest.mark.parametrize(
    "take",
    [
        lambda optimizer: next(optimizer.requests()),
        lambda optimizer: optimizer.ask()[0],
        lambda optimizer: optimizer.ask().pop(),
        lambda optimizer: optimizer.ask()[:1][0],
        lambda optimizer: random.Random(0).choice(optimizer.ask()),
    ],
)
def test_asking_for_one_request_builds_one_generator(take, monkeypatch):
    optimizer = optimizer_with(50)
    assert type(optimizer.ask()) is list
    keys = []
    generator = Streams.generator
    monkeypatch.setattr(
        Streams, "generator", lambda self, key: keys.append(key) or generator(self, key)
    )
    for _ in range(50):
        optimizer.tell(take(optimizer), [0.0])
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


def test_a_repeated_answer_serves_as_a_list():
    optimizer = optimizer_with(4)
    first = optimizer.ask()
    again = optimizer.ask()
    assert again[1].rng is again[1].rng is not first[1].rng
    assert first == again == pickle.loads(pickle.dumps(again)) == again.copy()
    assert ids(again + first[:1]) == [0, 1, 2, 3, 0]
    again.reverse()
    assert again.pop(1).id == 2
    assert ids(again) == [3, 1, 0] and len(again) == 3
