"""Running macro-replications, and scoring them against the truth, which the optimiser never sees."""

import time
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.estimators import quantile_interval, quantiles
from etsso.running.driver import Simulator, run
from etsso.running.optimizer import Optimizer
from etsso.running.result import EstimateWarning
from etsso.running.settings import Settings
from etsso.study import raw
from etsso.study.settings import SCORED as SCORED
from etsso.study.settings import Case
from etsso.study.subject import Subject
from etsso.study.trace import Observer

# (case, simulator, method, seed) to the tables `runs`, `history` and `design`, for a method that is not ours
Solver = Callable[[Case, Simulator, str, int], raw.Tables]


def run_seed(master: int, experiment: str, number: int) -> int:
    """The same for every method and variant, which therefore share the initial design."""
    return int(np.random.SeedSequence([master, zlib.crc32(experiment.encode()), number]).generate_state(1)[0])


def score(case: Case, points: Array, seed: int = 0) -> Array:
    """`Subject.score`. It needs no seed, as all scores share one stream."""
    return Subject.of(case).score(points)


def solve(
    case: Case, simulate: Simulator, method: str, seed: int, checkpoint: Path | None = None, slice_at: int | None = None
) -> raw.Tables:
    """One run of one of our methods. `slice_at` names the coordinate along which its models are traced."""
    resuming = checkpoint is not None and checkpoint.exists()
    arguments = case.arguments(method, seed)
    optimizer = (
        Optimizer.load(checkpoint, arguments["constraints"]) if checkpoint and resuming else Optimizer(**arguments)
    )
    observed = (
        case.problem and not case.restricted and method != "qml+" and (len(case.box) == 1 or slice_at is not None)
    )
    observer = Observer(case, optimizer, slice_at is not None, slice_at or 0) if observed else None
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):  # they are recorded below
        result = run(optimizer, simulate, checkpoint=checkpoint, callback=observer)
    summary = {
        "replications": result.replications,
        "estimate": result.fun,
        "failures": result.failures,
        "low": result.interval[0],
        "high": result.interval[1],
        "initial_mse": observer.error if observer else np.nan,
        "doubts": "; ".join(result.doubts),
    }
    tables = {"history": result.history, "design": result.design, "allocations": result.allocations}
    if observer and observer.frames:
        tables["trace"] = pd.concat(observer.frames)
    return {"runs": pd.DataFrame([summary])} | tables


def one_run(
    case: Case, method: str, seed: int, number: int, checkpoint: Path | None = None, solver: Solver | None = None
) -> raw.Tables:
    """Solve, time and score."""
    subject, simulating = Subject.of(case), 0.0

    def timed(x: Array, n: int, rng: np.random.Generator) -> Any:
        nonlocal simulating
        before = time.process_time()
        losses = subject.simulate(x, n, rng)
        simulating += time.process_time() - before
        return losses

    started, slice_at = time.process_time(), 0 if number == 0 and len(case.box) == 1 else None
    tables = solver(case, timed, method, seed) if solver else solve(case, timed, method, seed, checkpoint, slice_at)
    seconds = time.process_time() - started
    measures = {"seconds": seconds, "optimiser_seconds": seconds - simulating} | _judge(subject, tables, seed)
    tables["runs"] = tables["runs"].assign(seed=seed, **measures)
    return {name: table.assign(run=number)[["run", *table]] for name, table in tables.items()}


def _judge(subject: Subject, tables: raw.Tables, seed: int) -> dict[str, float]:
    """Add `true` to the design. Returns the true quantile of x_0 and, for a user, a fresh look at the answer."""
    case, history, design = subject.case, tables["history"], tables["design"]
    points, scored = design.filter(regex=r"^x\d+$").to_numpy(), np.arange(len(design))
    if not subject.truth:
        marks = np.linspace(history["replications"].max(), 0, case.scored_answers)
        scored = np.unique(history["best"].to_numpy()[np.searchsorted(history["replications"], marks)])
    design["true"] = pd.Series(subject.score(points[scored]), index=scored)
    measures = {"start": np.nan}
    if subject.truth or case.scored_answers > 1:
        measures["start"] = case.sign * (case.sign * subject.score(_initial_points(case, seed))).min()
    if case.simulator:  # the best of several runs is picked by its score, so its interval needs other losses
        fresh = subject.sample(points[history["best"].iloc[-1]], np.random.default_rng([seed, 2]))
        low, high = quantile_interval(fresh, case.quantile)
        measures |= {"fresh": float(quantiles(fresh, case.quantile)), "fresh_low": low, "fresh_high": high}
    return measures


def _initial_points(case: Case, seed: int) -> Array:
    """x_0 is the best of these, whatever design the method itself starts from."""
    if not case.start_points:
        return np.array([request.x for request in Optimizer(**case.arguments("q", seed)).ask()])
    space = Settings(**case.arguments("q", seed)).space()
    return space.points(space.design(case.start_points, np.random.default_rng([seed, 1])))


def simulate(output: str, task: dict[str, Any], solver: Solver | None = None) -> None:
    """Make the raw file `first-last.zip`, taking over any of its runs that a neighbour already holds."""
    path, case = Path(output), Case.model_validate(task["case"])
    first, last = map(int, path.stem.split("-"))
    neighbours = [raw.read(file)[1] for file in path.parent.glob(f"{first}-*.zip") if file != path]
    # The user's simulations may be costly, so they are checkpointed.
    checkpoint = path.with_suffix(".checkpoint") if case.simulator else None
    parts = []
    for number in range(first, last + 1):
        if held := next((tables for tables in neighbours if number in tables["runs"]["run"].to_numpy()), None):
            parts.append({name: table[table["run"] == number] for name, table in held.items()})
            continue
        seed = run_seed(task["seed"], task["experiment"], number)
        parts.append(one_run(case, task["method"], seed, number, checkpoint, solver))
        print(f"run {number} done", flush=True)
    raw.write(path, task, raw.concatenate(parts))
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
