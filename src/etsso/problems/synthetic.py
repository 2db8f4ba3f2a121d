"""Test problems beyond the paper's, each built around a known target quantile.

    loss(x) = landscape(x) + scale(x) · (noise − the noise's target quantile)

So the target quantile is the landscape, whose minimum is 0 at a random place, while every other
level is drawn towards where the noise is large (or small). The landscapes are shifted and rotated.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError, nearest
from etsso.problems.noises import Noise
from etsso.problems.paper import ackley, levy, rastrigin
from etsso.problems.protocol import Box


def _ellipsoid(z: Array) -> float:
    return float(np.geomspace(0.3, 10, len(z)) @ z**2)


def _rosenbrock(z: Array) -> float:
    y = z / 2 + 1
    return float(np.sum(10 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2))


def _wells(z: Array) -> float:
    """A narrow deep well, and a wide shallow one 4 away."""
    away = z - 4 / np.sqrt(len(z))
    return float(min(z @ z, 1.5 + 0.3 * away @ away))


def _griewank(z: Array) -> float:
    ripples = np.prod(np.cos(3 * z / np.sqrt(1 + np.arange(len(z)))))
    return float(z @ z / 4 + 4 * (1 - ripples))


LANDSCAPES: dict[str, Callable[[Array], float]] = {
    "sphere": lambda z: float(z @ z),
    "cone": lambda z: float(3 * np.abs(z).sum()),
    "ellipsoid": _ellipsoid,
    "rosenbrock": _rosenbrock,
    "wells": _wells,
    "rastrigin": lambda z: float(rastrigin(z)),
    "ackley": lambda z: float(ackley(z)),
    "levy": lambda z: float(levy(2 * z + 1)),
    "griewank": _griewank,
}


def _draw_mixture(rng: np.random.Generator, n: int) -> Array:
    """N(5, 3²) one time in ten, and otherwise N(0, 1)."""
    return np.where(rng.random(n) < 0.1, rng.normal(5, 3, n), rng.standard_normal(n))


def _mixture_quantile(level: float) -> float:
    return optimize.brentq(
        lambda t: 0.9 * special.ndtr(t) + 0.1 * special.ndtr((t - 5) / 3) - level, -50, 50
    )


NOISES = {
    "normal": Noise(lambda rng, n: rng.standard_normal(n), special.ndtri),
    "student": Noise(lambda rng, n: rng.standard_t(3, n), lambda p: special.stdtrit(3, p)),
    "pareto": Noise(lambda rng, n: rng.pareto(2, n), lambda p: (1 - p) ** -0.5 - 1),
    "lognormal": Noise(lambda rng, n: rng.lognormal(0, 1, n), lambda p: np.exp(special.ndtri(p))),
    "mixture": Noise(_draw_mixture, _mixture_quantile),
}


class Geometry(NamedTuple):
    shift: Array
    rotation: Array
    directions: Array  # two unit rows, along which the noise's scale varies slowly and fast


@dataclass(frozen=True)
class Synthetic:
    """A model on [−5, 5]ᵈ. Its name seeds the shift, the rotation and the pattern of the noise."""

    landscape: str
    noise: str
    dimension: int
    quantile: float

    def __post_init__(self) -> None:
        _require("landscape", self.landscape, LANDSCAPES)
        _require("noise", self.noise, NOISES)

    @property
    def bounds(self) -> Box:
        return [(-5.0, 5.0)] * self.dimension

    @cached_property
    def _geometry(self) -> Geometry:
        d = self.dimension
        rng = np.random.default_rng(zlib.crc32(f"{self.landscape} {self.noise} {d}".encode()))
        rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
        shift = rng.uniform(-3, 3, d)
        # The diagonal of the rotated coordinates points inwards, so the shallow well is in the box.
        rotation *= -np.sign(rotation.sum(axis=0) @ shift)
        directions = rng.standard_normal((2, d))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return Geometry(shift, rotation, directions)

    @property
    def minimiser(self) -> Array:
        return self._geometry.shift

    @cached_property
    def _noise_quantile(self) -> float:
        return float(NOISES[self.noise].quantile(self.quantile))

    def true_quantile(self, x: Array) -> float:
        return LANDSCAPES[self.landscape](self._geometry.rotation @ (x - self._geometry.shift))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        slow, fast = self._geometry.directions @ x
        # The scale is not quadratic in x, and neither is its logarithm.
        scale = np.exp(0.6 * np.sin(0.4 * slow) + 0.2 * np.cos(0.9 * fast))
        noise = NOISES[self.noise].draw(rng, n) - self._noise_quantile
        return self.true_quantile(x) + scale * noise


@dataclass(frozen=True)
class Misleading(Synthetic):
    """Rare shocks set the target, and all levels up to 1 − 3(1 − quantile) are least at a decoy."""

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        from_decoy = x - self.minimiser + 4 * self.minimiser / np.linalg.norm(self.minimiser)
        depth = 12 + 25 * np.exp(-(from_decoy @ from_decoy) / 8)
        shocked = rng.random(n) < 3 * (1 - self.quantile)
        # Usual losses never pass the target quantile, and a third of the shocks do. Below the
        # level 2/3, every loss is a shock.
        usual = np.minimum(NOISES[self.noise].draw(rng, n) - depth, 0)
        shocks = rng.standard_normal(n) - special.ndtri(min(self.quantile, 2 / 3))
        return self.true_quantile(x) + np.where(shocked, shocks, usual)


def _require(key: str, name: str, known: dict) -> None:
    if name not in known:
        raise SettingsError(f"parameters: there is no {key} {name!r}. {nearest(name, known)}")
