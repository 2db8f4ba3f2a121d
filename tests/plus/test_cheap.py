"""The two cheap scores of the global search."""

import numpy as np
import pytest

import etsso
from etsso.core.design import Design, Replay
from etsso.plus.cheap import LowScore, TailScore
from etsso.plus.run import Account, Run
from etsso.problems.paper import problem

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def run_of(block_size=1, **plus):
    settings = etsso.Optimizer([(0, 1)], 0.9, 100_000, plus=plus).settings.minimising()
    return Run(settings, Design(1), Account(end=100_000, block_size=block_size))


def answer(run, orders, simulate):
    """The design points of these orders, once they have their losses."""
    points = len(run.design) + np.arange(len(orders))
    run.design.extend(np.array([order.point for order in orders]))
    for point, order in zip(points, orders, strict=True):
        blocks = order.blocks if isinstance(order, Replay) else ()
        run.design.record(point, simulate(order), blocks)
    return points


def test_the_scenarios_are_the_screened_losses_nearest_to_the_target():
    run = run_of()
    score = TailScore.plan(run)
    orders = score.prepare(run, np.array([0.5]), 1000, 0, None)
    assert [order.n for order in orders] == [100]
    answer(run, orders, lambda order: order.blocks**2.0)
    (order,) = score.order(run, np.array([[0.2]]))
    assert order.blocks.tolist() == [89, 88]  # the 90th of 100, and its nearer neighbour
    assert not score.prepare(run, np.array([0.2]), 1000, 0.5, None)


def test_a_large_run_scores_a_point_by_one_smaller_block():
    assert TailScore.plan(run_of(block_size=50)).n == 10


@pytest.mark.parametrize(("probe", "difference"), [(0.05, 0), (0, -0.461)])
def test_the_gap_turns_a_low_quantile_into_the_target(probe, difference):
    """From 0.35 to 0.65, the median falls by 0.385 and the noise's deviation grows by 0.3.

    The 0.4 quantile thus falls by 0.385 + 0.253 * 0.3, and the 0.9 quantile stays the same.
    """
    rng = np.random.default_rng(0)
    run = run_of(probe=probe)

    def simulate(order):
        (x,) = order.point
        return rng.normal(-1.2816 * x, x, order.n)

    score = LowScore(n=20_000)
    if orders := score.prepare(run, np.array([0.5]), 20_000, 1, rng):
        assert sum(order.n for order in orders) == 5000
        answer(run, orders, simulate)
    left, right = score.of(run, answer(run, score.order(run, np.array([[0.35], [0.65]])), simulate))
    assert right - left == pytest.approx(difference, abs=0.1)


@pytest.mark.slow
def test_independent_streams_find_the_basin_that_the_low_level_passes_over():
    ackley = problem("ackley")
    _, minimum = ackley.optimum(0.99)

    def least_regret(seed):
        result = etsso.minimize(
            ackley.simulate, ackley.bounds, 0.99, 10**6, seed=seed, common_random_numbers=False
        )
        return ackley.quantile(result.points[result.history["best"]], 0.99).min() - minimum

    assert np.median([least_regret(seed) for seed in range(3)]) < 0.75  # the origin has 1.5


def test_small_calls_do_not_multiply_the_probes():
    settings = etsso.Optimizer([(0, 1)], 0.9, 10**6, r0=3).settings.minimising()
    run = Run(settings, Design(1), Account(end=10**6))
    orders = LowScore(n=3).prepare(run, np.array([0.5]), 200_000, 1, np.random.default_rng(0))
    assert [order.n for order in orders] == [252] * 198  # 50,000 over 200 points, in whole calls


@pytest.mark.parametrize("r0", [None, 4])
def test_a_survey_of_noise_starts_no_global_search(r0):
    def simulate(x, n, rng):
        return 1e-3 * x[0] + rng.normal(size=n)

    result = etsso.minimize(simulate, [(0, 1)] * 2, 0.9, 6000, r0=r0, plus={"replay": False})
    assert "explore" not in set(result.history["stage"])
