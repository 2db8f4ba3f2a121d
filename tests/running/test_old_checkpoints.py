"""Checkpoints that the releases wrote open with every loss, and carry on."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from conftest import ROOT

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

UNFINISHED = [
    "format4-qml+",
    *(f"format{version}-{method}" for version in (1, 2, 3) for method in ("qml", "q", "qml+")),
    # Stages of the first eTSSO-QML+. In the survey it had no answer yet.
    "format1-explore",
    "format1-race",
    "format1-polish",
    "format2-survey",
    "format3-polish",
    # Stages of the second. The last has an x0.
    "format3-survey",
    "format3-guide",
    "format3-start",
]


def simulate(x, n, rng):
    """The simulator of these runs. Its minimum is at 0."""
    return np.sum(x**2) + rng.exponential(size=n)


def never(x, n, rng):
    pytest.fail("simulated")


@pytest.fixture
def sample(tmp_path):
    return lambda name: shutil.copy(ROOT / f"tests/data/{name}.checkpoint", tmp_path)


def stored_losses(path):
    """Read as docs/formats.md says, and not by the package."""
    with closing(sqlite3.connect(path)) as database:
        if database.execute("PRAGMA user_version").fetchone() == (1,):
            rows = database.execute("SELECT losses FROM batches").fetchall()
            return np.concatenate([np.frombuffer(losses, "<f8") for (losses,) in rows])
        rows = database.execute("SELECT json, numbers FROM saves").fetchall()
    losses = []
    for text, numbers in rows:
        document = json.loads(text)
        shapes = document.get("shapes") or [document["shape"]]
        skipped = sum(length * width for length, width in shapes)
        losses.append(np.frombuffer(numbers, "<f8")[skipped:])
    return np.concatenate(losses)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_run_keeps_every_loss_and_pays_only_for_the_rest(name, sample):
    path = sample(name)
    stored = stored_losses(path)
    optimizer = etsso.Optimizer.load(path)
    budget = optimizer.settings.budget
    assert 0 < optimizer.replications == len(stored) < budget
    paid = []

    def counted(x, n, rng):
        paid.append(n)
        return simulate(x, n, rng)

    result = etsso.run(optimizer, counted, checkpoint=path)
    kept = np.concatenate([result.losses(point) for point in range(len(result.points))])
    assert np.isin(stored, kept).all()
    assert 0.95 * budget <= len(stored) + sum(paid) == result.replications <= budget
    assert np.sum(result.x**2) < (0.2 if budget > 600 else 1)
    assert etsso.Optimizer.load(path).result() == result


@pytest.mark.parametrize("name", ["format1-finished", "format2-finished"])
def test_a_finished_run_gives_its_answer_and_can_be_given_more(name, sample):
    def solve(simulator, budget):
        return etsso.minimize(simulator, [(-1, 1), (0, 2)], 0.9, budget, seed=3, checkpoint=path)

    path = sample(name)
    result = solve(never, 600)
    # As those releases reported it.
    assert (*result.x, result.fun) == pytest.approx((-0.05298443, 0.18773746, 2.41593716))
    assert result.interval == pytest.approx((1.84850553, 4.32655086))
    assert solve(simulate, 610).x.tolist() == result.x.tolist()  # too little to search on
    longer = solve(simulate, 1200)
    assert longer.replications == 1200
    assert len(longer.points) > len(result.points)


def test_the_old_answer_stands_until_a_challenger_is_clearly_better(sample):
    before = etsso.Optimizer.load(sample("format3-polish")).result()
    assert before.x.tolist() == before.history[["x1", "x2"]].iloc[-1].tolist()
    for slope, stands in [(0, True), (10, False)]:
        optimizer = etsso.Optimizer.load(sample("format3-polish"))
        result = etsso.run(optimizer, lambda x, n, rng, a=slope: rng.random(n) - a * x[1])
        assert (result.x.tolist() == before.x.tolist()) == stands
        changed = result.history["best"].diff().iloc[len(before.history) :] != 0
        assert set(result.history["stage"].iloc[len(before.history) :][changed]) == {"test"}


def test_a_changed_loss_in_format_1_is_noticed(sample):
    path = sample("format1-q")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE batches SET losses = zeroblob(length(losses)) WHERE id = 0")
    with pytest.raises(etsso.CheckpointError, match="checksum"):
        etsso.Optimizer.load(path)
