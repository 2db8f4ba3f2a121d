"""No run destroys a file or loses work, and none answers another problem."""

import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import etsso
from etsso.running import driver
from etsso.running.checkpoint import snapshot

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

ARGUMENTS = ([(-3, 3)] * 2, 0.9, 100)
QUICK = {"candidates": 16}
DATA = Path(__file__).parents[1] / "data"
METHODS = pytest.mark.parametrize("method", ["qml", "q", "qml+"])


def simulate(x, n, rng):
    return x.sum() + 0.1 * rng.random(n)


def never(x, n, rng):
    pytest.fail("simulated")


def by_minimize(simulator, method, checkpoint=None, **options):
    return etsso.minimize(simulator, *ARGUMENTS, method, checkpoint=checkpoint, **QUICK | options)


def by_run(simulator, method, checkpoint=None, **options):
    return etsso.run(
        etsso.Optimizer(*ARGUMENTS, method, **QUICK | options), simulator, checkpoint=checkpoint
    )


def begun(method, answers, simulator=simulate):
    optimizer = etsso.Optimizer(*ARGUMENTS, method, **QUICK)
    for _ in range(answers):
        request = optimizer.ask()[-1]
        optimizer.tell(request, simulator(request.x, request.n, request.rng))
    return optimizer


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def disc(radius, factor=1):
    return {"type": "ineq", "fun": lambda x: factor * (radius**2 - x @ x)}


@METHODS
@settings(max_examples=8)
@given(content=st.binary(max_size=200), name=st.sampled_from(["run", "run-journal", "run-wal"]))
def test_promise_no_run_destroys_a_file(method, content, name):
    for route in (by_minimize, by_run):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, name).write_bytes(b"a,b\n" + content)
            with pytest.raises(etsso.CheckpointError):
                route(never, method, f"{folder}/run")
            assert contents(folder) == {name: b"a,b\n" + content}


@pytest.mark.parametrize("route", [by_minimize, by_run])
def test_a_finished_run_is_resumed_or_refused(method, route, tmp_path):
    result = route(simulate, method, tmp_path / "run", seed=3)
    assert (
        route(never, method, tmp_path / "run", seed=3)
        == route(never, method, tmp_path / "run", seed=None)
        == result
    )
    before = contents(tmp_path)
    with pytest.raises(etsso.CheckpointError, match="seed=3") as refusal:
        route(never, method, tmp_path / "run", seed=4)
    assert contents(tmp_path) == before
    refusal.value.optimizer.save(tmp_path / "run")  # only this replaces it
    assert etsso.Optimizer.load(tmp_path / "run").settings.seed == 4


def test_another_programs_database_keeps_its_unfinished_journal(tmp_path):
    with closing(sqlite3.connect(tmp_path / "theirs")) as database:
        database.executescript(
            "PRAGMA cache_size = 1; CREATE TABLE t (a); BEGIN; INSERT INTO t VALUES (zeroblob(1e6))"
        )
        for suffix in ("", "-journal"):  # as a crash leaves them
            shutil.copy(tmp_path / f"theirs{suffix}", tmp_path / f"run{suffix}")
    before = contents(tmp_path)
    with pytest.raises(etsso.CheckpointError, match="not an etsso checkpoint"):
        by_run(never, "q", tmp_path / "run")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("in_file", "in_memory"), [(2, 6), (6, 2)])
def test_a_run_goes_on_from_the_copy_that_holds_all_the_work(method, in_file, in_memory, tmp_path):
    begun(method, in_file).save(tmp_path / "run")
    with pytest.raises(etsso.CheckpointError, match="other losses"):
        etsso.run(
            begun(method, in_memory, lambda *a: 1 + simulate(*a)),
            never,
            checkpoint=tmp_path / "run",
        )
    optimizer, paid = begun(method, in_memory), []
    result = etsso.run(
        optimizer,
        lambda x, n, rng: paid.append(n) or simulate(x, n, rng),
        checkpoint=tmp_path / "run",
    )
    assert sum(paid) == result.replications - begun(method, 6).replications
    assert (
        result
        == optimizer.result()
        == etsso.Optimizer.load(tmp_path / "run").result()
        == by_run(simulate, method)
    )


class CtrlC:
    """Counts the lines of some modules that run within `etsso.run`, and interrupts at one."""

    def __init__(self, modules, line=None):
        self.files, self.line, self.lines = tuple(f"{os.sep}{name}.py" for name in modules), line, 0

    def __call__(self, frame, event, _):
        if not frame.f_code.co_filename.endswith(self.files):
            return None
        self.lines += event == "line"
        if event == "line" and self.lines == self.line:
            raise KeyboardInterrupt
        return self

    def run(self, method, checkpoint):
        optimizer, before = etsso.Optimizer(*ARGUMENTS, method, **QUICK), sys.gettrace()
        sys.settrace(self)
        try:
            return etsso.run(optimizer, simulate, checkpoint=checkpoint)
        finally:
            sys.settrace(before)


@pytest.mark.parametrize(
    "modules", [["file"], ["ledger", "state", "resuming", "snapshot"]], ids=["saving", "stepping"]
)
def test_promise_ctrl_c_at_any_line_loses_nothing(method, modules, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    counter = CtrlC(modules)
    expected = counter.run(method, tmp_path / "counted")
    for line in np.random.default_rng(len(method)).choice(counter.lines, 4, replace=False) + 1:
        with pytest.raises(KeyboardInterrupt) as stop:
            CtrlC(modules, line).run(method, path := tmp_path / str(line))
        stop.value.optimizer.save(path)
        assert etsso.Optimizer.load(path).replications == stop.value.optimizer.replications
        assert etsso.run(stop.value.optimizer, simulate, checkpoint=path) == expected
        assert etsso.Optimizer.load(path).result() == expected


@pytest.mark.parametrize("saves", [1, 3])
@pytest.mark.parametrize("again", [False, True])
def test_ctrl_c_just_after_a_commit_leaves_the_writer_its_file(saves, again, tmp_path, monkeypatch):
    commits = []

    class Interrupted(sqlite3.Connection):
        def execute(self, statement, *values):
            cursor = super().execute(statement, *values)
            if statement == "COMMIT" and (
                commits.append(0) or saves <= len(commits) <= saves + again
            ):
                raise KeyboardInterrupt
            return cursor

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Interrupted))
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    with pytest.raises(KeyboardInterrupt) as stop:
        by_minimize(simulate, "q", tmp_path / "run")
    result = etsso.run(stop.value.optimizer, simulate, checkpoint=tmp_path / "run")
    assert result == etsso.Optimizer.load(tmp_path / "run").result() == by_run(simulate, "q")


def test_ctrl_c_while_a_file_is_read_still_hands_over_its_work(tmp_path):
    expected = by_run(simulate, "q", tmp_path / "run")
    with pytest.raises(KeyboardInterrupt) as stop:
        CtrlC(["snapshot"], 30).run("q", tmp_path / "run")
    stop.value.optimizer.save(tmp_path / "run")
    assert etsso.Optimizer.load(tmp_path / "run").result() == expected


def test_a_save_that_fails_does_not_replace_ctrl_c(tmp_path):
    def interrupted(x, n, rng):
        (tmp_path / "run").write_text("a,b")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        by_minimize(interrupted, "q", tmp_path / "run")
    assert (
        "could not be saved" in stop.value.__notes__[0]
        and "error.optimizer, simulate" in stop.value.__notes__[1]
    )
    assert (tmp_path / "run").read_text() == "a,b"


@METHODS
@pytest.mark.parametrize(("seed", "factor"), list(enumerate([0.3, 0.99, 1.01])))
def test_promise_the_answer_was_simulated_in_the_problem_asked(method, seed, factor):
    radius, seen = np.random.default_rng([seed, len(method)]).uniform(0.5, 2.5), []
    changes = [
        {"constraints": disc(radius * factor)},
        {"constraints": LinearConstraint([1, 1], ub=radius)},
        {"constraints": None},
        {"constraints": disc(radius), "integrality": [True, False]},
    ]
    with tempfile.TemporaryDirectory() as folder:
        run = {"method": method, "checkpoint": f"{folder}/run", "seed": seed}
        result = by_minimize(
            lambda x, *a: seen.append(x.tolist()) or simulate(x, *a),
            **run,
            constraints=disc(radius),
        )
        before = contents(folder)
        for route, change in zip([by_minimize, by_run] * 2, changes, strict=True):
            with pytest.raises(etsso.CheckpointError, match="belongs to a run with"):
                route(never, **run, **change)
        with pytest.raises(etsso.CheckpointError, match="other constraints"):
            etsso.Optimizer.load(f"{folder}/run", disc(radius * factor))
        assert contents(folder) == before
        assert by_run(never, **run, constraints=disc(radius, factor=1e-9)) == result
    assert result.x.tolist() in seen


def test_a_constraint_that_changes_in_memory_is_refused(method):
    radius = [3]
    optimizer = etsso.Optimizer(
        *ARGUMENTS, method, constraints={"type": "ineq", "fun": lambda x: radius[0] ** 2 - x @ x}
    )
    answer = etsso.run(optimizer, simulate).x
    radius[0] = 1
    with pytest.raises(etsso.SettingsError, match="changed during the run"):
        etsso.run(optimizer, never)
    assert optimizer.result().x.tolist() == answer.tolist()


@pytest.mark.parametrize(
    ("name", "constraints", "upper"),
    [("linear", None, [1e9, 2]), ("disc", NonlinearConstraint(lambda x: x @ x, 0, 9), [3, 3])],
)
def test_format_2_gives_the_points_that_were_simulated(name, constraints, upper, tmp_path):
    """In these files, every loss is the sum of the coordinates in shares of their upper bounds."""
    path = shutil.copy(DATA / f"format2-{name}.checkpoint", tmp_path)
    with pytest.raises(etsso.CheckpointError, match="constraints"):
        etsso.Optimizer.load(path, NonlinearConstraint(lambda x: 9 * x @ x, 0, 9))
    optimizer = etsso.Optimizer.load(path, constraints)
    result = etsso.run(optimizer, lambda x, n, rng: np.full(n, np.sum(x / upper)), checkpoint=path)
    np.testing.assert_allclose(
        result.design["estimate"], np.sum(result.points / upper, axis=1), rtol=1e-12
    )
    assert etsso.Optimizer.load(path, constraints).result() == result


def test_many_requests_are_saved_in_several_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "REQUESTS_A_ROW", 4)
    optimizer = etsso.Optimizer(*ARGUMENTS, "q", max_request=2)
    result = etsso.run(optimizer, simulate)
    optimizer.save(tmp_path / "run")
    with closing(sqlite3.connect(tmp_path / "run")) as database:
        assert database.execute("SELECT count(*) FROM saves").fetchone()[0] > 10
    assert etsso.Optimizer.load(tmp_path / "run").result() == result
