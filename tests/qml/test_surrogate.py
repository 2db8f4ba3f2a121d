"""What the model of a run is given, and when it is fitted."""

import numpy as np
import pytest

from etsso import CoKriging
from etsso.core.design import Design
from etsso.qml.settings import QmlSettings
from etsso.qml.surrogate import Surrogate, levels_given, on_log_scale

Y = np.array([[1.0, 2, 4], [2, 4, 7], [0, 3, 5], [3, 4, 9]])
NOISE = np.array([0.1, 0.4, 0.3, 0.2])[:, None, None] * (np.diag([1.0, 2, 3]) + 0.5)
DEPTH = np.array([3, 0, 1, 1])


@pytest.fixture
def fits(monkeypatch):
    """The arguments of each fit. The nth fit finds θ = n / 10, σ² = 1, 2, … and ρ = 1.5."""
    calls = []

    def fit(x, y, noise, rng, **options):
        calls.append({"y": y, "noise": noise} | options)
        m = y.shape[1]
        theta = np.full((m, 1), len(calls) / 10)
        sigma2 = np.arange(1, m + 1)
        return CoKriging(x, y, noise, theta, sigma2, [1.5] * (m - 1), options["depth"])

    monkeypatch.setattr(CoKriging, "fit", fit)
    return calls


def surrogate(**changes):
    design = Design(1)
    design.extend(np.array([[0.1], [0.4], [0.6], [0.9]]))
    design.record(0, np.zeros(100))
    settings = QmlSettings(bounds=[(3, 7)], quantile=0.9, budget=1000, seed=0, **changes)
    return Surrogate(settings, design, {})


def model(surrogate, modelled, y=Y):
    return surrogate.model(y, NOISE, modelled, DEPTH, np.random.default_rng(0))


def test_the_fit_gets_the_modelled_levels_and_the_users_settings(fits):
    given = {"penalty": 7, "theta_bounds": (1, 2), "sigma2_bounds": (3, 4), "rho_bounds": (5, 6)}
    model(surrogate(level_points="all", fit="local", fit_iterations=9, **given), [0, 2])
    (call,) = fits
    assert call["y"].tolist() == [[1, 4], [2, 7], [0, 5], [3, 9]]
    np.testing.assert_allclose(call["noise"][0], [[0.15, 0.05], [0.05, 0.35]])
    expected = given | {"local": True, "iterations": 9, "depth": None, "bounds": [(0, 1)]}
    assert {key: call[key] for key in expected} == expected


def test_the_hyperparameters_stand_until_the_replications_have_grown_by_half(fits):
    run = surrogate(level_points="all")
    first = model(run, [0, 2])
    run.design.record(1, np.zeros(49))
    kept = model(run, [0, 2], Y + 10)
    assert [np.ravel(part).tolist() for part in kept.parameters] == [[0.1, 0.1], [1, 2], [1.5]]
    np.testing.assert_allclose(kept.fitted, first.fitted + 10)  # but the data are new

    run.design.record(1, np.zeros(1))
    assert model(run, [0, 2]).theta[0, 0] == 0.2
    assert [(call["starts"], call["local"]) for call in fits] == [(2, False), (1, False)]
    assert (fits[0]["warm"], fits[1]["warm"].sigma2.tolist()) == (None, [1, 2])


def test_a_new_pair_of_levels_is_fitted_at_once_and_the_oldest_fit_sets_the_next(fits):
    run = surrogate()
    model(run, [0, 2])
    model(run, [0])
    assert len(fits) == 1
    run.design.record(1, np.zeros(40))
    model(run, [0, 1])
    model(run, [2])
    assert [call["warm"] for call in fits] == [None] * 3
    run.design.record(1, np.zeros(10))
    model(run, [0, 1])
    assert len(fits) == 3
    model(run, [0, 2])  # the level 0 was fitted at 140, but this pair at 100
    assert len(fits) == 4


def test_an_upper_level_takes_its_accurate_points_and_at_least_three(fits):
    # The first point is accurate at the top. The two least noisy of the others fill up.
    assert levels_given(NOISE, [0, 1, 2], DEPTH).tolist() == [3, 1, 3, 3]
    assert levels_given(NOISE, [0, 1, 2], np.array([1, 2, 2, 2])).tolist() == [1, 3, 3, 3]
    assert levels_given(NOISE, [0, 1, 2], np.array([3, 3, 2, 3])).tolist() == [3, 3, 2, 3]
    run = surrogate()
    fitted = model(run, [0, 2]).fitted
    assert fits[0]["depth"].tolist() == [2, 1, 2, 2]
    np.testing.assert_allclose(model(run, [0, 2]).fitted, fitted)


def test_logarithms_and_their_noise_by_the_delta_method(fits):
    # asinh(3/4) = log 2 and asinh(4/3) = log 3, with the slopes 4/5 and 3/5.
    y, noise = on_log_scale(np.array([[0.75, -4 / 3]]), np.array([[[25.0, 25], [25, 100]]]))
    np.testing.assert_allclose(y, [[np.log(2), -np.log(3)]])
    np.testing.assert_allclose(noise, [[[16, 12], [12, 36]]])

    run = surrogate(log_scale=True)
    assert run.in_loss_units(np.log(2), 16) == pytest.approx((0.75, 25))
    assert run.in_loss_units(-np.log(3), 36) == pytest.approx((-4 / 3, 100))
    assert surrogate().in_loss_units(2, 16) == (2, 16)
    model(run, [1])
    np.testing.assert_allclose(np.sinh(fits[0]["y"][:, 0]), Y[:, 1])
