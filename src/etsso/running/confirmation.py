"""The fresh replications that end a run: at the answer, and with x0 also at its first point."""

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.core.estimation.difference import Difference, difference
from etsso.running.ledger import LOST, Ledger
from etsso.running.settings import Settings

SHARED_STREAM = 0  # of the orders that pair the answer with the start
LEAST_CALLS = 10  # if failures are expected, so that one call that raises does not take all


def size(settings: Settings, ledger: Ledger) -> int:
    """The replications of the confirmation, once the search has ended."""
    left = settings.budget - ledger.replications
    # A finished run may have been given too little to search on.
    reopened = bool(ledger.batches) and ledger.batches[-1].confirms
    if reopened or settings.method == "qml+":  # whose last round may leave a good deal
        return left
    return min(left, settings.budget - settings.search_budget)


def largest_request(settings: Settings, n: int) -> int | None:
    """The most that one request of a confirmation of n replications may ask for."""
    if settings.on_failure == "raise":
        return settings.max_request
    return min(settings.max_request or n, n // LEAST_CALLS + 1)


def orders(settings: Settings, ledger: Ledger, best: int, n: int) -> list[Order]:
    """How n replications are spent on the design point `best`, and on the start."""
    if not len(ledger.design):  # every coordinate is fixed
        return [Order(np.empty(0), n)]
    start = start_point(ledger, best)
    if start == best:
        return [Order(best, n)]
    pairs = _pairs(settings, n)
    # A simulator that draws whole arrays stays in step only on orders of equal size.
    return [
        Order(start, pairs, SHARED_STREAM),
        Order(best, pairs, SHARED_STREAM),
        Order(best, n - 2 * pairs),
    ]


def _pairs(settings: Settings, n: int) -> int:
    """The start gets half, unless a smaller part leaves the answer's interval both its ends."""
    spare = n - settings.least_sample
    if spare >= settings.least_at_start:
        return min(n // 2, spare)
    return n // 2


def start_point(ledger: Ledger, best: int) -> int:
    """The design point of the first x0. It is `best` if that has the same x, or without x0."""
    if not len(ledger.space.starts) or not len(ledger.design):
        return best
    distances = np.abs(ledger.design.x - ledger.space.starts[0]).sum(axis=1)
    point = int(distances.argmin())
    if np.array_equal(ledger.points[point], ledger.points[best]):
        return best
    return point


def fresh_requests(ledger: Ledger, point: int) -> list[int]:
    """A point's confirming requests since the search last ran, the paired ones first.

    There are none until the whole confirmation is answered.
    """
    if not (ledger.confirming and ledger.answered):
        return []
    batches = ledger.batches
    first = len(batches)
    while first and batches[first - 1].confirms:
        first -= 1
    at_point = [i for i in range(first, len(batches)) if batches[i].point == point]
    return sorted(at_point, key=lambda i: not batches[i].paired)


def fresh_losses(ledger: Ledger, point: int) -> Array:
    """The losses at a point that had no part in choosing the answer."""
    return ledger.losses(fresh_requests(ledger, point))


def improvement(settings: Settings, ledger: Ledger, best: int) -> Difference | None:
    """The risk at the start less that at the answer."""
    if not settings.starts:
        return None
    start = start_point(ledger, best)
    if start == best:
        return Difference(0.0, 0.0, 0.0)
    return difference(settings.measure, _aligned(ledger, start), _aligned(ledger, best))


def _aligned(ledger: Ledger, point: int) -> Array:
    """Its fresh losses, with NaN for those that do not count, so that pairs stay side by side."""
    answers = [ledger.answers[i] for i in fresh_requests(ledger, point)]
    losses = np.concatenate([np.empty(0), *answers])
    return np.where(losses == LOST, np.nan, losses)
