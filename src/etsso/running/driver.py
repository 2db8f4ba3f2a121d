"""`minimize`: the ask/tell loop, with workers, progress and checkpoints."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from tqdm import tqdm

from etsso.running.checkpoint import CheckpointError, locate
from etsso.running.losses import all_failed
from etsso.running.optimizer import DEFAULT_METHOD, Optimizer, Request, Seed, SimulationError
from etsso.running.result import EstimateWarning, Result
from etsso.running.workers import Simulator as Simulator
from etsso.running.workers import simulations

SAVE_EVERY = 1.0  # seconds: what a kill can cost. Saving after every answer would dwarf a cheap simulator.
ADJUSTABLE = {"budget", "on_failure", "max_request"}  # when a run is resumed


def minimize(
    simulate: Simulator,
    bounds: ArrayLike,
    quantile: float,
    budget: float,
    method: str = DEFAULT_METHOD,
    seed: Seed = 0,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Any = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find the x within `bounds` where the `quantile` of `simulate(x, n, rng)` is lowest.

    checkpoint: a file that is kept up to date, and resumed from if it exists, also with a larger budget.
    executor:   a `concurrent.futures` executor or a Dask client; the result does not depend on it.
    callback:   gets the result so far after each iteration, and stops the run by returning True.
    progress:   shows a bar.
    options:    `x0`, `integrality`, `constraints`, `on_failure` and the other fields of `Options`.
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function of (x, n, rng), not {type(simulate).__name__}")
    owner: Any = getattr(simulate, "__self__", None)
    implied = {key: value for key, value in owner.space.items() if key not in options} if _is_simopt(owner) else {}
    optimizer = Optimizer(bounds, quantile, budget, method, seed, **implied | options)
    if _is_simopt(owner) and owner.maximize and not optimizer.settings.maximize:
        warnings.warn(f"{owner.name}'s output is a gain; use etsso.maximize, with a low quantile", EstimateWarning, 2)
    path = None if checkpoint is None else locate(checkpoint)
    if path and path.exists():
        optimizer = _resumed(path, optimizer, {*implied, *["seed"] * (seed is None)})
    elif path:
        optimizer.save(path, replace=False)
    return run(optimizer, simulate, checkpoint=path, executor=executor, callback=callback, progress=progress)


def _is_simopt(owner: object) -> bool:
    return type(owner).__module__ == "etsso.problems.simopt"


def _resumed(path: Path, wanted: Optimizer, unstated: set[str]) -> Optimizer:
    optimizer = Optimizer.load(path, wanted.settings.constraints)
    asked, found = wanted.settings.model_dump(), optimizer.settings.model_dump()
    free = ADJUSTABLE - ({"budget"} if asked["budget"] < found["budget"] else set()) | unstated
    if changed := [name for name in asked if asked[name] != found[name] and name not in free]:
        details = ", ".join(f"{name}={found[name]!r}" for name in changed)
        raise CheckpointError(f"{path} belongs to a run with {details}; match that or use another path")
    optimizer.adjust(**{name: asked[name] for name in ADJUSTABLE})
    return optimizer


def maximize(
    simulate: Simulator, bounds: ArrayLike, quantile: float, budget: float, *args: Any, **options: Any
) -> Result:
    """Like `minimize`, for the highest `quantile` of the simulator's output: a worst-case profit, say."""
    return minimize(simulate, bounds, quantile, budget, *args, maximize=True, **options)


def run(
    optimizer: Optimizer,
    simulate: Simulator,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Any = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    **adjustments: Any,
) -> Result:
    """Carry an optimiser to its end, whether new, interrupted or finished and now given more `budget`.

    The keywords are those of `minimize` and of `Optimizer.adjust`. Whatever is raised carries `optimizer`.
    """
    optimizer.adjust(**adjustments)
    saver = _Saver(optimizer, checkpoint)
    try:
        saver.save()  # an unwritable path should fail before any simulation is paid for
        spent, budget = optimizer.replications, optimizer.settings.budget
        with tqdm(total=budget, initial=spent, unit="rep", disable=not progress) as bar:
            while not optimizer.done:
                iteration = optimizer.iteration
                _step(optimizer, simulate, executor, saver, bar)
                if callback and optimizer.iteration > iteration and callback(optimizer.result(warn=False)) in (True,):
                    break
        saver.save()
    except BaseException as error:
        error.optimizer = optimizer  # type: ignore[attr-defined]
        if not isinstance(error, CheckpointError):
            saver.save()
        error.add_note(_advice(error, optimizer, checkpoint is not None))
        raise
    return optimizer.result()


def _step(optimizer: Optimizer, simulate: Simulator, executor: Any, saver: "_Saver", bar: tqdm) -> None:
    failures, outcomes = [], simulations(optimizer.ask(), simulate, executor, saver.when_due)
    if not optimizer.replications and optimizer.settings.on_failure != "raise":
        outcomes = _once_one_works(outcomes, optimizer)
    for request, outcome in outcomes:
        try:
            if isinstance(outcome, Exception):
                optimizer.tell_error(request, outcome)
            else:
                optimizer.tell(request, outcome)
        except SimulationError as failure:
            failures.append(failure)
            if executor is None:
                break
            continue  # the other workers' results are paid for, so keep them
        saver.when_due()
        bar.update(request.n)
    if failures:
        raise failures[0]


def _once_one_works(outcomes: Iterator[tuple[Request, Any]], optimizer: Optimizer) -> Iterator[tuple[Request, Any]]:
    """Hold back the first failures. If nothing works, the simulator is broken, and the run stays at its start."""
    held = []
    for request, outcome in outcomes:
        held.append((request, outcome))
        if not (isinstance(outcome, Exception) or all_failed(outcome, request.n)):
            yield from chain(held, outcomes)
            return
    error = outcome if isinstance(outcome, Exception) else None
    cause = f"raised {type(error).__name__}: {error}" if error else "returned no finite loss"
    hint = "if only some replications of each call fail, set a smaller max_request and start anew"
    raise optimizer.failure(request, f"{cause}, and so failed every call of the initial design; {hint}") from error


def _advice(error: BaseException, optimizer: Optimizer, checkpointed: bool) -> str:
    resume = "the same call" if checkpointed else "etsso.run(error.optimizer, simulate)"
    if not isinstance(error, SimulationError):
        return (
            f"The work so far is kept: {resume} carries on, and once the initial design is done, "
            "error.optimizer.result() has the best point. At a prompt, the error is sys.last_value."
        )
    advice = f"The work so far is kept: once the simulator is mended, {resume} carries on."
    if optimizer.settings.on_failure == "raise":
        advice += " That replays the same random numbers, so if a replication just fails now and then, add"
        advice += " on_failure='redraw' or on_failure='worst'."
    return advice


class _Saver:
    def __init__(self, optimizer: Optimizer, checkpoint: str | os.PathLike | None) -> None:
        self.optimizer, self.path = optimizer, None if checkpoint is None else locate(checkpoint)
        self.last = time.monotonic()

    def save(self) -> None:
        if self.path:
            self.optimizer.save(self.path)
        self.last = time.monotonic()

    def when_due(self) -> None:
        if time.monotonic() - self.last >= SAVE_EVERY:
            self.save()
