"""Quantile estimates from the losses at one point (Section 3.1).

n: replications; m: levels; n_b: sections.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from etsso.core.arrays import Array, Counts


def ranks(levels: ArrayLike, n: int) -> Counts:
    """Zero-based positions of the order statistics L_⌊αn⌋; the minimum stands in when ⌊αn⌋ = 0."""
    # 0.29 * 100 is 28.999…, so nudge the product before rounding down.
    return np.maximum(np.multiply(levels, n * (1 + 1e-12)).astype(np.int64), 1) - 1


def quantiles(losses: Array, levels: ArrayLike) -> Array:
    """Order-statistic quantiles along the last axis."""
    # numpy vectorises a sort and a partition at one rank, but not a partition at several.
    positions = ranks(levels, losses.shape[-1])
    lowest = positions.min()
    upper = np.partition(losses, lowest)[..., lowest:]
    return np.sort(upper)[..., positions - lowest]


def sectioning(losses: ArrayLike, levels: ArrayLike, sections: int) -> tuple[Array, Array]:
    """The quantiles (m,) of `losses` and their covariance (m, m), equations (4) and (5).

    Sections are consecutive and equally long. The n mod n_b losses left over count in the
    quantiles but in no section.
    """
    losses, levels = np.asarray(losses, dtype=float), np.atleast_1d(np.asarray(levels, dtype=float))
    if losses.ndim != 1 or not np.isfinite(losses).all():
        raise ValueError("losses must be a flat sequence of finite numbers")
    if levels.ndim != 1 or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"levels must lie strictly between 0 and 1, not {levels.tolist()}")
    if not 2 <= sections <= len(losses) or sections != int(sections):
        raise ValueError(f"sections must be a whole number from 2 to the {len(losses)} losses, not {sections}")
    return sectioned(losses, levels, int(sections))


def sectioned(losses: Array, levels: Array, sections: int) -> tuple[Array, Array]:
    """`sectioning`, for input that has been checked."""
    whole = quantiles(losses, levels)
    parts = losses[: len(losses) // sections * sections].reshape(sections, -1)
    deviations = quantiles(parts, levels) - whole
    return whole, deviations.T @ deviations / (sections * (sections - 1))  # (4), (5)


def quantile_interval(losses: Array, level: float, risk: float = 0.05) -> tuple[float, float]:
    """A distribution-free interval that misses the quantile with probability at most `risk`.

    The count of losses below the quantile is binomial. An end is infinite if no loss is extreme enough.
    """
    n = len(losses)
    centre, reach = int(level * n), int(10 * np.sqrt(n * level * (1 - level))) + 50
    counts = np.arange(max(centre - reach, 0), min(centre + reach, n) + 1)
    low, high = counts[0] + np.searchsorted(bdtr(counts, n, level), [risk / 2, 1 - risk / 2])
    ordered = np.concatenate([[-np.inf], np.sort(losses), [np.inf]])
    return float(ordered[low]), float(ordered[high + 1])
