"""Whole runs under risk="cvar"."""

import numpy as np
import pytest

import etsso
from etsso.problems.breakdown import Breakdown

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
PROBLEM = Breakdown(0.95)


def bowl(x, n, rng):
    return 5 * (x[0] - 0.3) ** 2 + rng.exponential(size=n)


def solve(simulate, method, budget=1500, **options):
    return etsso.minimize(simulate, [(0, 1)], 0.9, budget, method, risk="cvar", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "limit"),
    [("qml", 0.1), ("qml+", 0.02)],
)
def test_the_cvars_minimiser_is_found_and_not_the_quantiles(method, limit):
    least = PROBLEM.true_cvar(PROBLEM.cvar_minimiser)
    assert PROBLEM.true_cvar(PROBLEM.minimiser) > 1.2 * least
    runs = [
        etsso.minimize(PROBLEM.simulate, PROBLEM.bounds, 0.95, 30_000, method, s, risk="cvar")
        for s in range(3)
    ]
    assert np.median([PROBLEM.true_cvar(run.x) for run in runs]) < (1 + limit) * least


def test_the_result_is_of_the_cvar_and_maximize_mirrors_it(method):
    result = solve(bowl, method, confirmation=0.5, levels=[0.6], x0=[1])
    assert result.fun == pytest.approx(5 * (result.x[0] - 0.3) ** 2 + 1 + np.log(10), abs=0.6)
    assert result.interval[0] < result.fun < result.interval[1]
    assert "Minimum of the 0.9 CVaR" in repr(result)
    options = {"risk": "CVaR", "confirmation": 0.5, "levels": [0.4], "x0": [1]}
    gain = etsso.maximize(
        lambda *arguments: -bowl(*arguments), [(0, 1)], 0.1, 1500, method, **options
    )
    assert (-gain.fun, -gain.interval[1], gain.improvement) == (
        result.fun,
        result.interval[0],
        result.improvement,
    )
    assert gain.design["estimate"].equals(-result.design["estimate"])


def test_a_failure_that_counts_as_the_worst_makes_it_infinite(method):
    def failing(x, n, rng):
        return np.where(rng.random(n) < 0.05, np.nan, bowl(x, n, rng))

    result = solve(
        failing, method, 800, on_failure="worst", confirmation=0.3, log_scale=method == "qml"
    )
    assert result.fun == np.inf and "makes the CVaR infinite" in " ".join(result.doubts)


def test_a_heavy_tail_is_warned_of():
    def doubts(draw):
        return " ".join(
            etsso.minimize(lambda x, n, rng: draw(rng, n), [(1, 1)], 0.9, 2000, risk="cvar").doubts
        )

    assert "too heavy" in doubts(lambda rng, n: rng.pareto(1.0, n))
    assert not doubts(lambda rng, n: rng.exponential(size=n))


def test_the_model_recommends_unless_the_user_says_otherwise():
    given = [{}, {"risk": "cvar"}, {"risk": "cvar", "recommend": "estimate"}]
    chosen = [
        etsso.Optimizer([(0, 1)], 0.9, 1000, "qml", **options).settings.recommend
        for options in given
    ]
    assert chosen == ["estimate", "model", "estimate"]


@pytest.mark.parametrize(
    "options", [{"risk": "mean"}, {"risk": True}, {"risk": None}, {"cvar": True}]
)
def test_bad_values_are_refused(options):
    with pytest.raises(etsso.SettingsError, match="risk"):
        etsso.Optimizer([(0, 1)], 0.9, 1000, **options)
