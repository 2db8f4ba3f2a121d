"""The fresh replications that end a run: at the answer, and with x0 also at its first point, the start."""

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.core.difference import Difference, difference
from etsso.running.ledger import LOST, Batch, Ledger
from etsso.running.settings import START_SHARE, Settings

PAIRED = 0  # the `stream` of the orders that share their random numbers
STREAM = 4  # of the run's seed; the lower ones serve the search


def start(ledger: Ledger, best: int) -> int:
    """The design point of the first x0, which every method simulates. It is `best` if that has the same x."""
    if not (len(ledger.space.starts) and len(ledger.design)):
        return best
    distances = np.abs(ledger.design.x - ledger.space.starts[0]).sum(axis=1)
    point = int(distances.argmin())
    return best if (ledger.points[point] == ledger.points[best]).all() else point


def orders(settings: Settings, ledger: Ledger, best: int, n: int) -> list[Order]:
    """Divide n replications evenly, unless a smaller part for the start leaves the answer's interval both its ends."""
    if not len(ledger.design):  # every coordinate is fixed
        return [Order(np.empty(0), n)]
    if (other := start(ledger, best)) == best:
        return [Order(best, n)]
    spare = n - settings.least_sample
    pairs = min(n // 2, spare) if spare >= int(START_SHARE * settings.least_sample) else n // 2
    # The pairs are orders of equal size, as a simulator that draws whole arrays stays in step only then.
    return [Order(other, pairs, PAIRED), Order(best, pairs, PAIRED), Order(best, n - 2 * pairs)]


def keys(ledger: Ledger) -> dict[Batch, tuple[int, ...]]:
    """Of the random numbers of the paired requests in the open step. They differ from all that the search drew."""
    paired = (
        [b for b in ledger.batches[ledger.recorded :] if b.stream is not None]
        if ledger.confirming
        else []
    )
    origins = {batch.point: batch.start for batch in reversed(paired)}
    return {batch: (STREAM, batch.step, batch.start - origins[batch.point]) for batch in paired}


def fresh(ledger: Ledger, point: int) -> list[int]:
    """A point's confirming requests, the paired ones first. They stay fresh until the search goes on."""
    batches = ledger.batches if ledger.confirming and ledger.answered else []
    searching = next((i for i in reversed(range(len(batches))) if not batches[i].confirms), -1)
    there = [i for i in range(searching + 1, len(batches)) if batches[i].point == point]
    return sorted(there, key=lambda i: batches[i].stream is None)


def improvement(settings: Settings, ledger: Ledger, best: int) -> Difference | None:
    """The risk at the start less that at the answer."""
    if not settings.starts:
        return None
    if (other := start(ledger, best)) == best:
        return Difference(0.0, 0.0, 0.0)
    return difference(settings.measure, _in_place(ledger, other), _in_place(ledger, best))


def _in_place(ledger: Ledger, point: int) -> Array:
    """Its fresh losses, with NaN for those that do not count, so that pairs stay side by side."""
    losses = np.concatenate([np.empty(0), *(ledger.answers[i] for i in fresh(ledger, point))])
    return np.where(losses == LOST, np.nan, losses)
