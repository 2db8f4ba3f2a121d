"""The account of a run: what was requested, what was answered, and what of it the method sees."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order, Replay
from etsso.core.domain.space import Space
from etsso.core.settings import MAX_BUDGET
from etsso.running import streams

# In an answer, a failed replication is NaN if it is to be drawn again, or else one of these.
WORST = np.inf  # it counts as the worst loss
LOST = -np.inf  # it went down with a call that raised

RAISES = 3  # calls that raise, after which all are made singly; one must not slow the whole run
REDRAWS = 5  # of a replication; a point that keeps failing must not drain the budget
FUTILE_REDRAWS = 2  # of a large request in which no replication has worked
TRIAL = 2  # replications in the call that shows whether a simulator heeds n
LARGEST = 1e100  # methods see no loss beyond this, as they square them


class Batch(NamedTuple):
    """The ledger's entry for one request: replications start to start + n at one design point."""

    iteration: int
    point: int
    start: int
    n: int
    step: int = 0
    stream: int | None = None  # batches with the same stream and start share random numbers
    parent: int | None = None  # the request whose failures this one draws again
    singly: bool = False  # to be simulated one replication at a time
    confirms: bool = False  # the method never sees its losses
    pool: int = 0  # if it replays the block numbered `stream`: the replications in the pool
    offset: int = 0  # and then its place in that block

    @property
    def paired(self) -> bool:
        """Whether it compares the answer with the start on shared random numbers."""
        return self.confirms and self.stream is not None


class Ledger:
    """Requests come in steps, whose losses enter the design together.

    The order in which they are answered therefore cannot matter.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.batches: list[Batch] = []  # a request's id is its index
        self.answers: dict[int, Array] = {}  # as minimised, in the order told
        self.step = 0  # the number of the next step
        self.confirming = False  # the search is over
        self.points = np.empty((0, len(space.low)))  # the design, as the simulator gets it
        self.unit = ""  # the type of the losses so far, which for times includes their unit
        self.rebuild(np.empty((0, space.dimension)), 0)

    def rebuild(self, x: Array, recorded: int) -> None:
        """Derive all else from the batches, their answers and the design points `x`."""
        self.design = Design(self.space.dimension, self.space)
        self.design.extend(x)
        self.recorded = 0  # how many batches are in the design
        self._drawn: dict[int, int] = {}  # by point, the replications requested
        self._first_paired: dict[tuple[int, int], int] = {}  # by step and point, a replication
        for batch in self.batches:
            self._note(batch)
        self._mended: set[int] = set()  # points where the design holds other losses than were told
        self._lowest = np.inf  # of the finite losses that are recorded
        self._highest = -np.inf
        self._count()
        self.record(recorded)
        self._open_step()

    # Requests

    def queue(self, orders: Sequence[Order | Replay], iteration: int, largest: int | None) -> None:
        """Open the next step. No request is for more than `largest` replications."""
        for order, point in zip(orders, self._place(orders), strict=True):
            if isinstance(order, Replay):
                pool = int(order.pool * order.size)
                for block in order.blocks.tolist():
                    self._add(iteration, point, order.size, largest, block, pool)
            else:
                self._add(iteration, point, int(order.n), largest, order.stream)
        self.step += 1
        self._open_step()

    def _place(self, orders: Sequence[Order | Replay]) -> list[int]:
        """Each order's design point. Those that are new join the design."""
        points = []
        new: list[Array] = []
        for order in orders:
            if isinstance(order.point, np.ndarray):
                points.append(len(self.design) + len(new))
                new.append(order.point)
            else:
                points.append(int(order.point))
        if new:
            x = self.space.feasible(np.array(new))
            self.design.extend(x)
            self.points = np.vstack([self.points, self.space.points(x)])
        return points

    def _add(
        self,
        iteration: int,
        point: int,
        replications: int,
        largest: int | None,
        stream: int | None,
        pool: int = 0,
    ) -> None:
        """Request replications at a point, cut into batches of at most `largest`."""
        size = largest or replications
        for done in range(0, replications, size):
            batch = Batch(
                iteration,
                point,
                start=self._drawn.get(point, 0),
                n=min(size, replications - done),
                step=self.step,
                stream=stream,
                singly=self._raised >= RAISES,
                confirms=self.confirming,
                pool=pool,
                offset=done if pool else 0,
            )
            self.batches.append(batch)
            self._note(batch)

    def _note(self, batch: Batch) -> None:
        self._drawn[batch.point] = batch.start + batch.n
        if batch.paired:
            self._first_paired.setdefault((batch.step, batch.point), batch.start)

    def _open_step(self) -> None:
        self._maybe_waiting = np.arange(self.recorded, len(self.batches))

    def stream_key(self, batch: Batch) -> streams.Key:
        """An independent stream depends on the point, so that methods share their initial data."""
        if batch.stream is None:
            return streams.INDEPENDENT, batch.point, batch.start
        if batch.pool:
            return streams.REPLAYED, batch.stream, batch.offset
        if batch.paired:
            place = batch.start - self._first_paired[batch.step, batch.point]
            return streams.PAIRED, batch.step, place
        return streams.SHARED, batch.stream, batch.start

    def waiting(self) -> Counts:
        """The ids of the unanswered requests."""
        ids = self._maybe_waiting
        told = len(ids) - (len(self.batches) - len(self.answers))  # since this was last asked
        if told == 1 and ids[0] in self.answers:
            ids = ids[1:]
        elif told == 1 and ids[-1] in self.answers:
            ids = ids[:-1]
        elif told:
            ids = np.delete(ids, ids.searchsorted(list(islice(reversed(self.answers), told))))
        self._maybe_waiting = ids
        return ids

    @property
    def open_trial(self) -> int | None:
        """The id of the request of `queue_unseen`, while it is unanswered."""
        if self.step != 1 or self.confirming:
            return None
        last = len(self.batches) - 1
        return last if self.batches[last].confirms and last not in self.answers else None

    def queue_trial(self) -> None:
        """If the first step has only calls for one replication, add a call for two."""
        if self.step != 1 or self.confirming or self.batches[-1].n > 1:
            return
        if all(batch.n == 1 and batch.parent is None for batch in self.batches):
            self.queue_unseen(0, TRIAL)

    def queue_unseen(self, point: int, n: int) -> None:
        """Add a call to the first step that is paid for, but whose losses the method never sees."""
        self.batches.append(Batch(0, point, self._drawn[point], n, confirms=True))
        self._note(self.batches[-1])
        self._open_step()

    # Answers

    @property
    def answered(self) -> bool:
        return len(self.answers) == len(self.batches)

    def answer(self, request: int, losses: Array) -> None:
        try:
            self.answers[request] = losses
            self._tally(losses)
        except BaseException:  # Ctrl-C between two counts
            self._count()
            raise

    def _count(self) -> None:
        self.replications = 0
        self.failures = 0
        self._raised = 0  # calls
        for losses in self.answers.values():
            self._tally(losses)

    def _tally(self, losses: Array) -> None:
        self.replications += len(losses)
        if len(losses) == 1 and math.isfinite(losses[0]):  # the usual case, for which numpy is slow
            return
        failed = len(losses) - int(np.count_nonzero(np.isfinite(losses)))
        self.failures += failed
        if failed and losses[0] == LOST:
            self._raised += 1

    def queue_redraws(self, affordable: int) -> bool:
        """Request again what an answered step lacks. Returns whether anything was requested."""
        if not self.failures:
            return False
        before = len(self.batches)
        for parent, redraws in self._redraws_of(range(self.recorded, before)).items():
            n = min(self._lacking(parent, redraws), affordable)
            if n > 0:
                self._add_redraw(parent, redraws, n)
                affordable -= n
        self._open_step()
        return len(self.batches) > before

    def _lacking(self, parent: int, redraws: list[int]) -> int:
        """The replications of a request that are still worth drawing again."""
        batch = self.batches[parent]
        kept = sum(len(self._kept(i)) for i in (parent, *redraws))
        most = REDRAWS if kept or batch.n < REDRAWS else FUTILE_REDRAWS
        if batch.confirms or len(redraws) >= most:
            return 0
        return batch.n - kept

    def _add_redraw(self, parent: int, redraws: list[int], n: int) -> None:
        batch = self.batches[parent]
        raised = any(self.answers[i][0] == LOST for i in (parent, *redraws))
        singly = raised or self._raised >= RAISES
        redraw = batch._replace(start=self._drawn[batch.point], n=n, parent=parent, singly=singly)
        if batch.pool:  # a block that fails alike at every point must be drawn again alike
            redraw = redraw._replace(offset=batch.offset + (len(redraws) + 1) * MAX_BUDGET)
        else:
            redraw = redraw._replace(stream=None)
        self.batches.append(redraw)
        self._note(redraw)

    def _redraws_of(self, requests: Iterable[int]) -> dict[int, list[int]]:
        """For each of these requests that a method ordered, those that draw its failures again."""
        redraws: dict[int, list[int]] = {}
        for i in requests:
            parent = self.batches[i].parent
            if parent is None:
                redraws[i] = []
            else:
                redraws[parent].append(i)
        return redraws

    # What the method sees

    def record(self, requests: int) -> None:
        """Put the losses of the first so many requests into the design."""
        unrecorded = range(self.recorded, requests)
        for _, step in groupby(unrecorded, lambda i: self.batches[i].step):
            self._record_step(list(step))
        self.recorded = requests

    def _record_step(self, step: list[int]) -> None:
        """Each order gives the design exactly as many finite losses as it asked for."""
        told = np.concatenate([self.answers[i] for i in step])
        finite = told[np.isfinite(told)] if self.failures else told
        self._lowest = float(finite.min(initial=self._lowest))
        self._highest = float(finite.max(initial=self._highest))
        usable = len(finite) == len(told) and max(-self._lowest, self._highest) <= LARGEST

        losses = defaultdict(list)
        blocks = defaultdict(list)
        for parent, redraws in self._redraws_of(step).items():
            batch = self.batches[parent]
            if batch.confirms:
                self.design.unseen += batch.n
            elif usable:
                losses[batch.point].append(self.answers[parent])
            else:
                losses[batch.point].append(self._mend(parent, redraws))
                self._mended.add(batch.point)
                self.design.unseen += sum(self.batches[i].n for i in redraws)
            if batch.pool and not batch.offset:
                blocks[batch.point].append(batch.stream or 0)
        for point, parts in losses.items():
            joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
            self.design.record(point, joined, blocks.get(point, ()))

    def _mend(self, parent: int, redraws: list[int]) -> Array:
        """An infinite loss becomes a finite stand-in, and gaps repeat the losses at hand."""
        worst = _well_above(self._lowest, self._highest)
        losses = self.losses([parent, *redraws])
        losses = np.where(np.isinf(losses), worst, losses.clip(-LARGEST, LARGEST))
        return np.resize(losses if len(losses) else worst, self.batches[parent].n)

    # What the user sees

    def losses(self, requests: Iterable[int]) -> Array:
        """The losses of these answered requests that count."""
        return np.concatenate([np.empty(0), *map(self._kept, requests)])

    def _kept(self, request: int) -> Array:
        losses = self.answers[request]
        return losses[losses > LOST] if self.failures else losses  # which also drops NaN

    def searched(self) -> list[Array]:
        """Each point's recorded losses as they were told, not as the method saw them."""
        losses = list(self.design.losses)
        if not self._mended:
            return losses
        requests = defaultdict(list)
        for i, batch in enumerate(self.batches[: self.recorded]):
            if batch.point in self._mended and not batch.confirms:
                requests[batch.point].append(i)
        for point, ids in requests.items():
            losses[point] = self.losses(ids)
        return losses


def _well_above(lowest: float, highest: float) -> float:
    """A loss that lies above the finite ones so far by their whole range."""
    if lowest > highest:  # there are none
        return 1.0
    low, high = np.clip([lowest, highest], -LARGEST, LARGEST)
    return high + ((high - low) or abs(high) or 1.0)
