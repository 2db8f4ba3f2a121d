"""CVaR, logarithmic axes and the improvement in a study."""

import numpy as np
import pytest

from etsso.core.estimation.risk import CVaR
from etsso.paper.show import captions
from etsso.problems.breakdown import Breakdown
from etsso.problems.paper import NOISES, problem
from etsso.study.plan import case_for
from etsso.study.settings import Experiment
from etsso.study.simulate import one_run
from etsso.study.subject import Subject

MINE = """
import numpy as np
def simulate(x, n, rng):
    return np.log10(x[0] / 1e-5) ** 2 + 0.1 * rng.exponential(size=n)
def quantile(x, level):
    return np.log10(x[0] / 1e-5) ** 2 - 0.1 * np.log1p(-level)
def unaware(simulate, bounds, quantile, budget, rng):
    yield [quantile]
def aware(simulate, bounds, quantile, budget, rng, risk):
    yield [quantile if risk == "cvar" else 1]
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    own = {
        "simulator": f"{tmp_path}/mine.py:simulate",
        "true_quantile": f"{tmp_path}/mine.py:quantile",
    }
    return Experiment(
        **own, bounds=[1e-7, 1], quantile=0.9, budget=1000, risk="cvar", log_axes=True, x0=[0.1]
    )


@pytest.mark.parametrize("noise", NOISES)
def test_closed_forms_match_simulation(noise):
    test, x = problem("experiment1", noise=noise), np.array([0.1])
    losses = test.simulate(x, 400_000, np.random.default_rng(0))
    assert CVaR(0.9).estimate(losses) - test.location(x) == pytest.approx(
        test.cvar(x, 0.9) - test.location(x), rel=0.03
    )


def test_the_breakdowns_closed_forms_match_simulation():
    test, x = Breakdown(0.9), np.linspace(0, 1, 11)[:, None]
    losses = test.simulate(x[4], 400_000, np.random.default_rng(0))
    assert CVaR(0.9).estimate(losses) == pytest.approx(test.true_cvar(x[4]), rel=0.02)
    assert np.quantile(losses, 0.9) == pytest.approx(test.true_quantile(x[4]), rel=0.002)
    assert min(x, key=test.true_cvar) == pytest.approx(test.cvar_minimiser)
    assert min(x, key=test.true_quantile) == pytest.approx(test.minimiser)


def test_a_true_quantile_gives_the_cvar_of_either_tail(mine):
    x, lower = np.array([[1e-5]]), {"maximize": True, "quantile": 0.1}
    for changes, truth in (({}, 0.1 + 0.1 * np.log(10)), (lower, 0.1 + 0.9 * np.log(0.9))):
        assert Subject.of(mine.altered(changes)).score(x) == pytest.approx([truth])
        sampled = mine.altered(changes | {"true_quantile": None, "score_replications": 10**5})
        assert Subject.of(sampled).score(x) == pytest.approx([truth], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("entry", ["qml", "qml+", "random"])
def test_ours_and_a_peer_search_the_decades(mine, entry):
    tables = one_run(case_for(mine, entry), entry, 0, 1)
    run, x = tables["runs"].iloc[0], tables["history"]["x1"].iloc[-1]
    assert abs(np.log10(x / 1e-5)) < 0.5
    assert run.fresh == pytest.approx(Subject.of(mine).score(np.array([[x]]))[0], abs=0.08)
    assert entry == "random" or run.improvement_low > 15


def test_a_peer_minimises_the_cvar():
    breakdown = {
        "family": "applied",
        "parameters": {"name": "breakdown"},
        "quantile": 0.9,
        "budget": 400_000,
    }
    for risk, minimiser in (("quantile", 0.2), ("cvar", 0.6)):
        case = Experiment(**breakdown, risk=risk, r0=5000)
        assert Subject.of(case).true_optimum().x == pytest.approx([minimiser])
        assert one_run(case, "fixed nm", 0, 1)["history"]["x1"].iloc[-1] == pytest.approx(
            minimiser, abs=0.1
        )


def test_a_users_method_is_told_the_risk_or_gets_the_level_that_stands_in(mine, tmp_path):
    for name, level in (("aware", 0.9), ("unaware", 1 - 0.1 / np.e)):
        assert one_run(mine, f"{tmp_path}/mine.py:{name}", 0, 1)["history"]["x1"].iloc[
            -1
        ] == pytest.approx(level)


def test_another_risk_is_another_problem_with_its_own_default_and_caption():
    plain = Experiment(
        problem="experiment2", quantile=0.95, budget=600, recommend="estimate", optimum=1
    )
    tail = plain.altered({"risk": "cvar"})
    assert (tail.recommend, tail.optimum) == (
        "model",
        None,
    ) and tail.problem_key != plain.problem_key
    assert "0.95 CVaR" in captions.describe("experiment2", tail)
    trace = one_run(tail, "q", 0, 0)["trace"]
    np.testing.assert_allclose(
        trace["true"], tail.test_problem().cvar(trace[["x"]].to_numpy(), 0.95)
    )
