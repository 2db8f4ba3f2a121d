"""One large call after a first step of single replications, which the method never sees.

eTSSO-QML+ may ask for one replication at a time until its confirmation. Such calls cannot show that
the losses of a call are correlated, or that the simulator ignores n.
"""

import numpy as np

from etsso.running.ledger import TRIAL, Ledger
from etsso.running.settings import Settings

SHARE = 0.02  # of the budget
FEWEST = 60  # replications, with which the test of neighbours finds most queues
MOST = 200
LEAST_BUDGET = 2000  # a smaller one cannot spare them


def queue(settings: Settings, ledger: Ledger) -> bool:
    """Add the large call to an answered step, if it is due. Returns whether it was."""
    if ledger.step != 1 or settings.budget < LEAST_BUDGET or ledger.failures:
        return False
    if any(batch.n > (TRIAL if batch.confirms else 1) for batch in ledger.batches):
        return False  # the method makes larger calls itself, or this step had it
    wanted = int(np.clip(SHARE * settings.budget, FEWEST, MOST))
    affordable = (settings.search_budget - ledger.replications) // 2
    n = min(wanted, settings.max_request or wanted, affordable)
    if n < FEWEST:
        return False
    ledger.queue_unseen(_noisiest(ledger), n)
    return True


def _noisiest(ledger: Ledger) -> int:
    """The point whose losses spread most. In a queue, that is where the load is heaviest."""
    losses: dict[int, list[float]] = {}
    for i, batch in enumerate(ledger.batches):
        losses.setdefault(batch.point, []).extend(ledger.answers[i].tolist())
    return max(losses, key=lambda point: max(losses[point]) - min(losses[point]))
