"""Test problems beyond the paper's, each built around a known target quantile.

    loss(x) = landscape(x) + scale(x) · (noise − the noise's target quantile)

So the target quantile is the landscape, whose minimum is 0 at a random place, while every other level is
drawn towards where the noise is large (or small). The landscapes are shifted and rotated.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from etsso.core.arrays import Array
from etsso.problems.paper import ackley, levy, rastrigin


def _ellipsoid(z: Array) -> float:
    return float(np.geomspace(0.3, 10, len(z)) @ z**2)


def _rosenbrock(z: Array) -> float:
    y = z / 2 + 1
    return float(np.sum(10 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2))


def _wells(z: Array) -> float:
    """A narrow deep well, and a wide shallow one 4 away."""
    away = z - 4 / np.sqrt(len(z))
    return float(min(z @ z, 1.5 + 0.3 * away @ away))


LANDSCAPES: dict[str, Callable[[Array], float]] = {
    "sphere": lambda z: float(z @ z),
    "cone": lambda z: float(3 * np.abs(z).sum()),
    "ellipsoid": _ellipsoid,
    "rosenbrock": _rosenbrock,
    "wells": _wells,
    "rastrigin": lambda z: float(rastrigin(z)),
    "ackley": lambda z: float(ackley(z)),
    "levy": lambda z: float(levy(2 * z + 1)),
    "griewank": lambda z: float(
        z @ z / 4 + 4 * (1 - np.prod(np.cos(3 * z / np.sqrt(1 + np.arange(len(z))))))
    ),
}


def _mixture_quantile(level: float) -> float:
    return optimize.brentq(
        lambda t: 0.9 * special.ndtr(t) + 0.1 * special.ndtr((t - 5) / 3) - level, -50, 50
    )


# Each noise: how to draw it, and its quantile function.
NOISES: dict[str, tuple[Callable[[np.random.Generator, int], Array], Callable[[float], float]]] = {
    "normal": (lambda rng, n: rng.standard_normal(n), special.ndtri),
    "student": (lambda rng, n: rng.standard_t(3, n), lambda p: special.stdtrit(3, p)),
    "pareto": (lambda rng, n: rng.pareto(2, n), lambda p: (1 - p) ** -0.5 - 1),
    "lognormal": (lambda rng, n: rng.lognormal(0, 1, n), lambda p: np.exp(special.ndtri(p))),
    "mixture": (
        lambda rng, n: np.where(rng.random(n) < 0.1, rng.normal(5, 3, n), rng.standard_normal(n)),
        _mixture_quantile,
    ),
}


@dataclass(frozen=True)
class Synthetic:
    """A problem on [−5, 5]ᵈ. Its name seeds the shift, the rotation and the pattern of the noise."""

    landscape: str
    noise: str
    dimension: int
    quantile: float

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-5.0, 5.0)] * self.dimension

    @cached_property
    def _geometry(self) -> tuple[Array, Array, Array]:
        d = self.dimension
        rng = np.random.default_rng(zlib.crc32(f"{self.landscape} {self.noise} {d}".encode()))
        rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
        shift = rng.uniform(-3, 3, d)
        # The diagonal of the rotated coordinates points inwards, so the shallow well is in the box.
        rotation *= -np.sign(rotation.sum(axis=0) @ shift)
        waves = rng.standard_normal((2, d))
        return shift, rotation, waves / np.linalg.norm(waves, axis=1, keepdims=True)

    @property
    def minimiser(self) -> Array:
        return self._geometry[0]

    @cached_property
    def _noise_quantile(self) -> float:
        return float(NOISES[self.noise][1](self.quantile))

    def true_quantile(self, x: Array) -> float:
        shift, rotation, _ = self._geometry
        return LANDSCAPES[self.landscape](rotation @ (x - shift))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        slow, fast = self._geometry[2] @ x
        scale = np.exp(
            0.6 * np.sin(0.4 * slow) + 0.2 * np.cos(0.9 * fast)
        )  # no quadratic, even in logs
        return self.true_quantile(x) + scale * (
            NOISES[self.noise][0](rng, n) - self._noise_quantile
        )


@dataclass(frozen=True)
class Misleading(Synthetic):
    """All levels up to 1 − 3(1 − quantile) are lowest in a decoy region; rare shocks set the target."""

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        away = x - self.minimiser + 4 * self.minimiser / np.linalg.norm(self.minimiser)
        depth = 12 + 25 * np.exp(-(away @ away) / 8)
        shock = rng.random(n) < 3 * (1 - self.quantile)
        # Usual losses never pass the target quantile, and a third of the shocks do.
        usual = np.minimum(NOISES[self.noise][0](rng, n) - depth, 0)
        return self.true_quantile(x) + np.where(
            shock, rng.standard_normal(n) - special.ndtri(2 / 3), usual
        )
