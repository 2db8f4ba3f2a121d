"""Where to simulate next, in the unit cube (Section 4.3)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx

from etsso.core.arrays import Array
from etsso.model import CoKriging
from etsso.qml.ascent import climb
from etsso.qml.grid import Grid

SEPARATION = 1e-6  # a candidate closer than this to a design point counts as that point
CENTRES = 5  # best design points, near which half of the candidates lie
NEAR_CLIMBS, FAR_CLIMBS = 2, 4  # from the best of that half, and of the other
VARIANCE_FLOOR = 1e-14  # as a share of σ²: s² is zero at design points, and z divides by it
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Peak(NamedTuple):
    """Where EI is largest, with the model's mean and s² there."""

    x: Array
    mean: float
    variance: float


def log_expected_improvement(
    mean: Array, sd: Array, incumbent: float
) -> tuple[Array, Array, Array]:
    """log EI = log sd + log(φ(z) + z Φ(z)), z = (incumbent - mean) / sd, and its slopes in mean and sd.

    EI itself underflows to a flat zero over most of the domain, where nothing could climb it.
    """
    z = ((incumbent - mean) / sd).clip(-1e4, 1e8)  # further down, 1 + z Φ/φ cancels to nothing
    below = z < 0
    # Below the incumbent, φ(z) is taken out of both terms and kept as a logarithm.
    log_density = -0.5 * z * z - LOG_ROOT_2PI
    density = np.where(below, 1.0, np.exp(log_density))
    mills = np.sqrt(np.pi / 2) * erfcx(np.abs(z) / np.sqrt(2))  # Φ(-|z|) / φ(z)
    mass = np.where(below, mills, 1 - density * mills)
    improvement = sd * (density + z * mass)
    return np.log(improvement) + below * log_density, -mass / improvement, density / improvement


def maximise_improvement(
    model: CoKriging,
    design: Array,
    candidates: int,
    rng: np.random.Generator,
    grid: Grid | None = None,
) -> Array | None:
    """Line 9: the point off the design with the largest EI at the model's top level; None if a grid has none left.

    Scores random candidates, half of them near the best design points, then climbs from the best of each half.
    """
    surface, fitted = model.at_level(), model.fitted
    incumbent = fitted.min()
    floor = VARIANCE_FLOOR * model.sigma2.sum()

    def with_gradient(x: Array) -> tuple[Array, Array]:
        mean, variance, chain = surface(x)
        sd = np.sqrt(variance + floor)
        value, by_mean, by_sd = log_expected_improvement(mean, sd, incumbent)
        return value, chain(by_mean, by_sd / (2 * sd))

    def score(x: Array) -> Array:
        mean, variance, _ = surface(x)
        value = log_expected_improvement(mean, np.sqrt(variance + floor), incumbent)[0]
        return np.where(cdist(x, design, "sqeuclidean").min(axis=1) > SEPARATION**2, value, -np.inf)

    if grid and grid.small:
        return _best(points := grid.all(), score(points))
    x = _candidates(design[np.argsort(fitted)[:CENTRES]], candidates, rng)
    x = grid.snap(x) if grid else x
    values, half = score(x), candidates // 2
    starts = np.append(
        np.argsort(-values[:half])[:NEAR_CLIMBS], half + np.argsort(-values[half:])[:FAR_CLIMBS]
    )
    peaks = climb(with_gradient, x[starts])
    peaks = grid.snap(peaks) if grid else peaks
    x, values = np.vstack([peaks, x]), np.append(score(peaks), values)
    return _best(*grid.walk(score, x, values)) if grid else _best(x, values)


def _candidates(centres: Array, count: int, rng: np.random.Generator) -> Array:
    """The first half lies near the centres, at many scales; the rest is anywhere."""
    half, d = count // 2, centres.shape[1]
    near = rng.choice(centres, half) + 10 ** rng.uniform(
        -2.5, -0.5, (half, 1)
    ) * rng.standard_normal((half, d))
    # EI often peaks on a face of the cube, which plain uniform points would never touch.
    return np.clip(np.vstack([near, rng.uniform(-0.03, 1.03, (count - half, d))]), 0, 1)


def _best(x: Array, values: Array) -> Array | None:
    return x[values.argmax()] if values.max() > -np.inf else None
