"""The manual's limits and figures, and models that hide inside wrappers."""

import tracemalloc
from functools import partial, wraps

import numpy as np
import pytest

import etsso
from etsso import simopt
from etsso.core.domain.constraints import Constraint

POINTS = np.linspace(0, 1, 500)[:, None]


def test_given_and_initial_points_count_together(method):
    def start(given, **options):
        return etsso.Optimizer([(0, 1)], 0.9, 10**5, method, x0=given, **options)

    with pytest.raises(etsso.SettingsError, match="501 points are above the limit of 500"):
        start(np.linspace(0, 1, 501))
    if method == "qml+":  # it models no more than a few points at a time
        assert len(start(POINTS, initial_points=500, common_random_numbers=False).ask()) == 1000
    else:
        assert len(start(POINTS[:300], initial_points=200).ask()) == 500
        with pytest.raises(
            etsso.SettingsError, match="500 points and 500 initial ones are above the limit"
        ):
            start(POINTS, initial_points=500)


def test_points_times_levels_are_checked_before_simulating():
    levels = np.linspace(0.3, 0.85, 12)  # the target is a thirteenth
    assert etsso.Optimizer([(0, 1)], 0.9, 10**6, "qml", levels=levels, r0=100, max_points=461).ask()
    with pytest.raises(etsso.SettingsError, match="6000 points times levels"):
        etsso.Optimizer([(0, 1)], 0.9, 10**6, "qml", levels=levels, r0=100, max_points=462)


@pytest.mark.parametrize(("budget", "max_request"), [(500_000, None), (10_000, 5)])
def test_memory_stays_within_the_manuals_figures(method, budget, max_request):
    def solve(budget):
        options = {
            "max_request": max_request,
            "max_points": 12,
            "r0": budget // 50,
        }
        return etsso.minimize(
            lambda x, n, rng: x[0] + rng.random(n), [(0, 1)], 0.9, budget, method, **options
        )

    solve(500)  # loads what is loaded on first use
    tracemalloc.start()
    try:
        solve(budget)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50 * budget + 600 * budget / (max_request or budget)


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
def test_a_wrapped_model_keeps_its_constraints_and_whole_numbers(method, monkeypatch):
    monkeypatch.setattr(simopt.Problem, "simulate", lambda self, x, n, rng: rng.random(n) - x.sum())
    model = simopt.Problem("TOY", ((0, 9),) * 2, False, {}, (True,), (Constraint(A=[1, 1], ub=5),))
    for wrapped in (
        partial(model.simulate),
        partial(simopt.Problem.simulate, model),
        partial(wraps(model.simulate)(lambda *arguments: model.simulate(*arguments))),
    ):
        points = etsso.minimize(wrapped, model.bounds, 0.9, 80, method).points
        assert (points == points.round()).all() and points.sum(axis=1).max() <= 5


def test_a_hidden_model_warns_of_an_infeasible_point(monkeypatch):
    monkeypatch.setattr(simopt, "_build", lambda *_: 1 / 0)
    model = simopt.Problem("TOY", ((0, 9),) * 2, False, {}, (True,), (Constraint(A=[1, 1], ub=5),))
    with pytest.warns(UserWarning, match=r"\*\*model.space"), pytest.raises(ZeroDivisionError):
        model.simulate([3, 3], 1, np.random.default_rng(0))
