"""The practical models have the quantiles and the minimisers that they state."""

import numpy as np
import pytest

from etsso.problems.practical.base import FixedDraws
from etsso.problems.practical.catalogue import APPLIED, OPERATIONS, PLANNING, PROBLEMS
from etsso.problems.scale import hypercube

TOLERANCE = 1e-3  # of normalised regret


@pytest.fixture(scope="module", params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]()


def test_the_true_quantile_is_the_simulators(problem):
    n = 4_000 if problem.name in OPERATIONS | PLANNING else 40_000  # events take longer
    level = problem.quantile
    margin = 4 * np.sqrt(level * (1 - level) / n)
    for x in (problem.minimiser, *hypercube(problem.bounds, 2)):
        losses = problem.simulate(x, n, np.random.default_rng(0))
        truth = problem.true_quantile(x)
        assert (losses < truth - 1e-9).mean() - margin <= level
        assert (losses <= truth + 1e-9).mean() + margin >= level


@pytest.mark.slow
def test_no_nearby_or_random_point_is_clearly_better_than_the_minimiser(problem):
    low, high = np.array(problem.bounds).T
    directions = np.random.default_rng(0).standard_normal((5, len(low)))
    steps = np.geomspace(0.002, 0.05, 5)[:, None] * directions * (high - low)
    nearby = np.clip(problem.minimiser + np.vstack([steps, -steps]), low, high)
    minimum = problem.true_quantile(problem.minimiser)
    typical_regret = problem.typical - minimum
    assert min(map(problem.true_quantile, nearby)) > minimum - TOLERANCE * typical_regret
    anywhere = [problem.true_quantile(x) for x in hypercube(problem.bounds, 11)]
    assert minimum < min(anywhere) < problem.typical < max(anywhere)


def test_one_replication_is_a_function_of_its_stream(problem):
    first, again, other = (
        problem.simulate(problem.minimiser, 1, np.random.default_rng(seed)) for seed in (0, 0, 1)
    )
    assert first.shape == other.shape == (1,)
    assert first == again


def test_two_applied_problems_draw_a_number_of_inputs_that_depends_on_x():
    def next_number(problem, x):
        problem.simulate(x, 20, rng := np.random.default_rng(0))
        return rng.random()

    problems = [kind() for kind in APPLIED.values()]
    varying = [p for p in problems if len({next_number(p, x) for x in hypercube(p.bounds, 3)}) > 1]
    assert (len(problems), len(varying)) == (12, 2)
    assert varying == [p for p in problems if not isinstance(p, FixedDraws)]


def test_the_pensions_best_median_has_a_bad_tail():
    tail = PROBLEMS["pension"]()
    median = PROBLEMS["pension"](0.5)
    largest = np.array(tail.bounds)[:, 1]
    assert median.true_quantile(largest) < min(
        map(median.true_quantile, [tail.minimiser, *hypercube(tail.bounds, 20)])
    )
    assert tail.normalised_regret(largest) > 1
