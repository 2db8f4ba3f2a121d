"""Maximising EI over one fixed Latin hypercube, in place of the whole box."""

import numpy as np
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array
from etsso.core.domain.space import Space
from etsso.model import CoKriging
from etsso.model.fixed import FixedSurface
from etsso.qml.grid import Grid
from etsso.qml.improvement import SEPARATION, Peak, log_expected_improvement, spatial_sd

STREAM = 3  # of the run's seed; the lower ones serve the method's steps and the simulator


def draw_candidates(size: int, seed: int, space: Space) -> Array:
    """The candidates, in the unit cube. They follow from the seed, so both methods share them.

    Whole numbers, constraints and a grid move the points, and those that then coincide count once.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(STREAM,)))
    points = space.hypercube(size, rng)
    is_drawn = (cdist(points, space.starts) > 0).all(axis=1)  # the user's x0 come first
    points = points[is_drawn]
    grid = Grid.of(space)
    if grid is None or not len(points):
        return points
    points = grid.snap(points)
    _, first = np.unique(points, axis=0, return_index=True)
    return points[np.sort(first)]


class CandidateSearch:
    """Line 9 of Algorithm 1, over the candidates `points`."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._surface = FixedSurface(points)
        self._unused = np.ones(len(points), dtype=bool)
        self._checked = 0  # how many design points have been struck off the candidates

    def __call__(self, model: CoKriging, design: Array, rng: np.random.Generator) -> Peak | None:
        """The unused candidate with the largest EI, or None once all are used."""
        distances = cdist(design[self._checked :], self.points, "sqeuclidean")
        self._unused &= (distances > SEPARATION**2).all(axis=0)
        self._checked = len(design)
        if not self._unused.any():
            return None
        mean, variance = self._surface(model)
        sd = spatial_sd(variance, model)
        values, _, _ = log_expected_improvement(mean, sd, model.fitted.min())
        best = np.where(self._unused, values, -np.inf).argmax()
        return Peak(self.points[best], mean[best], variance[best])
