"""Bayesian quantile regression of all replications at once.

A point with ten replications says almost nothing about its 0.99 quantile, but a thousand such
points pin down a smooth surface. Only whether a residual exceeds the surface counts, so no tail
shape is assumed.

Glossary
    share    1 − quantile: the share of residuals that should exceed the surface
    density  of the residuals at the surface; it sets how much one exceedance says
    b, k     numbers of blocks, and of the largest residuals kept from each
"""

import numpy as np
from scipy.optimize import minimize

from etsso.core.arrays import Array, Counts
from etsso.plus.blocks import point_means
from etsso.plus.surface import FIXED, Surface, doubt, learn_prior, posterior_root


class Exceedances:
    """`values` (b, k) are the largest residuals of blocks of `size`; each point has `counts`
    blocks.
    """

    def __init__(self, values: Array, counts: Counts, size: int, quantile: float) -> None:
        self.values, self.counts, self.size = np.ascontiguousarray(values.T), counts, size
        # The data say nothing of a level beyond their last few values.
        least = min(0.5, 2 / (size * len(values)))
        self.share = float(np.clip(1 - quantile, least, 1 - least))
        self.rarity = min(self.share, 1 - self.share)

    def fit(self, features: Array, groups: Counts, start: Array) -> Surface:
        """`start` holds the prior variances to begin from. The first feature is the constant."""
        gram = (features.T * (self.size * self.counts)) @ features
        mean, level = np.zeros(len(gram)), max(1, doubt(self.values.shape[1]))
        for learn in (False, True, True):  # first with the fixed features alone
            offset, density = self._location_and_density(features @ mean)
            mean[0] += offset
            gain = density / (self.share * (1 - self.share))  # turns check loss into log likelihood
            width = 0.5 * self.rarity / density
            information = gain * density * gram
            prior = np.where(groups == FIXED, start, 1e-10)
            if learn:
                score = gain * self._check_loss(features @ mean, width)[1] @ features
                prior = learn_prior(information, information @ mean + score, groups, start, level)
            root = posterior_root(information, prior)
            mean = self._descend(
                features, root @ (root.T @ (information @ mean)), root, prior, gain, width
            )
        fitted = features @ mean
        return Surface(mean, root, fitted.min(), fitted.max())

    def _location_and_density(self, fitted: Array) -> tuple[float, float]:
        """The target quantile of what the surface leaves over, and the density there."""
        step = 0.6 * self.rarity
        shares = (self.share + np.array([step, 0, -step])) * self.size / len(self.values)
        residuals = self.values - np.repeat(fitted, self.counts)
        low, middle, high = np.quantile(residuals, 1 - np.minimum(shares, 1))
        return middle, 2 * step / max(high - low, 0.05)  # ties would make the density infinite

    def _check_loss(self, fitted: Array, width: float) -> tuple[float, Array]:
        """The check loss with its corner rounded over `width`, and each point's surplus of
        exceedances.
        """
        excess = np.maximum(self.values - np.repeat(fitted - width / 2, self.counts), 0)
        part = np.minimum(excess, width)
        expected = self.share * self.size * self.counts
        loss = (np.vdot(part, excess) - np.vdot(part, part) / 2) / width + expected @ fitted
        return float(loss), self.counts * point_means(
            part.sum(axis=0), self.counts
        ) / width - expected

    def _descend(
        self, features: Array, mean: Array, root: Array, prior: Array, gain: float, width: float
    ) -> Array:
        """The posterior mode, sought in coordinates where the posterior is nearly a unit sphere."""

        def objective(step: Array) -> tuple[float, Array]:
            weights = mean + root @ step
            loss, surplus = self._check_loss(features @ weights, width)
            gradient = weights / prior - gain * (surplus @ features)
            return gain * loss + float(weights @ (weights / prior)) / 2, gradient @ root

        options = {"maxfun": 12, "gtol": 0.1, "ftol": 0}
        found = minimize(
            objective, np.zeros(len(mean)), jac=True, method="L-BFGS-B", options=options
        )
        return mean + root @ found.x
