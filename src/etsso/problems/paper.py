"""The problems of Section 6.

Each loss is location(x) + noise(scale(x)), so every quantile and every CVaR has a closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.problems import protocol
from etsso.problems.noises import NOISES, Noise
from etsso.problems.optima import Surface, near_separable_minimum
from etsso.problems.protocol import Box, Optimum

LANDSCAPE_BOUNDS = ((-10.0, 10.0),) * 5
REMEMBERED_POINTS = 1024


def experiment_mean(x: Array) -> Array:
    """m(x) of Experiments 1 and 2."""
    shifted = x[..., 0] - 0.02
    return 5 * (0.2 * shifted + 1) * np.cos(13 * shifted)


def experiment1_variance(x: Array) -> Array:
    return 5 * x[..., 0]


def experiment2_variance(x: Array) -> Array:
    return 10 * (2 + np.sin(10 * np.pi * x[..., 0] - 0.5))


def illustration_mean(x: Array) -> Array:
    """The mean of the loss in Figure 1."""
    return np.sin(2.5 * x[..., 0]) * np.sin(1.5 * x[..., 0])


def illustration_variance(x: Array) -> Array:
    return 0.01 + 0.25 * (1 - np.sin(2.5 * x[..., 0])) ** 2


def ackley(x: Array) -> Array:
    """F_1 of Section 6.2."""
    root_mean_square = np.sqrt((x**2).mean(-1))
    mean_cosine = np.cos(2 * np.pi * x).mean(-1)
    return 20 + np.e - 20 * np.exp(-0.2 * root_mean_square) - np.exp(mean_cosine)


def rastrigin(x: Array) -> Array:
    """F_2 of Section 6.2."""
    return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(-1)


def levy(x: Array) -> Array:
    """F_3 of Section 6.2."""
    omega = 1 + (x - 1) / 4
    omega_i = omega[..., :-1]
    omega_d = omega[..., -1]
    first = np.sin(np.pi * omega[..., 0]) ** 2
    middle = ((omega_i - 1) ** 2 * (1 + 10 * np.sin(np.pi * omega_i + 1) ** 2)).sum(-1)
    last = (omega_d - 1) ** 2 * (1 + np.sin(2 * np.pi * omega_d) ** 2)
    return first + middle + last


def landscape_scale(x: Array, centre: float, base: float, growth: float, power: float) -> Array:
    """σ(x) of the log-normal noise in Section 6.2, which is 1.6 + 0.01 Σ (x_i - centre)²."""
    return (base + growth * ((x - centre) ** 2).sum(-1)) ** power


class Curve(NamedTuple):
    """A problem in one dimension, whose noise is normal."""

    mean: Surface
    variance: Surface
    interval: tuple[float, float]


class Landscape(NamedTuple):
    """A problem of Section 6.2, whose noise is log-normal."""

    function: Surface
    centre: float  # the noise is least where every coordinate has this value


CURVES = {
    "illustration": Curve(illustration_mean, illustration_variance, (0.0, 2.0)),
    "experiment1": Curve(experiment_mean, experiment1_variance, (0.0, 1.0)),
    "experiment2": Curve(experiment_mean, experiment2_variance, (0.0, 1.0)),
}
LANDSCAPES = {
    "ackley": Landscape(ackley, centre=1),
    "rastrigin": Landscape(rastrigin, centre=1),
    "levy": Landscape(levy, centre=0),
}


@dataclass(frozen=True)
class Problem:
    """One of the paper's losses, with its closed forms at every level. `Posed` picks a level."""

    location: Surface
    scale: Surface
    noise: Noise
    bounds: Box

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        """n independent losses at x."""
        location, scale = self._location_and_scale(np.asarray(x, float).tobytes())
        return location + self.noise.apply(scale, self.noise.draw(rng, n))

    @cached_property
    def _location_and_scale(self) -> Callable[[bytes], tuple[Array, Array]]:
        """Remembered, since OCBA returns to a point thousands of times for only a few losses."""

        @lru_cache(maxsize=REMEMBERED_POINTS)
        def at(point: bytes) -> tuple[Array, Array]:
            x = np.frombuffer(point)
            return np.asarray(self.location(x)), np.asarray(self.scale(x))

        return at

    def quantile(self, x: ArrayLike, level: float) -> Array:
        """The true quantile at a point, or at each row of several."""
        x = np.asarray(x, dtype=float)
        return self.location(x) + self.noise.apply(self.scale(x), self.noise.quantile(level))

    def cvar(self, x: ArrayLike, level: float) -> Array:
        """The true CVaR at a point, or at each row of several."""
        x = np.asarray(x, dtype=float)
        return self.location(x) + self.noise.cvar(self.scale(x), level)

    def truth(self, risk: str) -> Callable[..., Array]:
        """The method `quantile` or `cvar`, by its name."""
        return {"quantile": self.quantile, "cvar": self.cvar}[risk]

    def optimum(self, level: float, risk: str = "quantile") -> Optimum:
        """The minimiser of the true quantile or CVaR, and the minimum."""
        return _optimum(self, level, risk)


@cache
def _optimum(loss: Problem, level: float, risk: str) -> Optimum:
    return near_separable_minimum(partial(loss.truth(risk), level=level), loss.bounds)


@dataclass(frozen=True)
class Posed(protocol.Problem):
    """The problem of minimising one risk measure of one of the paper's losses."""

    loss: Problem
    level: float
    risk: str = "quantile"

    @property
    def bounds(self) -> Box:
        return self.loss.bounds

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        return self.loss.simulate(x, n, rng)

    def knows_risk(self, sign: int) -> bool:
        return sign > 0

    def true_risk(self, points: Array, sign: int) -> Array:
        return self.loss.truth(self.risk)(points, self.level)

    def knows_optimum(self, bounds: Box, sign: int) -> bool:
        return sign > 0

    def optimum(self, bounds: Box, sign: int) -> Optimum:
        return replace(self.loss, bounds=tuple(bounds)).optimum(self.level, self.risk)


@cache
def problem(
    name: str,
    bounds: tuple[tuple[float, float], ...] | None = None,
    noise: str | None = None,
    spread: str = "variance",
    noise_base: float = 1.6,
    noise_growth: float = 0.01,
    noise_power: float = 1.0,
) -> Problem:
    """A loss of the paper. The defaults are the paper's.

    Args:
        name: A key of `CURVES` or of `LANDSCAPES`.
        bounds: A (low, high) pair for each coordinate. They also set a landscape's dimension.
        noise: A key of `NOISES`.
        spread: Whether a curve's v(x) is read as a "variance" or as an "sd".
        noise_base: The scale of a landscape's noise at its centre.
        noise_growth: What that scale gains with each unit of squared distance from the centre.
        noise_power: The power to which the sum of those two is raised.
    """
    if name in CURVES:
        curve = CURVES[name]
        scale = curve.variance if spread == "sd" else lambda x: np.sqrt(curve.variance(x))
        return Problem(curve.mean, scale, NOISES[noise or "normal"], bounds or (curve.interval,))
    function, centre = LANDSCAPES[name]
    scale = partial(
        landscape_scale, centre=centre, base=noise_base, growth=noise_growth, power=noise_power
    )
    return Problem(function, scale, NOISES[noise or "lognormal"], bounds or LANDSCAPE_BOUNDS)
