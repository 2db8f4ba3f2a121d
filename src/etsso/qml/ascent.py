"""Many small bounded maximisations at once, by projected BFGS.

scipy's L-BFGS-B can run them only one after another, or as one sum with a shared line search.
Either way it needs over twice the evaluations, and evaluations are most of an iteration's cost.

Each array has one row for each climb. H approximates the inverse of minus the Hessian.
"""

from collections.abc import Callable

import numpy as np

from etsso.core.arrays import Array

FIRST_RADIUS = 0.02  # in the unit cube; short enough to stay on the peak of the start
LEAST_STEPS = 2
MOST_STEPS = 8
LEAST_GAIN = 1e-3  # the climbs end when none expects to gain more than this
EXPANSION = 3  # of the radius after a step that gained, and of H where nothing curves down
CONTRACTION = 0.4
TINY = np.finfo(float).tiny ** 0.5


def climb(function: Callable[[Array], tuple[Array, Array]], x: Array) -> Array:
    """The points of the unit cube that are reached from the rows of x.

    Args:
        function: Takes q rows, and gives their values (q,) and gradients (q, d).
        x: The starts.
    """
    value, gradient = function(x)
    radius = np.full(len(x), FIRST_RADIUS)
    h = _scaled_identity(radius / (np.linalg.norm(gradient, axis=1) + TINY), x.shape[1])
    for number in range(MOST_STEPS):
        free = np.where(gradient > 0, x < 1, x > 0)  # the coordinates that no face holds back
        direction = np.vecdot(h, (free * gradient)[:, None, :]) * free
        if number >= LEAST_STEPS and np.vecdot(direction, gradient).max() < LEAST_GAIN:
            break
        length = np.sqrt(np.vecdot(direction, direction)) + TINY
        trial = (x + direction * np.minimum(radius / length, 1)[:, None]).clip(0, 1)
        trial_value, trial_gradient = function(trial)
        h = _bfgs_update(h, trial - x, (gradient - trial_gradient) * free, first=number == 0)

        gained = trial_value > value
        radius = np.minimum(radius, length) * np.where(gained, EXPANSION, CONTRACTION)
        value = np.where(gained, trial_value, value)
        x = np.where(gained[:, None], trial, x)
        gradient = np.where(gained[:, None], trial_gradient, gradient)
    return x


def _bfgs_update(h: Array, s: Array, y: Array, first: bool) -> Array:
    """H ← (I - ρ s yᵀ) H (I - ρ y sᵀ) + ρ s sᵀ, with ρ = 1 / sᵀy.

    s is the step, and y the fall of the gradient along it. A failed step measures the curvature
    too. Where that has the wrong sign, only a longer step helps, so H just grows.
    """
    d = s.shape[1]
    curvature = np.vecdot(s, y)
    concave = curvature > TINY
    if first:
        h[concave] = _scaled_identity(curvature / (np.vecdot(y, y) + TINY), d)[concave]
    rho_s = s * np.where(concave, 1 / np.maximum(curvature, TINY), 0)[:, None]
    projector = np.eye(d) - rho_s[:, :, None] * y[:, None, :]
    h = projector @ h @ projector.mT + rho_s[:, :, None] * s[:, None, :]
    h[~concave] *= EXPANSION
    return h


def _scaled_identity(scales: Array, d: int) -> Array:
    return np.eye(d) * scales[:, None, None]
