"""Many small bounded maximisations at once.

scipy's L-BFGS-B can run them only one after another, or as one sum with a shared line search. Either way it
needs over twice the evaluations, and evaluations are most of an iteration's cost.
"""

from collections.abc import Callable

import numpy as np

from etsso.core.arrays import Array

FIRST_STEP = (
    0.02  # in the unit cube: short enough to stay on the peak that the start was chosen for
)
STEPS = 8
SETTLED = 1e-3  # a climb ends when it expects to gain less than this


def climb(function: Callable[[Array], tuple[Array, Array]], x: Array) -> Array:
    """Projected BFGS in the unit cube from each row of x. `function` gives values (q,) and gradients (q, d)."""
    value, gradient = function(x)
    identity, tiny = np.eye(x.shape[1]), np.finfo(float).tiny ** 0.5
    reach = np.full(len(x), FIRST_STEP)
    inverse = (
        identity * (reach / (np.linalg.norm(gradient, axis=1) + tiny))[:, None, None]
    )  # of minus the Hessian
    for number in range(STEPS):
        free = np.where(gradient > 0, x < 1, x > 0)
        step = np.vecdot(inverse, (free * gradient)[:, None, :]) * free
        if number > 1 and np.vecdot(step, gradient).max() < SETTLED:
            break
        length = np.sqrt(np.vecdot(step, step)) + tiny
        trial = (x + step * np.minimum(reach / length, 1)[:, None]).clip(0, 1)
        new_value, new_gradient = function(trial)

        # A failed step measures the curvature too. Where that has the wrong sign, only a longer step helps.
        step, change = trial - x, (gradient - new_gradient) * free
        curvature = np.vecdot(step, change)
        concave = curvature > tiny
        if number == 0:
            inverse[concave] = (
                identity * (curvature / (np.vecdot(change, change) + tiny))[concave, None, None]
            )
        scaled = step * (concave / np.maximum(curvature, tiny))[:, None]
        projector = identity - scaled[:, :, None] * change[:, None, :]
        inverse = projector @ inverse @ projector.mT + scaled[:, :, None] * step[:, None, :]
        inverse[~concave] *= 3

        better = new_value > value
        reach = np.minimum(reach, length) * np.where(better, 3, 0.4)
        value = np.where(better, new_value, value)
        x, gradient = (
            np.where(better[:, None], trial, x),
            np.where(better[:, None], new_gradient, gradient),
        )
    return x
