"""Scores for points with few replications: blurred order statistics, and the guide's low levels
plus their gap.
"""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.design import Design
from etsso.core.estimation.risk import Measure
from etsso.plus.blocks import Blocks
from etsso.plus.gap import Gap, fit_gap
from etsso.plus.settings import PlusRunSettings

LEAST_TAIL = 1.5  # losses beyond the level; a smaller sample aims at a lower one
LARGE_BLOCK = 10
REFIT_GROWTH = 1.2  # the gap needs a fifth more data to change much


def blurred_weights(n: int, measure: Measure) -> Array:
    """Of n ascending losses.

    They spread over many ranks, which steadies a search, and narrow as n grows.
    """
    tail = max(1 - measure.level, min(LEAST_TAIL / n, 0.5))
    # the square of the tail's share over the width of the weights
    precision = (n * tail) ** 0.5 + n * tail / 10
    # the weights above the level would otherwise dominate
    tail = min(tail * (1 + 1 / precision), max(tail, 0.5))
    return type(measure)(1 - tail).weights(n, precision / (n * tail))


def blurred(losses: ArrayLike, measure: Measure) -> Array:
    """The risk of each row."""
    return np.sort(losses) @ blurred_weights(np.shape(losses)[-1], measure)


def scenario_scores(losses: ArrayLike, measure: Measure) -> Array:
    """The risk of each row.

    In a large block, blurring would mix in levels whose optimum may lie in another basin.
    """
    rows = np.asarray(losses)
    return (
        blurred(rows, measure)
        if rows.shape[1] < LARGE_BLOCK
        else np.array([measure.estimate(row) for row in rows])
    )


def ranks(values: Array) -> Array:
    """From 1 for the largest. Ties share their last rank, and NaN stays."""
    known, found = np.flatnonzero(~np.isnan(values)), np.full(len(values), np.nan)
    order = known[np.argsort(-values[known])]
    # far quicker for sorted keys
    found[order] = np.searchsorted(-values[order], -values[order], "right")
    return found


class Guide:
    """It reads the design points from `first` on, and has fitted the gap to those
    before `fitted`.
    """

    def __init__(
        self, settings: PlusRunSettings, design: Design, first: int, fitted: int, size: int
    ) -> None:
        self.form, self.design, self.first, self.fitted = settings.plus.gap, design, first, fitted
        self.level, self._gaps = settings.measure.equivalent_level, dict[int, Gap]()
        self.blocks = Blocks(size, self.level, settings.levels)

    def read(self, refit: bool = False) -> None:
        """Take in the new points.

        The gap may lag behind them, unless a decision calls for a `refit`.
        """
        self.blocks.extend(self.design.losses[self.first :])
        if (
            refit
            or self.blocks.counts.sum()
            >= REFIT_GROWTH * self.blocks.counts[: self.fitted - self.first].sum()
        ):
            self.fitted = len(self.design)

    @property
    def gap(self) -> Gap:
        if self.fitted not in self._gaps:
            x = self.design.x[self.first : self.fitted]
            self._gaps = {self.fitted: fit_gap(x, self.blocks, self.level, self.form)}
        return self._gaps[self.fitted]

    def base(self, points: ArrayLike) -> Array:
        return self.blocks.levels[np.asarray(points) - self.first, self.gap.window]

    def score(self, points: ArrayLike) -> tuple[Array, Array]:
        """The estimated target quantile at design points, and the standard error of its base."""
        gap, noise = self.gap.predict(self.design.x[np.asarray(points)])
        return self.base(points) + gap, noise / np.sqrt(
            self.blocks.counts[np.asarray(points) - self.first]
        )
