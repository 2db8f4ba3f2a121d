"""`minimize`: the ask/tell loop, with workers, progress and checkpoints."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from etsso.core.arrays import Array
from etsso.running.checkpoint import CheckpointError
from etsso.running.optimizer import DEFAULT_METHOD, Optimizer, Request, SimulationError
from etsso.running.result import Result

Simulator = Callable[[Array, int, np.random.Generator], ArrayLike]


def minimize(
    simulate: Simulator,
    bounds: ArrayLike,
    quantile: float,
    budget: float,
    method: str = DEFAULT_METHOD,
    seed: int | None = 0,
    *,
    checkpoint: str | os.PathLike | None = None,
    executor: Executor | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find the x within `bounds` where the `quantile` of `simulate(x, n, rng)` is lowest.

    checkpoint: a file that is updated after every simulation, and resumed from if it exists.
    executor:   runs independent simulations in parallel; the result does not depend on it.
    callback:   gets the result so far after each iteration, and stops the run by returning True.
    progress:   shows a bar.
    options:    `levels`, `r0`, `initial_points` and the other fields of `etsso.settings.Options`.
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function of (x, n, rng), not {type(simulate).__name__}")
    optimizer = Optimizer(bounds, quantile, budget, method, seed, **options)
    if checkpoint is not None and Path(checkpoint).exists():
        wanted, optimizer = optimizer.settings, Optimizer.load(checkpoint)
        found = dict(optimizer.settings)
        changed = [name for name, value in wanted if value != found[name] and (name, seed) != ("seed", None)]
        if changed:
            details = ", ".join(f"{name}={found[name]!r}" for name in changed)
            raise CheckpointError(f"{checkpoint} belongs to a run with {details}; match that or use another path")
    return run(optimizer, simulate, checkpoint=checkpoint, executor=executor, callback=callback, progress=progress)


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
    executor: Executor | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
) -> Result:
    """Carry an optimiser, new or interrupted, to its end. The keywords are those of `minimize`."""
    save = (lambda: None) if checkpoint is None else partial(optimizer.save, checkpoint)
    save()  # an unwritable path should fail before any simulation is paid for
    with tqdm(total=optimizer.settings.budget, initial=optimizer.replications, unit="rep", disable=not progress) as bar:
        while not optimizer.done:
            iteration, failures = optimizer.iteration, []
            for request, outcome in _simulations(optimizer.ask(), simulate, executor):
                try:
                    optimizer.tell(request, _losses(optimizer, request, outcome))
                except SimulationError as failure:
                    failures.append(failure)
                    if executor is None:
                        break
                    continue  # the other workers' results are paid for, so keep them
                save()
                bar.update(request.n)
            if failures:
                resume = "etsso.run(error.optimizer, simulate)" if checkpoint is None else "the same call"
                failures[0].add_note(f"The work so far is kept: {resume} carries on.")
                raise failures[0]
            if callback and optimizer.iteration > iteration and callback(optimizer.result()) in (True,):
                break
    save()
    return optimizer.result()


def _simulations(
    requests: list[Request], simulate: Simulator, executor: Executor | None
) -> Iterator[tuple[Request, Callable[[], ArrayLike]]]:
    """Each request, with a call that gives its losses or raises its error."""
    if executor is None:
        yield from ((r, partial(simulate, r.x, r.n, r.rng)) for r in requests)
        return
    futures = {executor.submit(simulate, r.x, r.n, r.rng): r for r in requests}
    try:
        yield from ((futures[future], future.result) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def _losses(optimizer: Optimizer, request: Request, outcome: Callable[[], ArrayLike]) -> ArrayLike:
    try:
        return outcome()
    except Exception as error:
        raise optimizer.failure(request, f"raised {type(error).__name__}: {error}") from error
