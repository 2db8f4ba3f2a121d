"""The problems of Section 6, at points where their values can be worked out on paper."""

from math import cos, e, exp, log, pi, sin, sqrt

import numpy as np
import pytest

from etsso.problems.paper import NOISES, ackley, levy, problem, rastrigin

Z_95 = 1.6448536  # quantiles of the standard normal distribution
Z_99 = 2.3263479


@pytest.mark.parametrize(
    ("function", "x", "value"),
    [
        (ackley, [0] * 5, 0),
        # The root mean square is 1 and every cosine is 1, so e cancels.
        (ackley, [1, -1, 1, 1, -1], 20 - 20 * exp(-0.2)),
        # The root mean square is 1/2, and every cosine is -1.
        (ackley, [0.5] * 5, 20 + e - 20 * exp(-0.1) - 1 / e),
        # The mean square is (9 + 16) / 4, whose root is 2.5.
        (ackley, [3, 4, 0, 0], 20 - 20 * exp(-0.5)),
        (rastrigin, [0] * 5, 0),
        (rastrigin, [1, 2, 0, 0, -3], 1 + 4 + 9),
        (rastrigin, [0.5, 0.25], (10 + 0.25 + 10) + (10 + 0.0625 - 0)),
        (levy, [1] * 5, 0),
        # ω = (1.5, 1, 1): sin²(1.5π) = 1, and sin²(1.5π + 1) = cos²(1).
        (levy, [3, 1, 1], 1 + 0.25 * (1 + 10 * cos(1) ** 2)),
        # ω = (1, 3, 1): only the sum is left, and sin²(3π + 1) = sin²(1).
        (levy, [1, 9, 1], 4 * (1 + 10 * sin(1) ** 2)),
        # ω = (1, 1, 1.25): only the last term is left, and sin²(2.5π) = 1.
        (levy, [1, 1, 2], 2 / 16),
    ],
)
def test_the_functions_of_section_6_2(function, x, value):
    assert function(np.array(x, dtype=float)) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "x", "location", "sigma"),
    [
        # σ = 1.6 + 0.01 Σ (x_i - 1)² for Ackley and Rastrigin, and 1.6 + 0.01 Σ x_i² for Levy.
        ("ackley", [0] * 5, 0, 1.65),
        ("ackley", [1] * 5, 20 - 20 * exp(-0.2), 1.6),
        ("rastrigin", [1] * 5, 5, 1.6),
        ("rastrigin", [4, -1, 1, 1, 1], 20, 1.6 + 0.01 * (9 + 4)),
        ("levy", [1] * 5, 0, 1.65),
        ("levy", [1, 1, 1, 1, 5], 1, 1.6 + 0.01 * (4 + 25)),
    ],
)
def test_the_lognormal_noise_has_the_papers_scale_and_centre(name, x, location, sigma):
    loss = problem(name)
    assert loss.bounds == ((-10, 10),) * 5
    assert loss.quantile(x, 0.5) == pytest.approx(location + 1)
    assert loss.quantile(x, 0.99) == pytest.approx(location + exp(sigma * Z_99))
    normals = np.random.default_rng(0).standard_normal(3)
    losses = loss.simulate(np.array(x), 3, np.random.default_rng(0))
    assert losses == pytest.approx(location + np.exp(sigma * normals))


def test_the_three_settings_of_the_noise():
    loss = problem("rastrigin", noise_base=4, noise_growth=1, noise_power=0.5)
    # At the origin, σ = √(4 + 1 · 5) = 3.
    assert loss.quantile([0] * 5, 0.95) == pytest.approx(exp(3 * Z_95))


@pytest.mark.parametrize(
    ("name", "x", "mean", "v"),
    [
        # m(x) = 5 (0.2 (x - 0.02) + 1) cos(13 (x - 0.02)) in both experiments.
        ("experiment1", 0.02, 5, 0.1),
        ("experiment1", 0.02 + pi / 13, -5 - pi / 13, 0.1 + 5 * pi / 13),
        ("experiment1", 0.52, 5.5 * cos(6.5), 2.6),
        # v(x) = 10 (2 + sin(10πx - 0.5)), where 10πx is 0, π and 2.5π.
        ("experiment2", 0, 4.98 * cos(0.26), 20 - 10 * sin(0.5)),
        ("experiment2", 0.1, 5.08 * cos(1.04), 20 + 10 * sin(0.5)),
        ("experiment2", 0.25, 5.23 * cos(2.99), 20 + 10 * cos(0.5)),
    ],
)
def test_v_is_a_variance_unless_it_is_read_as_a_standard_deviation(name, x, mean, v):
    normals = np.random.default_rng(0).standard_normal(3)
    for loss, deviation in [(problem(name), sqrt(v)), (problem(name, spread="sd"), v)]:
        assert loss.bounds == ((0, 1),)
        assert loss.quantile([x], 0.5) == pytest.approx(mean)
        assert loss.quantile([x], 0.95) == pytest.approx(mean + deviation * Z_95)
        losses = loss.simulate(np.array([x]), 3, np.random.default_rng(0))
        assert losses == pytest.approx(mean + deviation * normals)


def test_the_illustration_of_figure_1():
    # At x = π/5, sin(2.5x) = 1, so the variance is at its least, 0.01.
    quantile = problem("illustration").quantile([pi / 5], 0.95)
    assert quantile == pytest.approx(sin(0.3 * pi) + 0.1 * Z_95)
    # At x = 0, the mean is 0 and the variance is 0.01 + 0.25.
    assert problem("illustration").quantile([0], 0.95) == pytest.approx(sqrt(0.26) * Z_95)


@pytest.mark.parametrize(
    ("noise", "level", "quantile", "cvar"),
    [
        ("normal", 0.5, 0, 2 * sqrt(2 / pi)),  # twice the mean of |Z|
        ("lognormal", 0.5, 1, 2 * exp(2) * 0.97724987),  # e^(σ²/2) Φ(σ) / (1/2)
        ("exponential", 0.9, 2 * log(10), 2 * log(10) + 2),  # the excess has no memory
        ("student", 0.5, 0, 2 * 2 * sqrt(3) / pi),  # twice the mean of |t₃|
        ("pareto", 31 / 32, 2 * (4 - 1), 2 * (4 * 2.5 / 1.5 - 1)),  # 32^(1/2.5) = 4
    ],
)
def test_each_noise_at_a_scale_of_two(noise, level, quantile, cvar):
    loss = problem("rastrigin", noise=noise, noise_base=2, noise_growth=0)
    assert loss.quantile([0] * 5, level) == pytest.approx(quantile, abs=1e-9)
    assert loss.cvar([0] * 5, level) == pytest.approx(cvar)


@pytest.mark.parametrize("noise", NOISES)
def test_the_simulator_has_the_closed_form_quantile(noise):
    loss = problem("levy", noise=noise)
    x = np.full(5, 2.0)
    losses = loss.simulate(x, 200_000, np.random.default_rng(0))
    for level in (0.6, 0.95, 0.99):
        error = sqrt(level * (1 - level) / len(losses))
        assert np.mean(losses <= loss.quantile(x, level)) == pytest.approx(level, abs=4 * error)


def test_a_point_that_was_changed_in_place_is_simulated_anew():
    loss = problem("rastrigin", noise="normal", noise_growth=0)
    x = np.zeros(5)
    before = loss.simulate(x, 1, np.random.default_rng(0))
    x[0] = 2
    assert loss.simulate(x, 1, np.random.default_rng(0)) == pytest.approx(before + 4)


@pytest.mark.parametrize(
    ("loss", "level", "where", "value"),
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
def test_true_optima(loss, level, where, value):
    x, found = loss.optimum(level)
    np.testing.assert_allclose(np.sort(x), where, atol=1e-4)
    assert found == pytest.approx(value, abs=5e-4 if len(x) == 1 else 1e-5)
