"""The steps of release 0.1, with which its unfinished runs end."""

import numpy as np
import pytest
from scipy.stats.mstats import hdquantiles

from etsso.released.plus import edge
from etsso.released.plus.verdict import Verdict


def test_the_estimate_is_harrell_and_daviss():
    losses = np.random.default_rng(0).lognormal(size=500)
    assert Verdict([losses], 0.95).estimates()[0] == pytest.approx(hdquantiles(losses, [0.95])[0])


def test_a_small_lead_counts_only_on_a_shared_stream():
    first, second = np.random.default_rng(0).normal(size=(2, 2000))
    second += Verdict([first], 0.9).estimates()[0] - Verdict([second], 0.9).estimates()[0]
    shared, independent = (
        Verdict([first, rival - 0.01], 0.9).handicaps(0)[1] for rival in (first, second)
    )
    assert shared < 0.01 < independent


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
