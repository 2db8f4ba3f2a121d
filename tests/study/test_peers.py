"""The peers. Those that need another package are skipped without it; scripts/test-peers has all."""

import numpy as np
import pytest

from etsso.study import peers
from etsso.study.methods import KNOWN
from etsso.study.settings import Experiment
from etsso.study.simulate import one_run


@pytest.fixture(params=peers.PEERS)
def peer(request):
    pytest.importorskip(KNOWN[request.param].package)
    return request.param


def test_each_peer_finds_a_bowl_within_its_budget(peer):
    spent = []

    def simulate(x, n, rng):
        spent.append(n)
        return (x[0] - 13) ** 2 + 0.1 * rng.standard_normal(n)

    bounds = np.array([[10.0, 20.0]])
    trace = peers.search(peer, simulate, bounds, 0.9, budget=1210, seed=0, batch=20)
    spent_at_last, answer = trace[-1]
    assert answer == pytest.approx([13], abs=0.5)
    assert spent_at_last <= sum(spent) <= 1200


def test_a_peers_run_follows_from_its_seed(peer):
    case = Experiment(problem="levy", dimension=2, quantile=0.9, budget=400, r0=10)
    first, again, other = (one_run(case, peer, seed, 1)["history"] for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_lowest_value_so_far_is_recommended():
    def simulate(x, n, rng):
        return np.full(n, abs(x[0] - 5))

    bounds = np.array([[0.0, 10.0]])
    objective = peers.Objective(simulate, bounds, 0.9, 10, 45, np.random.default_rng(0))
    for unit in (0.2, 0.9, 0.4, 0.7):  # their values are 3, 4, 1 and 2
        objective.keeping_best(np.array([unit]))
    assert [(spent, x[0]) for spent, x in objective.trace] == [(10, 2), (30, 4)]
    with pytest.raises(peers.EvaluationsSpentError):
        objective(np.array([0.5]))
