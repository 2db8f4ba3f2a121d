"""The risk measures that a run can minimise: the α quantile of the loss L, and its CVaR.

CVaR = min over t of t + E(L − t)⁺ / (1 − α), by Rockafellar and Uryasev. The quantile attains that
minimum.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaincinv, gammaincinv

from etsso.core.arrays import Array
from etsso.core.estimation.estimators import (
    LEAST_TAIL,
    TailTally,
    Tally,
    quantile_interval,
    quantiles,
    tail_means,
)

NEGLIGIBLE = 1e-12  # of the weight: what lies further from the level is left out
THRESHOLDS = 5  # values of t that the lower end of the CVaR's interval tries
LEAST_EXCESSES = 10  # that say anything about the shape of a tail
UNSEEN = 2.0  # times the largest excess: one more loss, which the upper end allows for


@dataclass(frozen=True)
class Measure(ABC):
    """One number that sums up the losses at a point. Higher is worse."""

    level: float
    name: ClassVar[str]  # for readers
    tally: ClassVar[type[Tally]]  # estimates it at several levels, with their noise
    reach: ClassVar[float]  # spreads from the level, beyond which the size of a loss hardly matters

    def estimate(self, losses: Array) -> float:
        """From a plain sample, which is not empty."""
        return float(self.estimates(losses))

    @abstractmethod
    def estimates(self, samples: Array) -> Array:
        """The same along the last axis."""

    @abstractmethod
    def interval(self, losses: Array, risk: float = 0.05) -> tuple[float, float]:
        """It should miss the true value with probability `risk`.

        Too few losses give an infinite end.
        """

    @property
    @abstractmethod
    def equivalent_level(self) -> float:
        """The level of a quantile that stands in for the measure where only
        quantiles are modelled.
        """

    @abstractmethod
    def near(self, losses: Array, low: float, middle: float, high: float) -> Array:
        """What each loss adds to the measure, in proportion.

        Args:
            losses: A sample.
            low: A quantile somewhat below the level.
            middle: The quantile at the level.
            high: A quantile somewhat above it.
        """

    @abstractmethod
    def of_tails(self, falling: Array, masses: Array) -> Array:
        """The measure at each level that cuts off one more of these losses, which have these
        probabilities.
        """

    def weights(self, n: int, sharpness: float = 1.0) -> Array:
        """Of n ascending losses, for a smooth estimate. They sum to one, and are read-only.

        The level is blurred by the Beta distribution of its rank among sharpness · (n + 1) losses.
        """
        return _weights(self, n, sharpness)

    @abstractmethod
    def _cumulative(self, shares: Array, a: float, b: float) -> Array:
        """In proportion to the weight of the lowest `shares` of the losses, if the level is Beta(a,
        b).
        """

    def _far_weight(self, n: int) -> float:
        """In the same proportion, the weight of one loss far above the level."""
        return 0.0


class Quantile(Measure):
    name, tally, reach = "quantile", Tally, 3

    def estimates(self, samples: Array) -> Array:
        return quantiles(samples, self.level)

    def interval(self, losses: Array, risk: float = 0.05) -> tuple[float, float]:
        return quantile_interval(losses, self.level, risk)

    @property
    def equivalent_level(self) -> float:
        return self.level

    def near(self, losses: Array, low: float, middle: float, high: float) -> Array:
        return losses.clip(low, high) - low

    def of_tails(self, falling: Array, masses: Array) -> Array:
        return falling

    def _cumulative(self, shares: Array, a: float, b: float) -> Array:
        return betainc(a, b, shares)  # Harrell and Davis


class CVaR(Measure):
    name, tally, reach = "CVaR", TailTally, 1e6

    def estimates(self, samples: Array) -> Array:
        return tail_means(samples, [self.level])[..., 0]

    def interval(self, losses: Array, risk: float = 0.05) -> tuple[float, float]:
        """The sum of the excesses over t is taken to have a gamma distribution, which allows for
        its skew.

        That needs a finite variance, and no rare loss far beyond those that were seen.
        """
        ordered, n = np.sort(losses), len(losses)
        if not n or ordered[-1] == np.inf:
            return np.inf if n else -np.inf, np.inf
        tail, quantile = n * (1 - self.level), ordered[min(int(self.level * n), n - 1)]
        # At an atom the sample's quantile may be far from the true one, so every plausible t is
        # tried.
        lowest = quantile_interval(ordered, self.level, risk)[0]
        thresholds = np.linspace(max(lowest, ordered[0]), quantile, THRESHOLDS)
        low = min(t + _likely_sum(ordered[ordered > t] - t, n, risk / 2) / tail for t in thresholds)
        if tail < LEAST_TAIL - NEGLIGIBLE:
            return float(low), np.inf
        excesses = np.append(
            ordered[ordered > quantile] - quantile, UNSEEN * (ordered[-1] - quantile)
        )
        return float(low), float(quantile + _likely_sum(excesses, n + 1, 1 - risk / 2) / tail)

    @property
    def equivalent_level(self) -> float:
        return 1 - (1 - self.level) / math.e  # exact for an exponential tail

    def near(self, losses: Array, low: float, middle: float, high: float) -> Array:
        return np.maximum(losses - middle, 0)

    def of_tails(self, falling: Array, masses: Array) -> Array:
        return np.cumsum(falling * masses) / np.cumsum(masses)

    def _cumulative(self, shares: Array, a: float, b: float) -> Array:
        # E(share − level)⁺
        return shares * betainc(a, b, shares) - self.level * betainc(a + 1, b, shares)

    def _far_weight(self, n: int) -> float:
        return 1 / n


MEASURES: dict[str, type[Quantile | CVaR]] = {"quantile": Quantile, "cvar": CVaR}


def mirrored(level: float) -> float:
    """The α quantile of Y is minus the 1 - α quantile of -Y, and likewise the mean beyond it."""
    return round(1 - level, 12)


def measure_of(risk: str, level: float, maximize: bool) -> Measure:
    """What is minimised. Under `maximize` it is a measure of the negated outputs."""
    return MEASURES[risk](mirrored(level) if maximize else level)


def tail_shape(losses: Array, count: int) -> float:
    """The shape ξ of a generalised Pareto tail, from the L-moments of the highest `count` losses;
    NaN for too few.

    An exponential tail has ξ = 0. From 1/2 on the variance is infinite, and from 1 on so is the
    CVaR.
    """
    top = np.sort(losses[np.isfinite(losses)])[-count - 1 :]
    excesses = (top - top[:1])[top > top[:1]]
    if len(excesses) < LEAST_EXCESSES or excesses[0] == excesses[-1]:
        return np.nan
    return float(2 - excesses.sum() / (excesses @ np.linspace(-1, 1, len(excesses))))


@lru_cache(maxsize=64)
def _weights(measure: Measure, n: int, sharpness: float) -> Array:
    a, b = sharpness * (n + 1) * measure.level, sharpness * (n + 1) * (1 - measure.level)
    low, high = n * betaincinv(a, b, [NEGLIGIBLE, 1 - NEGLIGIBLE])
    first, last = min(int(low), n - 1), min(int(high) + 1, n)
    weights = np.zeros(n)
    weights[first:last] = np.diff(measure._cumulative(np.arange(first, last + 1) / n, a, b)).clip(0)
    weights[last:] = measure._far_weight(n)
    weights[first:] /= weights[first:].sum()
    weights.flags.writeable = False
    return weights


def _likely_sum(excesses: Array, n: int, probability: float) -> float:
    """A quantile of the gamma distribution with the mean and variance of a sum of n terms: these,
    and zeros.
    """
    total = excesses.sum()
    if not total:
        return 0.0
    relative_variance = max(np.sum((excesses / total) ** 2) - 1 / n, NEGLIGIBLE)
    return total * relative_variance * gammaincinv(1 / relative_variance, probability)
