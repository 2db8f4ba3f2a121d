"""What the practical models share: a true quantile, and the two ends of the scale of regret."""

import json
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from etsso.core.arrays import Array
from etsso.problems import scale
from etsso.problems.protocol import Box

SOLUTIONS = Path(__file__).with_name("solutions.json")  # written by maintenance/minimisers.py
BLOCK = 4096  # rows of the fixed sample that are evaluated together, within the processor's cache
WINDOW = 0.05  # the fixed sample's quantile averages the losses within this share of the tail


class Practical(ABC):
    """A model whose true quantile takes milliseconds, and whose minimiser is stored."""

    name: ClassVar[str]
    bounds: ClassVar[Box]
    level: ClassVar[float]  # the default quantile, and the only one at which the minimiser is known
    misleads: ClassVar[bool] = False  # whether the median's minimiser is a poor answer

    def __init__(self, quantile: float | None = None) -> None:
        self.quantile = self.level if quantile is None else quantile

    @abstractmethod
    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def true_quantile(self, x: Array) -> float: ...

    @property
    def minimiser(self) -> Array | None:
        if self.quantile != self.level:
            return None
        return np.array(_solutions()[self.name]["minimiser"])

    @property
    def median_minimiser(self) -> Array:
        """It is stored for a problem that `misleads`."""
        return np.array(_solutions()[self.name]["median minimiser"])

    @property
    def typical(self) -> float:
        """The median true quantile over a fixed Latin hypercube."""
        if self.quantile != self.level:
            return scale.typical(self.true_quantile, self.bounds)
        return _solutions()[self.name]["typical"]

    def normalised_regret(self, x: Array) -> float:
        """It is 0 at the minimiser, and 1 at a typical point."""
        if self.minimiser is None:
            raise ValueError(f"{self.name} has a known minimiser only at the level {self.level}")
        minimum = self.true_quantile(self.minimiser)
        return (self.true_quantile(x) - minimum) / (self.typical - minimum)


class FixedDraws(Practical):
    """A model whose random inputs do not depend on x, and are made from standard normal numbers."""

    normals: ClassVar[int]  # for one replication

    def inputs(self, z: Array) -> Array:
        """The random inputs, from a row of standard normal numbers for each replication."""
        return z

    @abstractmethod
    def loss(self, x: Array, draws: Array) -> Array: ...

    def draws(self, n: int, rng: np.random.Generator) -> Array:
        return self.inputs(rng.standard_normal((n, self.normals)))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self.loss(x, self.draws(n, rng))


class Sampled(FixedDraws):
    """A model whose true quantile is that of a large, fixed, scrambled Sobol sample."""

    blocks: ClassVar[int] = 64

    def true_quantile(self, x: Array) -> float:
        return self.sample_quantile(x, self.blocks)

    def sample_quantile(self, x: Array, blocks: int, scramble: int = 0) -> float:
        """Fewer blocks give a rough value quickly, and another scramble shows the error."""
        point = single(*x)
        sample = _sample(type(self), scramble)[:blocks]
        losses = np.concatenate([self.loss(point, block) for block in sample])
        half_window = WINDOW * min(self.quantile, 1 - self.quantile)
        first = round(len(losses) * (self.quantile - half_window))
        last = round(len(losses) * (self.quantile + half_window))
        from_first = np.sort(np.partition(losses, first)[first:])
        return float(from_first[: last - first + 1].mean(dtype=float))


class Limited(FixedDraws):
    """Pay for x, and pay a penalty if some random demand on it exceeds a limit.

    The best x is exactly at the limit.
    """

    prices: ClassVar[Array]
    fee: ClassVar[float]  # for any excess, which makes a cliff
    rate: ClassVar[float]  # for each unit of excess, which makes a kink

    @abstractmethod
    def excess(self, x: Array, draws: Array) -> Array: ...

    @abstractmethod
    def excess_quantile(self, x: Array) -> float: ...

    def _priced(self, x: Array, excess: Array | float) -> Array:
        return self.prices @ x + np.where(excess > 0, self.fee + self.rate * excess, 0)

    def loss(self, x: Array, draws: Array) -> Array:
        return self._priced(x, self.excess(x, draws))

    def true_quantile(self, x: Array) -> float:
        return float(self._priced(x, self.excess_quantile(x)))


def lattice_quantile(masses: Array, step: float, level: float) -> float:
    """The quantile of a continuous law that was rounded to the multiples of `step`."""
    cumulative = np.cumsum(np.maximum(masses, 0))
    return float(step * np.interp(level, cumulative, np.arange(len(masses)) + 0.5))


def single(*values: Any) -> Array:
    """Constants in single precision, which keep the arithmetic on the fixed sample in it."""
    return np.array(values, dtype=np.float32)


@cache
def _solutions() -> dict[str, dict[str, Any]]:
    return json.loads(SOLUTIONS.read_text(encoding="utf-8"))


@lru_cache(maxsize=2)  # a sample takes up to 100 MB
def _sample(kind: type[Sampled], scramble: int) -> list[Array]:
    """Single precision and contiguous columns make a pass over it several times faster."""
    from scipy.stats.qmc import Sobol

    problem = kind()
    sobol = Sobol(kind.normals, rng=np.random.default_rng(scramble))
    centre = 0.5**sobol.bits / 2  # of a cell of Sobol's grid, which keeps every number above zero
    normals = (ndtri(sobol.random(BLOCK) + centre) for _ in range(kind.blocks))
    return [np.asfortranarray(problem.inputs(z), dtype=np.float32) for z in normals]
