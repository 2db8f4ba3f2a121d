"""Two models built on other packages: a SimPy queue, and a portfolio on real returns."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.estimators import quantiles
from etsso.problems.protocol import Box

SHARES = ["AAPL", "JNJ", "JPM", "KO", "WMT", "XOM"]


@dataclass(frozen=True)
class Tandem:
    """Twelve jobs pass two stations, whose speeds are x.

    The loss is the price of the speeds, plus the jobs' mean time in the system.
    """

    quantile: float
    bounds: ClassVar[Box] = [(0.8, 6)] * 2
    prices = np.array([0.3, 0.6])
    jobs = 12

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self.prices @ x + np.array([self._day(x, rng) for _ in range(n)])

    def _day(self, speeds: Array, rng: np.random.Generator) -> float:
        import simpy

        environment = simpy.Environment()
        stays = []
        stations = [simpy.Resource(environment) for _ in speeds]

        def job(arrival: float) -> Any:
            yield environment.timeout(arrival)
            for station, speed in zip(stations, speeds, strict=True):
                with station.request() as turn:
                    yield turn
                    # It is drawn when the event comes, as most models do.
                    yield environment.timeout(rng.exponential(1 / speed))
            stays.append(environment.now - arrival)

        for arrival in rng.exponential(size=self.jobs).cumsum():
            environment.process(job(arrival))
        environment.run()
        return sum(stays) / self.jobs


@dataclass(frozen=True)
class Portfolio:
    """The loss in percent of six shares, in proportion to x, on a day drawn from 1990 to 2022."""

    quantile: float
    bounds: ClassVar[Box] = [(0.01, 1)] * 6

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return -rng.choice(_returns(), n) @ x / x.sum()

    def true_quantile(self, x: Array) -> float:
        return float(quantiles(-_returns() @ x / x.sum(), self.quantile))


@cache
def _returns() -> Array:
    from skfolio.datasets import load_sp500_dataset  # its daily prices ship with the package

    prices = load_sp500_dataset()[SHARES]
    return 100 * prices.pct_change().dropna().to_numpy()
