"""Smooth surfaces through thousands of points: Bayesian regression on a quadratic and Gaussian
bumps.

The features come in groups, from the linear terms to the narrowest bumps. Each group's prior
variance maximises the evidence, so a surface is only as rough as the data prove it to be.

Glossary
    n, d, p  numbers of points, coordinates and features
    gram     Φᵀ W Φ, shape (p, p), for features Φ (n, p) and observation precisions W
    moment   Φᵀ W y, shape (p,)
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array, Counts
from etsso.model import cholesky
from etsso.model.kernel import decay

WIDTHS = 0.3 / 2.5 ** np.arange(5)  # of the bumps, as shares of the cube's diagonal
BUMPS = 16  # at most, of each width
CROSS_TERMS_UP_TO = 10  # dimensions; beyond that they would outnumber all other features
FIXED = -1  # the group of features whose prior variance is not learnt


@dataclass(frozen=True)
class Basis:
    """A constant, a quadratic, and bumps at `centres` (k, d) with `widths` (k,)."""

    centres: Array
    widths: Array

    @classmethod
    def covering(cls, x: Array, counts: Counts) -> "Basis":
        """Put the bumps of each width where the most replications are still uncovered."""
        total = np.cumsum(counts)
        sample = x[np.searchsorted(total, np.linspace(1, total[-1], min(256, total[-1])))]
        distance = cdist(sample, sample)
        centres, widths = [], []
        for width in WIDTHS * np.sqrt(x.shape[1]):
            near, uncovered = (distance < width).astype(float), np.ones(len(sample))
            for _ in range(BUMPS):
                cover = uncovered * (near @ uncovered)
                if cover.max() < 2:  # a bump on a single block would only fit its noise
                    break
                centres.append(sample[cover.argmax()])
                widths.append(width)
                uncovered *= 1 - near[cover.argmax()]
        return cls(np.reshape(centres, (-1, x.shape[1])), np.array(widths))

    def _pairs(self) -> tuple[Counts, ...]:
        d = self.centres.shape[1]
        return np.triu_indices(d) if d <= CROSS_TERMS_UP_TO else np.diag_indices(d)

    def __call__(self, x: Array) -> Array:
        z = 2 * x - 1
        i, j = self._pairs()
        bumps = decay(cdist(x, self.centres, "sqeuclidean") / (2 * self.widths**2))
        return np.column_stack([np.ones(len(x)), z, (z**2).sum(axis=1), z[:, i] * z[:, j], bumps])

    @property
    def groups(self) -> Counts:
        """Each feature's group: linear, common curvature, other curvature, then bumps by width."""
        sizes = [1, self.centres.shape[1], 1, len(self._pairs()[0])]
        bumps = np.unique(self.widths, return_inverse=True)[1]
        return np.concatenate([np.repeat([FIXED, 0, 1, 2], sizes), 3 + bumps])


@dataclass(frozen=True)
class Surface:
    """The weights' posterior mean (p,), a root (p, p) of their covariance, and the range over the
    data.
    """

    mean: Array
    root: Array
    low: float
    high: float

    @classmethod
    def zero(cls, features: int) -> "Surface":
        return cls(np.zeros(features), np.zeros((features, features)), 0, 0)

    def __call__(self, features: Array, rng: np.random.Generator | None = None) -> Array:
        """The posterior mean, or with `rng` a draw."""
        weights = (
            self.mean
            if rng is None
            else self.mean + self.root @ rng.standard_normal(len(self.mean))
        )
        # Far from the data a quadratic runs away, and its exponential would overflow.
        return np.clip(features @ weights, self.low - 1, self.high + 1)


def doubt(blocks: int) -> float:
    """The price of switching a group on.

    As in the BIC it grows with the data, or false alarms would last.
    """
    return max(0.3, 0.3 * float(np.log(blocks / 50)))


def posterior_root(gram: Array, prior: Array) -> Array:
    """A matrix S with S Sᵀ = (gram + diag(1 / prior))⁻¹, the weights' posterior covariance."""
    sd = np.sqrt(prior)
    matrix = gram * np.outer(sd, sd)
    matrix[np.diag_indices_from(matrix)] += 1
    return sd[:, None] * lapack.dtrtri(cholesky(matrix), lower=1)[0].T


def learn_prior(gram: Array, moment: Array, groups: Counts, start: Array, price: float) -> Array:
    """Prior variances (p,) by MacKay's fixed point; `price` switches off weakly
    supported groups.
    """
    prior, free = start.copy(), groups != FIXED
    group = np.unique(groups[free], return_inverse=True)[1]
    for _ in range(12):
        root = posterior_root(gram, prior)
        weights = root @ (root.T @ moment)
        determined = np.bincount(group, (1 - (root**2).sum(axis=1) / prior)[free])
        variance = np.bincount(group, weights[free] ** 2) / (np.maximum(determined, 0) + price)
        prior[free] = np.clip(variance, 1e-10, 100)[group]  # positive, to divide by it
    return prior
