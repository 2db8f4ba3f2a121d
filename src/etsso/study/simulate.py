"""Running macro-replications, and scoring them against the truth, which the optimiser never sees."""

import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.settings import MAX_BUDGET
from etsso.qml.algorithm import initial_size
from etsso.running.optimizer import Optimizer
from etsso.running.request import Simulator
from etsso.study import raw
from etsso.study.methods import method_of
from etsso.study.settings import Case
from etsso.study.subject import Subject

Solver = Callable[[Case, Simulator, str, int], raw.Tables]


def run_seed(master: int, experiment: str, number: int) -> int:
    """The same for every method and variant, which therefore share the initial design."""
    return int(
        np.random.SeedSequence([master, zlib.crc32(experiment.encode()), number]).generate_state(1)[
            0
        ]
    )


def solve(
    case: Case,
    simulate: Simulator,
    method: str,
    seed: int,
    checkpoint: Path | None = None,
    slice_at: int | None = None,
) -> raw.Tables:
    """`Method.solve`, for an entry of `methods`."""
    return method_of(method).solve(case, simulate, seed, checkpoint, slice_at)


def one_run(
    case: Case,
    method: str,
    seed: int,
    number: int,
    checkpoint: Path | None = None,
    solver: Solver | None = None,
) -> raw.Tables:
    """Solve, time and score. A `solver` takes the place of `solve`."""
    subject, simulating = Subject.of(case), 0.0

    def timed(x: Array, n: int, rng: np.random.Generator) -> Any:
        nonlocal simulating
        before = time.process_time()
        losses = subject.simulate(x, n, rng)
        simulating += time.process_time() - before
        return losses

    started, slice_at = time.process_time(), 0 if number == 0 and len(case.box) == 1 else None
    wall = time.perf_counter()
    tables = (solver or partial(solve, checkpoint=checkpoint, slice_at=slice_at))(
        case, timed, method, seed
    )
    seconds, wall = time.process_time() - started, time.perf_counter() - wall
    measures = {"seconds": seconds, "optimiser_seconds": seconds - simulating, "wall_seconds": wall}
    measures |= _judge(subject, tables, seed)
    tables["runs"] = tables["runs"].assign(seed=seed, **measures)
    return {name: table.assign(run=number)[["run", *table]] for name, table in tables.items()}


def _judge(subject: Subject, tables: raw.Tables, seed: int) -> dict[str, float]:
    """Add `true` to the design. Returns the true quantile of x_0 and, for a user, a fresh look at the answer."""
    case, history, design = subject.case, tables["history"], tables["design"]
    points, scored = design.filter(regex=r"^x\d+$").to_numpy(), np.arange(len(design))
    everywhere = subject.truth and not subject.slow_truth
    if not everywhere:
        marks = np.linspace(history["replications"].max(), 0, case.scored_answers)
        rows = [
            -1,
            *np.searchsorted(history["replications"], marks[1:]),
        ]  # the first mark is the answer itself
        scored = np.unique(history["best"].to_numpy()[rows])
    design["true"] = pd.Series(subject.score(points[scored]), index=scored)
    measures = {"start": np.nan}
    if everywhere or case.scored_answers > 1:
        measures["start"] = (
            case.sign * (case.sign * subject.score(_initial_points(case, seed))).min()
        )
    if (
        case.simulator
    ):  # the best of several runs is picked by its score, so its interval needs other losses
        fresh = subject.sample(points[history["best"].iloc[-1]], np.random.default_rng([seed, 2]))
        low, high = sorted(case.sign * end for end in case.measure.interval(case.sign * fresh))
        measures |= {"fresh": subject.estimate(fresh), "fresh_low": low, "fresh_high": high}
    return measures


def _initial_points(case: Case, seed: int) -> Array:
    """x_0 is the best of these, whatever design the method itself starts from. By default they are eTSSO-Q's."""
    settings = case.library("q")
    if not case.start_points:
        affordable: dict[str, Any] = {
            "initial_points": initial_size(settings)[0],
            "r0": 2,
            "budget": MAX_BUDGET,
            "max_request": None,
        }
        return np.array(
            [request.x for request in Optimizer(**case.arguments("q", seed) | affordable).ask()]
        )
    space = settings.space()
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
        if held := next(
            (tables for tables in neighbours if number in tables["runs"]["run"].to_numpy()), None
        ):
            parts.append({name: table[table["run"] == number] for name, table in held.items()})
            continue
        seed = run_seed(task["seed"], task["experiment"], number)
        parts.append(one_run(case, task["method"], seed, number, checkpoint, solver))
        print(f"run {number} done", flush=True)
    raw.write(path, task, raw.concatenate(parts))
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
