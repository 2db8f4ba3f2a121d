"""Losses from insurance, engineering and finance, whose quantiles have closed forms.

They have kinks, caps, atoms and jumps, and the best decision often puts one exactly at the target
quantile.
"""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from etsso.core.arrays import Array
from etsso.problems.protocol import Box


@dataclass(frozen=True)
class Applied:
    """A model with a box of its own. `families` says what else a model has."""

    quantile: float
    bounds: ClassVar[Box]


class StopLoss(Applied):
    """Keep claims up to x, and pay a loaded premium for the rest.

    At the best x, a high quantile lies on the cap's atom.
    """

    bounds: ClassVar[Box] = [(0, 5000)]

    def _loss(self, x: Array, claims: Array | float) -> Array:
        return np.minimum(claims, x[0]) + 1200 * np.exp(-x[0] / 1000)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self._loss(x, rng.exponential(1000, n))

    def true_quantile(self, x: Array) -> float:
        return float(self._loss(x, -1000 * np.log1p(-self.quantile)))

    @property
    def minimiser(self) -> Array:
        """Where the premium's slope is -1. At a low level it is better to keep all claims."""
        balanced = np.array([1000 * np.log(1.2)])
        highest = np.array([self.bounds[0][1]], dtype=float)
        return min(balanced, highest, key=self.true_quantile)


class Dike(Applied):
    """Pay for height x, and for the water that comes over it."""

    bounds: ClassVar[Box] = [(0, 6)]

    def _damage(self, overflow: Array) -> Array:
        return 200 * np.maximum(overflow, 0)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return 10 * x[0] + self._damage(rng.exponential(0.5, n) - x[0])

    def true_quantile(self, x: Array) -> float:
        return float(10 * x[0] + self._damage(self.minimiser[0] - x[0]))

    @property
    def minimiser(self) -> Array:
        return np.array([-0.5 * np.log1p(-self.quantile)])


class Breach(Dike):
    """Any overflow breaks the dike, so the quantile has a cliff at its minimum."""

    def _damage(self, overflow: Array) -> Array:
        return np.where(overflow > 0, 200.0, 0.0)


class Ring(Applied):
    """Three dikes of different cost around one polder.

    A breach of any floods it, so the cliff is a curved surface.
    """

    bounds: ClassVar[Box] = [(0, 6)] * 3
    costs = np.array([2.0, 5.0, 10.0])
    damage = 200

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        flooded = (rng.exponential(0.5, (n, 3)) > x).any(axis=1)
        return self.costs @ x + np.where(flooded, self.damage, 0)

    def true_quantile(self, x: Array) -> float:
        chance_of_holding = np.prod(-np.expm1(-2 * x))
        if chance_of_holding < self.quantile - 1e-12:
            return float(self.costs @ x + self.damage)
        return float(self.costs @ x)

    @property
    def minimiser(self) -> Array:
        """Each dike's odds of a breach are in proportion to its cost."""
        price = brentq(
            lambda p: np.prod(1 / (1 + p * self.costs)) - self.quantile, 0, 1e3, xtol=1e-15
        )
        return 0.5 * np.log1p(1 / (price * self.costs))


class RareClaims(Applied):
    """Nothing in 99% of replications, so no lower level says anything about x."""

    bounds: ClassVar[Box] = [(0, 1)] * 3
    rate = 0.01

    def _size(self, x: Array) -> float:
        return float(10 * (1 + 4 * np.sum((x - self.minimiser) ** 2)))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        claimed = rng.random(n) < self.rate
        return np.where(claimed, self._size(x) * rng.lognormal(0, 1, n), 0.0)

    def true_quantile(self, x: Array) -> float:
        level_among_claims = max(1 - (1 - self.quantile) / self.rate, 0)
        return self._size(x) * float(np.exp(ndtri(level_among_claims)))

    @property
    def minimiser(self) -> Array:
        return np.array([0.3, 0.7, 0.55])


class Newsvendor(Applied):
    """A unit short costs four times a unit left over. The tail is fed from both sides."""

    bounds: ClassVar[Box] = [(0, 400)]

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        demand = rng.lognormal(np.log(100), 0.5, n)
        return np.maximum(x[0] - demand, 4 * (demand - x[0]))

    def true_quantile(self, x: Array) -> float:
        def below(demand: float) -> float:
            return float(ndtr(2 * np.log(demand / 100))) if demand > 0 else 0.0

        return brentq(
            lambda loss: below(x[0] + loss / 4) - below(x[0] - loss) - self.quantile, 0, 1e5
        )

    @property
    def minimiser(self) -> Array:
        """The quantile has a single valley."""
        found = minimize_scalar(
            lambda order: self.true_quantile(np.array([order])),
            bounds=self.bounds[0],
            options={"xatol": 1e-9},
        )
        return np.array([found.x])


class Layers(Applied):
    """One shock hits two lines, each kept up to its own retention."""

    bounds: ClassVar[Box] = [(0, 12)] * 2
    means = np.array([1.0, 2.0])
    loadings = np.array([1.5, 3.0])

    def _loss(self, x: Array, shock: Array) -> Array:
        premium = np.sum(self.loadings * self.means * np.exp(-x / self.means))
        return np.minimum(np.multiply.outer(shock, self.means), x).sum(axis=-1) + premium

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self._loss(x, rng.standard_exponential(n))

    def true_quantile(self, x: Array) -> float:
        return float(self._loss(x, -np.log1p(-np.array(self.quantile))))

    @property
    def minimiser(self) -> Array:
        """Each premium's slope is -1 there. At a low level it is better to keep a whole line."""
        balanced = self.means * np.log(self.loadings)
        highest = np.array(self.bounds, dtype=float)[:, 1]
        corners = map(np.array, product(*zip(balanced, highest, strict=True)))
        return min(corners, key=self.true_quantile)


class Deadline(Applied):
    """Buy speed for two tasks in series. Finishing late costs a fixed fee and a fee by the day."""

    bounds: ClassVar[Box] = [(0, 8)] * 2
    prices = np.array([1.0, 3.0])

    def _loss(self, x: Array, delay: Array) -> Array:
        late = 12 / (1 + x[0]) + 20 / (1 + x[1]) + delay - 12
        return self.prices @ x + np.where(late > 1e-9, 30 + 5 * late, 0)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self._loss(x, rng.standard_normal(n))

    def true_quantile(self, x: Array) -> float:
        return float(self._loss(x, ndtri(self.quantile)))

    @property
    def minimiser(self) -> Array:
        """The cheapest speeds that just meet the deadline, when the delay is at its quantile."""
        work = np.array([12, 20])
        days = 12 - ndtri(self.quantile)
        return np.sqrt(work / self.prices) * np.sqrt(work * self.prices).sum() / days - 1


class Hedge(Applied):
    """Four hedges of a Cauchy exposure, each with noise of its own. The quantile is smooth."""

    bounds: ClassVar[Box] = [(-2, 3)] * 4
    exposures = np.array([1.0, 0.5, -0.8, 1.5])

    def _scales(self, x: Array) -> Array:
        return np.concatenate([self.exposures - x, 0.5 * x])

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((n, 8)) @ self._scales(x) / np.abs(rng.standard_normal(n))

    def true_quantile(self, x: Array) -> float:
        return float(np.linalg.norm(self._scales(x)) * np.tan(np.pi * (self.quantile - 0.5)))

    @property
    def minimiser(self) -> Array | None:
        """Where the scale is least. A quantile below the median gains from a large scale."""
        return self.exposures / 1.25 if self.quantile >= 0.5 else None


PROBLEMS: dict[str, type[Applied]] = {
    "stop-loss": StopLoss,
    "dike": Dike,
    "breach": Breach,
    "ring": Ring,
    "rare-claims": RareClaims,
    "newsvendor": Newsvendor,
    "layers": Layers,
    "deadline": Deadline,
    "hedge": Hedge,
}
