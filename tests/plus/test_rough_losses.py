"""The local searches, shared streams and the warnings, on losses with kinks, atoms and jumps."""

import numpy as np
import pytest
from scipy.stats import binomtest

import etsso
from etsso.problems.applied import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def regret(name, quantile, budget, **options):
    """As a share of the optimum."""
    problem = PROBLEMS[name](quantile)
    result = etsso.minimize(problem.simulate, problem.bounds, quantile, budget, **options)
    return problem.true_quantile(result.x) / problem.true_quantile(problem.minimiser) - 1, result


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_applied_problems_quantiles_and_minima_are_true(name):
    problem, rng = (
        PROBLEMS[name](level := 0.995 if name == "rare-claims" else 0.95),
        np.random.default_rng(0),
    )
    low, high = np.transpose(problem.bounds)
    nearby = np.clip(
        problem.minimiser + 0.02 * (high - low) * rng.standard_normal((300, len(low))), low, high
    )
    assert (
        min(map(problem.true_quantile, nearby)) >= problem.true_quantile(problem.minimiser) - 1e-9
    )
    for x in nearby[:3]:
        losses, quantile = problem.simulate(x, 100_000, rng), problem.true_quantile(x)
        assert (
            binomtest(int(np.sum(losses <= quantile + 1e-9)), len(losses), level, "less").pvalue
            > 1e-4
        )
        assert (
            binomtest(int(np.sum(losses < quantile - 1e-9)), len(losses), level, "greater").pvalue
            > 1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "quantile", "budget", "limit"),
    [
        ("stop-loss", 0.95, 10**4, 1e-4),
        ("rare-claims", 0.995, 10**5, 0.02),
        ("dike", 0.99, 10**6, 0.04),
        ("breach", 0.99, 10**6, 0.04),
        ("layers", 0.99, 5000, 0.01),
    ],
)
def test_the_target_level_decides(name, quantile, budget, limit):
    assert regret(name, quantile, budget)[0] < limit


@pytest.mark.slow
def test_a_cap_is_no_cliff_when_streams_are_independent():
    problem = PROBLEMS["stop-loss"](0.95)
    options = {"quantile": 0.95, "budget": 10**4, "common_random_numbers": False}
    answers = [
        etsso.minimize(problem.simulate, problem.bounds, seed=seed, **options).x[0]
        for seed in range(5)
    ]
    assert (
        np.median(np.abs(answers - problem.minimiser)) < 15
    )  # taken for a cliff, the cap leaves it 60 short


def test_a_minimum_near_a_cliff_but_not_on_it_is_found():
    def simulate(x, n, rng):
        return 10 * (x[0] - 2.5) ** 2 + 200 * (rng.exponential(0.5, n) > x[0])

    assert etsso.minimize(simulate, [(0, 6)], 0.99, 300_000, seed=100).x[0] == pytest.approx(
        2.5, abs=0.15
    )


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
