"""Estimates of quantiles (Section 3.1) and of tail means, from the losses at one point.

n: replications; m: levels; n_b: sections.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from etsso.core.arrays import Array, Counts

SHORT = 256  # so few losses are sorted whole faster than in part
LEAST_TAIL = 4  # with fewer losses expected beyond the quantile, a 95% interval has no outer end


def ranks(levels: ArrayLike, n: int) -> Counts:
    """Zero-based positions of the order statistics L_⌊αn⌋; the minimum stands in when ⌊αn⌋ = 0."""
    # 0.29 * 100 is 28.999…, so nudge the product before rounding down.
    return np.maximum(np.multiply(levels, n * (1 + 1e-12)).astype(np.int64), 1) - 1


@lru_cache(maxsize=4096)
def _kept_ranks(levels: tuple[float, ...], n: int) -> Counts:
    return ranks(levels, n)


def quantiles(losses: Array, levels: ArrayLike) -> Array:
    """Order-statistic quantiles along the last axis."""
    return _order_statistics(losses, ranks(levels, losses.shape[-1]))


def _order_statistics(losses: Array, positions: Counts) -> Array:
    ordered = losses.copy()
    # numpy vectorises a sort and a partition at one rank, but not a partition at several.
    lowest = min(positions.flat) if losses.shape[-1] > SHORT else 0
    if lowest:
        ordered.partition(lowest)
    ordered[..., lowest:].sort()
    return ordered.take(positions, axis=-1)


def tail_means(losses: Array, levels: Sequence[float]) -> Array:
    """CVaR along the last axis: the mean of the highest (1 − α) n losses, of which the lowest may
    count in part.
    """
    return _sorted_tail_means(np.sort(losses), levels)


def _sorted_tail_means(ordered: Array, levels: Sequence[float]) -> Array:
    n, means = ordered.shape[-1], []
    for level in levels:
        tail = ordered[..., min(int(level * n), n - 1) :]
        quantile = np.nan_to_num(tail[..., :1], posinf=0)  # ∞ − ∞ has no value
        means.append(quantile[..., 0] + (tail - quantile).sum(axis=-1) / (n * (1 - level)))
    return np.stack(means, axis=-1)


def sectioning(losses: ArrayLike, levels: ArrayLike, sections: int) -> tuple[Array, Array]:
    """Estimate quantiles, and the covariance of those estimates by equations (4) and (5).

    Args:
        losses: Independent replications at one point.
        levels: The m levels of the quantiles.
        sections: n_b. Sections are consecutive and equally long. The n mod n_b losses that are
            left over count in the quantiles, but in no section.

    Returns:
        The quantiles (m,), and their covariance (m, m).
    """
    losses, levels = np.asarray(losses, dtype=float), np.atleast_1d(np.asarray(levels, dtype=float))
    if losses.ndim != 1 or not np.isfinite(losses).all():
        raise ValueError("losses must be a flat sequence of finite numbers")
    if levels.ndim != 1 or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"levels must lie strictly between 0 and 1, not {levels.tolist()}")
    if not 2 <= sections <= len(losses) or sections != int(sections):
        raise ValueError(
            f"sections must be a whole number from 2 to the {len(losses)} losses, not {sections}"
        )
    return sectioned(losses, levels, int(sections))


def sectioned(losses: Array, levels: Array, sections: int) -> tuple[Array, Array]:
    """`sectioning`, for input that has been checked."""
    return Tally(tuple(levels), sections).update(losses)


class Tally:
    """The estimates at one point as its losses grow.

    They stay sorted, so that new ones are only merged in.
    """

    def __init__(self, levels: tuple[float, ...], sections: int) -> None:
        self.levels = levels
        self.sections = sections
        self._ordered: Array = np.empty(0)
        self._shape = (0, 0)  # n_b and n_c of the sections whose estimates are at hand

    def update(self, losses: Array) -> tuple[Array, Array]:
        """The estimates and their covariance. `losses` begins with those of the last call."""
        known = len(self._ordered)
        ordered = np.concatenate((self._ordered, losses[known:]))
        ordered[known:].sort()
        if known:
            ordered.sort(kind="stable")  # which finds the two sorted runs and merges them
        self._ordered = ordered
        whole = self._of_sorted(ordered)

        n_b = min(self.sections, len(losses))
        n_c = len(losses) // n_b
        if (n_b, n_c) != self._shape:
            self._shape = (n_b, n_c)
            self._parts = self._of_sections(losses[: n_b * n_c].reshape(n_b, n_c))
        deviations = self._parts - whole
        return whole, deviations.T.dot(deviations) / (n_b * (n_b - 1))  # (4), (5)

    def _of_sorted(self, ordered: Array) -> Array:
        return ordered[_kept_ranks(self.levels, len(ordered))]

    def _of_sections(self, sections: Array) -> Array:
        return _order_statistics(sections, _kept_ranks(self.levels, sections.shape[1]))


class TailTally(Tally):
    """The same for the CVaR at each level."""

    def _of_sorted(self, ordered: Array) -> Array:
        return _sorted_tail_means(ordered, self.levels)

    def _of_sections(self, sections: Array) -> Array:
        return tail_means(sections, self.levels)


def quantile_interval(losses: Array, level: float, risk: float = 0.05) -> tuple[float, float]:
    """A distribution-free interval that misses the quantile with probability at most `risk`.

    The count of losses below the quantile is binomial. An end is infinite if no loss is extreme
    enough.
    """
    n = len(losses)
    centre, reach = int(level * n), int(10 * np.sqrt(n * level * (1 - level))) + 50
    counts = np.arange(max(centre - reach, 0), min(centre + reach, n) + 1)
    low, high = counts[0] + np.searchsorted(bdtr(counts, n, level), [risk / 2, 1 - risk / 2])
    ordered = np.concatenate([[-np.inf], np.sort(losses), [np.inf]])
    return float(ordered[low]), float(ordered[high + 1])
