"""A loss whose quantile overlooks a rare event, so that its CVaR has another minimiser."""

from typing import ClassVar

import numpy as np

from etsso.core.arrays import Array
from etsso.problems.applied import Applied
from etsso.problems.protocol import Box

CHEAPEST = 0.2  # the upkeep at which the running cost is least
CURVATURE = 10.0  # of the running cost
RARITY = 0.4  # the chance of a breakdown, as a share of that of a loss beyond the quantile
DAMAGE = 20.0  # that full upkeep prevents


class Breakdown(Applied):
    """Pay for upkeep x, for a day's uniform expenses, and for a rare breakdown.

    Upkeep makes a breakdown cheaper. It still costs more than any day's expenses, so all
    breakdowns lie beyond the quantile.
    """

    bounds: ClassVar[Box] = [(0, 1)]

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        expenses, luck = rng.random((n, 2)).T
        return _running_cost(x) + expenses + np.where(luck < self._chance, _repair(x), 0)

    def true_quantile(self, x: Array) -> float:
        return _running_cost(x) + self._high_expenses

    def true_cvar(self, x: Array) -> float:
        with_breakdown = RARITY * (_repair(x) + 1 / 2)
        without = (1 - RARITY) * (self._high_expenses + 1) / 2
        return _running_cost(x) + with_breakdown + without

    @property
    def minimiser(self) -> Array:
        return np.array([CHEAPEST])

    @property
    def cvar_minimiser(self) -> Array:
        return np.array([CHEAPEST + RARITY * DAMAGE / (2 * CURVATURE)])

    @property
    def _chance(self) -> float:
        return RARITY * (1 - self.quantile)

    @property
    def _high_expenses(self) -> float:
        """Those of a day at the quantile."""
        return self.quantile / (1 - self._chance)


def _running_cost(x: Array) -> float:
    return float(1 + CURVATURE * (x[0] - CHEAPEST) ** 2)


def _repair(x: Array) -> float:
    return float(1 + DAMAGE * (1 - x[0]))
