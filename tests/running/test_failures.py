"""Simulators that fail, or that are subtly wrong."""

import numpy as np
import pytest

import etsso

BOX = [(-1, 1)]


def bowl(x, n, rng):
    return 10 * (x[0] - 0.3) ** 2 + 0.3 * rng.standard_normal(n)


def with_nan(x, n, rng, rate=1 / 500):
    return np.where(rng.random(n) < rate, np.nan, bowl(x, n, rng))


def raising(x, n, rng):
    losses = with_nan(x, n, rng)
    if np.isnan(losses).any():
        raise ArithmeticError("diverged")
    return losses


def masked(x, n, rng):
    losses = with_nan(x, n, rng)
    return np.ma.masked_array(np.nan_to_num(losses, nan=-1e9), np.isnan(losses))


def solve(method, simulate, budget=3000, quantile=0.9, **options):
    return etsso.minimize(simulate, BOX, quantile, budget, method, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("on_failure", ["worst", "redraw"])
@pytest.mark.parametrize("simulate", [with_nan, raising])
def test_rare_failures_are_paid_for_and_reported(method, simulate, on_failure):
    paid = []
    result = solve(
        method,
        lambda x, n, rng: paid.append(n) or simulate(x, n, rng),
        on_failure=on_failure,
        quantile=0.7,
        seed=2,  # replay draws few distinct streams, so that under some seeds none fails
    )
    assert sum(paid) == result.replications == result.allocations["replications"].sum() <= 3000
    assert 0 < result.failures < 300 and f"failed: {result.failures}" in str(result)
    assert abs(result.x[0] - 0.3) < 0.15
    assert result.fun == pytest.approx(10 * (result.x[0] - 0.3) ** 2 + 0.157, abs=0.12)


@pytest.mark.parametrize("form", [lambda losses: losses, list], ids=["array", "list"])
def test_masked_entries_are_failures(form):
    with pytest.raises(etsso.SimulationError, match="masked"):
        solve("q", lambda *a: form(masked(*a)))
    assert solve("q", lambda *a: form(masked(*a)), on_failure="redraw") == solve(
        "q", with_nan, on_failure="redraw"
    )


def test_the_advice_after_a_failure_works(method, tmp_path):
    with pytest.raises(etsso.SimulationError) as failure:
        solve(method, raising, checkpoint=tmp_path / "run")
    assert "on_failure='redraw'" in failure.value.__notes__[0]
    resumed = solve(method, raising, checkpoint=tmp_path / "run", on_failure="redraw")
    assert resumed == etsso.run(failure.value.optimizer, raising, on_failure="redraw")
    assert resumed.failures and resumed.replications > 2900


@pytest.mark.parametrize("on_failure", ["worst", "redraw"])
@pytest.mark.filterwarnings("error")
def test_a_far_region_that_always_fails_is_avoided(method, on_failure):
    def simulate(x, n, rng):
        return bowl(x, n, rng) + 1 / (float(x[0]) > -0.5)

    result = solve(method, simulate, on_failure=on_failure)
    assert result.failures and abs(result.x[0] - 0.3) < 0.2


def test_worst_counts_failures_towards_the_quantile_and_redraw_does_not(method):
    def simulate(x, n, rng):
        return with_nan(x, n, rng, 0.3 * (x[0] > 0))

    with pytest.warns(etsso.EstimateWarning, match="move the answer"):
        worst, redrawn = (solve(method, simulate, on_failure=rule) for rule in ("worst", "redraw"))
    assert worst.x[0] <= 0 < redrawn.x[0]
    assert np.isfinite(worst.fun)


def test_a_simulator_that_never_works_is_not_left_to_drain_the_budget():
    with pytest.raises(etsso.SimulationError, match=r"ZeroDivisionError.*every call") as failure:
        solve("q", lambda x, n, rng: 1 / 0, 500, on_failure="worst")
    assert etsso.run(failure.value.optimizer, bowl) == solve("q", bowl, 500, on_failure="worst")


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
def test_a_new_rule_leaves_old_failures_as_they_were(tmp_path):
    options = {
        "simulate": lambda *a: with_nan(*a, 0.15),
        "budget": 500,
        "checkpoint": tmp_path / "run",
    }
    assert (
        solve("q", on_failure="redraw", **options).fun
        == solve("q", on_failure="worst", **options).fun
        < 1
    )


def test_one_passing_error_does_not_shrink_all_later_calls():
    sizes = []
    solve(
        "q",
        lambda x, n, rng: sizes.append(n) or bowl(x, n, rng) + 1 / (len(sizes) != 3),
        600,
        on_failure="redraw",
    )
    assert sizes[-1] > 1


def test_self_seeding_is_named_under_small_requests_too():
    with pytest.warns(etsso.EstimateWarning, match="seed itself"):
        solve("qml+", lambda x, n, rng: bowl(x, n, np.random.default_rng(1)), 1000, max_request=4)


@pytest.mark.parametrize(
    ("simulate", "cause"),
    [
        (lambda x, n, rng: bowl(x, n, np.random.default_rng(1)), "seed itself"),
        (lambda x, n, rng: np.abs(np.random.default_rng(1).normal(size=n) - x[0]), "seed itself"),
        (lambda x, n, rng: np.full(n, bowl(x, 1, rng)), "repeats one draw"),
        (lambda x, n, rng: np.sort(bowl(x, n, rng)), "sorts its losses"),
    ],
)
def test_a_simulator_that_misuses_its_stream_is_named(method, simulate, cause):
    with pytest.warns(etsso.EstimateWarning) as caught:
        solve(method, simulate, 1500)
    assert any(cause in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
@pytest.mark.parametrize("penalty", [1e6, 1e300])
@pytest.mark.parametrize("budget", [1000, 5000])
def test_a_far_penalty_does_no_harm_or_is_named(method, penalty, budget):
    result = solve(
        method, lambda x, n, rng: bowl(x, n, rng) + penalty * (x[0] < -0.5), budget, max_points=40
    )
    assert (
        abs(result.x[0] - 0.3) < 0.15
        if method == "qml+"
        else any("penalty" in doubt for doubt in result.doubts)
    )


def test_a_stopped_run_keeps_its_doubts(method):
    with pytest.warns(etsso.EstimateWarning) as caught:
        solve(method, bowl, quantile=0.999, callback=lambda so_far: True)
    assert [
        "too few tail" in str(w.message) or "was stopped" in str(w.message) for w in caught
    ].count(True) == 2


def test_ctrl_c_hands_over_the_work(method):
    paid = []

    def simulate(x, n, rng):
        if sum(paid) > 2000:
            raise KeyboardInterrupt
        paid.append(n)
        return bowl(x, n, rng)

    with pytest.raises(KeyboardInterrupt) as stop:
        solve(method, simulate)
    with pytest.warns(etsso.EstimateWarning, match="was stopped"):
        assert abs(stop.value.optimizer.result().x[0] - 0.3) < 0.2
    assert stop.value.optimizer.replications == sum(paid)


def test_a_request_from_another_optimiser_is_refused(method):
    ours, other = (etsso.Optimizer(BOX, 0.9, 1000, method, seed) for seed in (1, 2))
    request, _ = other.ask()[0], ours.ask()
    with pytest.raises(ValueError, match="not from this optimiser"):
        ours.tell(request, np.zeros(request.n))


def test_a_generator_serves_as_seed():
    first, again, other = (
        solve("q", bowl, 400, seed=np.random.default_rng(seed)) for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("args", "functools.partial"),
        ("workers", "'executor'"),
        ("random_state", "'seed'"),
        ("maxiter", "'budget'"),
        ("checkpiont", "'checkpoint'"),
        ("zebra", "unknown setting.$"),
    ],
)
def test_other_libraries_keywords_get_their_counterpart(keyword, hint):
    with pytest.raises(etsso.SettingsError, match=hint):
        solve("q", bowl, **{keyword: 1})
