"""Each warning on both sides of the threshold that docs/library.md gives for it."""

from dataclasses import replace

import numpy as np
import pytest

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def mixed(losses):
    return np.random.default_rng(0).permutation(np.asarray(losses, dtype=float))


def says(result, words):
    return any(words in doubt for doubt in result.doubts)


def at_one_point(losses, quantile, **options):
    remaining = iter(mixed(losses))

    def simulate(x, n, rng):
        return [next(remaining) for _ in range(n)]

    return etsso.minimize(simulate, [(0, 0)], quantile, len(losses), **options)


def scripted(offsets, fresh, **options):
    """Each of 5 points gets its offset plus 1 to 20, and then the best gets 100 `fresh` losses."""
    optimizer = etsso.Optimizer(
        [(0, 1)], 0.5, 200, "q", r0=20, initial_points=5, confirmation=0.5, **options
    )
    rng = np.random.default_rng(0)
    for request, offset in zip(optimizer.ask(), offsets, strict=True):
        optimizer.tell(request, offset + 1 + rng.permutation(20))
    optimizer.tell(optimizer.ask()[0], mixed(fresh))
    return optimizer.result()


@pytest.mark.parametrize(("n", "warned"), [(31, True), (32, False)])
def test_fewer_than_four_tail_losses(n, warned):
    assert says(at_one_point(range(n), 0.875), "too few tail samples") == warned  # 32 / 8 = 4


@pytest.mark.parametrize(("failures", "warned"), [(9, False), (11, True)])
def test_failures_a_tenth_as_frequent_as_tail_losses(failures, warned):
    losses = np.arange(1000.0)  # of which 100 lie in the tail
    losses[:failures] = np.nan
    result = at_one_point(losses, 0.9, on_failure="redraw")
    assert says(result, f"{failures} replications failed, {failures / 10}% of those") == warned


@pytest.mark.parametrize(
    ("regret", "advice"),
    [(0.03, None), (0.031, "3,000"), (0.15, "5,000"), (0.5, "20,000"), (1, "20,000")],
)
def test_a_suspected_regret_of_three_percent(regret, advice):
    result = etsso.minimize(lambda x, n, rng: x[0] + rng.random(n), [(0, 1)], 0.5, 1000)
    result = replace(result, _history=[result._history[-1] | {"suspected_regret": regret}])
    assert says(result, "too small") == bool(advice)
    assert says(result, f"raise budget to {advice} or more") == bool(advice)


@pytest.mark.parametrize(("high", "warned"), [(9_999, False), (10_000, True)])
def test_four_decades(high, warned):
    def solve(**options):
        return etsso.minimize(
            lambda x, n, rng: rng.random(n), [(1, high)], 0.5, 40, "q", r0=10, **options
        )

    assert says(solve(), "decades") == warned
    assert not says(solve(log_axes=False), "decades")


@pytest.mark.parametrize(("penalty", "warned"), [(9_999, False), (10_001, True)])
def test_a_penalty_of_ten_thousand_spreads(penalty, warned):
    # The lower quartile of the five estimates is the second, which lies 1 above the lowest.
    assert says(scripted([0, 1, 2, 3, penalty], np.arange(100) / 5), "swamps") == warned


@pytest.mark.parametrize(("fresh", "warned"), [(21.9, False), (22.1, True)])
def test_a_confirmation_that_contradicts_the_search(fresh, warned):
    # For B ~ Binomial(20, 0.5), P(B ≥ 17) = 0.0013 and P(B ≥ 18) = 0.0002, so at a risk of 0.002
    # the search's interval ends at 18. The estimates' quartiles are 200 apart; 2% of that is 4.
    result = scripted([0, 100, 200, 300, 400], np.full(100, fresh))
    assert says(result, f"at {fresh}, but the search expected 10,") == warned


@pytest.mark.parametrize(
    ("rank", "jump", "warned"),
    [(50, 60, False), (50, 61, True), (62, 61, True), (63, 61, False), (36, 61, False)],
)
def test_a_cliff(rank, jump, warned):
    # Four losses on each side span 3 + 3, and ten times that is 60. The standard error of the
    # median's rank is √(100 / 4) = 5, so 2.5 of them reach from rank 37 to rank 62.
    fresh = np.arange(100.0)
    fresh[rank:] += jump - 1
    assert says(scripted([0, 100, 200, 300, 400], fresh), f"jump by {jump} ") == warned


@pytest.mark.parametrize(("shape", "warned"), [(0.4, False), (0.7, True)])
def test_a_tail_without_a_variance(shape, warned):
    tail_shares = (np.arange(1000) + 0.5) / 1000
    pareto = tail_shares**-shape
    assert says(at_one_point(pareto, 0.9, risk="cvar"), "too heavy") == warned
