"""The losses of many points around a centre, of which those of the nearer points count more."""

from collections.abc import Sequence

import numpy as np

from etsso.core.arrays import Array

REACH = 1.8  # standard deviations of the cloud, beyond which a point counts ever less
LEAST_WEIGHT = 1e-3
MOST_POINTS = 3000  # beyond these, those with the least mass are left out
THINNED_TAIL = 200  # losses beyond the level, that suffice to read off a quantile


class Sample:
    """An array of values has one for each loss, in the order of `losses`.

    Args:
        z: The places of the points, in rows, with the centre at 0.
        samples: The losses at each.
        tail: The share of losses beyond the level.

    Attributes:
        z: The places of the points that are near enough to count.
        losses: Theirs, one point after the other.
        masses: The weight of each point's losses together.
        mass: That of all losses.
    """

    def __init__(self, z: Array, samples: Sequence[Array], tail: float) -> None:
        weights = 1 / (1 + (np.mean(z**2, axis=1) / REACH**2) ** 3)
        counts = np.array([len(sample) for sample in samples])
        kept = np.clip(np.count_nonzero(weights > LEAST_WEIGHT), 2, MOST_POINTS)
        near = np.lexsort([-weights * counts, weights <= LEAST_WEIGHT])[:kept]
        self.z = z[near]
        self.losses = np.concatenate([samples[point] for point in near])
        self._counts = counts[near]
        self._weights = weights[near]
        self.masses = self._weights * self._counts
        self.mass = float(self.masses.sum())
        self._shares = self.each(self._weights) / self.mass
        self._thinning = int(len(self.losses) * tail / THINNED_TAIL) + 1

    def each(self, of_points: Array) -> Array:
        """Each point's number, repeated for each of its losses."""
        return np.repeat(of_points, self._counts)

    def point_means(self, values: Array) -> Array:
        return np.add.reduceat(values, self._counts.cumsum() - self._counts) / self._counts

    def mean(self, values: Array) -> float:
        return float(self._shares @ values)

    def variance_ratio(self, values: Array) -> float:
        """Near 1 if the values have a mean of 0 at every point, and above it otherwise.

        A point counts by its mass, as one with few losses cannot show that its mean is off.
        """
        between = self.masses @ (self._counts * self.point_means(values) ** 2) / self.mass
        return float(between / (self.mean(values**2) or 1.0))

    def law(self, values: Array) -> tuple[Array, Array]:
        """The values from the largest down, and the share of the mass that each has."""
        order = np.argsort(-values, kind="stable")
        return values[order], self._shares[order]

    def quantiles(self, values: Array, levels: list[float]) -> Array:
        values = values[:: self._thinning]
        order = np.argsort(values)
        shares = self._shares[:: self._thinning][order].cumsum()
        return values[order[np.searchsorted(shares, np.multiply(levels, shares[-1]))]]
