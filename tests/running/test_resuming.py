import multiprocessing
import os
import signal
import sqlite3
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import etsso

ARGUMENTS = ([(-1, 1), (0, 2)], 0.9, 600)


def simulate(x, n, rng):
    return np.sum(x**2) + rng.exponential(size=n)


def test_ask_tell_in_any_order_with_a_reload_after_every_answer(method, tmp_path):
    optimizer = etsso.Optimizer(*ARGUMENTS, method, 5)
    while not optimizer.done:
        request = optimizer.ask()[-1]
        optimizer.tell(request, simulate(request.x, request.n, request.rng))
        optimizer.save(tmp_path / "run")
        optimizer = etsso.Optimizer.load(tmp_path / "run")
    assert optimizer.result() == etsso.minimize(simulate, *ARGUMENTS, method, 5)
    assert optimizer.result() != etsso.minimize(simulate, *ARGUMENTS, method, 6)
    with pytest.raises(ValueError, match="already answered"):
        optimizer.tell(request, np.zeros(request.n))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_do_not_change_the_result(method, pool):
    with pool(2) as executor:
        parallel = etsso.minimize(simulate, *ARGUMENTS, method, executor=executor)
    assert parallel == etsso.minimize(simulate, *ARGUMENTS, method)


def test_a_killed_run_resumes_and_pays_for_nothing_twice(method, tmp_path):
    paid = multiprocessing.Value("i", 0, lock=False)

    def counted(x, n, rng, limit=np.inf):
        if paid.value > limit:
            os.kill(os.getpid(), signal.SIGKILL)
        paid.value += n
        return simulate(x, n, rng)

    def solve(limit=np.inf):
        return etsso.minimize(lambda *a: counted(*a, limit), *ARGUMENTS, method, checkpoint=tmp_path / "run")

    for limit in (30, 350):
        process = multiprocessing.get_context("fork").Process(target=solve, args=(limit,))
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    assert solve() == solve() == etsso.minimize(simulate, *ARGUMENTS, method)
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
    "damage", [lambda b: b"", lambda b: b"text", lambda b: b[: len(b) // 2], lambda b: b.replace(b'"step"', b'"stop"')]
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
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(etsso.CheckpointError, match="newer"):
        etsso.Optimizer.load(saved)


def test_format_1_checkpoints_open_and_finish(method):
    optimizer = etsso.Optimizer.load(Path(__file__).parents[1] / "data" / f"format1-{method}.checkpoint")
    assert 300 <= optimizer.replications < 600
    assert np.sum(etsso.run(optimizer, simulate).x ** 2) < 1
