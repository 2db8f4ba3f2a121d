"""Maximising EI over the whole box, which is the unit cube here (line 9 of Algorithm 1)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array
from etsso.model import CoKriging
from etsso.qml.ascent import climb
from etsso.qml.grid import Grid
from etsso.qml.improvement import SEPARATION, Peak, log_expected_improvement, spatial_sd

CENTRES = 5  # the best design points, near which half of the random points lie
LOG_DISTANCES = (-2.5, -0.5)  # of those from their centres, to base 10
OVERHANG = 0.03  # of the other half; EI often peaks on a face, which uniform points never touch
NEAR_CLIMBS = 2  # from the best points of the first half
FAR_CLIMBS = 4  # and of the second


class Criterion:
    """log EI at the model's top level, as a function of rows of the unit cube."""

    def __init__(self, model: CoKriging, design: Array) -> None:
        self.model = model
        self.design = design
        self.surface = model.at_level()
        self.incumbent = model.fitted.min()  # z*

    def __call__(self, x: Array) -> Array:
        """It is −∞ at design points, which line 9 excludes."""
        mean, variance, _ = self.surface(x)
        sd = spatial_sd(variance, self.model)
        value, _, _ = log_expected_improvement(mean, sd, self.incumbent)
        is_new = cdist(x, self.design, "sqeuclidean").min(axis=1) > SEPARATION**2
        return np.where(is_new, value, -np.inf)

    def with_gradient(self, x: Array) -> tuple[Array, Array]:
        mean, variance, chain_rule = self.surface(x)
        sd = spatial_sd(variance, self.model)
        value, by_mean, by_sd = log_expected_improvement(mean, sd, self.incumbent)
        by_variance = by_sd / (2 * sd)
        return value, chain_rule(by_mean, by_variance)


@dataclass(frozen=True)
class BoxSearch:
    """Scores `count` random points, and climbs from the best. A `grid` restricts the points."""

    count: int
    grid: Grid | None = None

    def __call__(self, model: CoKriging, design: Array, rng: np.random.Generator) -> Peak | None:
        """The point off the design with the largest EI. None means that a grid is used up."""
        criterion = Criterion(model, design)
        if self.grid and self.grid.small:
            x = self.grid.points
            values = criterion(x)
        else:
            x, values = self._local_maxima(criterion, rng)
        if values.max() == -np.inf:
            return None
        best = x[values.argmax()]
        mean, variance, _ = criterion.surface(best[None])
        return Peak(best, mean[0], variance[0])

    def _local_maxima(self, criterion: Criterion, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points among which the best is taken, and log EI at each."""
        centres = criterion.design[np.argsort(criterion.model.fitted)[:CENTRES]]
        near_count = self.count // 2
        near = _near(centres, near_count, rng)
        far = rng.uniform(-OVERHANG, 1 + OVERHANG, (self.count - near_count, centres.shape[1]))
        x = self._allowed(np.vstack([near, far]).clip(0, 1))
        values = criterion(x)

        best_near = np.argsort(-values[:near_count])[:NEAR_CLIMBS]
        best_far = near_count + np.argsort(-values[near_count:])[:FAR_CLIMBS]
        peaks = self._allowed(climb(criterion.with_gradient, x[np.append(best_near, best_far)]))
        x = np.vstack([peaks, x])
        values = np.append(criterion(peaks), values)
        if self.grid:
            return self.grid.walk(criterion, x, values)
        return x, values

    def _allowed(self, x: Array) -> Array:
        return self.grid.snap(x) if self.grid else x


def _near(centres: Array, count: int, rng: np.random.Generator) -> Array:
    """Random points around the centres, at many scales."""
    chosen = rng.choice(centres, count)
    distances = 10 ** rng.uniform(*LOG_DISTANCES, (count, 1))
    return chosen + distances * rng.standard_normal(chosen.shape)
