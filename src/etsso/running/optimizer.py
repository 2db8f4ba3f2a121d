"""Ask and tell: the loop that every method runs in.

A method is a class with a JSON-ready dataclass `State` (with `best` and `history`), a static
`least_budget(settings)`, a constructor `(settings, design, state)` and `advance(rng) -> list[Order]`.
It sees only the unit cube and finite losses, and ends the search by ordering nothing.
"""

import json
import os
import zlib
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from etsso.core.arrays import Array
from etsso.core.constraints import UNSTORED
from etsso.core.design import Order
from etsso.core.validation import SettingsError, validate
from etsso.plus.method import Plus
from etsso.qml.algorithm import MultiLevel, SingleLevel
from etsso.running import checkpoint, doubts
from etsso.running.ledger import LOST, WORST, Ledger
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.result import Result
from etsso.running.settings import Settings

METHODS: dict[str, Any] = {"qml": MultiLevel, "q": SingleLevel, "qml+": Plus}
DEFAULT_METHOD = "qml+"
CONFIRMATION_CALLS = 10  # at least, if failures are expected, so that one that raises does not take all
Seed = int | np.random.Generator | np.random.SeedSequence | None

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
    singly: bool = field(default=False, repr=False)  # a call has raised, so call once for each replication
    mark: int | None = field(default=None, repr=False)  # tells it from the requests of other runs


def check_budget(settings: Settings, where: tuple[str, ...] = ()) -> None:
    """Refuse a budget that cannot pay for the method's start, naming the least that can."""
    trial = settings.minimising()
    while trial.dimension and (short := METHODS[trial.method].least_budget(trial) - trial.search_budget) > 0:
        trial = trial.model_copy(update={"budget": trial.budget + short})
    if trial.budget > settings.budget:
        key = ".".join((*where, "budget"))
        raise SettingsError(f"{key}: {settings.budget} is too small to start; the least workable is {trial.budget}")


def _entropy(seed: Any) -> Any:
    if isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.RandomState):
        return int.from_bytes(np.random.default_rng(seed).bytes(8))
    return np.random.SeedSequence().entropy if seed is None else seed


class Optimizer:
    """Minimise the `quantile` of a simulator's loss over `bounds`, in at most `budget` replications."""

    def __init__(
        self,
        bounds: ArrayLike,
        quantile: float,
        budget: float,
        method: str = DEFAULT_METHOD,
        seed: Seed = 0,
        **options: Any,
    ) -> None:
        given = {"bounds": bounds, "quantile": quantile, "budget": budget, "method": method, "seed": _entropy(seed)}
        settings = validate(Settings, given | options)
        check_budget(settings)
        self._set_up(settings)
        self._start_method({})

    def _set_up(self, settings: Settings) -> None:
        self.settings, self._ledger = settings, Ledger(settings.space())
        self._files: dict[str | Path, checkpoint.File] = {}
        identity = settings.model_dump(include={"bounds", "quantile", "method", "seed", "maximize"})
        self._identity = zlib.crc32(json.dumps(identity).encode())

    def _start_method(self, state: dict[str, Any]) -> None:
        method = METHODS[self.settings.method]
        self._state = method.State(**state)
        self.method = method(self.settings.minimising(), self._ledger.design, self._state)

    def adjust(self, budget: float | None = None, on_failure: str | None = None, **others: Any) -> None:
        """Change `budget`, `on_failure` or `max_request`. More budget reopens a finished run."""
        for name in others.keys() - {"max_request"}:
            raise SettingsError(f"{name}: only budget, on_failure and max_request can change once a run has begun")
        changes = {"budget": budget or self.settings.budget, "on_failure": on_failure or self.settings.on_failure}
        settings = validate(Settings, dict(self.settings) | changes | others)
        if settings.budget < self.settings.budget:
            raise SettingsError(f"budget: it can only grow, and is {self.settings.budget} already")
        if settings != self.settings:
            self._ledger.confirming &= settings.budget == self.settings.budget
            self.settings = settings
            self._start_method(vars(self._state))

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
        """The requests still unanswered. They can run in any order, and asking again repeats them."""
        self._catch_up()
        waiting = self._ledger.waiting
        batches = [self._ledger.batches[i] for i in waiting]
        requests = []
        for i, x, batch in zip(waiting, self._points([batch.point for batch in batches]), batches, strict=True):
            # A stream depends on the point and on its losses so far, so methods share their initial data.
            key = (1, batch.point) if batch.stream is None else (2, batch.stream)
            requests.append(Request(i, x, batch.n, self._stream(*key, batch.start), batch.singly, self._mark(i)))
        return requests

    def tell(self, request: Request, losses: ArrayLike) -> None:
        """Answer a request. Unusable losses raise a SimulationError and leave the request open.

        With `on_failure`, NaN, infinite and masked values are accepted as failed replications.
        """
        n = self._open(request)
        try:
            values = checked(losses, n, finite=self.settings.on_failure == "raise")
        except UnusableLossesError as cause:
            raise self.failure(request, str(cause)) from cause.__cause__
        self._answer(request, -values if self.settings.maximize else values)

    def tell_error(self, request: Request, error: Exception) -> None:
        """Report a call that raised. With `on_failure`, its replications are spent, and are requested again singly."""
        n = self._open(request)
        if self.settings.on_failure == "raise":
            raise self.failure(request, f"raised {type(error).__name__}: {error}") from error
        self._answer(request, np.full(n, LOST if n > 1 else np.nan))

    def result(self, warn: bool = True) -> Result:
        """The answer, or before the end the best point so far. `warn` issues its doubts as warnings."""
        if not (self.done or self._state.history):
            raise RuntimeError("there is no result until the initial design has been simulated")
        ledger, best = self._ledger, self._state.best
        batches = [batch for i, batch in enumerate(ledger.batches) if i < ledger.recorded or self._confirmed(i)]
        # Losses that confirmed the answer stay fresh until the search goes on.
        searching = next((i for i in reversed(range(len(batches))) if not batches[i].confirms), -1)
        confirmations = [i for i in range(searching + 1, len(ledger.batches)) if ledger.batches[i].point == best]
        fresh = ledger.losses(confirmations if ledger.confirming else ())
        storable = tuple(c.model_copy(update={"fun": c.fun and UNSTORED}) for c in self.settings.constraints)
        return Result.build(
            self.settings.model_copy(update={"constraints": storable}),  # so that a result pickles
            self._points(slice(None)),
            ledger.searched(),
            batches,
            list(self._state.history),
            best,
            fresh if len(fresh) and self.done else None,
            self.done,
            ledger.failures,
            doubts.of_simulator(self.settings, ledger, best) if warn or self.done else (),
            warn,
            self._candidates,
        )

    @cached_property
    def _candidates(self) -> Array | None:
        """The method's candidate set in the user's units. All results of the run share it, so it is read-only."""
        unit = getattr(self.method, "candidates", None)
        if unit is None:
            return None
        points = self._ledger.space.points(unit)
        points.flags.writeable = False
        return points

    def failure(self, request: Request, cause: str) -> SimulationError:
        (x,) = self._points([self._ledger.batches[request.id].point])  # request.x may have been altered
        error = SimulationError(f"the simulator at x = {x.tolist()} {cause}")
        error.optimizer = self
        return error

    def save(self, path: str | os.PathLike, replace: bool = True) -> None:
        """Write a checkpoint, atomically. Saving again to the same file appends only what is new.

        It raises a CheckpointError if another copy of the run has saved there since this one did or was loaded.
        """
        ledger, state = self._ledger, dict(vars(self._state))
        history = state.pop("history")
        head = {"settings": self.settings.model_dump(), "state": state}
        head |= {"step": ledger.step, "confirming": ledger.confirming, "recorded": ledger.recorded}  # type: ignore[dict-item]
        self._file(path).save(
            checkpoint.Snapshot(head, ledger.design.x, ledger.batches, ledger.answers, history), replace
        )

    @classmethod
    def load(cls, path: str | os.PathLike, constraints: Any = None) -> "Optimizer":
        """Open a checkpoint. The run carries on exactly as if it had never stopped.

        A file holds no code, so a run with nonlinear `constraints` needs them again.
        """
        self, file = cls.__new__(cls), checkpoint.File(checkpoint.locate(path))
        snapshot = file.read()
        stored = snapshot.head["settings"]
        if any(constraint["fun"] == UNSTORED for constraint in stored.get("constraints", ())):
            given = validate(Settings, stored | {"constraints": constraints})
            if given.model_dump(mode="json")["constraints"] != stored["constraints"]:
                raise checkpoint.CheckpointError(f"{file.path} has nonlinear constraints; pass the same constraints")
            stored = stored | {"constraints": given.constraints}
        try:
            self._set_up(validate(Settings, stored))
            ledger, head = self._ledger, snapshot.head
            ledger.batches, ledger.answers = snapshot.batches, snapshot.answers
            ledger.step, ledger.confirming = head["step"], head["confirming"]
            x = snapshot.x.reshape(len(snapshot.x), self.settings.dimension)
            ledger.rebuild(x, head["recorded"])
            self._start_method(head["state"] | {"history": snapshot.history})
        except (LookupError, TypeError, ValueError) as error:
            raise checkpoint.CheckpointError(f"{file.path} is damaged: {error!r}") from error
        self._files = {os.fspath(path): file, file.path: file}
        return self

    def _file(self, path: str | os.PathLike) -> checkpoint.File:
        """A relative path means what it meant at first, even if the simulator has changed folder since."""
        if os.fspath(path) not in self._files:
            found = checkpoint.locate(path)
            self._files[os.fspath(path)] = self._files.setdefault(found, checkpoint.File(found))
        return self._files[os.fspath(path)]

    def _catch_up(self) -> None:
        """Once a step is answered, give its losses to the method and queue what it orders next.

        `tell` leaves this for later, so that its losses can be saved before the slow part starts.
        """
        ledger = self._ledger
        if ledger.confirming or not ledger.answered:
            return
        state = {name: list(v) if name == "history" else deepcopy(v) for name, v in vars(self._state).items()}
        requests, x, recorded, step = len(ledger.batches), ledger.design.x, ledger.recorded, ledger.step
        try:
            if not ledger.queue_redraws(self.settings.search_budget - ledger.replications):
                self._next_step()
        except BaseException:  # Ctrl-C, most likely: undo the half-made step, so that the run can carry on
            del ledger.batches[requests:]
            ledger.step, ledger.confirming = step, False
            ledger.rebuild(x, recorded)
            self._start_method(state)
            raise

    def _next_step(self) -> None:
        ledger, settings = self._ledger, self.settings
        ledger.record(len(ledger.batches))
        # Threads only slow matrices this small, and would make rounding depend on the core count.
        with _threads().limit(limits=1, user_api="blas"):
            orders = self.method.advance(self._stream(0, ledger.step)) if settings.dimension else []
        orders, largest = [order for order in orders if order.n], settings.max_request
        if not orders:
            ledger.confirming = True
            reopened = bool(ledger.batches) and ledger.batches[-1].confirms  # with too little to search on
            n = settings.budget - max(0 if reopened else settings.search_budget, ledger.replications)
            orders = [Order(self._state.best if len(ledger.design) else np.empty(0), n)]
            if settings.on_failure != "raise":
                largest = min(largest or n, n // CONFIRMATION_CALLS + 1)
        if ledger.replications + sum(order.n for order in orders) > settings.budget:
            raise RuntimeError(f"method {settings.method} ordered more than the budget")
        ledger.queue(orders, len(self._state.history), largest)

    def _open(self, request: Request) -> int:
        """The replications that an unanswered request of this run is for."""
        ledger = self._ledger
        if not 0 <= request.id < len(ledger.batches) or request.mark not in (None, self._mark(request.id)):
            raise ValueError(f"request {request.id} is not from this optimiser")
        if request.id in ledger.answers:
            raise ValueError(f"request {request.id} is already answered")
        return ledger.batches[request.id].n

    def _confirmed(self, request: int) -> bool:
        return self._ledger.batches[request].confirms and request in self._ledger.answers

    def _mark(self, request: int) -> int:
        batch = self._ledger.batches[request]
        return zlib.crc32(self._ledger.design.x[batch.point].tobytes(), self._identity ^ batch.n)

    def _answer(self, request: Request, values: Array) -> None:
        """The rule in force now settles what a failure means, whatever rule the run later goes on with."""
        if self.settings.on_failure == "worst":
            values[np.isnan(values)] = WORST
        self._ledger.answer(request.id, values)

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=key))

    def _points(self, indices: list[int] | slice) -> Array:
        return self._ledger.space.points(self._ledger.design.x[indices])
