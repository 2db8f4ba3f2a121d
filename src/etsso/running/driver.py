"""`minimize`: the ask/tell loop, with workers, progress and checkpoints."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from etsso.core.validation import SettingsError
from etsso.running.calls import OverrunError
from etsso.running.checkpoint import CheckpointError, locate
from etsso.running.losses import UnusableLossesError, all_failed
from etsso.running.optimizer import DEFAULT_METHOD, Optimizer, Seed, SimulationError
from etsso.running.remote import text
from etsso.running.request import Request, Simulator
from etsso.running.result import EstimateWarning, Result
from etsso.running.workers import Outcomes, WorkerDiedError, Workers
from etsso.running.wrapped import simopt_model

SAVE_EVERY = (
    1.0  # seconds: what a kill can cost. Saving after every answer would dwarf a cheap simulator.
)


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
    timeout: float | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find the x within `bounds` where the `quantile` of `simulate(x, n, rng)` is lowest.

    Args:
        simulate: A function that returns n independent losses at x, drawn from the numpy Generator rng.
        bounds: A pair (low, high) for each coordinate, or scipy's `Bounds`.
        quantile: The target level, between 0 and 1.
        budget: The most replications to spend.
        method: "qml+" for our method, or "qml" or "q" for the paper's.
        seed: A number or a numpy Generator. None draws a seed.
        checkpoint: A file that is kept up to date, and resumed from if it exists, also with a larger budget.
        executor: A `concurrent.futures` executor or a Dask client. The result does not depend on it.
        timeout: The seconds after which a call of the simulator is given up, and counts as one that raised.
        callback: A function that gets the result so far after each iteration, and stops the run by returning True.
        progress: Whether to show a progress bar.
        **options: `risk`, `x0`, `log_axes`, `integrality`, `constraints`, `on_failure`, and the method's settings.
    """
    if not callable(simulate):
        raise TypeError(
            f"simulate must be a function of (x, n, rng), not {type(simulate).__name__}"
        )
    model = simopt_model(simulate)
    implied = (
        {key: value for key, value in model.space.items() if key not in options} if model else {}
    )
    optimizer = Optimizer(bounds, quantile, budget, method, seed, **implied | options)
    if model and model.maximize and not optimizer.settings.maximize:
        warnings.warn(
            f"{model.name}'s output is a gain; use etsso.maximize, with a low quantile",
            EstimateWarning,
            2,
        )
    return run(
        optimizer,
        simulate,
        checkpoint=checkpoint,
        executor=executor,
        timeout=timeout,
        callback=callback,
        progress=progress,
    )


def maximize(
    simulate: Simulator,
    bounds: ArrayLike,
    quantile: float,
    budget: float,
    *args: Any,
    **options: Any,
) -> Result:
    """Like `minimize`, for the highest `quantile` of the simulator's output: a worst-case profit, say."""
    return minimize(simulate, bounds, quantile, budget, *args, maximize=True, **options)


def run(
    optimizer: Optimizer,
    simulate: Simulator,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    **adjustments: Any,
) -> Result:
    """Carry an optimiser to its end, whether new, interrupted or finished and now given more `budget`.

    The keywords are those of `minimize` and of `Optimizer.adjust`. Whatever is raised carries `optimizer`.
    A file at `checkpoint` is resumed from or refused, and never replaced.
    """
    try:
        saver = _Saver(optimizer, checkpoint)
        workers = Workers(simulate, executor, saver.when_due, timeout)
        optimizer.adjust(**adjustments)
        try:
            saver.save()  # an unwritable path should fail before any simulation is paid for
            optimizer.check_region()
            _loop(optimizer, workers, saver, callback, progress)
            saver.save()
            return optimizer.result()
        except BaseException as error:
            _save_after(error, saver)
            raise
        finally:
            workers.close()
    except BaseException as error:  # also a second Ctrl-C, during that last save
        vars(error)["optimizer"] = (
            optimizer  # past any __setattr__, which a frozen exception refuses
        )
        raise


def _loop(
    optimizer: Optimizer,
    workers: Workers,
    saver: "_Saver",
    callback: Callable[[Result], object] | None,
    progress: bool,
) -> None:
    spent, budget = optimizer.replications, optimizer.settings.budget
    with tqdm(total=budget, initial=spent, unit="rep", disable=not progress) as bar:
        while not optimizer.done:
            iteration = optimizer.iteration
            with closing(workers.outcomes(optimizer.requests())) as outcomes:
                _step(optimizer, outcomes, workers.executor is None, saver, bar)
            if (
                callback
                and optimizer.iteration > iteration
                and callback(optimizer.result(warn=False)) in (True,)
            ):
                break


def _step(
    optimizer: Optimizer, outcomes: Outcomes, serial: bool, saver: "_Saver", bar: tqdm
) -> None:
    failures = {}
    if not optimizer.replications and optimizer.settings.on_failure != "raise":
        outcomes = _once_one_works(outcomes, optimizer)
    for request, outcome in outcomes:
        try:
            _tell(optimizer, request, outcome)
        except SimulationError as failure:
            failures[request.id] = failure
            if serial or isinstance(
                outcome, WorkerDiedError | OverrunError
            ):  # more of these would take long
                break
            continue  # the other workers' results are paid for, so keep them
        saver.when_due()
        bar.update(request.n)
    if failures:
        raise failures[min(failures)]  # the one that a serial run meets


def _tell(optimizer: Optimizer, request: Request, outcome: Any) -> None:
    if not isinstance(outcome, Exception):
        optimizer.tell(request, outcome)
    elif isinstance(outcome, UnusableLossesError):  # a worker has tried to read them
        raise optimizer.failure(request, str(outcome)) from outcome.__cause__
    elif not isinstance(outcome, WorkerDiedError):
        optimizer.tell_error(request, outcome)
    elif optimizer.settings.on_failure == "raise":
        raise optimizer.failure(
            request, "ended its worker process, also when it ran alone"
        ) from outcome
    else:
        optimizer.tell(request, np.full(request.n, np.nan))


def _once_one_works(outcomes: Outcomes, optimizer: Optimizer) -> Outcomes:
    """Hold back the first failures. If nothing works, the simulator is broken, and the run stays at its start."""
    held: list[tuple[Request, ArrayLike | Exception]] = []
    for request, outcome in outcomes:
        if isinstance(outcome, Exception) and not isinstance(outcome, UnusableLossesError):
            held.append((request, outcome))
        elif not isinstance(outcome, Exception) and all_failed(outcome, request.n):
            held.append(
                (request, np.full(request.n, np.nan))
            )  # the simulator may refill its own array
        else:
            yield from chain(held, [(request, outcome)], outcomes)
            return
    request, outcome = max(held, key=lambda pair: pair[0].id)
    error = outcome if isinstance(outcome, Exception) else None
    cause = (
        "returned no finite loss"
        if error is None
        else f"raised {type(error).__name__}: {text(error)}"
    )
    hint = "if only some replications of each call fail, set a smaller max_request and start anew"
    raise optimizer.failure(
        request, f"{cause}, and so failed every call of the initial design; {hint}"
    ) from error


def _save_after(error: BaseException, saver: "_Saver") -> None:
    """Save what can be saved, and note on `error` how to go on. A save that fails must not take its place."""
    notes, saved = [], False
    if saver.path and not isinstance(error, CheckpointError):
        try:
            saver.save()
            saved = True
        except (CheckpointError, OSError) as failure:
            notes.append(f"The checkpoint could not be saved: {failure}.")
    if saver.optimizer.replications or not isinstance(error, CheckpointError | SettingsError):
        notes.append(_advice(error, saver.optimizer, saved))
    with suppress(AttributeError):  # a frozen exception takes no note
        for note in notes:
            error.add_note(note)


def _advice(error: BaseException, optimizer: Optimizer, saved: bool) -> str:
    resume = "the same call" if saved else "etsso.run(error.optimizer, simulate)"
    if not isinstance(error, SimulationError):
        condition = "once the cause is mended, " if isinstance(error, Exception) else ""
        return (
            f"The work so far is kept: {condition}{resume} carries on. Once the initial design is done, "
            "error.optimizer.result() has the best point. At a prompt, the error is sys.last_value."
        )
    advice = f"The work so far is kept: once the simulator is mended, {resume} carries on."
    if optimizer.settings.on_failure != "raise":
        return advice
    if isinstance(error.__cause__, WorkerDiedError | OverrunError):
        return f"{advice} Until then it stops at this x again, unless you add on_failure='worst' to count it as a failure."
    advice += (
        " That replays the same random numbers, so if a replication just fails now and then, add"
    )
    return advice + " on_failure='redraw' or on_failure='worst'."


class _Saver:
    def __init__(self, optimizer: Optimizer, checkpoint: str | os.PathLike | None) -> None:
        self.optimizer, self.path = optimizer, None if checkpoint is None else locate(checkpoint)
        self.last = time.monotonic()

    def save(self) -> None:
        if self.path:
            self.optimizer.resume(self.path)
            self.optimizer.save(self.path, replace=False)
        self.last = time.monotonic()

    def when_due(self) -> None:
        if time.monotonic() - self.last >= SAVE_EVERY:
            self.save()
