"""The rules that judge a claim. They read no result in advance; docs/replication.md states them in words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from scipy.stats import fisher_exact

from etsso.study import metrics
from etsso.study.metrics import Estimate

HOLDS, FAILS, OPEN = "replicates", "does not replicate", "inconclusive"
LEAST_RUNS = 10  # fewer would agree with almost any published value


class Finding(NamedTuple):
    paper: float
    ours: float
    low: float
    high: float
    verdict: str


def _agreement(p_value_is_large: bool, runs: int) -> str:
    return FAILS if not p_value_is_large else HOLDS if runs >= LEAST_RUNS else OPEN


def same_share(paper: float, paper_runs: int, hits: ArrayLike) -> Finding:
    """Fisher's exact test at 5% on the paper's count and ours."""
    theirs, ours, n = round(paper * paper_runs / 100), int(np.sum(np.asarray(hits))), np.size(hits)
    p_value = fisher_exact([[theirs, paper_runs - theirs], [ours, n - ours]]).pvalue
    return Finding(paper, *metrics.share(hits), _agreement(p_value >= 0.05, n))


def same_mean(paper: float, paper_runs: int, values: ArrayLike) -> Finding:
    """A t test at 5% on the log ratio. The paper gives no spread, so its runs get our relative spread."""
    values = np.asarray(values, dtype=float)
    seen, (ours, low, high) = values[~np.isnan(values)], metrics.mean(values)
    if len(seen) < 2:
        return Finding(
            paper, ours, low, high, FAILS if not len(seen) and len(values) >= LEAST_RUNS else OPEN
        )
    error = seen.std(ddof=1) / ours * np.sqrt(1 / len(seen) + 1 / paper_runs)
    close = abs(np.log(ours / paper)) <= stdtrit(len(seen) - 1, 0.975) * error
    return Finding(paper, ours, max(low, 0), high, _agreement(close, len(seen)))


def positive(difference: Estimate, paper: float = np.nan, paper_error: float = 0.0) -> Finding:
    """A paired difference holds if its interval lies above zero.

    It fails if the interval lies below zero, or below the paper's difference even after allowing for both
    sampling errors.
    """
    value, low, high = difference
    short = paper - value > np.hypot(high - value, metrics.Z * paper_error)
    return Finding(paper, *difference, HOLDS if low > 0 else FAILS if high < 0 or short else OPEN)


def share_difference_error(a: float, b: float, runs: int) -> float:
    """The standard error of the difference of two published percentages, taken as independent."""
    return float(np.sqrt((a * (100 - a) + b * (100 - b)) / runs))


def within(paper: float, ours: Estimate, low: float, high: float) -> Finding:
    """Holds if our interval lies within [low, high], and fails if it lies outside."""
    inside, outside = low <= ours.low and ours.high <= high, ours.high < low or ours.low > high
    return Finding(paper, *ours, HOLDS if inside else FAILS if outside else OPEN)


def typical(paper: float, values: ArrayLike) -> Finding:
    """For the paper's single runs: its value holds if it lies within the central 95% of our runs."""
    values = np.asarray(values, dtype=float)
    low, high = (
        np.quantile(values, 0.025, method="lower"),
        np.quantile(values, 0.975, method="higher"),
    )
    verdict = OPEN if len(values) < LEAST_RUNS else HOLDS if low <= paper <= high else FAILS
    return Finding(paper, float(np.median(values)), low, high, verdict)


def exact(paper: float, ours: float, tolerance: float) -> Finding:
    """A computed value has no sampling error."""
    return within(paper, Estimate(ours, ours, ours), paper - tolerance, paper + tolerance)
