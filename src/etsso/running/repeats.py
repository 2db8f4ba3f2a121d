"""Signs that calls with independent streams got the same random numbers."""

from collections import Counter, defaultdict
from math import exp, lgamma, log

import numpy as np
from scipy.special import pdtrc

from etsso.core.arrays import Array

PATTERN, LEAST_ORDERS = (
    10,
    1000,
)  # losses whose order is compared between calls; orders that they could have had
LONG_PATTERN = 20  # losses compared where only a few calls may be alike
RISK = 1e-7  # that chance alone gives so many repeats
REPEATED = (
    "the simulator repeats its random numbers between calls, so the answer fits too few draws. It seems to seed "
    "itself, or its workers hold copies of one generator, as forked processes do of np.random's global state; "
    "draw from the rng that it is given"
)


def same_order(answers: list[Array]) -> bool:
    """Whether calls keep returning their losses in the same order."""
    patterns: Counter[bytes] = Counter()
    for values in answers:
        pattern, log_orders = _order(values[:PATTERN])
        if log_orders > log(LEAST_ORDERS):
            patterns[pattern] += 1
    return max(patterns.values(), default=0) >= max(4, patterns.total() / 10)


def same_start(answers: list[Array]) -> bool:
    """Whether calls at one x began with the very same losses, more often than ties could explain."""
    pairs = Counter(tuple(values[:2]) for values in answers if len(set(values[:2])) == 2)
    starts = [
        tuple(values[:PATTERN]) for values in answers if len(set(values[:PATTERN])) == PATTERN
    ]
    return (len(pairs) == 1 and pairs.total() >= max(PATTERN, len(answers) / 2)) or len(
        set(starts)
    ) < len(starts)


def same_blocks(answers: list[Array]) -> bool:
    """Whether blocks with streams of their own all gave the very same losses at one x."""
    return len(answers) >= PATTERN / 2 and len({values.tobytes() for values in answers}) == 1


def in_step(answers: list[Array], points: list[int]) -> bool:
    """Whether some calls are copies of others, as those of workers that start from one state are.

    At one point copies have equal losses, and at different points their losses come in the same order. Chances are
    those of about half as many losses, so that a simulator with antithetic pairs is not suspected.
    """
    orders = [_order(values[:LONG_PATTERN]) for values in answers]
    orders = [
        (pattern, log_orders) for pattern, log_orders in orders if log_orders > log(LEAST_ORDERS)
    ]
    expected = sum(exp(-log_orders / 2) for _, log_orders in orders) * (len(orders) - 1) / 2
    if _unlikely(len(orders) - len(set(orders)), expected):
        return True
    groups = defaultdict(list)
    for point, values in zip(points, answers, strict=True):
        start = tuple(values[:PATTERN].tolist())
        if len(set(start)) > 1 and np.isfinite(start).all():
            groups[point, len(start)].append(start)
    repeats, expected = 0, 0.0
    for (_, length), starts in groups.items():
        counts = Counter(value for start in starts for value in start)
        tie = sum(count * (count - 1) for count in counts.values()) / (
            counts.total() * (counts.total() - 1)
        )
        repeats += len(starts) - len(set(starts))
        expected += len(starts) * (len(starts) - 1) / 2 * tie ** ((length + 1) / 2)
    return _unlikely(repeats, expected)


def _order(values: Array) -> tuple[bytes, float]:
    """The ranks of the losses, and the logarithm of the number of orders that they could have had."""
    ranks = np.sort(values).searchsorted(values)
    ties = Counter(ranks.tolist()).values()
    return ranks.tobytes(), lgamma(len(values) + 1) - sum(
        lgamma(count + 1) for count in ties if count > 1
    )


def _unlikely(repeats: int, expected: float) -> bool:
    return repeats > 0 and bool(pdtrc(repeats - 1, expected) < RISK)
