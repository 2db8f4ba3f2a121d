"""The ask/tell core that every method runs in: the box, the budget, random streams and checkpoints.

A method is a class with a JSON-ready dataclass `State` (with `best` and `history`), a static
`least_budget(settings)`, a constructor `(settings, design, state)` and `advance(rng) -> list[Order]`.
It sees only the unit cube and the losses, and ends the search by ordering nothing.
"""

import os
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from etsso import checkpoint
from etsso.algorithm import MultiLevel, SingleLevel
from etsso.design import Design, Order
from etsso.estimators import Array
from etsso.plus.method import Plus
from etsso.result import Batch, Result
from etsso.settings import Settings
from etsso.validation import SettingsError, validate

METHODS: dict[str, Any] = {"qml": MultiLevel, "q": SingleLevel, "qml+": Plus}
DEFAULT_METHOD = "qml+"

_threads = cache(ThreadpoolController)


class SimulationError(ValueError, RuntimeError):
    """The simulator failed or returned something unusable. `optimizer` holds the work so far."""

    optimizer: "Optimizer"


@dataclass(frozen=True)
class Request:
    """Run `n` replications at `x`, drawing from `rng`."""

    id: int
    x: Array = field(compare=False)
    n: int
    rng: np.random.Generator = field(compare=False, repr=False)


def check_budget(settings: Settings, where: tuple[str, ...] = ()) -> None:
    """Refuse a budget that cannot pay for the method's start, naming the least that can."""
    trial = settings.minimising()
    while trial.dimension and (short := METHODS[trial.method].least_budget(trial) - trial.search_budget) > 0:
        trial = trial.model_copy(update={"budget": trial.budget + short})
    if trial.budget > settings.budget:
        key = ".".join((*where, "budget"))
        raise SettingsError(f"{key}: {settings.budget} is too small to start; the least workable is {trial.budget}")


class Optimizer:
    """Minimise the `quantile` of a simulator's loss over `bounds`, in at most `budget` replications."""

    def __init__(
        self,
        bounds: ArrayLike,
        quantile: float,
        budget: float,
        method: str = DEFAULT_METHOD,
        seed: int | None = 0,
        **options: Any,
    ) -> None:
        entropy = np.random.SeedSequence().entropy if seed is None else seed
        given = {"bounds": bounds, "quantile": quantile, "budget": budget, "method": method, "seed": entropy}
        settings = validate(Settings, given | options)
        check_budget(settings)
        self._set_up(settings, {})

    def _set_up(self, settings: Settings, state: dict[str, Any]) -> None:
        self.settings = settings
        self._low, self._high = np.array(settings.bounds).T
        self._design = Design(settings.dimension)
        self._start_method(state)
        self._batches: list[Batch] = []  # every request so far; a request's id is its index
        self._recorded = 0  # how many of them are in the design
        self._told: dict[int, Array] = {}  # the losses of later ones, waiting for the rest of their step
        self._step = 0
        self._confirming = False
        self._saved: tuple[tuple, int, set[int]] | None = None  # the last save: file, step and batches

    def _start_method(self, state: dict[str, Any]) -> None:
        method = METHODS[self.settings.method]
        self._state = method.State(**state)
        self.method = method(self.settings.minimising(), self._design, self._state)

    @property
    def done(self) -> bool:
        self._catch_up()
        return self._answered

    @property
    def _answered(self) -> bool:
        return len(self._told) == len(self._batches) - self._recorded

    @property
    def replications(self) -> int:
        return self._design.spent + sum(map(len, self._told.values()))

    def ask(self) -> list[Request]:
        """The requests still unanswered. They are independent, and asking again repeats them."""
        self._catch_up()
        waiting = [i for i in range(self._recorded, len(self._batches)) if i not in self._told]
        batches = [self._batches[i] for i in waiting]
        points = self._to_box(self._design.x[[batch.point for batch in batches]])
        # A stream depends on the point and on its losses so far, so methods share their initial data.
        return [
            Request(i, x, batch.n, self._stream(1, batch.point, batch.start))
            for i, x, batch in zip(waiting, points, batches, strict=True)
        ]

    def tell(self, request: Request, losses: ArrayLike) -> None:
        """Answer a request. Unusable losses raise a SimulationError and leave the request open."""
        if request.id in self._told or not self._recorded <= request.id < len(self._batches):
            raise ValueError(f"request {request.id} is already answered, or is not from this optimiser")
        values = self._checked(request, losses)
        self._told[request.id] = -values if self.settings.maximize else values

    def result(self) -> Result:
        """The answer, or before the end the best point so far."""
        if not (self.done or self._state.history):
            raise RuntimeError("there is no result until the initial design has been simulated")
        return Result.build(
            self.settings,
            self._to_box(self._design.x),
            list(self._design.losses),
            self._batches[: self._recorded],
            list(self._state.history),
            self._state.best,
            self._told.get(self._recorded) if self._confirming else None,
            self.done,
        )

    @property
    def iteration(self) -> int:
        """The last finished iteration; the initial design is 0."""
        self._catch_up()
        return len(self._state.history) - 1

    def failure(self, request: Request, cause: str) -> SimulationError:
        (x,) = self._to_box(self._design.x[[self._batches[request.id].point]])  # request.x may have been altered
        error = SimulationError(f"the simulator at x = {x.tolist()} {cause}")
        error.optimizer = self
        return error

    def _checked(self, request: Request, losses: ArrayLike) -> Array:
        n = self._batches[request.id].n
        try:
            if losses is None or np.iscomplexobj(losses):
                raise TypeError("they must be real numbers")
            values = np.array(losses, dtype=float)
        except (TypeError, ValueError) as error:
            raise self.failure(request, f"returned {type(losses).__name__}, not {n} losses: {error}") from error
        if values.size != n or np.squeeze(values).ndim > 1:
            raise self.failure(request, f"returned {values.size} values, shape {values.shape}, instead of {n}")
        if not np.isfinite(values).all():
            bad = values[~np.isfinite(values)]
            raise self.failure(request, f"returned non-finite losses: {len(bad)} of {n}, the first {bad[0]}")
        return values.ravel()

    def _catch_up(self) -> None:
        """Once a step is answered, give its losses to the method and queue what it orders next.

        `tell` leaves this for later, so that its losses can be saved before the slow part starts.
        """
        if self._confirming or not self._answered:
            return
        design = self._design
        for i in range(self._recorded, len(self._batches)):
            design.record(self._batches[i].point, self._told.pop(i))
        self._recorded = len(self._batches)
        orders = [order for order in self._next_orders() if order.n] if self.settings.dimension else []
        if not orders:
            self._confirming = True
            answer = self._state.best if len(design) else np.empty(0)
            orders = [Order(answer, self.settings.budget - self.settings.search_budget)]
        if design.spent + sum(n for _, n in orders) > self.settings.budget:
            raise RuntimeError(f"method {self.settings.method} ordered more than the budget")
        new: list[Array] = []
        drawn: dict[int, int] = {}
        for point, n in orders:
            if isinstance(point, np.ndarray):
                new.append(point)
                point = len(design) + len(new) - 1
            start = drawn.get(point, int(design.counts[point]) if point < len(design) else 0)
            drawn[point] = start + int(n)
            if n:
                self._batches.append(Batch(len(self._state.history), int(point), start, int(n)))
        design.extend(np.reshape(new, (len(new), self.settings.dimension)))
        self._step += 1

    def _next_orders(self) -> list[Order]:
        before = {name: list(v) if name == "history" else deepcopy(v) for name, v in vars(self._state).items()}
        try:
            # Threads only slow matrices this small, and would make rounding depend on the core count.
            with _threads().limit(limits=1, user_api="blas"):
                return self.method.advance(self._stream(0, self._step))
        except BaseException:  # Ctrl-C, most likely: undo the half-made step, so that the run can carry on
            self._start_method(before)
            raise

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=key))

    def _to_box(self, unit: Array) -> Array:
        full = np.zeros((len(unit), len(self._low)))
        full[:, self._low < self._high] = unit
        # Rounding can carry low + width past high.
        return np.clip(self._low + full * (self._high - self._low), self._low, self._high)

    def save(self, path: str | os.PathLike) -> None:
        """Write a checkpoint, atomically. Saving again to the same file appends only what is new."""
        path = Path(path)
        fresh = self._saved is None or not path.exists() or self._saved[0] != _signature(path)
        _, step, stored = ((), -1, set()) if fresh or self._saved is None else self._saved
        documents: dict[str, Any] = {"count": self._recorded + len(self._told)}
        if step != self._step:
            documents["run"] = {
                "settings": self.settings.model_dump(),
                "step": self._step,
                "confirming": self._confirming,
                "recorded": self._recorded,
                "x": self._design.x.tolist(),
                "batches": self._batches,
                "state": vars(self._state),
            }
        batches = {i: losses for i, losses in self._told.items() if i not in stored}
        for i in range(self._recorded if step != self._step else 0):
            if i not in stored:
                _, point, start, n = self._batches[i]
                batches[i] = self._design.losses[point][start : start + n]
        (checkpoint.create if fresh else checkpoint.append)(path, documents, batches)
        stored.update(batches)
        self._saved = _signature(path), self._step, stored

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Optimizer":
        """Open a checkpoint. The run carries on exactly as if it had never stopped."""
        documents, losses = checkpoint.read(Path(path))
        self = cls.__new__(cls)
        try:
            run = documents["run"]
            self._set_up(validate(Settings, run["settings"]), run["state"])
            self._step, self._confirming, self._recorded = run["step"], run["confirming"], run["recorded"]
            self._batches = [Batch(*batch) for batch in run["batches"]]
            if len(losses) != documents["count"] or any(len(v) != self._batches[i].n for i, v in losses.items()):
                raise ValueError("losses are missing")
            self._design.extend(np.reshape(run["x"], (len(run["x"]), self.settings.dimension)))
            for i in range(self._recorded):
                self._design.record(self._batches[i].point, losses.pop(i))
        except (LookupError, TypeError, ValueError) as error:
            raise checkpoint.CheckpointError(f"{path} is damaged: {error!r}") from error
        self._told = losses
        return self


def _signature(path: Path) -> tuple:
    """Changes if anything else has written the file."""
    status = path.stat()
    return path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns
