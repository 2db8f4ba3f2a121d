"""The risk measures and the difference between two samples, against their definitions."""

import numpy as np
import pytest
from scipy.stats.mstats import hdquantiles

from etsso.core.design import Design
from etsso.core.estimation.difference import difference
from etsso.core.estimation.risk import CVaR, Quantile, tail_shape

LEVEL = 0.9
EXPONENTIAL = {Quantile: np.log(10), CVaR: 1 + np.log(10)}


@pytest.mark.parametrize(
    ("n", "level"), [(1, 0.5), (7, 0.95), (33, 0.9), (100, 0.29), (400, 0.993)]
)
@pytest.mark.parametrize("draw", ["exponential", "poisson"])
def test_cvar_is_rockafellar_and_uryasevs_minimum(n, level, draw):
    losses = getattr(np.random.default_rng(n), draw)(1.0, n).astype(float)
    least = min(t + np.maximum(losses - t, 0).mean() / (1 - level) for t in losses)
    assert CVaR(level).estimate(losses) == pytest.approx(least)


def test_one_infinite_loss_makes_the_cvar_infinite():
    for failed in (1, 50):
        losses = np.r_[np.arange(100.0), np.full(failed, np.inf)]
        assert (CVaR(LEVEL).estimate(losses), *CVaR(LEVEL).interval(losses)) == (np.inf,) * 3


def test_the_equivalent_level_is_exact_for_an_exponential_tail():
    for kind, truth in EXPONENTIAL.items():
        assert -np.log1p(-kind(LEVEL).equivalent_level) == pytest.approx(truth)


def test_weights_give_smooth_estimates():
    ordered = np.sort(np.random.default_rng(0).exponential(size=2000))
    assert Quantile(LEVEL).weights(2000) @ ordered == pytest.approx(hdquantiles(ordered, LEVEL)[0])
    assert CVaR(LEVEL).weights(2000, 1e4) @ ordered == pytest.approx(
        CVaR(LEVEL).estimate(ordered), rel=1e-5
    )
    for kind in EXPONENTIAL:
        for n in (1, 3, 10**6):
            sharp, smooth = kind(0.99).weights(n), kind(0.99).weights(n, 0.1)
            assert (sharp.sum(), smooth.sum()) == pytest.approx((1, 1)) and min(
                sharp.min(), smooth.min()
            ) >= 0
        assert np.count_nonzero(smooth) > np.count_nonzero(sharp)


def test_sections_give_the_noise_of_the_cvar():
    design, points, n = Design(1), 300, 2000
    design.extend(np.zeros((points, 1)))
    for point, losses in enumerate(np.random.default_rng(0).exponential(size=(points, n))):
        design.record(point, losses)
    y, noise = design.estimates((0.5, LEVEL), 5, CVaR.tally)
    assert y.mean(axis=0) == pytest.approx(1 + np.log([2, 10]), rel=0.01)
    assert noise[:, 1, 1].mean() == pytest.approx((1 + LEVEL) / (1 - LEVEL) / n, rel=0.15)


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng, n: rng.exponential(size=n), EXPONENTIAL[CVaR]),
        (lambda rng, n: 1.0 * (rng.random(n) < 0.08), 0.8),
    ],
)
def test_the_cvars_interval_covers_also_at_an_atom(draw, truth):
    rng = np.random.default_rng(0)
    low, high = np.transpose([CVaR(LEVEL).interval(draw(rng, 200)) for _ in range(400)])
    assert np.mean((low <= truth) & (truth <= high)) > 0.93
    assert np.median(high - low) < 1.5 * truth
    assert CVaR(LEVEL).interval(draw(rng, 39))[1] == np.inf


def test_the_shape_of_a_tail():
    rng = np.random.default_rng(0)
    assert tail_shape(rng.exponential(size=10**5), 10**4) == pytest.approx(0, abs=0.05)
    assert tail_shape(rng.pareto(2.5, 10**5), 10**4) == pytest.approx(0.4, abs=0.05)
    assert np.isnan(tail_shape(np.ones(100), 30)) and np.isnan(tail_shape(np.empty(0), 0))


@pytest.mark.parametrize("kind", EXPONENTIAL)
def test_a_difference_covers_and_gains_from_pairs(kind):
    rng, widths = np.random.default_rng(0), {}
    for paired in (False, True):
        found = []
        for own, other in rng.exponential(size=(80, 2, 150)):
            found.append(difference(kind(LEVEL), 1.2 * (own if paired else other), own))
        assert np.mean([d.low <= 0.2 * EXPONENTIAL[kind] <= d.high for d in found]) > 0.9
        widths[paired] = np.median([d.high - d.low for d in found])
    assert widths[True] < widths[False] / 4


@pytest.mark.parametrize("kind", EXPONENTIAL)
def test_a_difference_with_missing_and_infinite_losses(kind):
    losses, failed = np.random.default_rng(0).exponential(size=400), np.full(400, np.inf)
    gaps = np.where(np.arange(400) % 50, losses + 1, np.nan)
    assert 0 < difference(kind(LEVEL), gaps, losses).low < 1
    assert difference(kind(LEVEL), failed, losses) == (np.inf,) * 3
    assert difference(kind(LEVEL), losses, failed) == (-np.inf,) * 3
    for first, second in ((failed, failed), (losses[:0], losses), (losses[:5], losses[5:10])):
        assert difference(kind(LEVEL), first, second)[1:] == (-np.inf, np.inf)
