"""Where the target quantile sits at the foot of a jump or a kink, neighbours on a line pool their losses.

There the best point is the boldest that is still safe, which no comparison of two samples can find precisely.
Nearby points are taken to differ only by a shift of their losses, and by a factor on the chance of the climb:

    P(loss at s > lower(s) + excess) = tail(excess) · exp(slope · s)    for every excess on the climb

Glossary
    s       the position on the line
    lower   a quantile well below the target
    rise    how far the losses climb just above the target
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from etsso.core.arrays import Array
from etsso.released.plus.verdict import Verdict

# Chosen on the benchmark's tuning problems and seeds.
REACH = 8  # standard deviations of the quantile's rank, within which an edge counts
STEEP = 20  # times the fall below the quantile, that the rise above it must be
FURTHEST_FACTOR = 2.5  # on the tail's chance, by which a step may go beyond the known points
FURTHEST_SPANS = 2  # of the known points, likewise
POSITIONS = 200
BODY_LEVELS, BODY_REACH = (
    (4, 2),
    6,
)  # in tails below 1; the ordinary losses end so many of their gaps beyond them
ROUNDING = 1e-6
TRUST = 1.5  # standard deviations of the rank, by which the pooled estimate may undercut a point's own sample


def rise(losses: Array, level: float) -> float:
    """Of a sample whose quantile sits at the foot of an edge, or 0."""
    tail = 1 - level
    reach = REACH * np.sqrt(level * tail / len(losses))
    below, at, above = np.quantile(
        losses, [max(level - reach, level / 2), level, min(level + reach, 1 - tail / 8)]
    )
    return float(above - at) if above - at > STEEP * (at - below) else 0.0


def _top(losses: Array, level: float) -> float:
    """Where the ordinary losses end, and only the climb is left."""
    low, high = np.quantile(
        losses, [max(1 - tails * (1 - level), level / tails) for tails in BODY_LEVELS]
    )
    return float(high + BODY_REACH * (high - low))


class Line:
    """The samples at positions `s`, of which those marked `apart` have independent streams."""

    def __init__(
        self, s: Array, losses: Sequence[Array], apart: Sequence[bool], level: float, rise: float
    ) -> None:
        lower = np.array([Verdict([values], level).lower()[0] for values in losses])
        # So far over the edge, the lower quantile has climbed too, and the point says only "not here".
        over = (s > s[0]) & (lower > lower[0] + rise / 2)
        self.level, self.limit = level, s[over].min(initial=np.inf)
        self.kept, self.s, self.lower = np.flatnonzero(~over), s[~over], lower[~over]
        self.excesses = [losses[i] - lower[i] for i in self.kept.tolist()]
        self.sizes = np.array([len(excess) for excess in self.excesses])
        self.apart = np.flatnonzero(np.array(apart)[~over])
        self.threshold = min(_top(np.concatenate(self.excesses), level) + ROUNDING * rise, rise / 2)

    @property
    def sloped(self) -> bool:
        """Whether the lower quantile falls all along the line, as the model needs."""
        order = np.unique(self.s, return_index=True)[1]
        return len(order) > 1 and bool((np.diff(self.lower[order]) < 0).all())

    @cached_property
    def slope(self) -> float:
        counts = (
            np.array([np.sum(excess > self.threshold) for excess in self.excesses]) + 0.5
        )  # none has no logarithm
        return max(np.polyfit(self.s, np.log(counts / self.sizes), 1, w=np.sqrt(counts))[0], 0)

    def estimates(self, positions: Array) -> Array:
        """Of the target quantile. A factor on the tail's chance is a shift of the level in the pooled excesses."""
        pooled = Verdict([np.concatenate([self.excesses[i] for i in self.apart])], self.level)
        exposure = np.average(
            np.exp(self.slope * self.s[self.apart]), weights=self.sizes[self.apart]
        )
        factors, share = (
            np.exp(self.slope * positions) / exposure,
            np.mean(pooled.ordered[0] > self.threshold),
        )
        tail = 1 - self.level
        tails = np.where(factors * share > tail, tail / factors, tail + share * (1 - factors))
        excess = np.array(
            [pooled.estimates(level=max(1 - tail, self.level / 2))[0] for tail in tails]
        )
        lower = Polynomial.fit(
            self.s, self.lower, min(len(set(self.s)) - 1, 2), w=np.sqrt(self.sizes)
        )
        return lower(positions) + excess

    def judged(self) -> Array:
        """The estimates at the known points, but no lower than each one's own sample allows."""
        levels = np.maximum(
            self.level - TRUST * np.sqrt(self.level * (1 - self.level) / self.sizes), 0
        )
        least = [
            np.quantile(excess, level) for excess, level in zip(self.excesses, levels, strict=True)
        ]
        return np.maximum(self.estimates(self.s), self.lower + least)

    def minimiser(self) -> float:
        beyond = FURTHEST_SPANS * np.ptp(self.s)
        if self.slope:
            beyond = min(beyond, np.log(FURTHEST_FACTOR) / self.slope)
        last = min(self.s.max() + beyond, (self.s.max() + self.limit) / 2)
        positions = np.linspace(self.s.min() - beyond, last, POSITIONS)
        return float(positions[self.estimates(positions).argmin()])
