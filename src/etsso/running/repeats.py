"""Signs that calls with independent streams got the same random numbers."""

from collections import Counter, defaultdict
from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from etsso.core.arrays import Array

PATTERN = 10  # the first losses of a call, which are compared between calls
LONG_PATTERN = 20  # the same, where only a few calls may be alike
LEAST_ORDERS = 1000  # that a call's losses could have come in, for their order to say anything
SHORTEST = 7  # losses that have so many orders
LEAST_ALIKE = 4  # calls in one order
ALIKE_ONE_IN = 10  # calls
RISK = 1e-7  # that chance alone gives so many repeats


class Ranking(NamedTuple):
    """The order of a call's first losses."""

    ranks: bytes
    log_orders: float  # the logarithm of the number of orders that these losses could have had


def same_order(calls: list[Array]) -> bool:
    """Whether calls keep returning their losses in the same order."""
    counts = Counter(ranking.ranks for ranking in _telling_rankings(calls, PATTERN))
    commonest = max(counts.values(), default=0)
    return commonest >= max(LEAST_ALIKE, counts.total() / ALIKE_ONE_IN)


def same_start(calls: list[Array]) -> bool:
    """Whether calls at one x began with the very same losses, more often than ties explain."""
    pairs = _untied_starts(calls, 2)
    if len(set(pairs)) == 1 and len(pairs) >= max(PATTERN, len(calls) / 2):
        return True
    starts = _untied_starts(calls, PATTERN)
    return len(set(starts)) < len(starts)


def same_blocks(calls: list[Array]) -> bool:
    """Whether blocks with streams of their own all gave the very same losses at one x."""
    return len(calls) >= PATTERN / 2 and len({losses.tobytes() for losses in calls}) == 1


def in_step(calls: list[Array], points: list[int]) -> bool:
    """Whether some calls are copies of others, as those of workers that start from one state are.

    Both tests take the chance of a match from about half as many losses as they compare, so that
    a simulator with antithetic pairs is not suspected.

    Args:
        calls: The losses of each call.
        points: The design point of each call.
    """
    return _orders_repeat(calls) or _losses_repeat(calls, points)


def _orders_repeat(calls: list[Array]) -> bool:
    """At different points, copies have their losses in the same order."""
    rankings = _telling_rankings(calls, LONG_PATTERN)
    chances = sum(exp(-ranking.log_orders / 2) for ranking in rankings)
    expected = chances * (len(rankings) - 1) / 2
    return _unlikely(len(rankings) - len(set(rankings)), expected)


def _losses_repeat(calls: list[Array], points: list[int]) -> bool:
    """At one point, copies have equal losses."""
    groups = defaultdict(list)
    for point, losses in zip(points, calls, strict=True):
        start = tuple(losses[:PATTERN].tolist())
        if len(set(start)) > 1 and np.isfinite(start).all():
            groups[point, len(start)].append(start)
    repeats = 0
    expected = 0.0
    for (_, length), starts in groups.items():
        repeats += len(starts) - len(set(starts))
        pairs = len(starts) * (len(starts) - 1) / 2
        expected += pairs * _tie_chance(starts) ** ((length + 1) / 2)
    return _unlikely(repeats, expected)


def _tie_chance(starts: list[tuple[float, ...]]) -> float:
    """The share of all pairs of these losses that are equal."""
    counts = Counter(loss for start in starts for loss in start)
    n = counts.total()
    return sum(count * (count - 1) for count in counts.values()) / (n * (n - 1))


def _untied_starts(calls: list[Array], length: int) -> list[tuple[float, ...]]:
    starts = (tuple(losses[:length]) for losses in calls)
    return [start for start in starts if len(set(start)) == length]


def _telling_rankings(calls: list[Array], length: int) -> list[Ranking]:
    rankings = (_ranking(losses[:length]) for losses in calls if len(losses) >= SHORTEST)
    return [ranking for ranking in rankings if ranking.log_orders > log(LEAST_ORDERS)]


def _ranking(losses: Array) -> Ranking:
    ranks = np.sort(losses).searchsorted(losses)
    ties = [count for count in Counter(ranks.tolist()).values() if count > 1]
    log_orders = lgamma(len(losses) + 1) - sum(lgamma(count + 1) for count in ties)  # multinomial
    return Ranking(ranks.tobytes(), log_orders)


def _unlikely(repeats: int, expected: float) -> bool:
    """Whether a Poisson count with the mean `expected` would hardly ever reach `repeats`."""
    return repeats > 0 and bool(pdtrc(repeats - 1, expected) < RISK)
