"""Expected improvement, EI, over the least predicted value at a design point (Section 4.3)."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from etsso.core.arrays import Array
from etsso.model import CoKriging

SEPARATION = 1e-6  # a point of the unit cube that is closer to a design point counts as that one
VARIANCE_FLOOR = 1e-14  # as a share of σ²; s² is zero at design points, and z divides by it
LEAST_Z = -1e4  # further down, 1 + z Φ / φ cancels to nothing
MOST_Z = 1e8
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Peak(NamedTuple):
    """Where EI is largest, with the model's mean and its spatial variance s² there."""

    x: Array
    mean: float
    variance: float


def spatial_sd(variance: Array, model: CoKriging) -> Array:
    """s, from the spatial variance (7). It is never zero."""
    return np.sqrt(variance + VARIANCE_FLOOR * model.sigma2.sum())


def log_expected_improvement(
    mean: Array, sd: Array, incumbent: float
) -> tuple[Array, Array, Array]:
    """The logarithm of EI = s φ(z) + s z Φ(z), with z = (z* - Ẑ) / s.

    EI itself underflows to a flat zero over most of the box, where nothing could climb it.

    Args:
        mean: Ẑ, the predictor (2).
        sd: s, the root of the spatial variance (7).
        incumbent: z*, the least Ẑ at a design point.

    Returns:
        log EI, and its derivatives in the mean and in sd.
    """
    z = ((incumbent - mean) / sd).clip(LEAST_Z, MOST_Z)
    log_density = -0.5 * z * z - LOG_ROOT_2PI
    mills_ratio = np.sqrt(np.pi / 2) * erfcx(np.abs(z) / np.sqrt(2))  # Φ(-|z|) / φ(z)

    # Where z is negative, φ(z) is taken out of both terms, and kept as a logarithm.
    negative = z < 0
    log_factor = np.where(negative, log_density, 0.0)
    density = np.exp(log_density - log_factor)
    probability = np.where(negative, mills_ratio, 1 - density * mills_ratio)

    improvement = sd * (density + z * probability)
    return np.log(improvement) + log_factor, -probability / improvement, density / improvement
