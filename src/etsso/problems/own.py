"""The user's own simulator as a problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad

from etsso.core.arrays import Array
from etsso.problems.protocol import Box, Problem
from etsso.running.request import Simulator

INNER_LEVELS = np.nextafter([0, 1], 0.5)  # a quantile may be infinite at 0 and at 1


@dataclass(frozen=True)
class OwnProblem(Problem):
    """Its true risk is known if the user gives `true_quantile(x, level)`. Its optimum is not."""

    simulator: Simulator
    box: Box
    level: float
    risk: str
    true_quantile: Callable | None = None

    @property
    def bounds(self) -> Box:
        return self.box

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> ArrayLike:
        return self.simulator(x, n, rng)

    def knows_risk(self, sign: int) -> bool:
        return self.true_quantile is not None

    def true_risk(self, points: Array, sign: int) -> Array:
        if self.risk == "quantile":
            return np.array([self._quantile(self.level, x) for x in points])
        low, high = (self.level, 1) if sign > 0 else (0, self.level)
        return np.array([self._mean_quantile(x, low, high) for x in points])

    def _quantile(self, level: float, x: Array) -> float:
        assert self.true_quantile is not None
        value = self.true_quantile(x.copy(), float(np.clip(level, *INNER_LEVELS)))
        return np.asarray(value, dtype=float).item()

    def _mean_quantile(self, x: Array, low: float, high: float) -> float:
        """The CVaR is the mean of the quantiles over the levels of its tail."""
        integral, _ = quad(self._quantile, low, high, args=(x,), epsabs=0)
        return integral / (high - low)
