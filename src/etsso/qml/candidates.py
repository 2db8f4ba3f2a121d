"""Maximising EI over one fixed Latin hypercube, in place of the whole box."""

import numpy as np
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array
from etsso.core.space import Space
from etsso.model import CoKriging
from etsso.model.fixed import FixedSurface
from etsso.qml.grid import Grid
from etsso.qml.search import SEPARATION, VARIANCE_FLOOR, Peak, log_expected_improvement

STREAM = 3  # of the run's seed; the lower ones serve the method's steps and the simulator


def draw_candidates(size: int, seed: int, space: Space) -> Array:
    """The set, in the unit cube. It follows from the seed, so eTSSO-QML and eTSSO-Q share it.

    Whole numbers, constraints and a grid move its points, and those that then coincide count once.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(STREAM,)))
    points = space.design(size, rng)
    points = points[
        (cdist(points, space.starts) > 0).all(axis=1)
    ]  # a design begins with the user's x0
    grid = Grid.of(space)
    if grid is None or not len(points):
        return points
    points = grid.snap(points)
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


class CandidateSearch:
    def __init__(self, points: Array) -> None:
        self.points, self._surface = points, FixedSurface(points)
        self._unused = np.ones(len(points), dtype=bool)
        self._checked = 0  # design points that have been struck off

    def __call__(self, model: CoKriging, design: Array) -> Peak | None:
        """Line 9: the unused candidate with the largest EI; None once all are used."""
        self._unused &= (
            cdist(design[self._checked :], self.points, "sqeuclidean") > SEPARATION**2
        ).all(axis=0)
        self._checked = len(design)
        if not self._unused.any():
            return None
        mean, variance = self._surface(model)
        sd = np.sqrt(variance + VARIANCE_FLOOR * model.sigma2.sum())
        improvement = log_expected_improvement(mean, sd, model.fitted.min())[0]
        best = np.where(self._unused, improvement, -np.inf).argmax()
        return Peak(self.points[best], mean[best], variance[best])
