"""All that a run is: its settings, its ledger and its method, and how they go from step to step."""

import json
import pickle
import zlib
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from etsso.core.arrays import Array
from etsso.core.domain.space import Space
from etsso.running import confirmation, large_call, streams
from etsso.running.habits import Habits
from etsso.running.ledger import Batch, Ledger
from etsso.running.methods import METHODS
from etsso.running.request import Request
from etsso.running.settings import ADJUSTABLE, Settings

IDENTIFYING = {"bounds", "quantile", "method", "seed", "maximize"}  # the settings in a mark

_thread_pools = cache(ThreadpoolController)  # finding them is slow


class RestorePoint(NamedTuple):
    """What a step or an adjustment changes, as it was before."""

    settings: Settings
    method_state: bytes  # without its history; pickling copies it much faster than deepcopy
    history: list[dict[str, Any]]
    requests: int
    x: Array
    recorded: int
    step: int
    confirming: bool


class RunState:
    """A change that Ctrl-C cuts short is rolled back before the state is next read."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings = settings
        self.ledger = Ledger(space)
        self._streams = streams.Streams(settings.seed)
        self._identity = zlib.crc32(json.dumps(settings.model_dump(include=IDENTIFYING)).encode())
        self._restore_point: RestorePoint | None = None  # set while a change is unfinished
        self._latest_mark: tuple[Batch | None, int] = (None, 0)
        self.habits = Habits.NONE  # of the simulator
        self.start_method({})

    def start_method(self, fields: dict[str, Any]) -> None:
        """Set the method up on the ledger's design, with a state made of these fields."""
        method = METHODS[self.settings.method]
        self.method_state = method.State(**fields)
        self.method = method(self.settings.minimising(), self.ledger.design, self.method_state)

    def request(self, i: int) -> Request:
        batch = self.ledger.batches[i]
        x = self.ledger.points[batch.point].copy()
        rng = self._streams.generator(self.ledger.stream_key(batch))
        return Request(i, x, batch.n, rng, batch.singly, self.mark(i))

    def mark(self, i: int) -> int:
        """A checksum of a request and of the run that it belongs to."""
        batch = self.ledger.batches[i]
        latest, mark = self._latest_mark
        if batch is not latest:  # it is needed twice in a row, to ask and to tell
            mark = zlib.crc32(self.ledger.design.x[batch.point].tobytes(), self._identity ^ batch.n)
            self._latest_mark = (batch, mark)
        return mark

    def catch_up(self) -> None:
        """Once a step is answered, give its losses to the method and queue what it orders next.

        `tell` leaves this for later, so that its losses can be saved before the slow part starts.
        """
        self.roll_back()
        ledger = self.ledger
        if ledger.confirming or not ledger.answered:
            return
        self._begin_change()
        redrawn = ledger.queue_redraws(self.settings.search_budget - ledger.replications)
        if not redrawn and not large_call.queue(self.settings, ledger):
            self._next_step()
        self._end_change()

    def _next_step(self) -> None:
        ledger = self.ledger
        settings = self.settings
        ledger.record(len(ledger.batches))
        orders = self._ask_method()
        largest = settings.max_request
        if not orders:
            ledger.confirming = True
            n = confirmation.size(settings, ledger)
            orders = confirmation.orders(settings, ledger, self.method_state.best, n)
            orders = [order for order in orders if order.n > 0]
            largest = confirmation.largest_request(settings, n)
        if ledger.replications + sum(order.n for order in orders) > settings.budget:
            raise RuntimeError(f"method {settings.method} ordered more than the budget")
        ledger.queue(orders, len(self.method_state.history), largest)

    def _ask_method(self) -> list[Any]:
        if not self.settings.dimension:
            return []
        rng = self._streams.generator((streams.METHOD, self.ledger.step))
        # Threads only slow matrices this small, and would make rounding depend on the core count.
        with _thread_pools().limit(limits=1, user_api="blas"):
            orders = self.method.advance(rng)
        return [order for order in orders if order.n]

    def adjust(self, wanted: Settings) -> None:
        """Take on the settings that may change during a run. More budget reopens a finished one."""
        changes = {name: getattr(wanted, name) for name in ADJUSTABLE}
        settings = self.settings.model_copy(update=changes)
        if settings == self.settings:
            return
        self._begin_change()
        if settings.budget != self.settings.budget:
            self.ledger.confirming = False
        self.settings = settings
        self.start_method(vars(self.method_state))
        self._end_change()

    def _begin_change(self) -> None:
        fields = dict(vars(self.method_state))
        history = fields.pop("history")
        ledger = self.ledger
        self._restore_point = RestorePoint(
            settings=self.settings,
            method_state=pickle.dumps(fields),
            history=list(history),
            requests=len(ledger.batches),
            x=ledger.design.x,
            recorded=ledger.recorded,
            step=ledger.step,
            confirming=ledger.confirming,
        )

    def _end_change(self) -> None:
        self._restore_point = None

    def roll_back(self) -> None:
        """Take back an unfinished change, if any. It can itself be interrupted and called again."""
        before = self._restore_point
        if before is None:
            return
        self.settings = before.settings
        ledger = self.ledger
        del ledger.batches[before.requests :]
        ledger.step = before.step
        ledger.confirming = before.confirming
        ledger.points = ledger.points[: len(before.x)]
        ledger.rebuild(before.x, before.recorded)
        self.start_method(pickle.loads(before.method_state) | {"history": before.history})
        self._end_change()

    @cached_property
    def candidates(self) -> Array | None:
        """The method's candidate set in the user's units. All results share it, read-only."""
        unit = getattr(self.method, "candidates", None)
        if unit is None:
            return None
        points = self.ledger.space.points(unit)
        points.flags.writeable = False
        return points

    @cached_property
    def border(self) -> tuple[Array, Array]:
        """Points just inside and outside the nonlinear constraints.

        They stand in a checkpoint for the functions that it cannot hold.
        """
        region = self.ledger.space.region
        if region and region.rows.functions:
            return region.probes()
        none = np.empty((0, len(self.settings.bounds)))
        return none, none
