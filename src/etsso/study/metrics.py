"""Measures of a run (Section 6.2), and 95% intervals for their summaries."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from etsso.core.arrays import Array
from etsso.core.estimators import quantile_interval

Z = 1.959964
ROUNDING = 1e-13  # one point's true quantile can differ by this share between two computations
RUN = ["reading", "method", "run"]


class Estimate(NamedTuple):
    """NaN marks what too few runs cannot give."""

    value: float
    low: float = np.nan
    high: float = np.nan


def gap_closed(true: ArrayLike, start: ArrayLike, optimum: ArrayLike) -> Array:
    """G = (v(x_0) - v(x̂)) / (v(x_0) - v(x*)). If x_0 is already optimal, G is 1 at the optimum and else 0."""
    true, start, optimum = (np.asarray(a, dtype=float) for a in (true, start, optimum))
    room, rounding = start - optimum, ROUNDING * np.abs(optimum)
    return np.where(
        room > rounding,
        (start - true) / np.where(room > rounding, room, 1),
        true <= optimum + rounding,
    )


def first_reach(history: pd.DataFrame, threshold: float) -> pd.Series:
    """S: per run that ever has G >= threshold, the replications spent by then."""
    keys = [key for key in ("experiment", *RUN) if key in history]
    return history[history["G"] >= threshold].groupby(keys)["replications"].min()


def curves(history: pd.DataFrame, column: str, grid: Array) -> Array:
    """`column` of each run at each budget in `grid`, holding the last value: (runs, len(grid))."""
    return np.array(
        [
            run[column].to_numpy()[
                np.maximum(np.searchsorted(run["replications"], grid, side="right") - 1, 0)
            ]
            for _, run in history.groupby("run")
        ]
    )


def share(hits: ArrayLike) -> Estimate:
    """A percentage with Wilson's interval."""
    n, p = np.size(hits), float(np.mean(np.asarray(hits)))
    centre, half = p + Z**2 / (2 * n), Z * np.sqrt(p * (1 - p) / n + Z**2 / (4 * n**2))
    low, high = np.clip(
        np.array([centre - half, centre + half]) / (1 + Z**2 / n), [0, p], [p, 1]
    ).round(12)
    return Estimate(100 * p, 100 * low, 100 * high)


def mean(values: ArrayLike) -> Estimate:
    """A mean with Student's interval, over the values that exist."""
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(values[0] if len(values) else np.nan)
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(values.mean(), values.mean() - half, values.mean() + half)


def median(values: ArrayLike) -> Estimate:
    """A median with its order-statistic interval."""
    values = np.asarray(values, dtype=float)
    low, high = (end if np.isfinite(end) else np.nan for end in quantile_interval(values, 0.5))
    return Estimate(float(np.median(values)), low, high)


def paired_share(a: ArrayLike, b: ArrayLike) -> Estimate:
    """The difference of two paired percentages, with Agresti and Min's interval, which survives zero counts."""
    difference = np.asarray(a, dtype=float) - np.asarray(b, dtype=float)
    n, wins, losses = (
        len(difference) + 2,
        np.sum(difference > 0) + 0.5,
        np.sum(difference < 0) + 0.5,
    )
    centre, half = (wins - losses) / n, Z * np.sqrt(wins + losses - (wins - losses) ** 2 / n) / n
    return Estimate(
        100 * difference.mean(), 100 * max(centre - half, -1), 100 * min(centre + half, 1)
    )
