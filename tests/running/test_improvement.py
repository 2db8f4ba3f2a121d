"""Whether the answer beats the first x0."""

import shutil

import numpy as np
import pytest
from conftest import ROOT

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
BOX = [(0.01, 1)]


def bowl(x, n, rng):
    return 5 * (x[0] - 0.3) ** 2 + rng.standard_normal(n)


def unpaired(x, n, rng):
    return bowl(x, n, np.random.default_rng([rng.integers(2**62), int(1e9 * x[0])]))


def solve(simulate, method, budget=1500, **options):
    return etsso.minimize(simulate, BOX, 0.9, budget, method, **{"x0": [1, 0.9]} | options)


@pytest.mark.parametrize("max_request", [None, 7])
def test_paired_streams_give_a_shift_exactly_within_the_budget(method, max_request):
    result = solve(bowl, method, 1000, max_request=max_request, confirmation=0.101)
    assert result.improvement == pytest.approx(
        [5 * 0.7**2 - 5 * (result.x[0] - 0.3) ** 2] * 3, abs=0.2
    )
    assert "the answer is better than the start" in repr(result)
    spent = result.allocations.groupby("point")["replications"].sum()
    assert spent.sum() == result.replications <= 1000 and spent[0] == len(result.losses(0))


def test_streams_that_do_not_pair_give_a_wider_interval(method):
    result = solve(unpaired, method, confirmation=0.3)
    estimate, low, high = result.improvement
    assert 0 < low < estimate - 0.1 and estimate + 0.1 < high < np.inf


def test_the_search_keeps_its_budget_and_the_answer_its_interval(method):
    plain, started = (
        etsso.Optimizer(BOX, 0.9, 10**4, method, x0=x0).settings for x0 in (None, [1])
    )
    assert plain.search_budget == started.search_budget
    assert np.isfinite(solve(bowl, method, 300).interval).all()


def test_a_small_budget_cannot_tell(method):
    result = etsso.minimize(bowl, BOX, 0.99, 400, method, x0=[1])
    assert result.improvement.estimate > 0 and result.improvement.low == -np.inf
    assert "cannot tell" in repr(result)


def test_without_x0_or_fresh_replications():
    assert solve(bowl, "q", 300, x0=None).improvement is None
    for result in (solve(bowl, "q", 300, confirmation=0), solve(bowl, "q", 300, callback=bool)):
        assert result.improvement[1:] == (-np.inf, np.inf) and "cannot tell" in repr(result)


@pytest.mark.parametrize("high", [0, 1])
def test_the_answer_may_be_the_start(method, high):
    result = etsso.minimize(bowl, [(0, high)], 0.9, 600, method, x0=[0], integrality=True)
    assert result.improvement == (0, 0, 0) and "the answer is the start" in repr(result)


@pytest.mark.parametrize("rule", ["worst", "redraw"])
def test_a_start_that_fails(rule):
    result = solve(
        lambda x, n, rng: bowl(x, n, rng) + (np.nan if x[0] == 1 else 0), "q", 800, on_failure=rule
    )
    assert result.improvement.low == (np.inf if rule == "worst" else -np.inf)


def test_a_checkpoint_holds_the_settings_and_a_confirmation_under_way(method, tmp_path):
    options = {"risk": "cvar", "log_axes": True, "x0": [1], "max_request": 30}
    if method == "qml+":  # its default leaves the two points too few tail losses to tell them apart
        options["confirmation"] = 0.3
    path = tmp_path / "run"
    whole, optimizer = (
        solve(bowl, method, 800, **options),
        etsso.Optimizer(BOX, 0.9, 800, method, **options),
    )
    while optimizer.replications < 780:
        request = optimizer.ask()[0]
        optimizer.tell(request, bowl(request.x, request.n, request.rng))
    optimizer.save(path)
    for other in ({"risk": "quantile"}, {"log_axes": False}):
        with pytest.raises(etsso.CheckpointError, match=next(iter(other))):
            solve(bowl, method, 800, checkpoint=path, **options | other)
    resumed = etsso.run(etsso.Optimizer.load(path), bowl)
    assert (resumed, resumed.improvement) == (whole, whole.improvement)
    for budget in (803, 1600):
        longer = etsso.run(etsso.Optimizer.load(path), bowl, budget=budget)
        assert longer.improvement.low > 0 and longer.replications <= budget


def test_a_finished_run_from_before_keeps_its_result(tmp_path):
    result = etsso.Optimizer.load(
        shutil.copy(ROOT / "tests/data/format2-x0.checkpoint", tmp_path)
    ).result()
    assert (result.x[0], result.fun) == pytest.approx((0.37506539, 1.1570481))
    assert result.improvement[1:] == (-np.inf, np.inf)
