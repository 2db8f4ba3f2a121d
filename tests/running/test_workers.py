"""Workers do not change the result, and never hang the run.

They are threads, processes, and a Dask cluster on loopback.
"""

import ctypes
import multiprocessing
import os
import pickle
import random
import signal
import sqlite3
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import cloudpickle
import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import etsso
from etsso.running import shipping, timeouts, workers
from examples import clinic

pytestmark = pytest.mark.filterwarnings("ignore")
# Dask's workers then need not import the tests.
cloudpickle.register_pickle_by_value(sys.modules[__name__])
cloudpickle.register_pickle_by_value(clinic)

ARGUMENTS = ([(-1, 1), (0, 2)], 0.9, 120)
BAD = [0.25, 1.5]  # the x at which a simulator dies or hangs
FORK = multiprocessing.get_context("fork")
BUFFER, GENERATOR, BARRIER = np.empty(1000), np.random.default_rng(0), []


def solve(simulator, method, **options):
    return etsso.minimize(simulator, *ARGUMENTS, method, **{"candidates": 16} | options)


def simulate(x, n, rng):
    return np.sum(x**2) + rng.exponential(size=n)


def refilling(x, n, rng):
    BUFFER[:n] = simulate(x, n, rng)
    time.sleep(0.001)  # another thread's turn
    return BUFFER[:n]


class TwoArgumentsError(Exception):
    def __init__(self, code, reason):
        super().__init__(f"{code}: {reason}")


@dataclass(frozen=True)
class FrozenError(Exception):
    code: int


ERRORS = {
    "two arguments": lambda: TwoArgumentsError(7, "diverged"),
    "holds a lock": lambda: ValueError(
        "diverged", type("Lock", (), {"__repr__": lambda _: "", "__reduce__": None})()
    ),
    "frozen": lambda: FrozenError(7),
}


def raising(kind, x, n, rng):
    if x[0] < -0.4:
        raise ERRORS[kind]()
    return refilling(x, n, rng)


def at_bad(fault, x, n, rng):
    return np.full(n, fault()) if x.tolist() == BAD else simulate(x, n, rng)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def spin():
    while True:
        pass


def hold_the_interpreter():
    ctypes.PyDLL(None).sleep(60)


def without_bad(method):
    """The serial result where all the replications at BAD fail."""
    return solve(partial(at_bad, lambda: np.nan), method, x0=BAD, on_failure="worst")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with (
        # Each retry would cost a new process.
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        # Or the cluster drops its worker for good, if that is restarting 15 seconds after a death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    else:
        with (
            ThreadPoolExecutor(4)
            if request.param == "threads"
            else ProcessPoolExecutor(2, FORK) as pool
        ):
            yield pool


@pytest.mark.parametrize(("seed", "method"), list(enumerate(["qml", "q", "qml+"])))
def test_promise_workers_give_the_serial_result(executor, seed, method):
    rng = np.random.default_rng([seed, len(type(executor).__name__)])
    options = {
        "seed": seed,
        "on_failure": rng.choice(["worst", "redraw"]),
        "max_request": rng.integers(4, 12),
    }
    run = partial(solve, partial(raising, list(ERRORS)[seed]), method, x0=[-0.5, 1], **options)
    assert run(executor=executor) == run()


@etsso.each
def global_day(x, scale=1):
    first = random.random()
    time.sleep(0)  # another thread's turn
    return x.sum() + scale * first + np.random.random()  # noqa: NPY002


@pytest.mark.parametrize("model", [partial(global_day, scale=2), etsso.each(clinic.day)])
def test_models_on_the_global_generators_give_the_serial_result(executor, model):
    run = partial(etsso.minimize, model, [(1, 4), (1, 4)], 0.8, 60, "q", r0=10, max_request=5)
    assert run(executor=executor) == run()


@pytest.mark.parametrize("kind", ERRORS)
def test_an_error_that_cannot_travel_reads_as_it_does_serially(executor, kind):
    messages = []
    for pool in (None, executor):
        with pytest.raises(etsso.SimulationError) as failure:
            solve(partial(raising, kind), "q", x0=[[-0.5, 1], [-0.6, 1]], executor=pool)
        messages.append(str(failure.value))
    assert messages[0] == messages[1]


def generating(x, n, rng):
    return (loss for loss in simulate(x, n, rng))


def test_losses_that_cannot_travel_name_x(executor):
    with pytest.raises(etsso.SimulationError, match=r"x = \[0.25, 1.5\] returned generator"):
        solve(generating, "q", x0=BAD, on_failure="worst", executor=executor)


@pytest.mark.parametrize("container", [list, np.array])
def test_threads_that_overwrite_each_other_take_turns(method, container):
    shared, both, calls = container([0.0] * 5), threading.Barrier(2), []

    def overwriting(x, n, rng):
        shared[:n] = simulate(x, n, rng)
        calls.append(n)
        if len(calls) <= 2:
            both.wait(10)
        return shared if n == 5 else shared[:n]

    with ThreadPoolExecutor(2) as pool:
        assert solve(overwriting, method, executor=pool, max_request=5, r0=10) == solve(
            simulate, method, max_request=5, r0=10
        )


def test_a_refilled_array_does_not_hide_the_first_failures(method):
    def failing(x, n, rng):
        BUFFER[:n] = at_bad(lambda: np.nan, x, n, rng)
        return BUFFER[:n]

    assert solve(failing, method, x0=BAD, on_failure="worst") == without_bad(method)


def test_a_simulator_that_only_keeps_its_losses_is_not_called_twice():
    kept = []

    def logging(x, n, rng):
        kept.append(losses := simulate(x, n, rng))
        time.sleep(0.001)
        return losses

    with ThreadPoolExecutor(4) as pool:
        assert solve(logging, "q", executor=pool, max_request=5).replications == sum(map(len, kept))


def test_a_process_that_always_dies_at_one_x_is_named_and_the_advice_works(method, tmp_path):
    with ProcessPoolExecutor(2, FORK) as pool:
        run = partial(
            solve, partial(at_bad, die), method, x0=BAD, executor=pool, checkpoint=tmp_path / "run"
        )
        with pytest.raises(
            etsso.SimulationError, match=r"x = \[0.25, 1.5\] ended its worker"
        ) as failure:
            run()
        assert "on_failure='worst'" in failure.value.__notes__[0]
        assert run(on_failure="worst") == without_bad(method)


def test_a_pool_that_cannot_start_is_not_blamed_on_x():
    with ProcessPoolExecutor(1, FORK, die) as pool, pytest.raises(BrokenExecutor) as failure:
        solve(simulate, "q", executor=pool, on_failure="worst")
    assert "initializer" in failure.value.__notes__[0]


@pytest.mark.slow
def test_dask_counts_an_x_that_always_kills_as_a_failure(client):
    # This method asks least often at that x, and Dask takes seconds to start a worker.
    result = solve(partial(at_bad, die), "q", x0=BAD, on_failure="worst", executor=client)
    assert result.failures
    assert result == without_bad("q")


def test_dask_gives_the_serial_result_even_if_a_worker_is_killed(client, tmp_path):
    def mortal(x, n, rng):
        if x.tolist() == BAD and fuse.exists():
            fuse.unlink(missing_ok=True)
            die()
        return simulate(x, n, rng)

    (fuse := tmp_path / "fuse").touch()
    assert solve(mortal, "q", x0=BAD, executor=client) == solve(simulate, "q", x0=BAD)
    assert not fuse.exists()


@pytest.mark.parametrize("hang", [spin, partial(time.sleep, 60)], ids=["spins", "sleeps"])
def test_a_call_that_never_returns_is_given_up(executor, hang):
    with pytest.raises(etsso.SimulationError, match=r"x = \[0.25, 1.5\].*timeout of 0.2 seconds"):
        etsso.minimize(
            partial(at_bad, hang), np.c_[BAD, BAD], 0.9, 10, executor=executor, timeout=0.2
        )


@pytest.mark.slow
def test_an_overrun_can_count_as_a_failure(method):
    result = solve(
        partial(at_bad, partial(time.sleep, 60)), method, x0=BAD, on_failure="worst", timeout=0.3
    )
    assert np.isinf(result.losses(0)).all() and np.isfinite(result.fun)


def swallow(running):
    """It never ends by itself, and catches whatever would end it."""
    running.append(1)
    try:
        while True:
            try:
                while True:
                    try:  # noqa: SIM105
                        time.sleep(0.002)
                    except:  # noqa: E722
                        pass
            except BaseException as error:
                str(error)
    finally:
        running.pop()


@pytest.mark.parametrize("in_main_thread", [True, False])
def test_a_bare_except_does_not_keep_a_call_going(in_main_thread, monkeypatch):
    monkeypatch.setattr(timeouts, "UNWINDING", 10)
    running = []
    tracer = sys.gettrace()

    def swallowing(x, n, rng):
        assert not running  # no call overlaps the one that overran
        return at_bad(partial(swallow, running), x, n, rng)

    run = partial(solve, swallowing, "q", x0=BAD, on_failure="worst", timeout=0.2, r0=2)
    with ThreadPoolExecutor(1) as pool:
        result = run() if in_main_thread else pool.submit(run).result()
    failed = [point for point in range(len(result.points)) if np.isinf(result.losses(point)).any()]
    assert failed == [0] and not running and sys.gettrace() is tracer


def test_a_timeout_leaves_a_connection_usable_or_is_named():
    database = sqlite3.connect(":memory:")

    def querying(x, n, rng):
        return simulate(x, n, rng) + database.execute("SELECT 0").fetchone()

    assert solve(querying, "q", timeout=60) == solve(simulate, "q")
    with ThreadPoolExecutor(1) as pool:
        database.close()
        database = pool.submit(sqlite3.connect, ":memory:").result()
        with pytest.raises(etsso.SimulationError, match=r"same thread.*Under timeout"):
            solve(querying, "q", timeout=60, executor=pool)
        pool.submit(database.close)


class Laden:
    """A simulator with data, which notes in a file whenever it is pickled or unpickled."""

    def __init__(self, log, size):
        self.log = log
        self.data = np.zeros(size)
        self.gauss = random.gauss  # as `from random import gauss` in a notebook does
        self.normal = np.random.normal

    def __call__(self, x, n, rng):
        return x.sum() + self.data[0] + self.gauss(0, 1) + self.normal(size=n)

    def __getstate__(self):
        with self.log.open("a") as log:
            log.write("sent ")
        return vars(self)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as log:
            log.write("loaded ")


@pytest.mark.parametrize("size", [1, 10_000])
def test_a_simulator_is_sent_once_and_draws_from_the_workers_generators(
    executor, size, tmp_path, monkeypatch
):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    log = tmp_path / "log"
    log.touch()
    run = partial(solve, Laden(log, size), "q", max_request=10)
    assert run(executor=executor) == run()
    assert log.read_text().count("sent") <= 1
    assert log.read_text().count("loaded") <= 2  # once in each worker's thread
    assert list(tmp_path.iterdir()) == [log]


def test_workers_that_cannot_see_the_file_get_the_simulator_with_each_request(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(shipping, "pack", lambda *_: tmp_path / "on another machine")
    with ProcessPoolExecutor(1, FORK) as pool:
        assert solve(simulate, "q", executor=pool) == solve(simulate, "q")


def test_a_spare_pool_has_the_settings_of_the_broken_one():
    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(3, spawn, print, (1,), max_tasks_per_child=7) as pool,
        workers._pool_like(pool) as spare,
    ):
        assert (spare._max_workers, spare._mp_context, spare._max_tasks_per_child) == (3, spawn, 7)
        assert (spare._initializer, spare._initargs) == (print, (1,))


@pytest.mark.parametrize("has_cloudpickle", [True, False])
def test_the_error_of_a_run_with_a_lambda_can_leave_its_process(has_cloudpickle, monkeypatch):
    if not has_cloudpickle:
        monkeypatch.delitem(sys.modules, "cloudpickle")
    with pytest.raises(etsso.SimulationError) as failure:
        solve(lambda *_: 1 / 0, "q", constraints={"type": "ineq", "fun": lambda x: x[0]})
    error = pickle.loads(pickle.dumps(failure.value))
    assert type(error) is etsso.SimulationError and "ZeroDivisionError" in str(error)
    if has_cloudpickle:
        assert etsso.run(error.optimizer, simulate) == etsso.run(failure.value.optimizer, simulate)
    else:
        assert error.optimizer is None


def test_a_process_that_is_stuck_in_compiled_code_is_ended(monkeypatch):
    monkeypatch.setattr(timeouts, "GRACE", 0.05)
    with (
        ProcessPoolExecutor(1, FORK) as pool,
        pytest.raises(etsso.SimulationError, match="ended its worker"),
    ):
        etsso.minimize(
            partial(at_bad, hold_the_interpreter),
            np.c_[BAD, BAD],
            0.9,
            10,
            executor=pool,
            timeout=0.1,
        )


def from_global_state(x, n, rng):
    return np.sum(x**2) + np.random.exponential(size=n)  # noqa: NPY002


def from_a_modules_generator(x, n, rng):
    return simulate(x, n, GENERATOR)


def reseeding(x, n, rng):
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    return from_global_state(x, n, rng)


def spread(simulator, x, n, rng):
    """The first calls in each process wait for the others, so that every worker gets some."""
    if BARRIER:
        BARRIER.pop().wait(10)
    return simulator(x, n, rng)


@pytest.mark.parametrize(
    ("simulator", "max_request", "repeats"),
    [
        (from_global_state, 1, False),
        (from_a_modules_generator, 5, True),
        (from_a_modules_generator, None, True),
        (reseeding, 5, False),
    ],
)
def test_draws_that_repeat_between_workers_are_named(
    method, simulator, max_request, repeats, recwarn
):
    BARRIER[:] = [FORK.Barrier(4)] * (4 if max_request else 1)
    with ProcessPoolExecutor(4, FORK) as pool:
        solve(
            partial(spread, simulator),
            method,
            executor=pool,
            max_request=max_request,
            r0=20,
            initial_points=4,
            common_random_numbers=False,  # calls that share a stream are meant to repeat
        )
    assert any("forked" in str(warning.message) for warning in recwarn) == repeats


@pytest.mark.slow
def test_small_requests_let_workers_share_a_point(method):
    """With enough workers, a step takes as long as its largest request."""
    optimizer, longest = (
        etsso.Optimizer(ARGUMENTS[0], 0.9, 20_000, method, max_request=5, candidates=16),
        [],
    )
    while not optimizer.done:
        longest.append(max(request.n for request in optimizer.ask()))
        for request in optimizer.ask():
            optimizer.tell(request, simulate(request.x, request.n, request.rng))
    assert max(longest) == 5
    assert optimizer.replications / sum(longest) > 10
    assert np.sum(optimizer.result().x ** 2) < 0.1


@pytest.mark.parametrize("wrong", [{"timeout": 0}, {"timeout": "5s"}, {"executor": 4}])
def test_wrong_workers_are_refused(wrong):
    with pytest.raises(etsso.SettingsError, match=next(iter(wrong))):
        solve(simulate, "q", **wrong)
