"""Signs that the losses of one call are not independent replications. Both tests use only ranks."""

import math

import numpy as np

from etsso.core.arrays import Array

LEAST_CALL = 4  # losses, for a call to be tested
MOST_LOSSES = 2000  # that the test of neighbours looks at
LEAST_CORRELATION = 0.1  # a weaker one hardly narrows the interval
LEAST_SCORE = 3.7  # standard errors, which chance passes once in 10,000 times
SHUFFLES = 2000

SCREEN = 3  # standard errors, below which the exact test is skipped
SHARES = (0, 0.1, 0.5, 0.9, 1)  # of a call's losses, above which both samples are counted
RISK = 1e-7  # it is low because the search revisits the points whose first losses were lucky
RISK_AGAINST_LUCK = 1e-4  # that the losses by which a point was chosen are the higher ones


def neighbours_alike(calls: list[Array]) -> bool:
    """Whether successive losses resemble each other, as those of one run's customers do.

    This is Wald and Wolfowitz's test of serial correlation, summed over calls with streams of their
    own. It is one-sided, so antithetic pairs pass. Ties can spoil its normal approximation, so the
    statistic must also beat that of every one of many shuffles.
    """
    scores = _scores(calls)
    total = sum(map(len, scores))
    observed = sum(_serial_products(call) for call in scores)
    excess = observed + len(scores)  # by chance, each call's products sum to -1
    variance = sum(len(call) - 2 for call in scores)  # at most
    if excess <= max(LEAST_SCORE * math.sqrt(variance), LEAST_CORRELATION * total):
        return False
    rng = np.random.default_rng(0)
    shuffled = (rng.permuted(np.tile(call, (SHUFFLES, 1)), axis=1) for call in scores)
    by_chance = sum(_serial_products(rows) for rows in shuffled)
    return bool(observed > np.max(by_chance) * (1 + 1e-9))


def _scores(calls: list[Array]) -> list[Array]:
    """The standardised ranks of each call that has a say."""
    scores = []
    room = MOST_LOSSES
    for losses in calls:
        if min(len(losses), room) < LEAST_CALL:
            continue
        values = losses[np.isfinite(losses)][:room]
        ordered = np.sort(values)
        if len(values) < LEAST_CALL or ordered[0] == ordered[-1]:
            continue
        ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)
        scores.append(ranks / math.sqrt(ranks @ ranks / len(values)))
        room -= len(values)
    return scores


def _serial_products(scores: Array) -> Array:
    return np.vecdot(scores[..., 1:], scores[..., :-1])


def stands_apart(call: Array, others: Array, left_out: int, confirms: bool) -> bool:
    """Whether one call's losses have another distribution than the others' at the same x.

    This is Fisher's exact test of the shares of losses above a few thresholds.

    Args:
        call: The losses of one call.
        others: Those of the other calls.
        left_out: If the others are only the upper tail of a pool, the size of its rest. The rest
            is counted whichever way speaks for the simulator.
        confirms: Whether the call came after the others had made the point the answer.
    """
    call = call[np.isfinite(call)]
    others = others[np.isfinite(others)]
    if min(len(call), len(others)) < LEAST_CALL:
        return False
    risk_of_lower = RISK_AGAINST_LUCK if confirms else RISK
    ordered = np.sort(call)
    for share in SHARES:
        threshold = ordered[int(share * (len(call) - 1))]
        for above in (np.greater, np.greater_equal):  # which differ where losses are tied
            ours = int(above(call, threshold).sum())
            theirs = int(above(others, threshold).sum())
            if _exceeds(ours, len(call), theirs, len(others), RISK):
                return True
            if _exceeds(theirs, len(others) + left_out, ours, len(call), risk_of_lower):
                return True
    return False


def _exceeds(count: int, size: int, other_count: int, other_size: int, risk: float) -> bool:
    """Whether the share count / size is higher than the other by more than chance explains."""
    pooled = (count + other_count) / (size + other_size)
    error = math.sqrt(pooled * (1 - pooled) * (1 / size + 1 / other_size))
    if count / size - other_count / other_size <= SCREEN * error:
        return False
    from scipy.stats import hypergeom  # slow to import, and a sound run hardly ever gets here

    return bool(hypergeom.sf(count - 1, size + other_size, count + other_count, size) < risk)
