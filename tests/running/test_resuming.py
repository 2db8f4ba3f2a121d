import multiprocessing
import os
import signal
import sqlite3
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import etsso
from etsso.running import driver
from etsso.running.checkpoint import file

ARGUMENTS = ([(-1, 1), (0, 2)], 0.9, 600)


def simulate(x, n, rng):
    return np.sum(x**2) + rng.exponential(size=n)


def test_ask_tell_in_any_order_with_a_reload_after_every_answer(method, tmp_path):
    r0 = 4 if method == "qml+" else None  # by default, it would be loaded 600 times
    optimizer = etsso.Optimizer(*ARGUMENTS, method, 5, r0=r0)
    while not optimizer.done:
        request = optimizer.ask()[-1]
        optimizer.tell(request, simulate(request.x, request.n, request.rng))
        optimizer.save(tmp_path / "run")
        optimizer = etsso.Optimizer.load(tmp_path / "run")
    assert optimizer.result() == etsso.minimize(simulate, *ARGUMENTS, method, 5, r0=r0)
    assert optimizer.result() != etsso.minimize(simulate, *ARGUMENTS, method, 6, r0=r0)
    with pytest.raises(ValueError, match="already answered"):
        optimizer.tell(request, np.zeros(request.n))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_do_not_change_the_result(method, pool):
    with pool(2) as executor:
        parallel = etsso.minimize(simulate, *ARGUMENTS, method, executor=executor)
    assert parallel == etsso.minimize(simulate, *ARGUMENTS, method)


def test_a_killed_run_resumes_and_pays_for_nothing_that_was_saved(method, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)  # as if every call took a second
    paid = multiprocessing.Value("i", 0, lock=False)
    r0 = 4 if method == "qml+" else None  # by default, it would be saved 600 times

    def counted(x, n, rng, limit=np.inf):
        if paid.value > limit:
            os.kill(os.getpid(), signal.SIGKILL)
        paid.value += n
        return simulate(x, n, rng)

    def solve(limit=np.inf):
        return etsso.minimize(
            lambda *a: counted(*a, limit), *ARGUMENTS, method, r0=r0, checkpoint=tmp_path / "run"
        )

    for limit in (30, 350):
        process = multiprocessing.get_context("fork").Process(target=solve, args=(limit,))
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    assert solve() == solve() == etsso.minimize(simulate, *ARGUMENTS, method, r0=r0)
    assert paid.value == solve().replications


def test_an_interrupt_inside_the_method_loses_nothing(method, tmp_path, monkeypatch):
    optimizer = etsso.Optimizer(*ARGUMENTS, method)
    advance, steps, paid = type(optimizer.method).advance, [], []

    def interrupted(self, rng):
        orders = advance(self, rng)
        steps.append(orders)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return orders

    def solve():
        counted = lambda x, n, rng: paid.append(n) or simulate(x, n, rng)  # noqa: E731
        return etsso.minimize(counted, *ARGUMENTS, method, checkpoint=tmp_path / "run")

    monkeypatch.setattr(type(optimizer.method), "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve()
    result = solve()
    assert sum(paid) == result.replications
    steps.clear()
    with pytest.raises(KeyboardInterrupt):
        etsso.run(optimizer, simulate)
    assert etsso.run(optimizer, simulate) == result == etsso.minimize(simulate, *ARGUMENTS, method)


@pytest.fixture
def saved(tmp_path):
    etsso.minimize(simulate, *ARGUMENTS, "q", checkpoint=tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b"text",
        lambda b: b[: len(b) // 2],
        lambda b: b.replace(b'"step"', b'"stop"'),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_alone(saved, damage):
    saved.write_bytes(content := damage(saved.read_bytes()))
    with pytest.raises(etsso.CheckpointError, match="damaged"):
        etsso.minimize(simulate, *ARGUMENTS, "q", checkpoint=saved)
    assert saved.read_bytes() == content


def test_another_runs_or_a_newer_checkpoint_is_refused(saved):
    with pytest.raises(etsso.CheckpointError, match="seed=0"):
        etsso.minimize(simulate, *ARGUMENTS, "q", seed=1, checkpoint=saved)
    with closing(sqlite3.connect(saved)) as database:
        database.execute(f"PRAGMA user_version = {file.VERSION + 1}")
    with pytest.raises(etsso.CheckpointError, match="newer"):
        etsso.Optimizer.load(saved)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sampled_from(["qml", "q", "qml+"]),
    st.sets(st.integers(1, 60), max_size=5),
    st.sampled_from(["worst", "redraw"]),
    st.sampled_from([None, 7]),
)
def test_any_interruptions_of_a_failing_simulator_change_nothing(
    method, stops, on_failure, max_request
):
    calls = []

    def flaky(x, n, rng, stops=()):
        calls.append(n)
        if len(calls) in stops:
            raise KeyboardInterrupt
        return np.where(rng.random(n) < 0.02, np.nan, simulate(x, n, rng)) + 1 / (
            rng.random() > 0.02
        )

    options = {
        "on_failure": on_failure,
        "max_request": max_request,
        "integrality": [False, True],
        "candidates": 16,
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        result = None
        while result is None:
            with suppress(KeyboardInterrupt):
                result = etsso.minimize(
                    lambda *a: flaky(*a, stops),
                    *ARGUMENTS,
                    method,
                    checkpoint=f"{folder}/a",
                    **options,
                )
        assert result == etsso.minimize(flaky, *ARGUMENTS, method, **options)
        assert result.replications <= ARGUMENTS[2]


@pytest.mark.parametrize("budgets", [(600, 601), (600, 6000), (4000, 12_000)])
def test_a_larger_budget_carries_on_with_a_fresh_confirmation(method, budgets, tmp_path):
    paid = []

    def solve(budget):
        counted = lambda x, n, rng: paid.append(n) or simulate(x, n, rng)  # noqa: E731
        return etsso.minimize(
            counted, *ARGUMENTS[:2], budget, method, checkpoint=tmp_path / "run", max_points=40
        )

    first, second = map(solve, budgets)
    assert 0.98 * budgets[1] <= sum(paid) == second.replications <= budgets[1]
    assert np.array_equal(second.points[: len(first.points)], first.points)
    assert second == solve(budgets[1])
    assert (second.fun != first.fun and np.sum(second.x**2) < 0.15) or budgets[1] == 601
    with pytest.raises(etsso.CheckpointError, match=f"budget={budgets[1]}"):
        solve(budgets[0])


def test_nonlinear_constraints_must_be_given_again(tmp_path):
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1)
    result = etsso.minimize(
        simulate, *ARGUMENTS, "q", constraints=disc, checkpoint=tmp_path / "run", candidates=16
    )
    assert etsso.Optimizer.load(tmp_path / "run", disc).result() == result
    with pytest.raises(etsso.CheckpointError, match="pass the same constraints"):
        etsso.Optimizer.load(tmp_path / "run")


@pytest.mark.parametrize("typed", ["run", "~/run", "$HOME/run", ' "./run" '])
def test_one_file_where_the_user_meant(typed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "work").mkdir()
    etsso.minimize(
        lambda *a: os.chdir(tmp_path / "work") or simulate(*a), *ARGUMENTS, "q", checkpoint=typed
    )
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["run"]
    assert etsso.Optimizer.load(tmp_path / "run").done


def test_a_second_copy_cannot_overwrite_the_firsts_answer(tmp_path):
    original = etsso.Optimizer(*ARGUMENTS, "q")
    original.ask()
    original.save(tmp_path / "run")
    with pytest.raises(etsso.CheckpointError, match="in use"):
        etsso.Optimizer(*ARGUMENTS, "q").save(tmp_path / "run")
    copies = [etsso.Optimizer.load(tmp_path / "run") for _ in range(2)]
    for i, copy in enumerate(copies):
        copy.tell(request := copy.ask()[i], np.zeros(request.n))
    copies[0].save(tmp_path / "run")
    with pytest.raises(etsso.CheckpointError, match="in use"):
        copies[1].save(tmp_path / "run")
    assert etsso.Optimizer.load(tmp_path / "run").ask() == copies[0].ask()


def test_a_locked_file_is_waited_for_and_never_called_damaged(saved, monkeypatch):
    with closing(sqlite3.connect(saved, check_same_thread=False)) as database:
        database.execute("BEGIN EXCLUSIVE")
        with monkeypatch.context() as patch, pytest.raises(etsso.CheckpointError, match="in use"):
            patch.setattr(file, "LOCK_TIMEOUT", 0.01)
            etsso.Optimizer.load(saved)
        threading.Timer(0.1, database.rollback).start()
        assert etsso.Optimizer.load(saved).done


def test_rival_processes_killed_at_any_moment_leave_a_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)  # so that they spend most of their time saving

    def solve():
        return etsso.minimize(simulate, *ARGUMENTS[:2], 3000, r0=8, checkpoint=tmp_path / "run")

    def rival():
        try:
            solve()
        except etsso.CheckpointError as error:
            os._exit("in use" not in str(error))

    for delay in (0.03, 0.06, 0.1, 0.15, 0.2):
        processes = [multiprocessing.get_context("fork").Process(target=rival) for _ in range(2)]
        for process in processes:
            process.start()
        time.sleep(delay)
        for process in processes:
            process.kill()
            process.join()
            assert process.exitcode in (0, -signal.SIGKILL)
    assert solve() == etsso.minimize(simulate, *ARGUMENTS[:2], 3000, r0=8)


def test_a_save_writes_only_what_is_new(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    result = etsso.minimize(simulate, *ARGUMENTS, "q", checkpoint=tmp_path / "run")
    with closing(sqlite3.connect(tmp_path / "run")) as database:
        (stored,) = database.execute("SELECT sum(length(numbers)) FROM saves").fetchone()
    assert stored == 8 * (
        result.replications + 2 * result.points.size
    )  # in the cube, and in the user's units
