"""The second phase, common random numbers and the warnings, on losses with kinks, atoms and jumps."""

import numpy as np
import pytest
from scipy.stats import binomtest
from scipy.stats.mstats import hdquantiles

import etsso
from etsso.plus import edge
from etsso.plus.verdict import Verdict
from etsso.problems.applied import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def regret(name, quantile, budget, **options):
    """As a share of the optimum."""
    problem = PROBLEMS[name](quantile)
    result = etsso.minimize(problem.simulate, problem.bounds, quantile, budget, **options)
    return problem.true_quantile(result.x) / problem.true_quantile(problem.minimiser) - 1, result


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_applied_problems_quantiles_and_minima_are_true(name):
    problem, rng = PROBLEMS[name](level := 0.995 if name == "rare-claims" else 0.95), np.random.default_rng(0)
    low, high = np.transpose(problem.bounds)
    nearby = np.clip(problem.minimiser + 0.02 * (high - low) * rng.standard_normal((300, len(low))), low, high)
    assert min(map(problem.true_quantile, nearby)) >= problem.true_quantile(problem.minimiser) - 1e-9
    for x in nearby[:3]:
        losses, quantile = problem.simulate(x, 100_000, rng), problem.true_quantile(x)
        assert binomtest(int(np.sum(losses <= quantile + 1e-9)), len(losses), level, "less").pvalue > 1e-4
        assert binomtest(int(np.sum(losses < quantile - 1e-9)), len(losses), level, "greater").pvalue > 1e-4


def test_the_estimate_is_harrell_and_daviss():
    losses = np.random.default_rng(0).lognormal(size=500)
    assert Verdict([losses], 0.95).estimates()[0] == pytest.approx(hdquantiles(losses, [0.95])[0])


def test_a_small_lead_counts_only_on_a_shared_stream():
    first, second = np.random.default_rng(0).normal(size=(2, 2000))
    second += Verdict([first], 0.9).estimates()[0] - Verdict([second], 0.9).estimates()[0]
    shared, independent = (Verdict([first, rival - 0.01], 0.9).handicaps(0)[1] for rival in (first, second))
    assert shared < 0.01 < independent


@pytest.mark.parametrize(
    ("name", "quantile", "budget", "limit"),
    [
        ("stop-loss", 0.95, 10**4, 1e-4),
        ("rare-claims", 0.995, 10**5, 0.02),
        ("dike", 0.99, 10**6, 0.04),
        ("breach", 0.99, 10**6, 0.04),
    ],
)
def test_the_target_level_decides(name, quantile, budget, limit):
    assert regret(name, quantile, budget)[0] < limit


@pytest.mark.parametrize("noise", [0, 3])
def test_a_line_finds_the_edge_between_its_points(noise):
    rng, s = np.random.default_rng(0), np.array([0.0, -1.0, 1.0])

    def losses(position):  # the chance of the jump is 1% at position 0.5
        jumps = rng.random(10**5) < 0.01 * np.exp(0.4 * (position - 0.5))
        return 200 * jumps - 3 * position + noise * rng.standard_normal(len(jumps))

    line = edge.Line(s, [losses(position) for position in s], [True] * 3, 0.99, 200)
    assert line.sloped
    assert line.slope == pytest.approx(0.4, abs=0.08)
    assert -0.5 < line.minimiser() < 0.5


def test_only_a_jump_or_a_kink_is_an_edge():
    draws = np.random.default_rng(0).exponential(size=10**4)
    assert edge.rise(draws, 0.99) == edge.rise(np.exp(draws), 0.99) == 0
    assert edge.rise(200.0 * (draws > 4.8), 0.99) == 200
    assert edge.rise(np.maximum(draws - 4.8, 0), 0.99) > 0


def test_a_minimum_near_a_cliff_but_not_on_it_is_found():
    def simulate(x, n, rng):
        return 10 * (x[0] - 2.5) ** 2 + 200 * (rng.exponential(0.5, n) > x[0])

    assert etsso.minimize(simulate, [(0, 6)], 0.99, 300_000, seed=100).x[0] == pytest.approx(2.5, abs=0.15)


def test_streams_are_shared_only_where_that_is_seen_to_help():
    def desynchronised(x, n, rng):
        return x[0] ** 2 + np.random.default_rng([rng.integers(2**32), hash(x[0]) % 2**32]).standard_normal(n)

    def common(simulate, **options):
        return etsso.minimize(simulate, [(-1, 1)], 0.9, 3000, **options).history["common"].iloc[-1]

    assert common(lambda x, n, rng: x[0] ** 2 + rng.standard_normal(n))
    assert not common(desynchronised)
    assert common(desynchronised, common_random_numbers=True)


@pytest.mark.parametrize("setting", [True, False])
def test_the_confirmation_never_shares_a_stream(setting):
    draws = []

    def simulate(x, n, rng):
        draws.append((noise := rng.standard_normal(n))[0])
        return x[0] ** 2 + noise

    etsso.minimize(simulate, [(-1, 1)], 0.9, 3000, common_random_numbers=setting)
    assert (len(set(draws)) < len(draws)) == setting
    assert draws[-1] not in draws[:-1]


def test_a_cliff_is_named():
    def cliff(x, n, rng):
        return x[0] + 50 * (rng.random(n) < 0.1)

    assert any("cliff" in doubt for doubt in etsso.minimize(cliff, [(0, 1)], 0.9, 4000).doubts)


def test_a_confirmation_that_contradicts_the_search_is_named(method):
    paid = []

    def drifting(x, n, rng):
        paid.append(n)
        return x[0] ** 2 + rng.standard_normal(n) + 10 * (sum(paid) > 1900)

    doubts = etsso.minimize(drifting, [(-1, 1)], 0.8, 2000, method, confirmation=0.05).doubts
    assert any("the search expected" in doubt for doubt in doubts)


@pytest.mark.parametrize("more", [1, 100, 1000, 10_000])
@pytest.mark.parametrize("seed", [3, 5])
def test_more_budget_does_not_undo_a_decision_or_mix_up_confirmations(more, seed):
    def breach(x, n, rng):
        return x[0] + 10 * (rng.exponential(1, n) > x[0])

    optimizer = etsso.Optimizer([(0, 10)], 0.9, 5000, seed=seed)
    first, second = etsso.run(optimizer, breach), etsso.run(optimizer, breach, budget=5000 + more)
    assert second.interval[0] in (second.x[0], second.x[0] + 10)
    assert np.log(10) < second.x[0] <= (first.x[0] if more <= 1000 else 3.2)
    assert second.x == first.x or more > 1
