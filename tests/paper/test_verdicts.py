"""Each rule of docs/replication.md, on both sides of its border."""

import numpy as np
import pytest
from handmade import NAN, around, first
from pytest import approx

from etsso.paper.show import verdicts
from etsso.paper.show.verdicts import FAILS, HOLDS, OPEN
from etsso.study.metrics import Estimate


def test_the_words():
    assert (HOLDS, FAILS, OPEN) == ("replicates", "does not replicate", "inconclusive")


@pytest.mark.parametrize(
    ("paper", "paper_runs", "hits", "runs", "verdict"),
    [
        (100, 40, 35, 40, HOLDS),  # p = 2 C(40, 5) / C(80, 5) = 0.055
        (100, 40, 34, 40, FAILS),  # p = 2 C(40, 6) / C(80, 6) = 0.026
        (0, 40, 5, 40, HOLDS),
        (0, 40, 6, 40, FAILS),  # doing better than the paper is no replication either
        (100, 18, 0, 1, OPEN),  # p = 1/19, but one run confirms nothing
        (100, 20, 0, 1, FAILS),  # p = 1/21
        (100, 100, 0, 1, FAILS),
        (100, 100, 95, 100, HOLDS),  # p = 0.059
        (100, 100, 94, 100, FAILS),  # p = 0.029; against 99 of 100 it would be 0.12
        (97.5, 40, 9, 9, OPEN),
        (97.5, 40, 10, 10, HOLDS),
    ],
)
def test_a_share(paper, paper_runs, hits, runs, verdict):
    assert verdicts.same_share(paper, paper_runs, first(hits, runs)).verdict == verdict


def test_a_share_comes_with_its_interval():
    assert verdicts.same_share(91, 100, first(1, 4))[:4] == approx((91, 25, 4.56, 69.94), abs=0.01)


# s / mean = 0.31623. The log ratio has the error 0.31623 √(1/10 + 1/40) = 0.11180, which t_9 =
# 2.2622 makes 0.25292. The paper's mean may thus lie from 77.65 to 128.78.
@pytest.mark.parametrize(
    ("paper", "verdict"), [(77.6, FAILS), (77.7, HOLDS), (128.7, HOLDS), (128.9, FAILS)]
)
def test_a_mean(paper, verdict):
    found = verdicts.same_mean(paper, 40, [*around(100, 30), NAN])
    assert found == approx((paper, 100, 77.38, 122.62, verdict), abs=0.01)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([*around(100, 30)[:9], NAN], OPEN),
        ([10, 10.1], FAILS),
        ([10] + [NAN] * 39, OPEN),  # one value has no spread
        ([NAN] * 9, OPEN),
        ([NAN] * 10, FAILS),  # no run gave what the paper's runs gave
    ],
)
def test_a_mean_of_few_values(values, verdict):
    assert verdicts.same_mean(100, 40, values).verdict == verdict


def test_the_interval_of_a_cost_ends_at_zero():
    assert verdicts.same_mean(2, 40, [1, 3])[:4] == approx((2, 2, 0, 14.706), abs=1e-3)


@pytest.mark.parametrize(
    ("difference", "verdict"),
    [
        (Estimate(2, 0.01, 4), HOLDS),
        (Estimate(2, 0, 4), OPEN),
        (Estimate(-2, -4, 0), OPEN),
        (Estimate(-2, -4, -0.01), FAILS),
        (Estimate(2), OPEN),
    ],
)
def test_a_lead(difference, verdict):
    assert verdicts.positive(difference) == approx((NAN, *difference, verdict), nan_ok=True)


def test_an_unclear_lead_fails_if_it_is_clearly_short_of_the_papers():
    # Our margin is 3 and the paper's is 4, so together they allow 5 above our 1.
    ours = Estimate(1, -7, 4)
    assert verdicts.positive(ours, 5.9, 4 / 1.96).verdict == OPEN
    assert verdicts.positive(ours, 6.1, 4 / 1.96) == (6.1, 1, -7, 4, FAILS)
    assert verdicts.positive(ours, 4).verdict == OPEN
    assert verdicts.positive(ours, 4.1).verdict == FAILS
    assert verdicts.positive(Estimate(2, 1, 3), 21, 1).verdict == HOLDS  # the claim is a direction


def test_the_error_of_the_papers_lead():
    # (91 × 9 + 70 × 30) / 100 = 29.19
    assert verdicts.share_difference_error(91, 70, 100) == approx(29.19**0.5)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (10, 20, HOLDS),
        (9.9, 15, OPEN),
        (15, 20.1, OPEN),
        (5, 10, OPEN),
        (20, 25, OPEN),
        (5, 25, OPEN),
        (5, 9.9, FAILS),
        (20.1, 25, FAILS),
        (NAN, NAN, OPEN),
    ],
)
def test_an_approximate_size(low, high, verdict):
    found = verdicts.within(14, Estimate(15, low, high), 10, 20)
    assert found == approx((14, 15, low, high, verdict), nan_ok=True)


# Among the squares of 0 to 99, the 2.5% point lies between those of 2 and 3, and the 97.5% point
# between those of 96 and 97. The range takes the outer ones. The median is (49² + 50²) / 2.
@pytest.mark.parametrize(
    ("paper", "verdict"), [(3.9, FAILS), (4, HOLDS), (97**2, HOLDS), (97**2 + 1, FAILS)]
)
def test_a_single_run(paper, verdict):
    assert verdicts.typical(paper, np.arange(100) ** 2) == (paper, 2450.5, 4, 97**2, verdict)


def test_a_single_run_needs_ten_of_ours():
    assert verdicts.typical(5, range(9)).verdict == OPEN
    assert verdicts.typical(50, range(9)).verdict == OPEN
    assert verdicts.typical(5, range(10)).verdict == HOLDS


@pytest.mark.parametrize(
    ("ours", "verdict"), [(0.49, FAILS), (0.5, HOLDS), (1.5, HOLDS), (1.51, FAILS)]
)
def test_a_computed_value(ours, verdict):
    assert verdicts.exact(1, ours, 0.5) == (1, ours, ours, ours, verdict)
