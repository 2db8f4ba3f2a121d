"""What users bring to the library, for every method."""

import re

import numpy as np
import pandas as pd
import pytest

import etsso

BOX = [(-1, 1)]


def bowl(x, n, rng):
    return 10 * np.sum((x - 0.3) ** 2) + 0.3 * rng.standard_normal(n)


def solve(method, simulate=bowl, bounds=BOX, quantile=0.9, budget=1000, **options):
    return etsso.minimize(simulate, bounds, quantile, budget, method, **options)


def never(x, n, rng):
    pytest.fail("simulated")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda n: np.full(n, np.nan), "non-finite.*nan"),
        (lambda n: np.full(n, -np.inf), "non-finite.*-inf"),
        (lambda n: np.zeros(n + 1), "values.*instead of"),
        (lambda n: None, "NoneType"),
        (lambda n: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failing_simulator_is_named_and_can_be_resumed(method, fault, cause):
    seen = []

    def flaky(x, n, rng):
        seen.append(x)
        return fault(n) if len(seen) == 9 else bowl(x, n, rng)

    with pytest.raises(etsso.SimulationError, match=cause) as failure:
        solve(method, flaky, budget=500)
    assert str(seen[-1].tolist()) in str(failure.value)
    assert failure.value.optimizer.replications > 0
    assert etsso.run(failure.value.optimizer, bowl) == solve(method, budget=500)


@pytest.mark.parametrize(
    "form", [list, pd.Series, np.float32, lambda v: v.astype(int), lambda v: v[:, None]]
)
def test_any_container_of_numbers(method, form):
    def whole(x, n, rng):
        return np.round(100 * bowl(x, n, rng))

    assert solve(method, lambda *a: form(whole(*a)), budget=400) == solve(method, whole, budget=400)


@pytest.mark.filterwarnings("error")
class TestDegenerateLosses:
    @pytest.mark.parametrize("value", [0.0, 0.1, -7e9])
    def test_constant(self, method, value):
        result = solve(method, lambda x, n, rng: np.full(n, value))
        assert (result.fun, *result.interval) == (value,) * 3

    def test_no_noise(self, method):
        result = solve(method, lambda x, n, rng: np.full(n, (x[0] - 0.3) ** 2))
        assert result.fun == (result.x[0] - 0.3) ** 2 < 1e-3

    def test_plateau_over_the_initial_design(self, method):
        start = np.array(
            [
                request.x[0]
                for request in etsso.Optimizer(BOX, 0.9, 2000, method, initial_points=3).ask()
            ]
        )
        result = solve(
            method,
            lambda x, n, rng: np.full(n, 1.0 * (abs(x - start).min() < 0.1)),
            budget=2000,
            initial_points=3,
        )
        assert result.fun == 0

    def test_counts(self, method):
        result = solve(
            method, lambda x, n, rng: rng.poisson(0.05 + 8 * (x[0] - 0.3) ** 2, n), budget=2000
        )
        assert abs(result.x[0] - 0.3) < 0.25
        assert result.fun <= 1


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_scaled_losses_in_a_lopsided_box(method, scale, shift):
    low, high = np.array([0, 1e-6]), np.array([2e6, 1e-5])
    result = solve(
        method,
        lambda x, n, rng: shift + scale * bowl((x - low) / (high - low), n, rng),
        np.c_[low, high],
        budget=2000,
    )
    assert np.sum(((result.x - low) / (high - low) - 0.3) ** 2) < 0.02


def test_fixed_coordinates(method):
    result = solve(method, bounds=[(0.3, 0.3), (-1, 1)])
    assert set(result.design["x1"]) == {0.3}
    assert abs(result.x[1] - 0.3) < 0.15
    lone = solve(method, bounds=[(0.3, 0.3)])
    assert lone.interval[0] < 0.3 * 1.2816 < lone.interval[1]
    assert (len(lone.design), len(lone.history)) == (1, 0)


def test_optimum_on_the_boundary(method):
    result = solve(
        method, lambda x, n, rng: -50 * x[0] + 0.1 * rng.standard_normal(n), [(-0.1, 0.2 + 1e-17)]
    )
    assert 0.19 < result.x[0] <= result.points.max() <= 0.2


def test_one_initial_point(method):
    assert abs(solve(method, initial_points=1).x[0] - 0.3) < 0.15


@pytest.mark.parametrize(("quantile", "budget"), [(0.1, 2000), (0.5, 1000), (0.999, 4e4)])
def test_defaults_suit_the_quantile(method, quantile, budget):
    result = solve(method, quantile=quantile, budget=budget)
    assert abs(result.x[0] - 0.3) < 0.15
    assert not result.doubts


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"bounds": [(1, 0)]}, "bounds.0.*low <= high"),
        ({"bounds": [(0, np.inf)]}, "bounds.0.1.*finite"),
        ({"bounds": []}, "bounds.*at least 1"),
        ({"bounds": (0, 1)}, "bounds.0"),
        ({"quantile": 99}, "write 0.99"),
        ({"quantile": 1.0}, "between 0 and 1"),
        ({"levels": [0.8, 0.6]}, "sorted"),
        ({"levels": [0.6, 0.95]}, "above the target"),
        ({"inital_points": 3}, "Did you mean 'initial_points'"),
        ({"budget": 100.5}, "budget"),
        ({"bounds": [(0, 1)] * 51}, "limit of 50"),
        ({"initial_points": 501}, "limit of 500"),
        ({"budget": 1e12}, "limit of 100000000"),
    ],
)
def test_bad_settings_are_refused_before_simulating(method, wrong, message):
    with pytest.raises(ValueError, match=message):
        solve(method, never, **wrong)


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
@pytest.mark.parametrize("options", [{}, {"r0": 30, "initial_points": 4}])
def test_too_small_a_budget_names_the_least(method, options):
    with pytest.raises(ValueError, match="least workable") as error:
        solve(method, never, budget=3, **options)
    least = int(re.findall(r"\d+", str(error.value))[-1])
    assert solve(method, budget=least, **options).replications <= least
    with pytest.raises(ValueError, match="least workable"):
        solve(method, never, budget=least - 1, **options)


def test_maximising(method):
    result = etsso.maximize(lambda *a: 5 - bowl(*a), BOX, 0.1, 1000, method, levels=[0.1, 0.4])
    mirror = solve(method, lambda *a: -(5 - bowl(*a)), levels=[0.6, 0.9])
    assert (result.x, -result.fun, -result.interval[1]) == (
        mirror.x,
        mirror.fun,
        mirror.interval[0],
    )


def test_doubtful_answers_warn():
    with pytest.warns(etsso.EstimateWarning, match="too few tail samples"):
        solve("q", quantile=0.999)
    with pytest.warns(etsso.EstimateWarning, match="never reached the target level"):
        solve(
            "qml",
            lambda x, n, rng: rng.lognormal(0, 3, n),
            r0=200,
            budget=2000,
            tolerance_rule="fixed",
        )


def test_interval_allows_for_selection(method):
    """On a flat problem the search picks the luckiest point."""
    results = [
        solve(method, lambda x, n, rng: rng.random(n), quantile=0.6, budget=150, seed=s)
        for s in range(40)
    ]
    assert (
        np.mean([low <= 0.6 <= high for low, high in (result.interval for result in results)])
        >= 0.9
    )


def test_callback_progress_printing_and_plots(method, capsys):
    result = solve(method, callback=lambda so_far: so_far.replications > 500, progress=True)
    assert 500 < result.replications < 1000
    assert "stopped before the budget" in str(result)
    assert "/1000" in capsys.readouterr().err
    assert (
        etsso.plot_convergence(result).lines[0].get_xdata().tolist()
        == result.history["replications"].tolist()
    )
    x, mean = etsso.plot_model(result).lines[0].get_data()
    assert abs(x[mean.argmin()] - 0.3) < 0.2
    assert mean.min() == pytest.approx(0.3 * 1.2816, abs=0.2)
