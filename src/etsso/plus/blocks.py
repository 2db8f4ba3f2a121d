"""The replications, cut into small blocks of equal size, and what is kept of each block.

Every statistic is taken per block and then averaged, as in sectioning. Its small-sample bias is
then the same at every point, however many replications the point has, and cannot pass for a trend.

Glossary window a range of quantile levels; its statistic is the mean of a block's order statistics
there n, b, w numbers of points, blocks and windows
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts

Window = tuple[float, float]

# The mean comes first, so that it wins when nothing tells the windows apart.
WINDOWS: tuple[Window, ...] = ((0, 1), (0.2, 0.8), (0, 0.6), (0, 0.3), (0, 0.1), (0.4, 1), (0.9, 1))


class Statistics(NamedTuple):
    """A row per block. `levels` and `largest` are measured from the block's median."""

    deviation: Array  # (b,) mean absolute deviation from the median
    levels: Array  # (b, w) window statistics
    # (b, w) half the difference of the halves' statistics, which varies as `levels` does
    errors: Array
    largest: Array  # (b, k) the losses that can lie beyond the target quantile


def window_means(ordered: Array, windows: Sequence[Window]) -> Array:
    """Each window's statistic (b, w) of the sorted rows."""
    edges = np.linspace(0, 1, ordered.shape[1] + 1)
    overlaps = [np.diff(np.clip(edges, low, high)) for low, high in windows]
    # A plain sum, unlike a matrix product, rounds alike however rows are batched, as resuming
    # needs.
    return np.column_stack(
        [(ordered * (overlap / overlap.sum())).sum(axis=1) for overlap in overlaps]
    )


def point_means(values: Array, counts: Counts) -> Array:
    """Average the rows of `values`, one a block, over each point's `counts` blocks."""
    return (np.add.reduceat(values, np.cumsum(counts) - counts).T / counts).T


class Blocks:
    """The blocks of a design that only ever grows by new points."""

    def __init__(self, size: int, quantile: float, levels: Sequence[float] | None = None) -> None:
        self.size = size
        self.windows = (
            [(max(level - 1 / size, 0), level) for level in levels] if levels else WINDOWS
        )
        self.counts: Counts = np.zeros(0, dtype=np.int64)  # (n,) blocks at each point
        # (n, w) window statistics, averaged over blocks
        self.levels = np.zeros((0, len(self.windows)))
        self._largest = int(2 * (1 - quantile) * size) + 4
        self._batches: list[Statistics] = []

    def extend(self, losses: Sequence[Array]) -> None:
        """Take in the points of `losses` that have not been seen yet."""
        new = losses[len(self.counts) :]
        if not new:
            return
        counts = np.array([len(values) // self.size for values in new])
        blocks, half = np.concatenate(new).reshape(-1, self.size), self.size // 2
        ordered = np.sort(blocks)
        median = ordered[:, [half]]
        ordered -= median
        levels = window_means(ordered, self.windows)
        errors = (
            window_means(np.sort(blocks[:, :half]) - np.sort(blocks[:, -half:]), self.windows) / 2
        )
        largest = ordered[:, -self._largest :].copy()
        self._batches.append(Statistics(np.abs(ordered).mean(axis=1), levels, errors, largest))
        self.levels = np.vstack([self.levels, point_means(median + levels, counts)])
        self.counts = np.concatenate([self.counts, counts])

    def statistics(self, points: int) -> Statistics:
        """Those of the first `points` points."""
        self._batches = [Statistics(*map(np.concatenate, zip(*self._batches, strict=True)))]
        return Statistics(*(column[: self.counts[:points].sum()] for column in self._batches[0]))
