"""G and S of Section 6.2, and 95% intervals for summaries over runs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from etsso.core.arrays import Array
from etsso.core.estimation.estimators import quantile_interval

UPPER_TAIL = 0.975  # of a two-sided 95% interval
Z = 1.959964  # the normal quantile there
ROUNDING = 1e-13  # one point's true quantile can differ by this share between two computations
RUN = ["reading", "method", "run"]  # the columns that identify a run


class Estimate(NamedTuple):
    """A value and its 95% interval. NaN marks what too few runs cannot give."""

    value: float
    low: float = np.nan
    high: float = np.nan


def gap_closed(true: ArrayLike, start: ArrayLike, optimum: ArrayLike) -> Array:
    """G = (v(x_0) - v(x̂)) / (v(x_0) - v(x*)), for a loss.

    If x_0 is optimal already, or infinitely bad, there is no gap to share out. G is then 1 at the
    optimum and 0 elsewhere. An infinite loss is never at the optimum.

    Args:
        true: v(x̂), the target quantile at the answer.
        start: v(x_0).
        optimum: v(x*).
    """
    true = np.asarray(true, dtype=float)
    start = np.asarray(start, dtype=float)
    optimum = np.asarray(optimum, dtype=float)
    with np.errstate(invalid="ignore"):  # the difference of two infinities
        rounding = ROUNDING * np.abs(optimum)
        gap = start - optimum
        at_optimum = np.isfinite(true) & (true <= optimum + rounding)
        has_gap = np.isfinite(gap) & (gap > rounding)
        closed = np.where(has_gap, (start - true) / np.where(has_gap, gap, 1), at_optimum)
    return np.where(np.isnan(true) | np.isnan(start), np.nan, closed)


def first_reach(history: pd.DataFrame, threshold: float) -> pd.Series:
    """S: for each run that ever has G >= threshold, the replications spent by then."""
    keys = [key for key in ("experiment", *RUN) if key in history]
    return history[history["G"] >= threshold].groupby(keys)["replications"].min()


def curves(history: pd.DataFrame, column: str, grid: Array) -> Array:
    """`column` of each run (rows) at each budget in `grid`. A value holds until the next one."""
    rows = []
    for _, run in history.groupby("run"):
        latest = np.searchsorted(run["replications"], grid, side="right") - 1
        rows.append(run[column].to_numpy()[np.maximum(latest, 0)])
    return np.array(rows)


def share(hits: ArrayLike) -> Estimate:
    """The percentage of true values, with Wilson's interval."""
    n = np.size(hits)
    p = float(np.mean(np.asarray(hits)))
    centre = p + Z**2 / (2 * n)
    half_width = Z * np.sqrt(p * (1 - p) / n + Z**2 / (4 * n**2))
    ends = np.array([centre - half_width, centre + half_width]) / (1 + Z**2 / n)
    low, high = np.abs(ends).round(12)  # so that 0% and 100% end exactly there
    return Estimate(100 * p, 100 * low, 100 * high)


def mean(values: ArrayLike) -> Estimate:
    """The mean of the values that exist, with Student's interval."""
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    n = len(values)
    if n == 0:
        return Estimate(np.nan)
    centre = values.mean()
    if n == 1 or np.isinf(centre):
        return Estimate(centre)
    half_width = stdtrit(n - 1, UPPER_TAIL) * values.std(ddof=1) / np.sqrt(n)
    return Estimate(centre, centre - half_width, centre + half_width)


def median(values: ArrayLike) -> Estimate:
    """The median, with the interval of order statistics."""
    values = np.asarray(values, dtype=float)
    low, high = (end if np.isfinite(end) else np.nan for end in quantile_interval(values, 0.5))
    return Estimate(float(np.median(values)), low, high)


def median_or_range(values: ArrayLike) -> Estimate:
    """The median, with the range of the values if they are too few for an interval."""
    values = np.asarray(values, dtype=float)
    found = median(values)
    if np.isnan(found.low):
        return Estimate(found.value, values.min(), values.max())
    return found


def paired_share(a: ArrayLike, b: ArrayLike) -> Estimate:
    """The percentage of `a` less that of `b`, with Agresti and Min's interval.

    That adds half a pair to each of the four outcomes, so it has a width even if no pair differs.
    """
    difference = np.asarray(a, dtype=float) - np.asarray(b, dtype=float)
    n = len(difference) + 2
    wins = np.sum(difference > 0) + 0.5
    losses = np.sum(difference < 0) + 0.5
    centre = (wins - losses) / n
    half_width = Z * np.sqrt(wins + losses - (wins - losses) ** 2 / n) / n
    low = max(centre - half_width, -1)
    high = min(centre + half_width, 1)
    return Estimate(100 * difference.mean(), 100 * low, 100 * high)


def paired(runs: pd.DataFrame, column: str, first: str, second: str) -> tuple[Array, Array]:
    """`column` under two methods, matched by run. `runs` holds one experiment and reading."""
    table = runs.pivot(index="run", columns="method", values=column)
    pairs = table[[first, second]].dropna().astype(float)
    return pairs[first].to_numpy(), pairs[second].to_numpy()
