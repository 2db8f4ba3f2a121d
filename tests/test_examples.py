import numpy as np
import pytest

from examples import external, portfolio, staffing

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def test_the_clinic_gets_whole_staff_and_a_better_day():
    result = staffing.optimise(budget=1500)
    assert (result.points == result.points.round()).all() and result.points.sum(axis=1).max() <= 9
    costs = [
        np.quantile(staffing.simulate(x, 200, np.random.default_rng(0)), 0.9)
        for x in (result.x, [2, 2, 2])
    ]
    assert costs[0] < costs[1]


def test_an_external_program_is_optimised_through_its_crashes_and_resumed(tmp_path, monkeypatch):
    result = external.optimise(tmp_path / "run", budget=1200, workers=2)
    assert 1.5 < result.x[0] < 6 and result.improvement.low > 0 and result.failures
    monkeypatch.setattr(external, "SECONDS", 1e-4)
    assert np.isnan(external.simulate(result.x, 3, np.random.default_rng(0))).all()
    assert external.optimise(tmp_path / "run", budget=1200) == result


@pytest.mark.slow
def test_the_portfolio_nears_that_of_least_variance():
    weights = np.array([portfolio.optimise(seed).x for seed in range(3)])
    least = 1 / np.linalg.inv(portfolio.COVARIANCE).sum()
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-11)
    assert np.median(np.vecdot(weights @ portfolio.COVARIANCE, weights)) < 1.05 * least
