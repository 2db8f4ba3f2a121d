"""Ask and tell: the loop that every method runs in.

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

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.core.space import Space
from etsso.core.validation import SettingsError, validate
from etsso.plus.method import Plus
from etsso.qml.algorithm import MultiLevel, SingleLevel
from etsso.running import checkpoint
from etsso.running.ledger import Ledger
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.result import Result
from etsso.running.settings import Settings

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
        self._set_up(settings, Ledger(settings.dimension), {})

    def _set_up(self, settings: Settings, ledger: Ledger, state: dict[str, Any]) -> None:
        self.settings, self._ledger = settings, ledger
        self._space = Space(settings.bounds, settings.grid)
        self._writer = checkpoint.Writer()
        self._start_method(state)

    def _start_method(self, state: dict[str, Any]) -> None:
        method = METHODS[self.settings.method]
        self._state = method.State(**state)
        self.method = method(self.settings.minimising(), self._ledger.design, self._state)

    @property
    def done(self) -> bool:
        self._catch_up()
        return self._ledger.answered

    @property
    def replications(self) -> int:
        return self._ledger.replications

    @property
    def iteration(self) -> int:
        """The last finished iteration; the initial design is 0."""
        self._catch_up()
        return len(self._state.history) - 1

    def ask(self) -> list[Request]:
        """The requests still unanswered. They are independent, and asking again repeats them."""
        self._catch_up()
        waiting = self._ledger.waiting
        batches = [self._ledger.batches[i] for i in waiting]
        points = self._points([batch.point for batch in batches])
        # A stream depends on the point and on its losses so far, so methods share their initial data.
        return [
            Request(i, x, batch.n, self._stream(1, batch.point, batch.start))
            for i, x, batch in zip(waiting, points, batches, strict=True)
        ]

    def tell(self, request: Request, losses: ArrayLike) -> None:
        """Answer a request. Unusable losses raise a SimulationError and leave the request open."""
        ledger = self._ledger
        if request.id in ledger.told or not ledger.recorded <= request.id < len(ledger.batches):
            raise ValueError(f"request {request.id} is already answered, or is not from this optimiser")
        try:
            values = checked(losses, ledger.batches[request.id].n)
        except UnusableLossesError as cause:
            raise self.failure(request, str(cause)) from cause.__cause__
        ledger.told[request.id] = -values if self.settings.maximize else values

    def result(self) -> Result:
        """The answer, or before the end the best point so far."""
        if not (self.done or self._state.history):
            raise RuntimeError("there is no result until the initial design has been simulated")
        ledger = self._ledger
        return Result.build(
            self.settings,
            self._space.from_unit(ledger.design.x),
            list(ledger.design.losses),
            ledger.batches[: ledger.recorded],
            list(self._state.history),
            self._state.best,
            ledger.told.get(ledger.recorded) if ledger.confirming else None,
            self.done,
        )

    def failure(self, request: Request, cause: str) -> SimulationError:
        (x,) = self._points([self._ledger.batches[request.id].point])  # request.x may have been altered
        error = SimulationError(f"the simulator at x = {x.tolist()} {cause}")
        error.optimizer = self
        return error

    def save(self, path: str | os.PathLike) -> None:
        """Write a checkpoint, atomically. Saving again to the same file appends only what is new."""
        self._writer.save(Path(path), self.settings, self._ledger, vars(self._state))

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Optimizer":
        """Open a checkpoint. The run carries on exactly as if it had never stopped."""
        self = cls.__new__(cls)
        try:
            self._set_up(*checkpoint.restore(Path(path)))
        except TypeError as error:
            raise checkpoint.CheckpointError(f"{path} is damaged: {error!r}") from error
        return self

    def _catch_up(self) -> None:
        """Once a step is answered, give its losses to the method and queue what it orders next.

        `tell` leaves this for later, so that its losses can be saved before the slow part starts.
        """
        ledger, settings = self._ledger, self.settings
        if ledger.confirming or not ledger.answered:
            return
        ledger.record(len(ledger.batches))
        orders = [order for order in self._next_orders() if order.n] if settings.dimension else []
        if not orders:
            ledger.confirming = True
            answer = self._state.best if len(ledger.design) else np.empty(0)
            orders = [Order(answer, settings.budget - settings.search_budget)]
        if ledger.design.spent + sum(n for _, n in orders) > settings.budget:
            raise RuntimeError(f"method {settings.method} ordered more than the budget")
        ledger.queue(orders, len(self._state.history))

    def _next_orders(self) -> list[Order]:
        before = {name: list(v) if name == "history" else deepcopy(v) for name, v in vars(self._state).items()}
        try:
            # Threads only slow matrices this small, and would make rounding depend on the core count.
            with _threads().limit(limits=1, user_api="blas"):
                return self.method.advance(self._stream(0, self._ledger.step))
        except BaseException:  # Ctrl-C, most likely: undo the half-made step, so that the run can carry on
            self._start_method(before)
            raise

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=key))

    def _points(self, indices: list[int]) -> Array:
        return self._space.from_unit(self._ledger.design.x[indices])
