"""The mean (2) and the spatial variance (7) at a fixed set of targets, kept up as the design grows.

While a level's θ stands, a new design point adds one row to its correlations K with the targets,
one to the Cholesky factor L of A, and one to L⁻¹ K. That costs n operations a target, where
starting anew costs n². Rows are always added one at a time, so a run that is resumed without them
rebuilds the very same numbers.
"""

import numpy as np
from scipy.linalg.blas import dtpsv

from etsso.core.arrays import Array
from etsso.model.cokriging import CoKriging
from etsso.model.kernel import JITTER, correlation

SPARE_ROWS = 32  # storage grows by at least so many


class Rows:
    """What one process δ_l knows of the targets, given its θ and its design points `x`."""

    def __init__(self, targets: Array, theta: Array) -> None:
        self.targets, self.theta, self.x = targets, theta, targets[:0]
        self._correlations = np.empty((0, len(targets)))  # K
        self._whitened = np.empty((0, len(targets)))  # L⁻¹ K
        self._factor = np.empty(0)  # L, packed row by row
        self._ones = np.empty(0)  # L⁻¹ 1
        self._explained = np.zeros(len(targets))  # kᵀ A⁻¹ k
        self._along_trend = np.zeros(len(targets))  # 1ᵀ A⁻¹ k

    def lead_to(self, theta: Array, x: Array) -> bool:
        """Whether adding points is all that is needed to serve this θ and this design."""
        return np.array_equal(theta, self.theta) and np.array_equal(x[: len(self.x)], self.x)

    def extend(self, x: Array) -> None:
        known = len(self.x)
        if len(x) > len(self._correlations):
            self._correlations, self._whitened = (
                _with_rows(table[:known], len(x) + SPARE_ROWS)
                for table in (self._correlations, self._whitened)
            )
        self._correlations[known : len(x)] = correlation(x[known:], self.targets, self.theta)
        for n, with_design in enumerate(correlation(x[known:], x, self.theta), known):
            self._add_row(n, with_design[:n])
        self.x = x

    def _add_row(self, n: int, with_earlier: Array) -> None:
        row = dtpsv(n, self._factor, with_earlier, trans=1) if n else with_earlier
        # rounding can explain more than all of the variance
        pivot = np.sqrt(max(1 - row @ row, 0) + JITTER)
        whitened = self._whitened[n] = (self._correlations[n] - row @ self._whitened[:n]) / pivot
        one = (1 - row @ self._ones) / pivot
        self._factor = np.concatenate([self._factor, row, [pivot]])
        self._ones = np.append(self._ones, one)
        self._explained += whitened**2
        self._along_trend += one * whitened

    def weighted(self, weights: Array) -> Array:
        return weights @ self._correlations[: len(self.x)]

    def variance(self) -> Array:
        """Of ordinary kriging without noise, for σ² = 1."""
        return 1 - self._explained + (1 - self._along_trend) ** 2 / (self._ones @ self._ones)


def _with_rows(table: Array, rows: int) -> Array:
    larger = np.empty((rows, table.shape[1]))
    larger[: len(table)] = table
    return larger


class FixedSurface:
    """Predicts the top level of one model after another at the same `targets`."""

    def __init__(self, targets: Array) -> None:
        self.targets = targets
        self._rows: list[Rows] = []

    def __call__(self, model: CoKriging) -> tuple[Array, Array]:
        """The mean and the spatial variance."""
        prior_mean, processes = model.processes()
        mean, variance = np.full(len(self.targets), prior_mean), np.zeros(len(self.targets))
        earlier, self._rows = self._rows, []
        for theta, x, weights, prior_variance in processes:
            rows = next((rows for rows in earlier if rows.lead_to(theta, x)), None) or Rows(
                self.targets, theta
            )
            rows.extend(x)
            self._rows.append(rows)
            mean += rows.weighted(weights)  # (2)
            variance += prior_variance * rows.variance()  # (7)
        return mean, np.maximum(variance, 0)
