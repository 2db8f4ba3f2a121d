"""`minimize`, `maximize` and `run`: the ask/tell loop, with workers, progress and checkpoints."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from typing import Any

import numpy as np
from tqdm import tqdm

from etsso.core.validation import SettingsError
from etsso.running import diagnostics, generators
from etsso.running.attachment import attach
from etsso.running.calls import describe
from etsso.running.checkpoint import CheckpointError
from etsso.running.checkpoint.file import locate
from etsso.running.habits import Habits
from etsso.running.losses import UnusableLossesError, all_failed
from etsso.running.optimizer import DEFAULT_METHOD, GivenBounds, Optimizer, Seed, SimulationError
from etsso.running.request import Request, Simulator
from etsso.running.result import EstimateWarning, Result
from etsso.running.timeouts import OverrunError
from etsso.running.workers import Outcome, Outcomes, WorkerDiedError, Workers
from etsso.running.wrapped import (
    is_each,
    is_meant_to_vary,
    never_reads_n,
    simopt_model,
    takes_other_arguments,
)

SAVE_EVERY = 1.0  # seconds that a kill can cost; a save for each answer would dwarf a cheap call

Callback = Callable[[Result], object]


def minimize(
    simulate: Simulator,
    bounds: GivenBounds,
    quantile: float,
    budget: float,
    method: str = DEFAULT_METHOD,
    seed: Seed = 0,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find the x within `bounds` where the `quantile` of `simulate(x, n, rng)` is lowest.

    Args:
        simulate: A function that returns n independent losses at x, drawn from the numpy
            Generator rng.
        bounds: A pair (low, high) for each coordinate, in a list or by name in a dictionary, or
            scipy's `Bounds`.
        quantile: The target level, between 0 and 1.
        budget: The most replications to spend.
        method: "qml+" for our method, or "qml" or "q" for the paper's.
        seed: A number or a numpy Generator. None draws a seed.
        checkpoint: A file that is kept up to date. If it exists, the run resumes from it, also
            with a larger budget.
        executor: A `concurrent.futures` executor or a Dask client. The result does not depend
            on it.
        timeout: The seconds after which a call of the simulator is given up, and counts as one
            that raised.
        callback: A function that gets the result so far after each iteration. It stops the run
            by returning True.
        progress: Whether to show a progress bar.
        **options: `risk`, `x0`, `log_axes`, `integrality`, `constraints`, `on_failure`,
            `max_request`, and the method's settings.

    Returns:
        The answer, its estimate and interval, and the record of the run.

    Raises:
        SettingsError: A setting is wrong. Nothing has been simulated.
        SimulationError: The simulator failed. The error's `optimizer` holds the work so far.
        CheckpointError: The file at `checkpoint` cannot be resumed from, or cannot be written.
    """
    if not callable(simulate):
        raise TypeError(
            f"simulate must be a function of (x, n, rng), not {type(simulate).__name__}"
        )
    model = simopt_model(simulate)
    if model:
        options = model.space | options
    optimizer = Optimizer(bounds, quantile, budget, method, seed, **options)
    if model and model.maximize and not optimizer.settings.maximize:
        advice = f"{model.name}'s output is a gain; use etsso.maximize, with a low quantile"
        warnings.warn(advice, EstimateWarning, stacklevel=2)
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
    bounds: GivenBounds,
    quantile: float,
    budget: float,
    *args: Any,
    **options: Any,
) -> Result:
    """Find the x within `bounds` where the `quantile` of `simulate(x, n, rng)` is highest.

    Args:
        simulate: A function that returns n independent gains at x, drawn from the numpy
            Generator rng.
        bounds: A pair (low, high) for each coordinate, in a list or by name in a dictionary, or
            scipy's `Bounds`.
        quantile: The target level. For the profit on a bad day it is a low one, such as 0.05.
        budget: The most replications to spend.
        *args: `method` and `seed`, as for `minimize`.
        **options: The keywords of `minimize`. Any `levels` begin at the target.

    Returns:
        The answer, its estimate and interval, and the record of the run.
    """
    return minimize(simulate, bounds, quantile, budget, *args, maximize=True, **options)


def run(
    optimizer: Optimizer,
    simulate: Simulator,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Any = None,
    timeout: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    **adjustments: Any,
) -> Result:
    """Carry an optimiser to its end. Whatever is raised holds it as `error.optimizer`.

    Args:
        optimizer: One that is new, or interrupted, or finished and now given more `budget`.
        simulate: A function that returns n independent losses at x, drawn from the numpy
            Generator rng.
        checkpoint: A file that is kept up to date. One that exists is resumed from or refused,
            and never replaced.
        executor: A `concurrent.futures` executor or a Dask client.
        timeout: The seconds after which a call of the simulator is given up.
        callback: A function that gets the result so far after each iteration. It stops the run
            by returning True.
        progress: Whether to show a progress bar.
        **adjustments: A larger `budget`, or a new `on_failure` or `max_request`.

    Returns:
        The answer, its estimate and interval, and the record of the run.
    """
    try:
        saver = _Saver(optimizer, checkpoint)
        workers = Workers(simulate, executor, saver.save_when_due, timeout)
        optimizer.adjust(**adjustments)
        try:
            saver.save()  # an unwritable path should fail before any simulation is paid for
            optimizer.check_region()
            _read_code(optimizer, simulate)
            with generators.borrowed() if workers.are_local else nullcontext():
                _loop(optimizer, workers, saver, callback, progress)
            saver.save()
            return optimizer.result()
        except BaseException as error:
            saver.save_after(error)
            raise
        finally:
            workers.close()
    except BaseException as error:  # also a second Ctrl-C, during that last save
        attach(optimizer, error)
        raise


def _read_code(optimizer: Optimizer, simulate: Simulator) -> None:
    """Tell the optimiser what the simulator's code gives reason to check."""
    if optimizer.done:
        return
    optimizer._run.habits = Habits.MEANT_TO_VARY if is_meant_to_vary(simulate) else Habits.NONE
    if not optimizer.replications and never_reads_n(simulate):
        optimizer._doubt_n()


def _loop(
    optimizer: Optimizer,
    workers: Workers,
    saver: "_Saver",
    callback: Callback | None,
    progress: bool,
) -> None:
    spent = optimizer.replications
    budget = optimizer.settings.budget
    with tqdm(total=budget, initial=spent, unit="rep", disable=not progress) as bar:
        while not optimizer.done:
            iteration = optimizer.iteration
            with closing(workers.outcomes(optimizer.requests())) as outcomes:
                _step(optimizer, outcomes, workers, saver, bar)
            if callback and optimizer.iteration > iteration:
                with generators.given_back():
                    reply = callback(optimizer.result(warn=False))
                if reply in (True,):  # or numpy's True, but not just anything truthy
                    return


def _step(
    optimizer: Optimizer, outcomes: Outcomes, workers: Workers, saver: "_Saver", bar: tqdm
) -> None:
    """Tell the outcomes of one step. If some fail, raise the error that a serial run would meet."""
    if not optimizer.replications and optimizer.settings.on_failure != "raise":
        outcomes = _once_one_works(outcomes, optimizer, workers)
    failures = {}
    habits = None
    for request, outcome in outcomes:
        try:
            _tell(optimizer, request, outcome)
        except SimulationError as failure:
            failures[request.id] = _with_hint(failure, request, workers)
            # The other workers' results are paid for, so keep them, unless waiting may take long.
            if workers.executor is None or isinstance(outcome, WorkerDiedError | OverrunError):
                break
        else:
            saver.save_when_due()
            bar.update(request.n)
            if workers.habits is not habits:
                habits = workers.habits
                optimizer._notice(habits)
    if failures:
        raise failures[min(failures)]


def _tell(optimizer: Optimizer, request: Request, outcome: Outcome) -> None:
    if not isinstance(outcome, Exception):
        optimizer.tell(request, outcome)
    elif isinstance(outcome, UnusableLossesError):  # a worker has tried to read them
        raise optimizer.failure(request, str(outcome)) from outcome.__cause__
    elif not isinstance(outcome, WorkerDiedError):
        optimizer.tell_error(request, outcome)
    elif optimizer.settings.on_failure == "raise":
        cause = "ended its worker process, also when it ran alone"
        raise optimizer.failure(request, cause) from outcome
    else:
        optimizer.tell(request, np.full(request.n, np.nan))


def _once_one_works(outcomes: Outcomes, optimizer: Optimizer, workers: Workers) -> Outcomes:
    """Hold back the first failures.

    If no call works, the simulator is broken, and the run stays at its start.
    """
    held: list[tuple[Request, Outcome]] = []
    for request, outcome in outcomes:
        if isinstance(outcome, Exception) and not isinstance(outcome, UnusableLossesError):
            held.append((request, outcome))
        elif not isinstance(outcome, Exception) and all_failed(outcome, request.n):
            held.append((request, np.full(request.n, np.nan)))  # the simulator may reuse its array
        else:
            yield from held
            yield request, outcome
            yield from outcomes
            return
    request, outcome = max(held, key=lambda pair: pair[0].id)
    error = outcome if isinstance(outcome, Exception) else None
    cause = "returned no finite loss" if error is None else f"raised {describe(error)}"
    failure = optimizer.failure(
        request,
        f"{cause}, and so failed every call of the initial design; if only some replications of "
        "each call fail, set a smaller max_request and start anew",
    )
    failure.__cause__ = error
    raise _with_hint(failure, request, workers)


def _with_hint(failure: SimulationError, request: Request, workers: Workers) -> SimulationError:
    """Add the likely cause of a failure, and its cure."""
    hint = _hint(failure, request, workers.job.simulate)
    if hint:
        failure.args = (f"{str(failure).rstrip('.')}. {hint}",)
    return failure


def _hint(failure: SimulationError, request: Request, simulate: Any) -> str | None:
    """The simulator may be a model of one replication, or break when asked for a single loss."""
    if isinstance(failure.__cause__, TypeError) and takes_other_arguments(simulate):
        return "It does not take (x, n, rng); if it runs one replication, wrap it in etsso.each."
    run = failure.optimizer._run
    stuck = isinstance(failure.__cause__, WorkerDiedError | OverrunError)
    if request.n > 1 or stuck or is_each(simulate):
        return None
    if all(batch.n > 1 for batch in run.ledger.batches[: run.ledger.recorded]):
        return f"Here n was 1; if that is the cause, {diagnostics.cure_for_one(run.settings)}."
    return None


class _Saver:
    """Keeps a run's checkpoint up to date, if it has one."""

    def __init__(self, optimizer: Optimizer, checkpoint: str | os.PathLike | None) -> None:
        self.optimizer = optimizer
        self.path = None if checkpoint is None else locate(checkpoint)
        self.last_saved = time.monotonic()

    def save(self) -> None:
        if self.path:
            self.optimizer.resume(self.path)
            self.optimizer.save(self.path, replace=False)
            self.last_saved = time.monotonic()

    def save_when_due(self) -> None:
        if self.path and time.monotonic() - self.last_saved >= SAVE_EVERY:
            self.save()

    def save_after(self, error: BaseException) -> None:
        """Save what can be saved, and note on `error` how to go on."""
        notes = []
        saved = False
        if self.path and not isinstance(error, CheckpointError):
            try:
                self.save()
                saved = True
            except (CheckpointError, OSError) as failure:  # it must not take the error's place
                notes.append(f"The checkpoint could not be saved: {failure}.")
        refused = isinstance(error, CheckpointError | SettingsError)
        if self.optimizer.replications or not refused:
            notes.append(_advice(error, self.optimizer.settings.on_failure, saved))
        with suppress(AttributeError):  # a frozen exception takes no note
            for note in notes:
                error.add_note(note)


def _advice(error: BaseException, on_failure: str, saved: bool) -> str:
    resume = "the same call" if saved else "etsso.run(error.optimizer, simulate)"
    if not isinstance(error, SimulationError):
        condition = "once the cause is mended, " if isinstance(error, Exception) else ""
        return (
            f"The work so far is kept: {condition}{resume} carries on. Once the initial design is "
            "done, error.optimizer.result() has the best point. At a prompt, the error is "
            "sys.last_value."
        )
    advice = f"The work so far is kept: once the simulator is mended, {resume} carries on."
    if on_failure != "raise":
        return advice
    if isinstance(error.__cause__, WorkerDiedError | OverrunError):
        return (
            f"{advice} Until then it stops at this x again, unless you add on_failure='worst' to "
            "count it as a failure."
        )
    return (
        f"{advice} That replays the same random numbers, so if a replication just fails now and "
        "then, add on_failure='redraw' or on_failure='worst'."
    )
