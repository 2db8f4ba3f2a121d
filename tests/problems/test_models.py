"""The models that are built on SimPy and on skfolio's prices."""

import numpy as np
import pytest

from etsso.problems.models import Portfolio, Tandem


def test_at_very_fast_stations_a_job_stays_for_its_two_services():
    pytest.importorskip("simpy")
    speeds = np.array([100.0, 200.0])
    stays = Tandem(0.9).simulate(speeds, 100, np.random.default_rng(0)) - (0.3 * 100 + 0.6 * 200)
    assert stays.mean() == pytest.approx(1 / 100 + 1 / 200, rel=0.08)


def test_the_portfolio_has_its_stated_quantile_whatever_the_sum_of_its_weights():
    pytest.importorskip("skfolio")
    portfolio = Portfolio(0.95)
    x = np.linspace(0.1, 0.5, 6)
    losses = portfolio.simulate(x, 100_000, np.random.default_rng(0))
    assert np.mean(losses <= portfolio.true_quantile(2 * x)) == pytest.approx(0.95, abs=0.003)
