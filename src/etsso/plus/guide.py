"""The guide: low levels, and a model of their gap to the target, score points from ten replications each."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.design import Design
from etsso.plus.blocks import Blocks
from etsso.plus.gap import Gap, fit_gap
from etsso.plus.settings import PlusRunSettings

REFIT_GROWTH = 1.2  # the gap needs a fifth more data to change much


class Guide:
    """It reads the design points from `first` on, which never get more losses, and fits the gap up to `fitted`."""

    def __init__(self, settings: PlusRunSettings, design: Design, first: int, fitted: int, size: int) -> None:
        self.settings, self.design, self.first, self.fitted = settings, design, first, fitted
        self.level, self._gap = settings.measure.equivalent_level, dict[int, Gap]()
        self.blocks = Blocks(size, self.level, settings.levels)

    def read(self, refit: bool = False) -> None:
        """Take in the new points. The gap may lag behind them, unless a decision calls for a `refit`."""
        self.blocks.extend(self.design.losses[self.first :])
        counts = self.blocks.counts
        if refit or counts.sum() >= REFIT_GROWTH * counts[: self.fitted - self.first].sum():
            self.fitted = len(self.design)

    @property
    def gap(self) -> Gap:
        if self.fitted not in self._gap:
            x = self.design.x[self.first : self.fitted]
            self._gap = {self.fitted: fit_gap(x, self.blocks, self.level, self.settings.plus.gap)}
        return self._gap[self.fitted]

    def base(self, points: ArrayLike) -> Array:
        return self.blocks.levels[np.asarray(points) - self.first, self.gap.window]

    def score(self, points: ArrayLike) -> tuple[Array, Array]:
        """The estimated target quantile at design points, and the standard error of its base."""
        points = np.asarray(points)
        gap, noise = self.gap.predict(self.design.x[points])
        return self.base(points) + gap, noise / np.sqrt(self.blocks.counts[points - self.first])
