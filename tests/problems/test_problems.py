import numpy as np
import pytest

from etsso.problems.paper import NOISES, problem


@pytest.mark.parametrize(
    ("test", "level", "where", "value"),
    [
        (problem("experiment1"), 0.95, [0.2587], -3.364),
        (problem("experiment1"), 0.6, [0.7457], -5.236),
        (problem("experiment2"), 0.95, [0.7604], -0.385),
        (problem("experiment2", spread="sd"), 0.95, [0.7648], 10.903),
        (problem("ackley"), 0.99, [0.9713] * 5, 44.93229),
        (problem("rastrigin"), 0.99, [0.005, 0.005, 0.995, 0.995, 0.995], 46.29776),
        (problem("levy"), 0.99, [-0.0112, -0.0112, -0.0112, 0.1259, 0.3885], 42.17454),
    ],
)
def test_true_optima(test, level, where, value):
    x, found = test.optimum(level)
    np.testing.assert_allclose(np.sort(x), where, atol=1e-4)
    assert found == pytest.approx(value, abs=5e-4 if len(x) == 1 else 1e-5)


@pytest.mark.parametrize("noise", NOISES)
def test_true_quantiles_match_simulation(noise):
    test, x = problem("levy", noise=noise), np.full(5, 2.0)
    below = test.simulate(x, 200_000, np.random.default_rng(0)) <= test.quantile(x, 0.95)
    assert below.mean() == pytest.approx(0.95, abs=0.002)
