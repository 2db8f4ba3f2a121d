"""Running macro-replications, and scoring them against the truth, which the optimiser never sees."""

import time
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.estimators import quantiles
from etsso.qml.search import log_expected_improvement
from etsso.running.driver import run
from etsso.running.optimizer import Optimizer
from etsso.running.result import EstimateWarning, Result
from etsso.study import raw
from etsso.study.own import load_function
from etsso.study.settings import Case

SCORED = 20  # without a true quantile, how many of a run's recommendations get fresh replications


def run_seed(master: int, experiment: str, number: int) -> int:
    """The same for every method and variant, which therefore share the initial design."""
    return int(np.random.SeedSequence([master, zlib.crc32(experiment.encode()), number]).generate_state(1)[0])


def score(case: Case, points: Array, seed: int) -> Array:
    """The true target quantile at each point, or failing that an estimate from fresh replications."""
    if case.simulator is None:
        return case.test_problem().quantile(points, case.quantile)
    if case.true_quantile:
        return np.array([load_function(case.true_quantile)(x.copy(), case.quantile) for x in points], float).ravel()
    n = case.score_replications or round(50 / min(case.quantile, 1 - case.quantile))
    scores = []
    for x in points:  # one stream for all, so that differences between scores are less noisy
        losses = np.ravel(load_function(case.simulator)(x.copy(), n, np.random.default_rng([seed, 1]))).astype(float)
        if len(losses) != n or not np.isfinite(losses).all():
            raise ValueError(f"the simulator at x = {x.tolist()} did not return {n} finite losses for scoring")
        scores.append(quantiles(losses, case.quantile))
    return np.array(scores)


class Observer:
    """Looks at the model of a one-dimensional test problem after each iteration."""

    def __init__(self, case: Case, optimizer: Optimizer, trace: bool) -> None:
        self.case, self.method, self.trace = case, optimizer.method, trace
        self.error = np.nan
        self.frames: list[pd.DataFrame] = []

    def __call__(self, result: Result) -> None:
        state, (low, high) = self.method.state, self.case.box[0]
        problem, level = self.case.test_problem(), self.method.levels[state.guide]
        in_loss_units = self.method.surrogate.in_loss_units
        if len(state.history) == 1 and hasattr(self.method, "model"):  # a budget spent at the start leaves none
            unit = (np.arange(self.case.prediction_points)[:, None] + 0.5) / self.case.prediction_points
            errors = in_loss_units(self.method.model.means(unit)[:, -1], 0)[0] - problem.quantile(
                low + (high - low) * unit, level
            )
            self.error = float(np.mean(errors**2))
        if self.trace and self.method.left:
            unit, model = np.linspace(0, 1, 201)[:, None], self.method.model
            x, (mean, variance, spatial) = low + (high - low) * unit, model.predict(unit)
            incumbent = model.means(self.method.design.x)[:, -1].min()
            improvement = np.exp(log_expected_improvement(mean, np.sqrt(spatial) + 1e-12, incumbent)[0])
            mean, variance = in_loss_units(mean, variance)
            columns = {"mean": mean, "sd": np.sqrt(variance), "ei": improvement, "true": problem.quantile(x, level)}
            self.frames.append(
                pd.DataFrame({"iteration": len(state.history) - 1, "level": level, "x": x[:, 0]} | columns)
            )


def one_run(case: Case, method: str, seed: int, number: int, checkpoint: Path | None = None) -> raw.Tables:
    resuming = checkpoint is not None and checkpoint.exists()
    optimizer = Optimizer.load(checkpoint) if checkpoint and resuming else Optimizer(**case.arguments(method, seed))
    simulate = load_function(case.simulator) if case.simulator else case.test_problem().simulate
    observed = case.simulator is None and len(case.box) == 1 and method != "qml+"
    observer = Observer(case, optimizer, trace=number == 0) if observed else None
    started = time.process_time()
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):  # they are recorded below
        result = run(optimizer, simulate, checkpoint=checkpoint, callback=observer)
    seconds = time.process_time() - started

    history, design = result.history, result.design
    scored = np.arange(len(design))
    if case.simulator and not case.true_quantile:
        marks = np.searchsorted(history["replications"], np.linspace(0, history["replications"].max(), SCORED))
        scored = np.unique(history["best"].to_numpy()[marks])
    design["true"] = pd.Series(score(case, result.points[scored], seed), index=scored)
    # x_0 is the best of the paper's initial design, whatever design the method itself starts from.
    initial = np.array([request.x for request in Optimizer(**case.arguments("q", seed)).ask()])
    summary = {
        "seed": seed,
        "replications": result.replications,
        "estimate": result.fun,
        "start": score(case, initial, seed).min(),
        "initial_mse": observer.error if observer else np.nan,
        "doubts": "; ".join(result.doubts),
        "seconds": seconds,
    }
    tables = {"runs": pd.DataFrame([summary]), "history": history, "design": design, "allocations": result.allocations}
    if observer and observer.frames:
        tables["trace"] = pd.concat(observer.frames)
    return {name: table.assign(run=number)[["run", *table]] for name, table in tables.items()}


def simulate(output: str, task: dict[str, Any]) -> None:
    """Make the raw file `first-last.zip`, taking over any of its runs that a neighbour already holds."""
    path, case = Path(output), Case.model_validate(task["case"])
    first, last = map(int, path.stem.split("-"))
    neighbours = [raw.read(file)[1] for file in path.parent.glob(f"{first}-*.zip") if file != path]
    # The user's simulations may be costly, so they are checkpointed one by one.
    checkpoint = path.with_suffix(".checkpoint") if case.simulator else None
    parts = []
    for number in range(first, last + 1):
        if held := next((tables for tables in neighbours if number in tables["runs"]["run"].to_numpy()), None):
            parts.append({name: table[table["run"] == number] for name, table in held.items()})
            continue
        seed = run_seed(task["seed"], task["experiment"], number)
        parts.append(one_run(case, task["method"], seed, number, checkpoint))
        print(f"run {number} done", flush=True)
    raw.write(path, task, raw.concatenate(parts))
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
