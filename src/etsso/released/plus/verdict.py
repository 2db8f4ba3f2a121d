"""The target quantile at a few points, read off their own losses with no model, and how sure each comparison is.

The estimate is Harrell and Davis's: the posterior mean of the quantile, a weighted mean of order statistics. Near a
jump it counts the chance of being on the wrong side, so minimising it keeps a margin that shrinks with more losses.

Glossary
    sharpness  narrows the weights as if there were that many times the losses: bolder, and less safe
    draws      plausible true quantiles. Points that share a stream have the same extreme replications, so their
               draws move together; nothing else needs to know whether they do.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from etsso.core.arrays import Array

GROUPS = 24  # replications are dealt into so many, and resampled by group
REACH = 6  # standard deviations of a rank, beyond which the weights are nil
SURE = 2.5  # standard errors; about the largest of the draws
ALMOST = 0.99  # a point that never loses a draw, but ties some, still wins
LOWER = 4
_HALF = np.random.default_rng(0).standard_normal((32, GROUPS))
MULTIPLIERS = np.vstack([_HALF, -_HALF]) / np.sqrt(np.mean(_HALF**2, axis=0))


@lru_cache(16)
def _weights(n: int, level: float, sharpness: float) -> tuple[slice, Array]:
    reach = int(REACH * (1 + np.sqrt(n * level * (1 - level))))
    first, last = max(int(level * n) - reach, 0), min(int(level * n) + reach, n)
    size = sharpness * (n + 1)
    weights = np.diff(betainc(size * level, size * (1 - level), np.arange(first, last + 1) / n))
    return slice(first, last), weights / weights.sum()


class Verdict:
    """Of equally many losses at each point."""

    def __init__(self, losses: Sequence[Array], level: float) -> None:
        self.level, self.n = level, len(losses[0])
        rank = min(int(level * self.n), self.n - 1)
        self.ordered, draws = [], []
        for values in losses:
            order = np.argsort(values)
            self.ordered.append(values[order])
            # Resampling changes how many losses lie above the estimate, which moves its rank by as much.
            above = np.bincount(order[rank:] % GROUPS, minlength=GROUPS)
            ranks = np.round(rank - 0.5 + MULTIPLIERS @ (above - above.mean())).astype(int)
            draws.append(self.ordered[-1][ranks.clip(0, self.n - 1)])
        self.draws = np.array(draws)  # (points, draws)

    def estimates(self, sharpness: float = 1.0, level: float | None = None) -> Array:
        window, weights = _weights(self.n, level or self.level, sharpness)
        # From the window's first loss, so that an atom comes out exactly.
        return np.array(
            [
                ordered[window][0] + (ordered[window] - ordered[window][0]) @ weights
                for ordered in self.ordered
            ]
        )

    def lower(self) -> Array:
        """The quantile with a few times as many losses above it."""
        return np.array(
            [
                ordered[int(self.n * max(1 - LOWER * (1 - self.level), self.level / 2))]
                for ordered in self.ordered
            ]
        )

    def handicaps(self, favourite: int) -> Array:
        """By how much each point's lead over `favourite` could be chance: the most that any draw takes from it.

        A point near a jump has wild draws, which must not shield it from a safe rival, so the steadier of the two
        sets a limit.
        """
        estimates, own = self.estimates(), self.draws.std(axis=1)
        worst = (self.draws - self.draws[favourite]).max(axis=1) - (
            estimates - estimates[favourite]
        )
        return (ALMOST * worst).clip(0, SURE * np.sqrt(2) * np.minimum(own, own[favourite]))

    def reliability(self, estimates: Array) -> float:
        """The mean rank correlation between the estimates and the draws."""
        order = np.argsort(estimates, kind="stable")
        ranks = np.arange(len(order)) - (len(order) - 1) / 2
        drawn = np.argsort(np.argsort(self.draws[order], axis=0, kind="stable"), axis=0)
        return float(np.mean(ranks @ drawn) / (ranks @ ranks))


def move_together(a: Array, b: Array) -> bool:
    """Whether the ranks of two points' losses from one stream are clearly correlated, or there is no telling."""
    if np.ptp(a) == 0 or np.ptp(b) == 0:
        return True  # sharing does no harm
    ranks = [np.searchsorted(np.sort(values), values) for values in (a, b)]
    return bool(np.corrcoef(np.array(ranks, dtype=float))[0, 1] > max(0.5, 3 / np.sqrt(len(a))))
