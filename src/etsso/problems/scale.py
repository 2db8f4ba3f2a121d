"""The value of a typical point, which is the upper end of the scale of normalised regret."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

TYPICAL_POINTS = 101


def hypercube(bounds: ArrayLike, n: int) -> Array:
    """A Latin hypercube that is the same at every call."""
    from scipy.stats.qmc import LatinHypercube

    low, high = np.array(bounds).T
    return low + (high - low) * LatinHypercube(len(low), rng=np.random.default_rng(0)).random(n)


def typical(
    truth: Callable[[Array], float], bounds: ArrayLike, points: int = TYPICAL_POINTS
) -> float:
    """The median of `truth` over a Latin hypercube."""
    return float(np.median([truth(x) for x in hypercube(bounds, points)]))
