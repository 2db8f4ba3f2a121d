"""Ask and tell: the loop that every method runs in."""

import zlib
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from etsso.core.arrays import Array
from etsso.core.constraints import UNSTORED
from etsso.core.validation import SettingsError, validate
from etsso.running import confirmation, doubts
from etsso.running.ledger import LOST, WORST
from etsso.running.losses import UnusableLossesError, numbers, read
from etsso.running.methods import check_budget
from etsso.running.remote import text
from etsso.running.request import Request
from etsso.running.result import Result
from etsso.running.settings import Settings
from etsso.running.stored import Stored

DEFAULT_METHOD = "qml+"
CONFIRMATION_CALLS = (
    10  # at least, if failures are expected, so that one that raises does not take all
)
Seed = int | np.random.Generator | np.random.SeedSequence | None

_threads = cache(ThreadpoolController)


class SimulationError(ValueError, RuntimeError):
    """The simulator failed or returned something unusable. `optimizer` holds the work so far."""

    optimizer: "Optimizer"


def _entropy(seed: Any) -> Any:
    if isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.RandomState):
        return int.from_bytes(np.random.default_rng(seed).bytes(8))
    return np.random.SeedSequence().entropy if seed is None else seed


class Optimizer(Stored):
    """Minimise the `quantile` of a simulator's loss over `bounds`, in at most `budget` replications.

    It takes the settings of `minimize`, but leaves the simulating to you, through `ask` and `tell`.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        quantile: float,
        budget: float,
        method: str = DEFAULT_METHOD,
        seed: Seed = 0,
        **options: Any,
    ) -> None:
        given = {
            "bounds": bounds,
            "quantile": quantile,
            "budget": budget,
            "method": method,
            "seed": _entropy(seed),
        }
        settings = validate(Settings, given | options)
        check_budget(settings)
        super().__init__(settings, settings.space())
        self._any_seed = seed is None

    def adjust(
        self, budget: float | None = None, on_failure: str | None = None, **others: Any
    ) -> None:
        """Change `budget`, `on_failure` or `max_request`. More budget reopens a finished run."""
        for name in others.keys() - {"max_request"}:
            raise SettingsError(
                f"{name}: only budget, on_failure and max_request can change once a run has begun"
            )
        self._undo()
        changes = {
            "budget": budget or self.settings.budget,
            "on_failure": on_failure or self.settings.on_failure,
        }
        settings = validate(Settings, dict(self.settings) | changes | others)
        if settings.budget < self.settings.budget:
            raise SettingsError(f"budget: it can only grow, and is {self.settings.budget} already")
        self._allow(settings)

    @property
    def done(self) -> bool:
        """Whether the run has nothing more to ask."""
        self._catch_up()
        return self._ledger.answered

    @property
    def replications(self) -> int:
        """How many have been told so far."""
        return self._ledger.replications

    @property
    def iteration(self) -> int:
        """The last finished iteration; the initial design is 0."""
        self._catch_up()
        return len(self._state.history) - 1

    def ask(self) -> list[Request]:
        """The requests still unanswered. They can run in any order, and asking again repeats them."""
        return list(self.requests())

    def requests(self) -> Iterator[Request]:
        """`ask`, one request at a time, which takes less memory where they are many."""
        self._catch_up()
        paired = confirmation.keys(self._ledger)
        for i in self._ledger.waiting:
            batch = self._ledger.batches[i]
            x = self._ledger.points[batch.point].copy()
            yield Request(
                i,
                x,
                batch.n,
                self._stream(*paired.get(batch, batch.key)),
                batch.singly,
                self._mark(i),
            )

    def tell(self, request: Request, losses: ArrayLike) -> None:
        """Answer a request. Unusable losses raise a SimulationError and leave the request open.

        With `on_failure`, NaN, infinite, missing and masked values are accepted as failed replications.
        """
        n, ledger = self._open(request), self._ledger
        try:
            given = read(losses, n)
            values = numbers(given, finite=self.settings.on_failure == "raise")
        except UnusableLossesError as cause:
            raise self.failure(request, str(cause)) from cause.__cause__
        if given.dtype.str != ledger.unit and np.isfinite(values).any():
            if ledger.unit:  # pandas picks a unit to suit the values at hand
                kinds = f"{given.dtype} after {np.dtype(ledger.unit)}"
                raise self.failure(
                    request,
                    f"returned {kinds}; return numbers in one unit, such as total_seconds()",
                )
            ledger.unit = given.dtype.str
        self._answer(request, -values if self.settings.maximize else values)

    def tell_error(self, request: Request, error: Exception) -> None:
        """Report a call that raised. With `on_failure`, its replications are spent, and are requested again singly."""
        n = self._open(request)
        if self.settings.on_failure == "raise":
            raise self.failure(request, f"raised {type(error).__name__}: {text(error)}") from error
        self._answer(request, np.full(n, LOST if n > 1 else np.nan))

    def result(self, warn: bool = True) -> Result:
        """The answer, or before the end the best point so far. `warn` issues its doubts as warnings."""
        if not (self.done or self._state.history):
            raise RuntimeError("there is no result until the initial design has been simulated")
        ledger, best = self._ledger, self._state.best
        batches = [
            batch
            for i, batch in enumerate(ledger.batches)
            if i < ledger.recorded or self._confirmed(i)
        ]
        fresh, losses = ledger.losses(confirmation.fresh(ledger, best)), ledger.searched()
        if (start := confirmation.start(ledger, best)) != best:
            losses[start] = np.append(
                losses[start], ledger.losses(confirmation.fresh(ledger, start))
            )
        storable = tuple(
            c.model_copy(update={"fun": c.fun and UNSTORED}) for c in self.settings.constraints
        )
        found = chain(
            doubts.of_scale(self.settings),
            doubts.of_region(ledger.space),
            doubts.of_simulator(self.settings, ledger, best),
        )
        return Result.build(
            self.settings.model_copy(update={"constraints": storable}),  # so that a result pickles
            ledger.points.copy(),
            losses,
            batches,
            list(self._state.history),
            best,
            fresh if len(fresh) else None,
            self.done,
            ledger.failures,
            found if warn or self.done else (),
            warn,
            self._candidates,
            confirmation.improvement(self.settings, ledger, best),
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
        x = self._ledger.points[
            self._ledger.batches[request.id].point
        ]  # request.x may have been altered
        error = SimulationError(f"the simulator at x = {x.tolist()} {cause}")
        error.optimizer = self
        return error

    def _catch_up(self) -> None:
        """Once a step is answered, give its losses to the method and queue what it orders next.

        `tell` leaves this for later, so that its losses can be saved before the slow part starts.
        """
        self._undo()
        ledger = self._ledger
        if ledger.confirming or not ledger.answered:
            return
        self._begin()
        if not ledger.queue_redraws(self.settings.search_budget - ledger.replications):
            self._next_step()
        self._before = None

    def _next_step(self) -> None:
        ledger, settings = self._ledger, self.settings
        ledger.record(len(ledger.batches))
        # Threads only slow matrices this small, and would make rounding depend on the core count.
        with _threads().limit(limits=1, user_api="blas"):
            orders = self.method.advance(self._stream(0, ledger.step)) if settings.dimension else []
        orders, largest = [order for order in orders if order.n], settings.max_request
        if not orders:
            ledger.confirming = True
            reopened = (
                bool(ledger.batches) and ledger.batches[-1].confirms
            )  # with too little to search on
            takes_all = (
                reopened or settings.method == "qml+"
            )  # its last round may leave a good deal
            n = settings.budget - max(
                0 if takes_all else settings.search_budget, ledger.replications
            )
            orders = confirmation.orders(settings, ledger, self._state.best, n)
            if settings.on_failure != "raise":
                largest = min(largest or n, n // CONFIRMATION_CALLS + 1)
        if ledger.replications + sum(order.n for order in orders) > settings.budget:
            raise RuntimeError(f"method {settings.method} ordered more than the budget")
        ledger.queue(orders, len(self._state.history), largest)

    def _open(self, request: Request) -> int:
        """The replications that an unanswered request of this run is for."""
        ledger = self._ledger
        if not 0 <= request.id < len(ledger.batches) or request.mark not in (
            None,
            self._mark(request.id),
        ):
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
