"""The noises that can be added to the paper's functions, with their quantiles and CVaRs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from etsso.core.arrays import Array

STUDENT_FREEDOM = 3
PARETO_SHAPE = 2.5


@dataclass(frozen=True)
class Noise:
    """A standard variate, and how a scale turns it into noise.

    Attributes:
        draw: Returns n standard variates from a generator.
        quantile: The quantile function of the standard variate.
        apply: The noise, from a scale and a standard variate. It must rise with the variate.
        cvar: The CVaR of the noise, from a scale and a level.
    """

    draw: Callable[[np.random.Generator, int], Array]
    quantile: Callable[[float], float]
    apply: Callable = np.multiply
    cvar: Callable[[Array, float], Array] = field(
        default=lambda scale, level: np.nan * scale, kw_only=True
    )


def _normal_cvar(scale: Array, level: float) -> Array:
    return scale * np.exp(-(ndtri(level) ** 2) / 2) / np.sqrt(2 * np.pi) / (1 - level)


def _lognormal_cvar(scale: Array, level: float) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(scale**2 / 2) * ndtr(scale - ndtri(level)) / (1 - level)


def _exponential_cvar(scale: Array, level: float) -> Array:
    return scale * (1 - np.log1p(-level))


def _student_cvar(scale: Array, level: float) -> Array:
    """For three degrees of freedom."""
    quantile = stdtrit(STUDENT_FREEDOM, level)
    return scale * 3 * np.sqrt(3) / (np.pi * (3 + quantile**2)) / (1 - level)


def _pareto_cvar(scale: Array, level: float) -> Array:
    threshold = (1 - level) ** (-1 / PARETO_SHAPE)
    return scale * (threshold * PARETO_SHAPE / (PARETO_SHAPE - 1) - 1)


NOISES = {
    "normal": Noise(
        draw=lambda rng, n: rng.standard_normal(n),
        quantile=ndtri,
        cvar=_normal_cvar,
    ),
    "lognormal": Noise(
        draw=lambda rng, n: rng.standard_normal(n),
        quantile=ndtri,
        apply=lambda scale, z: np.exp(scale * z),
        cvar=_lognormal_cvar,
    ),
    "exponential": Noise(
        draw=lambda rng, n: rng.standard_exponential(n),
        quantile=lambda level: -np.log1p(-level),
        cvar=_exponential_cvar,
    ),
    "student": Noise(
        draw=lambda rng, n: rng.standard_t(STUDENT_FREEDOM, n),
        quantile=lambda level: stdtrit(STUDENT_FREEDOM, level),
        cvar=_student_cvar,
    ),
    "pareto": Noise(
        draw=lambda rng, n: rng.pareto(PARETO_SHAPE, n),
        quantile=lambda level: (1 - level) ** (-1 / PARETO_SHAPE) - 1,
        cvar=_pareto_cvar,
    ),
}
