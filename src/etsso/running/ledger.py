"""The account of a run: what was requested, what was answered, and what of it the method sees."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Design, Order, Replay
from etsso.core.settings import MAX_BUDGET
from etsso.core.space import Space

# In an answer, a failed replication is NaN if it is to be drawn again, and WORST if it counts. LOST marks those
# that went down with a call that raised.
WORST, LOST = np.inf, -np.inf
RAISES = (
    3  # calls, after which all are made singly; a single passing error must not slow the whole run
)
LARGEST = 1e100  # methods see no loss beyond this, as they square them
REDRAWS = 5  # times that a replication is drawn again; a point that keeps failing must not drain the budget


class Batch(NamedTuple):
    """One request: replications start to start + n at one design point."""

    iteration: int
    point: int
    start: int
    n: int
    step: int = 0
    stream: int | None = None  # batches with the same stream and start get the same random numbers
    parent: int | None = None  # the request whose failures this one draws again
    singly: bool = False  # to be simulated one replication at a time
    confirms: bool = False  # the method never sees its losses
    pool: int = (
        0  # if it replays the block numbered `stream`: the replications in that block's pool
    )
    offset: int = (
        0  # then its place in the block, which stands in for `start` in choosing the random numbers
    )

    @property
    def key(self) -> tuple[int, ...]:
        """Of its random numbers. Unless they are shared, they depend on the point, so methods share initial data."""
        if self.stream is None:
            return 1, self.point, self.start
        return (3, self.stream, self.offset) if self.pool else (2, self.stream, self.start)


class Ledger:
    """Requests come in steps. A step's losses enter the design together, so the order of answers cannot matter."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.batches: list[Batch] = []  # a request's id is its index
        self.answers: dict[int, Array] = {}  # as minimised, in the order told
        self.step = 0
        self.confirming = False  # the search is over
        self.points = np.empty((0, len(space.low)))  # the design, as the simulator gets it
        self.unit = ""  # the type of the losses so far, which for times includes their unit
        self.rebuild(np.empty((0, space.dimension)), 0)

    def rebuild(self, x: Array, recorded: int) -> None:
        """Derive all else from the batches, their answers and the design points."""
        self.design = Design(self.space.dimension, self.space)
        self.design.extend(x)
        self.recorded = 0  # how many batches are in the design
        self.drawn = {batch.point: batch.start + batch.n for batch in self.batches}
        self._count()
        self.mended: set[int] = (
            set()
        )  # points whose losses in the design are not those that were told
        self.range = (np.inf, -np.inf)  # of the recorded losses
        self.record(recorded)

    def _count(self) -> None:
        self.replications = sum(map(len, self.answers.values()))
        self.failures = sum(int(np.sum(~np.isfinite(values))) for values in self.answers.values())
        self.raised = sum(values[0] == LOST for values in self.answers.values())  # calls

    @property
    def answered(self) -> bool:
        return len(self.answers) == len(self.batches)

    @property
    def waiting(self) -> list[int]:
        return [i for i in range(self.recorded, len(self.batches)) if i not in self.answers]

    def answer(self, request: int, values: Array) -> None:
        try:
            self.answers[request] = values
            self.replications += len(values)
            if failed := len(values) - int(np.count_nonzero(np.isfinite(values))):
                self.failures += failed
                self.raised += values[0] == LOST
        except BaseException:  # Ctrl-C between two of these lines
            self._count()
            raise

    def queue(self, orders: Sequence[Order | Replay], iteration: int, largest: int | None) -> None:
        """Open the next step. No request is for more than `largest` replications."""
        new = [order.point for order in orders if isinstance(order.point, np.ndarray)]
        fresh = iter(range(len(self.design), len(self.design) + len(new)))
        if new:
            x = self.space.feasible(np.array(new))
            self.design.extend(x)
            self.points = np.vstack([self.points, self.space.points(x)])
        for order in orders:
            index = next(fresh) if isinstance(order.point, np.ndarray) else int(order.point)
            if isinstance(order, Replay):
                pool = int(order.pool * order.size)
                for block in order.blocks.tolist():
                    self._add(
                        Batch(iteration, index, 0, order.size, self.step, block, pool=pool), largest
                    )
            else:
                batch = Batch(
                    iteration,
                    index,
                    0,
                    int(order.n),
                    self.step,
                    order.stream,
                    confirms=self.confirming,
                )
                self._add(batch, largest)
        self.step += 1

    def _add(self, batch: Batch, largest: int | None) -> None:
        for done in range(0, batch.n, largest or batch.n or 1):
            start, n = self.drawn.get(batch.point, 0), min(largest or batch.n, batch.n - done)
            singly, offset = (
                batch.singly or bool(self.raised >= RAISES),
                batch.pool and batch.offset + done,
            )
            self.batches.append(batch._replace(start=start, n=n, singly=singly, offset=offset))
            self.drawn[batch.point] = start + n

    def queue_redraws(self, affordable: int) -> bool:
        """Request again what an answered step lacks: what was lost and what failed without counting."""
        before = len(self.batches)
        for parent, children in (
            self._families(range(self.recorded, before)).items() if self.failures else ()
        ):
            batch = self.batches[parent]
            kept = sum(len(self._kept(i)) for i in (parent, *children))
            hopeless = len(children) >= (REDRAWS if kept or batch.n < REDRAWS else 2)
            singly = any(self.answers[i][0] == LOST for i in (parent, *children))
            if not batch.confirms and not hopeless and (n := min(batch.n - kept, affordable)) > 0:
                # A block that fails alike at every point must also be drawn again alike.
                stream, offset = (
                    batch.stream if batch.pool else None,
                    batch.offset + (len(children) + 1) * MAX_BUDGET,
                )
                self._add(
                    batch._replace(n=n, stream=stream, parent=parent, singly=singly, offset=offset),
                    None,
                )
                affordable -= n
        return len(self.batches) > before

    def _families(self, requests: Iterable[int]) -> dict[int, list[int]]:
        families: dict[int, list[int]] = {}
        for i in requests:
            if (parent := self.batches[i].parent) is None:
                families[i] = []
            else:
                families[parent].append(i)
        return families

    def _kept(self, request: int) -> Array:
        """The losses that count."""
        values = self.answers[request]
        return values[values > LOST] if self.failures else values

    def record(self, requests: int) -> None:
        """Give the design, for each order among the first `requests`, as many finite losses as it asked for."""
        for _, group in groupby(range(self.recorded, requests), lambda i: self.batches[i].step):
            step = list(group)
            told = np.concatenate([self.answers[i] for i in step])
            finite = told[np.isfinite(told)]
            low, high = self.range = (
                float(finite.min(initial=self.range[0])),
                float(finite.max(initial=self.range[1])),
            )
            clean = len(finite) == len(told) and max(-low, high) <= LARGEST
            parts: dict[int, list[Array]] = {}
            blocks: dict[int, list[int]] = {}
            for parent, children in self._families(step).items():
                batch = self.batches[parent]
                self.design.unseen += (
                    sum(self.batches[i].n for i in children) + batch.n * batch.confirms
                )
                if batch.confirms or not clean:
                    self.mended.add(batch.point)
                if not batch.confirms:
                    values = self.answers[parent] if clean else self._mend([parent, *children])
                    parts.setdefault(batch.point, []).append(values)
                if batch.pool and not batch.offset:
                    blocks.setdefault(batch.point, []).append(batch.stream or 0)
            for point, arrays in parts.items():
                losses = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
                self.design.record(point, losses, blocks.get(point, ()))
        self.recorded = requests

    def _mend(self, family: list[int]) -> Array:
        """An infinite loss becomes one well above all so far. Gaps that remain repeat the losses at hand."""
        low, high = np.clip(
            self.range if self.range[0] <= self.range[1] else (0, 0), -LARGEST, LARGEST
        )
        worst = high + ((high - low) or abs(high) or 1.0)
        values = np.concatenate([self._kept(i) for i in family])
        values = np.where(np.isinf(values), worst, values.clip(-LARGEST, LARGEST))
        return np.resize(values if len(values) else worst, self.batches[family[0]].n)

    def losses(self, requests: Iterable[int]) -> Array:
        return np.concatenate(
            [np.empty(0), *(self._kept(i) for i in requests if i in self.answers)]
        )

    def searched(self) -> list[Array]:
        """Each point's recorded losses as they were told, not as the method saw them."""
        losses, requests = list(self.design.losses), dict[int, list[int]]()
        for i, batch in enumerate(self.batches[: self.recorded] if self.mended else ()):
            if batch.point in self.mended and not batch.confirms:
                requests.setdefault(batch.point, []).append(i)
        for point, ids in requests.items():
            losses[point] = self.losses(ids)
        return losses
