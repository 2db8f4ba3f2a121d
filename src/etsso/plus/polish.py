"""The local search: stochastic kriging of the base level, plus the gap, with Thompson sampling.

Glossary
    axes    a (d, d) matrix that gives the region its shape; the kernel is isotropic in x · axes⁻¹
    theta   the Gaussian kernel's scale, exp(−distance² / theta)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array
from etsso.core.domain.space import Space
from etsso.model import cholesky
from etsso.model.kernel import decay
from etsso.plus.gap import Gap

CANDIDATES = 200
POOR = 15  # in spreads of the better points' scores
BOLDNESS = 3  # stretches the draws: only the final answer counts, so learning beats playing safe


@dataclass(frozen=True)
class LocalModel:
    """The target quantile near the points `x`. The kriging works in (base − offset) / unit."""

    x: Array
    whiten: Array
    theta: float
    variance: float
    factor: Array
    weights: Array
    offset: float
    unit: float
    gap: Gap
    capped: NDArray[np.bool_]  # the points that count only as poor
    space: Space | None = None

    @classmethod
    def fit(
        cls, x: Array, base: Array, noise: Array, axes: Array, gap: Gap, space: Space | None = None
    ) -> "LocalModel":
        """Maximise the likelihood on a grid; `noise` holds the standard deviations of `base`."""
        # A penalty or a blow-up would set the scale of everything. Such points count only as
        # "poor".
        gaps = gap.predict(x)[0]
        scores = base + gaps
        poor = POOR * max(np.quantile(scores - scores.min(), 0.3), 3 * np.median(noise)) or np.inf
        # Where the gap makes a point poor, its base is harmless and must not be dragged down.
        cap = np.maximum(scores.min() - gaps, base[scores.argmin()]) + poor
        capped = base > cap
        base, noise = np.minimum(base, cap), np.where(capped, 0.3 * poor, noise)
        offset, unit = float(np.median(base)), float(max(base.std(), np.median(noise))) or 1.0
        y = (base - offset) / unit
        # Worse points need only a rough fit, or a few steep ones would dictate the kernel. The
        # floor keeps the matrices regular when there is no noise.
        sd = np.sqrt((noise / unit) ** 2 + (0.02 * (y - y.min())) ** 2 + 1e-8)
        whiten = np.linalg.inv(axes).astype(float)
        distance = cdist(x @ whiten, x @ whiten, "sqeuclidean")
        reach = distance.mean() or 1.0  # all points may coincide
        variances = np.geomspace(1e-2, 1e3, 16)
        best = (np.inf, reach, 1.0)
        for theta in reach * np.geomspace(0.02 if x.shape[1] <= 2 else 0.15, 20, 7):
            values, vectors = np.linalg.eigh((1 + decay(distance / theta)) / np.outer(sd, sd))
            total = 1 + np.outer(variances, np.maximum(values, 0))
            deviance = (np.log(total) + (vectors.T @ (y / sd)) ** 2 / total).sum(axis=1)
            best = min(best, (deviance.min(), theta, variances[deviance.argmin()]))
        _, theta, variance = best
        factor = cholesky(variance * (1 + decay(distance / theta)) + np.diag(sd**2))
        return cls(
            x,
            whiten,
            theta,
            variance,
            factor,
            cho_solve((factor, True), y),
            offset,
            unit,
            gap,
            capped,
            space,
        )

    def _covariance(self, a: Array, b: Array) -> Array:
        # The constant stands for the unknown mean.
        distance = cdist(a @ self.whiten, b @ self.whiten, "sqeuclidean")
        return self.variance * (1 + decay(distance / self.theta))

    def mean(self, x: Array) -> Array:
        """The expected target quantile, less `offset`."""
        return self.unit * self._covariance(x, self.x) @ self.weights + self.gap.predict(x)[0]

    def best(self) -> int:
        """The point with the lowest mean.

        Capped points are fitted so loosely that the mean can dip there.
        """
        return int(np.where(self.capped, np.inf, self.mean(self.x)).argmin())

    def draw(self, x: Array, draws: int, rng: np.random.Generator) -> Array:
        """Posterior draws (n, draws) of the target quantile, less `offset`."""
        cross = self._covariance(self.x, x)
        solved = solve_triangular(self.factor, cross, lower=True)
        covariance = self._covariance(x, x) - solved.T @ solved
        root = cholesky(covariance + 1e-9 * self.variance * np.eye(len(x)))  # candidates are close
        base = (self.weights @ cross)[:, None] + root @ rng.standard_normal((len(x), draws))
        return self.unit * base + self.gap.draw(x, draws, rng)

    def minimiser(self, rng: np.random.Generator) -> Array:
        """Descend the mean from its best design point, with ever smaller clouds."""
        best, d = self.x[self.mean(self.x).argmin()], self.x.shape[1]
        for radius in np.geomspace(0.5, 0.03, 6):
            cloud = self._scatter(np.tile(best, (20 + 10 * d, 1)), radius, rng)
            elite = cloud[np.argsort(self.mean(cloud))[: 2 + d]]
            options = np.array([best, elite[0], elite.mean(axis=0)])
            best = options[self.mean(options).argmin()]
        return best

    def propose(self, best: Array, size: int, rng: np.random.Generator) -> Array:
        """The minimisers of `size` posterior draws, among candidates near `best` or
        near the data.
        """
        centres = np.where(rng.random((CANDIDATES, 1)) < 0.6, best, rng.choice(self.x, CANDIDATES))
        cloud = self._scatter(centres, np.geomspace(0.1, 1.2, CANDIDATES)[:, None], rng)
        mean = self.mean(cloud)[:, None]
        return cloud[np.argmin(mean + BOLDNESS * (self.draw(cloud, size, rng) - mean), axis=0)]

    def _scatter(self, centres: Array, radius: Array | float, rng: np.random.Generator) -> Array:
        """Normal steps, with `radius` in standard deviations of the data."""
        # there may be only one point
        extent = np.sqrt((self.x @ self.whiten).var(axis=0).mean() or 0.1)
        steps = rng.standard_normal(centres.shape) @ np.linalg.inv(self.whiten)
        cloud = np.clip(centres + radius * extent * steps, 0, 1)
        return self.space.feasible(cloud) if self.space else cloud
