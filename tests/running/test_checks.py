"""Faults of a simulator are named early, and sound simulators are left alone."""

import random
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import etsso
from etsso.running import dependence, diagnostics
from maintenance import alarms

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

PROBLEM = {"bounds": [(1.1, 4)], "quantile": 0.9, "budget": 2000}


def solve(simulate, method="qml+", budget=300, **options):
    return etsso.minimize(simulate, [(1.1, 4)], 0.8, budget, method, **options)


def sound(x, n, rng):
    return (x[0] - 2) ** 2 + rng.normal(size=n)


def seeded_day(x):
    return x[0] + random.Random(42).random()


def half_seeded(x, n, rng):
    np.random.seed(1)  # noqa: NPY002
    return sound(x, n, rng) + np.random.normal(size=n)  # noqa: NPY002


@pytest.mark.parametrize(
    ("simulate", "method", "message", "spent"),
    [
        (alarms.waits, "qml+", diagnostics.STARTS_EMPTY, 0.15),
        (alarms.stays, "qml+", diagnostics.CORRELATED, 0.1),
        (alarms.warmed_up, "qml+", diagnostics.CORRELATED, 0.1),
        (alarms.stays, "qml", diagnostics.CORRELATED, 0.2),
        (alarms.warmed_up, "q", diagnostics.CORRELATED, 0.2),
        (alarms.divided_by_n, "qml+", diagnostics.SIZE, 1),
        (alarms.seeds_random, "qml+", diagnostics.SEEDS_ITSELF, 0.001),
        (half_seeded, "q", diagnostics.SEEDS_ITSELF, 0.02),
        (alarms.own_generator, "q", diagnostics.REPEATED, 0.04),
        (etsso.each(seeded_day), "q", diagnostics.CONSTANT, 0.04),
        (lambda x, n, rng: [seeded_day(x) for _ in range(n)], "qml+", diagnostics.CONSTANT, 0.04),
    ],
)
def test_a_fault_is_named_in_time(simulate, method, message, spent):
    alarm = alarms.first_alarm(simulate, method=method, **PROBLEM)
    assert alarm[0] == message and alarm[1] <= spent


def test_larger_calls_let_the_default_method_see_a_queue_early():
    message, spent = alarms.first_alarm(alarms.stays, method="qml+", r0=50, **PROBLEM)
    assert message == diagnostics.CORRELATED and spent <= 0.4


def first_sizes(simulate, **options):
    """The point and the size of each call, up to the end of the method's second step."""
    optimizer = etsso.Optimizer(**PROBLEM | options)
    calls = []
    for _ in range(3):
        for request in optimizer.ask():
            calls.append((request.x[0], request.n))
            optimizer.tell(request, simulate(request.x, request.n, request.rng))
    assert optimizer.replications == sum(n for _, n in calls)
    return calls


@pytest.mark.parametrize(("budget", "size"), [(2000, 60), (5000, 100), (20_000, 200)])
def test_the_default_method_pays_for_one_large_call_at_its_noisiest_point(budget, size):
    calls = first_sizes(lambda x, n, rng: x[0] * rng.normal(size=n), budget=budget)
    (large,) = [call for call in calls if call[1] > 1]
    before = calls[: calls.index(large)]
    assert large == (max(x for x, _ in before), size)


@pytest.mark.parametrize(
    ("options", "size"), [({"budget": 1999}, 1), ({"max_request": 59}, 1), ({"r0": 2}, 2)]
)
def test_there_is_no_such_call_if_it_is_too_dear_forbidden_or_needless(options, size):
    assert {n for _, n in first_sizes(sound, **options)} == {size}


@pytest.mark.parametrize("seed", range(4))
def test_a_large_call_without_the_rare_event_is_no_repeated_draw(seed):
    def rare_claim(x, n, rng):
        return x[0] + 50 * (rng.random(n) < 0.02)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        etsso.minimize(rare_claim, seed=seed, **PROBLEM)
    assert not [warning for warning in caught if diagnostics.ONE_DRAW in str(warning.message)]


def test_a_second_confirmation_does_not_hide_that_the_answer_replayed_a_tail(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(3):
            for budget in (600, 601):
                file = tmp_path / str(seed)
                etsso.minimize(sound, [(1.1, 4)], 0.9, budget, seed=seed, checkpoint=file)
    assert not [warning for warning in caught if diagnostics.SIZE in str(warning.message)]


def test_without_early_warnings_the_result_still_names_the_fault():
    optimizer = etsso.Optimizer(method="q", max_points=10, **PROBLEM)
    optimizer.warns_early = False
    with warnings.catch_warnings(action="error"):
        while not optimizer.done:
            for request in optimizer.ask():
                optimizer.tell(request, alarms.stays(request.x, request.n, request.rng))
    assert diagnostics.CORRELATED in optimizer.result(warn=False).doubts


def test_a_list_of_one_summary_is_refused_after_the_first_step():
    with pytest.raises(etsso.SimulationError, match=r"ignore n.*etsso\.each") as failure:
        solve(lambda x, n, rng: [sound(x, n, rng).mean()], budget=2000)
    assert failure.value.optimizer.replications <= 0.06 * 2000


def test_a_draw_that_a_call_shares_is_named():
    def shared(x, n, rng):
        return sound(x, n, rng) + 9 * rng.normal()

    result = etsso.minimize(shared, [(2, 2)], 0.5, 200, max_request=20)
    assert result.doubts == (diagnostics.SHARED,)


def test_seeding_is_seen_on_workers_and_stays_in_the_result():
    with ThreadPoolExecutor(2) as pool:
        assert diagnostics.SEEDS_ITSELF in solve(half_seeded, "q", executor=pool).doubts


def test_each_message_has_two_sentences():
    assert all(message.count(". ") == 1 and message.endswith(".") for message in alarms.ALARMS)


def antithetic(x, n, rng):
    half = rng.normal(size=(n + 1) // 2)
    return x[0] + np.c_[half, -half].ravel()[:n]


def reseeding(x, n, rng):
    random.seed(int(rng.integers(2000)))  # so that a few seeds repeat by chance
    return [x[0] + random.random() for _ in range(n)]


@pytest.mark.parametrize(
    "simulate", [antithetic, reseeding, etsso.each(lambda x, rng: x[0] + (rng.random() < 0.3))]
)
@pytest.mark.parametrize("method", ["q", "qml+"])
def test_a_sound_simulator_raises_no_alarm(simulate, method):
    assert not alarms.first_alarm(simulate, method=method, **PROBLEM | {"budget": 400})


@pytest.mark.parametrize(("n", "alike"), [(15, False), (16, True)])
def test_the_score_of_rising_losses(n, alike):
    # Their standardised ranks have neighbouring products that sum to n - 3, so the score is
    # (n - 2) / √(n - 2). That is 3.74 at n = 16, and 3.61 at n = 15.
    assert dependence.neighbours_alike([np.arange(n, dtype=float)]) == alike


def test_two_rare_losses_side_by_side_are_chance():
    losses = np.zeros(200)
    losses[50:52] = 1  # their score is 7, but one shuffle in a hundred does the same
    assert not dependence.neighbours_alike([losses])


@pytest.mark.parametrize(("n", "apart"), [(12, False), (13, True)])
def test_two_calls_that_do_not_overlap(n, apart):
    # Chance separates them in one of C(2n, n) ways: 1.0e7 for n = 13, and 2.7e6 for n = 12.
    losses = np.arange(n, dtype=float)
    assert dependence.stands_apart(losses, losses - 100, 0, False) == apart


def test_a_replayed_tail_is_not_taken_for_another_distribution():
    fresh = np.arange(100.0)
    tail = np.linspace(80, 100, 60)
    assert dependence.stands_apart(fresh, tail, 0, True)
    assert not dependence.stands_apart(fresh, tail, 240, True)  # the top fifth of 300


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, n, rng: rng.normal() + 0 * n,
        lambda x, n, rng: sound(x, n, rng).mean(),
        lambda x, n, rng: [rng.normal()],
        lambda x, n, rng: x + rng.normal(),
        lambda x, *others: x + random.random(),
    ],
)
@pytest.mark.parametrize("on_failure", ["raise", "worst"])
def test_a_simulator_that_ignores_n_is_refused_at_once(method, simulate, on_failure):
    with pytest.raises(etsso.SimulationError, match=r"ignore n.*etsso\.each") as failure:
        solve(simulate, method, on_failure=on_failure)
    assert failure.value.optimizer.replications <= 1


@pytest.mark.parametrize("model", [seeded_day, lambda x, rng: rng.normal()])
@pytest.mark.parametrize("on_failure", ["raise", "worst"])
def test_a_model_of_one_replication_is_pointed_to_each(method, model, on_failure):
    with pytest.raises(etsso.SimulationError, match=r"not take \(x, n, rng\).*etsso\.each"):
        solve(model, method, on_failure=on_failure)


def test_a_squeezed_loss_costs_one_trial_which_is_paid_for(tmp_path):
    sizes = []

    def squeezed(x, n, rng):
        sizes.append(n)
        if len(sizes) == 2:
            raise KeyboardInterrupt
        return np.squeeze(sound(x, n, rng))

    with pytest.raises(KeyboardInterrupt):
        solve(squeezed, checkpoint=tmp_path / "run")
    result = solve(squeezed, checkpoint=tmp_path / "run")
    assert sizes[:4] == [1, 2, 2, 1]
    assert sum(sizes) - 2 == result.replications == result.allocations["replications"].sum() == 300
    with ThreadPoolExecutor(2) as pool:
        assert solve(squeezed, executor=pool) == result
    assert solve(alarms.one_number, max_request=1).replications == 300


def first_column(x, n, rng):
    return x[0] + multivariate_normal([0, 0]).rvs(n, random_state=rng)[:, 0]


@pytest.mark.parametrize("on_failure", ["raise", "redraw"])
def test_code_that_breaks_at_one_is_told_of_r0_which_helps(on_failure):
    with pytest.raises(etsso.SimulationError, match=r"IndexError.*n was 1.*r0=2"):
        solve(first_column, on_failure=on_failure)
    assert not solve(first_column, r0=2).failures


def test_failures_that_come_only_at_one_are_named():
    def breaking(x, n, rng):
        return sound(x, n, rng) + 0 / (n - 1)

    doubts = solve(breaking, "q", r0=5, max_request=4, on_failure="redraw").doubts
    assert any("every call with n = 1 failed" in doubt for doubt in doubts)


@pytest.mark.parametrize(
    ("method", "options", "warning"),
    [
        ("qml+", {"candidate_set": 9, "grid": 1}, "candidate_set, grid have no effect"),
        ("qml+", {"cokriging": False}, "cokriging has no effect"),
        ("qml", {"plus": {"explore": 0}}, "plus has no effect"),
        ("q", {"levels": [0.5]}, "levels has no effect"),
        ("qml", {"effort": 0.5}, "since tolerance_rule is adaptive"),
        ("qml+", {"log_axes": [0, 1]}, "is read as [False, True]"),
        ("qml+", {"log_axes": np.array([1])}, "is read as [True, True]"),
        ("qml+", {"integrality": [0]}, "is read as [False, False]"),
        ("qml+", {"integrality": [0, 1], "log_axes": [False, True], "risk": "cvar"}, None),
        ("qml", {"candidate_set": 9, "grid": 1, "common_random_numbers": "auto"}, None),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to_is_named(method, options, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        etsso.Optimizer([(1, 9), (1, 9)], 0.9, 1000, method, **options)
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    assert all(each.filename == __file__ for each in caught)


def test_numbers_of_coordinates_are_refused():
    with pytest.raises(etsso.SettingsError, match="not the numbers of coordinates"):
        etsso.Optimizer([(1, 9)] * 3, 0.9, 1000, integrality=[0, 2])


def test_a_random_state_serves_as_seed_without_help_from_default_rng(monkeypatch):
    monkeypatch.delattr(np.random, "default_rng")  # numpy 2.0's does not take one
    seed = etsso.Optimizer([(0, 1)], 0.9, 1000, seed=np.random.RandomState(1)).settings.seed
    assert seed == int.from_bytes(np.random.RandomState(1).bytes(8))
