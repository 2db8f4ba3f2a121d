"""The initial model's error, which Table 4 reports, and the slices that the notebooks draw."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from etsso.study.methods import method_of
from etsso.study.settings import Experiment

SMALL = {"quantile": 0.95, "levels": [0.6, 0.95], "r0": 20, "initial_points": 6, "confirmation": 0}


def always_three(x, n, rng):
    return np.full(n, 3.0)


# Experiment 1 has the means -5.1700 and -5.7178 at x = 1/4 and 3/4, and the standard deviations
# 1.1180 and 1.9365. Its 0.6 quantiles (z = 0.25335) are -4.8868 and -5.2272, and its 0.95
# quantiles (z = 1.64485) are -3.3310 and -2.5326. A model of losses that are always 3 predicts 3.
@pytest.mark.parametrize("log_scale", [False, True])
@pytest.mark.parametrize(
    ("method", "expected"),
    [("qml", (7.8868**2 + 8.2272**2) / 2), ("q", (6.3310**2 + 5.5326**2) / 2)],
)
def test_the_initial_error_is_the_mean_square_at_the_first_level(method, expected, log_scale):
    case = Experiment(
        problem="experiment1", budget=160, prediction_points=2, log_scale=log_scale, **SMALL
    )
    tables = method_of(method).solve(case, always_three, 0)
    assert tables["runs"]["initial_mse"][0] == approx(expected, rel=1e-4)


@pytest.fixture
def traced():
    case = Experiment(problem="experiment1", bounds=[(0.2, 0.9)], budget=300, **SMALL)
    return case, method_of("qml").solve(case, case.test_problem().simulate, 1, slice_at=0)


def test_the_initial_error_is_that_of_the_first_model_over_the_whole_box(traced):
    _, tables = traced
    first = tables["trace"].query("iteration == 0")
    assert first["x"].tolist() == approx(np.linspace(0.2, 0.9, 201))
    integral = np.trapezoid((first["mean"] - first["true"]) ** 2, first["x"])
    assert tables["runs"]["initial_mse"][0] == approx(integral / 0.7, rel=1e-2)


def test_each_slice_shows_the_level_and_the_ei_that_choose_the_next_point(traced):
    case, tables = traced
    history = tables["history"].set_index("iteration")
    added = tables["design"].set_index("iteration")["x1"]
    assert tables["trace"]["iteration"].unique().tolist() == history.index[:-1].tolist()
    for k, part in tables["trace"].groupby("iteration"):
        level = history["level"][k + 1]
        assert set(part["level"]) == {level}
        assert part["true"].tolist() == approx(case.test_problem().quantile(part[["x"]], level))
        assert part["x"][part["ei"].idxmax()] == approx(added[k + 1], abs=0.01)


def test_without_noise_a_slice_has_the_ei_of_its_own_mean_and_deviation():
    def wave(x, n, rng):
        return np.full(n, np.cos(13 * x[0]))

    case = Experiment(problem="experiment1", budget=160, **SMALL)
    tables = method_of("q").solve(case, wave, 0, slice_at=0)
    first = tables["trace"].query("iteration == 0")
    gain = tables["history"]["estimate"][0] - first["mean"]
    z = gain / first["sd"]
    assert first["ei"].tolist() == approx(gain * norm.cdf(z) + first["sd"] * norm.pdf(z), abs=1e-3)


def test_a_slice_runs_along_one_coordinate_through_the_answer():
    case = Experiment(problem="levy", bounds=[(-1, 1), (2, 4)], budget=160, **SMALL)
    test = case.test_problem()
    tables = method_of("q").solve(case, test.simulate, 0, slice_at=1)
    first = tables["trace"].query("iteration == 0")
    line = np.c_[np.full(201, tables["history"]["x1"][0]), np.linspace(2, 4, 201)]
    assert first["x"].tolist() == approx(line[:, 1])
    assert first["true"].tolist() == approx(test.quantile(line, 0.95))
    assert np.isnan(tables["runs"]["initial_mse"][0])
