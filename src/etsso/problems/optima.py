"""Finding the minimum of a true risk by scanning lines. Neither search is a general optimiser."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from etsso.core.arrays import Array
from etsso.problems.protocol import Box, Optimum

Surface = Callable[[Array], Array]  # from points of shape (..., d) to values of shape (...)

LINE_POINTS = 2001
STARTS = 4  # the deepest local minima on the box's diagonal
SWEEPS = 3  # over all coordinates
ZOOMS = 8
ZOOM_POINTS = 21  # so that each zoom is ten times finer


def near_separable_minimum(risk: Surface, bounds: Box) -> Optimum:
    """For a smooth risk whose coordinates hardly interact, like those of Section 6.

    From each start on the diagonal, it scans one whole coordinate at a time, and then polishes.
    """
    low, high = np.array(bounds).T
    diagonal = np.linspace(low, high, LINE_POINTS)
    polished = []
    for x in diagonal[_local_minima(risk(diagonal))[:STARTS]]:
        for _ in range(SWEEPS):
            for coordinate in range(len(x)):
                line = np.tile(x, (LINE_POINTS, 1))
                line[:, coordinate] = diagonal[:, coordinate]
                x = line[risk(line).argmin()]
        polished.append(minimize(risk, x, bounds=bounds, tol=1e-13))
    best = min(polished, key=lambda result: result.fun)
    return Optimum(best.x, float(best.fun))


def _local_minima(values: Array) -> np.ndarray:
    """The indices of the values that no neighbour is below, lowest first."""
    padded = np.pad(values, 1, constant_values=np.inf)
    indices = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    return indices[np.argsort(values[indices])]


def minimiser_on_interval(risk: Surface, low: float, high: float) -> Array:
    """For a risk in one dimension. It uses no slopes, so kinks and jumps do no harm."""
    line = np.linspace([low], [high], LINE_POINTS)
    for _ in range(ZOOMS):
        best = int(risk(line).argmin())
        left = line[max(best - 1, 0)]
        right = line[min(best + 1, len(line) - 1)]
        line = np.linspace(left, right, ZOOM_POINTS)
    return line[risk(line).argmin()]
