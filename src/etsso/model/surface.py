"""One level's mean (2) and spatial variance (7), laid out for the many evaluations of a search.

Without noise the levels decouple: s_l² = Σ_j P_lj² s_j², each s_j² an ordinary kriging variance,
    s_j² = σ_j² (1 - |k U⁻¹|² + (1 - k A⁻¹ 1)² / 1ᵀ A⁻¹ 1),    with A = Uᵀ U and correlations k.
All of that, and the mean, is linear in k before it is squared, so one matrix product gives it.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dtpttr

from etsso.core.arrays import Array
from etsso.model.kernel import JITTER, factorise, invert_triangle
from etsso.model.system import System

TREND = -2  # the two columns after those of U⁻¹
MEAN = -1
Chain = Callable[[Array, Array], Array]


class Surface:
    def __init__(self, system: System, level: int, shift: float) -> None:
        self.system = system
        p, sigma2 = system.products[level], system.parameters.sigma2
        n, m = system.data.seen.shape
        self.linear = np.zeros((m, n, n + 2))  # levels with fewer points are padded with zeros
        self.trend = np.zeros((m, 1))
        for j, (size, block) in enumerate(zip(system.data.sizes, system.data.blocks, strict=True)):
            correlation = dtpttr(size, system.kernels[j])[0]
            np.fill_diagonal(correlation, 1 + JITTER)
            whitener = invert_triangle(factorise(correlation))
            ones, sd = whitener.sum(axis=0), p[j] * np.sqrt(sigma2[j])
            self.trend[j] = sd / np.sqrt(ones @ ones)
            self.linear[j, :size, :size] = sd * whitener
            self.linear[j, :size, TREND] = -self.trend[j] * (whitener @ ones)
            self.linear[j, :size, MEAN] = p[j] * sigma2[j] * system.weights[block]
        self.prior_mean, self.prior_variance = p @ system.beta + shift, p**2 @ sigma2
        # with which each column's square enters (7)
        self.signs = np.append(np.full(n, -1.0), [1.0, 0.0])
        self.rates = 2 * system.rates.T

    def __call__(self, x: Array) -> tuple[Array, Array, Chain]:
        """The mean, the variance, and a function from slopes in those two to the gradient in x."""
        k, offsets = self.system.correlations(x)
        terms = k @ self.linear
        terms[:, :, TREND] += self.trend
        signed = terms * self.signs
        mean = self.prior_mean + terms[:, :, MEAN].sum(axis=0)  # (2)
        variance = self.prior_variance + np.vecdot(signed, terms).sum(axis=0)  # (7)

        def chain(by_mean: Array, by_variance: Array) -> Array:
            by_terms = signed * (2 * by_variance)[:, None]
            by_terms[:, :, MEAN] = by_mean
            by_exponent = (by_terms @ self.linear.mT) * k
            by_offset = self.rates @ by_exponent.reshape(len(k), -1)
            return np.vecdot(by_offset.reshape(offsets.shape), offsets).T

        return mean, np.maximum(variance, 0), chain  # rounding can dip below zero
