"""Where to simulate next, in the unit cube (Section 4.3)."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import erfcx, log_ndtr, ndtr

from etsso.core.arrays import Array
from etsso.model import CoKriging

SEPARATION = 1e-6  # a candidate closer than this to a design point counts as that point
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def log_expected_improvement(mean: Array, sd: Array, incumbent: float) -> tuple[Array, Array, Array]:
    """log EI = log sd + log(φ(z) + z Φ(z)), z = (incumbent - mean) / sd, and its slopes in mean and sd.

    EI itself underflows to a flat zero over most of the domain, where nothing could climb it.
    """
    z = np.clip((incumbent - mean) / sd, -1e4, 1e8)  # further down, 1 + z Φ/φ cancels to nothing
    log_density = -(z**2) / 2 - LOG_ROOT_2PI
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    below = log_density + np.log1p(low * np.sqrt(np.pi / 2) * erfcx(-low / np.sqrt(2)))
    log_h = np.where(z < 0, below, np.log(np.exp(-(high**2) / 2 - LOG_ROOT_2PI) + high * ndtr(high)))
    return np.log(sd) + log_h, -np.exp(log_ndtr(z) - log_h) / sd, np.exp(log_density - log_h) / sd


def maximise_improvement(model: CoKriging, design: Array, candidates: int, rng: np.random.Generator) -> Array:
    """Line 9: the point off the design with the largest EI at the model's top level.

    Scores random candidates, half of them near the best design points, then climbs from the best of each half.
    """
    d = design.shape[1]
    fitted = model.means(design)[:, -1]
    floor = 1e-14 * model.sigma2.sum()  # s² is zero at design points, and z divides by it

    def score(x: Array, slopes: bool = False) -> tuple[Array, Array]:
        mean, variance, d_mean, d_variance = model.surface(x, slopes=slopes)
        sd = np.sqrt(variance + floor)
        value, by_mean, by_sd = log_expected_improvement(mean, sd, fitted.min())
        return value, by_mean[:, None] * d_mean + (by_sd / (2 * sd))[:, None] * d_variance

    def descend(flat: Array) -> tuple[float, Array]:
        value, gradient = score(flat.reshape(-1, d) / 100, slopes=True)
        return -value.sum(), -gradient.ravel() / 100

    half = candidates // 2
    centres = design[rng.choice(np.argsort(fitted)[:5], half)]
    near = centres + 10 ** rng.uniform(-2.5, -0.5, (half, 1)) * rng.standard_normal((half, d))
    # EI often peaks on a face of the cube, which plain uniform points would never touch.
    x = np.clip(np.vstack([near, rng.uniform(-0.03, 1.03, (candidates - half, d))]), 0, 1)
    values = score(x)[0]
    # The climbs are independent, so one optimiser runs them all. Percent units keep its first step short.
    starts = 100 * x[np.r_[np.argsort(-values[:half])[:2], half + np.argsort(-values[half:])[:4]]].ravel()
    options = {"maxiter": 20, "maxfun": 25, "ftol": 1e-4}
    found = minimize(descend, starts, jac=True, method="L-BFGS-B", bounds=[(0, 100)] * len(starts), options=options)
    peaks = found.x.reshape(-1, d) / 100
    x, values = np.vstack([peaks, x]), np.r_[score(peaks)[0], values]
    return x[np.argmax(np.where(cdist(x, design).min(axis=1) > SEPARATION, values, -np.inf))]
