"""Main effects: least squares of an outcome on the levels of several factors at once."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtrit

from etsso.core.arrays import Array
from etsso.study.metrics import UPPER_TAIL, Estimate


class MainEffects:
    """Intervals are Student's at 95%. What the observations cannot tell is NaN.

    Args:
        choices: A row for each independent observation, and a column for each factor, which holds
            its level there. A missing level counts as the first.
        outcome: A number for each row.
        levels: Each factor's levels. The others are set against its first.
    """

    def __init__(
        self, choices: pd.DataFrame, outcome: ArrayLike, levels: dict[str, list[str]]
    ) -> None:
        choices = choices.reindex(columns=list(levels))
        self.terms = [
            (factor, level)
            for factor, names in levels.items()
            for level in names[1:]
            if (choices[factor] == level).any()
        ]
        indicators = [choices[factor] == level for factor, level in self.terms]
        self._x = np.column_stack([*indicators, np.ones(len(choices))]).astype(float)
        self._inverse = np.linalg.pinv(self._x)

        y = np.asarray(outcome, dtype=float)
        self._coefficients = self._inverse @ y
        self.freedom = len(y) - np.linalg.matrix_rank(self._x)
        squares = np.sum((y - self._x @ self._coefficients) ** 2)
        self._variance = squares / self.freedom if self.freedom else np.nan

    def effect(self, factor: str, level: str) -> Estimate:
        """By how much a level raises the outcome over its factor's first."""
        return self._estimate(self._indicator(factor, level))

    def adjusted_mean(self, factor: str, level: str) -> Estimate:
        """The mean outcome if every observation had this level, and kept its others."""
        others = np.where(self._columns_of(factor), 0, self._x.mean(axis=0))
        return self._estimate(others + self._indicator(factor, level))

    def p_value(self, factor: str) -> float:
        """Of Wald's F test that none of a factor's levels has an effect."""
        weights = np.eye(self._x.shape[1])[self._columns_of(factor)]
        if not len(weights) or not self._identified(weights) or not self._variance > 0:
            return np.nan
        effects = weights @ self._coefficients
        by_observation = weights @ self._inverse
        covariance = self._variance * by_observation @ by_observation.T
        statistic = effects @ np.linalg.solve(covariance, effects) / len(effects)
        return float(fdtrc(len(effects), self.freedom, statistic))

    def _estimate(self, weights: Array) -> Estimate:
        """A weighted sum of the coefficients."""
        if not self._identified(weights):
            return Estimate(np.nan)
        value = weights @ self._coefficients
        standard_error = np.sqrt(self._variance) * np.linalg.norm(weights @ self._inverse)
        half_width = stdtrit(self.freedom, UPPER_TAIL) * standard_error
        return Estimate(value, value - half_width, value + half_width)

    def _identified(self, weights: Array) -> bool:
        return np.allclose(weights @ self._inverse @ self._x, weights)

    def _indicator(self, factor: str, level: str) -> Array:
        return np.array([*(term == (factor, level) for term in self.terms), False], dtype=float)

    def _columns_of(self, factor: str) -> list[bool]:
        return [*(name == factor for name, _ in self.terms), False]
