"""Problems with two dials: how heavy the tail is, and how far the low quantile misleads.

As in Section 6.2, the loss is lognormal, and its shape parameter grows away from the optimum. Its
location and scale are set so that two quantiles have closed forms with known minimisers:

    the 0.6 quantile       r(x, a)
    the target quantile    GAP + (exp(g r(x, b)) - 1) / g,    with g = growth · tail · Δz

r(x, c) is the squared distance from c, scaled so that a random point has a mean r(x, b) of 1. Δz
is the distance between the two levels' normal quantiles. With a tail of 0, the loss is normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, ndtri

from etsso.core.arrays import Array
from etsso.problems.protocol import Box

LOW_LEVEL = 0.6
OPTIMUM = 0.3  # b, in each coordinate of the unit cube
MEAN_SQUARE = 1 / 12 + (0.5 - OPTIMUM) ** 2  # of a uniform coordinate's distance from it
LARGEST_DISTANCE = 0.5
GAP = 5.0  # which keeps the target quantile above the low one, up to that distance


@dataclass(frozen=True)
class Dials:
    """One problem of the family.

    Args:
        quantile: The target level.
        tail: The lognormal's σ at the optimum. Section 6.2 has 1.6.
        distance: From the target's minimiser to the 0.6 quantile's, as a share of each side.
        growth: σ is `tail` times 1 + growth · r(x, b). With 0, the tail is equally heavy
            everywhere, and the target quantile is a plain bowl.
        dimension: Of the box.
    """

    quantile: float
    tail: float = 1.6
    distance: float = 0.0
    growth: float = 1.0
    dimension: int = 4

    def __post_init__(self) -> None:
        if self.quantile <= LOW_LEVEL:
            raise ValueError(f"the quantile of this family must lie above {LOW_LEVEL}")
        if not 0 <= self.distance <= LARGEST_DISTANCE:
            raise ValueError(f"distance must lie between 0 and {LARGEST_DISTANCE}")
        if self.tail < 0 or self.growth < 0 or self.dimension < 1:
            raise ValueError("tail and growth must not be negative, and dimension is at least 1")

    @property
    def bounds(self) -> Box:
        return [(0.0, 1.0)] * self.dimension

    @property
    def minimiser(self) -> Array:
        return np.full(self.dimension, OPTIMUM)

    def low_quantile(self, x: Array) -> float:
        return _squared_distance(x, OPTIMUM + self.distance)

    def true_quantile(self, x: Array) -> float:
        r = _squared_distance(x, OPTIMUM)
        return GAP + r * exprel(self.growth * self.tail * self._span * r)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        sigma = self.tail * (1 + self.growth * _squared_distance(x, OPTIMUM))
        above_low = rng.standard_normal(n) - ndtri(LOW_LEVEL)
        # This is 0 at the low level and 1 at the target. exprel(t) is (exp(t) - 1) / t.
        position = above_low * exprel(sigma * above_low) / (self._span * exprel(sigma * self._span))
        low = self.low_quantile(x)
        return low + (self.true_quantile(x) - low) * position

    @property
    def _span(self) -> float:
        """Δz."""
        return ndtri(self.quantile) - ndtri(LOW_LEVEL)


def _squared_distance(x: Array, centre: float) -> float:
    offset = np.subtract(x, centre)
    return float(offset @ offset) / (len(offset) * MEAN_SQUARE)
