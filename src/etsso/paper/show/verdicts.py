"""The rules that judge a claim. docs/replication.md states them in words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from scipy.stats import fisher_exact

from etsso.study import metrics
from etsso.study.metrics import Estimate

HOLDS = "replicates"
FAILS = "does not replicate"
OPEN = "inconclusive"

SIGNIFICANCE = 0.05
LEAST_RUNS = 10  # fewer would agree with almost any published value


class Finding(NamedTuple):
    """The paper's value, ours with its 95% interval, and the verdict."""

    paper: float
    ours: float
    low: float
    high: float
    verdict: str


def _after_a_test(rejected: bool, runs: int) -> str:
    if rejected:
        return FAILS
    return HOLDS if runs >= LEAST_RUNS else OPEN


def same_share(paper: float, paper_runs: int, hits: ArrayLike) -> Finding:
    """Fisher's exact test on the paper's count and ours.

    Args:
        paper: The published percentage.
        paper_runs: The number of runs behind it.
        hits: For each of our runs, whether it succeeded.
    """
    paper_hits = round(paper * paper_runs / 100)
    our_hits = int(np.sum(np.asarray(hits)))
    our_runs = np.size(hits)
    counts = [[paper_hits, paper_runs - paper_hits], [our_hits, our_runs - our_hits]]
    rejected = fisher_exact(counts).pvalue < SIGNIFICANCE
    return Finding(paper, *metrics.share(hits), _after_a_test(rejected, our_runs))


def same_mean(paper: float, paper_runs: int, values: ArrayLike) -> Finding:
    """A t test on the log ratio. The paper gives no spread, so it gets our relative spread.

    Args:
        paper: The published mean, of something positive.
        paper_runs: The number of values behind it.
        values: One for each of our runs, which is NaN if the run gave none.
    """
    values = np.asarray(values, dtype=float)
    seen = values[~np.isnan(values)]
    n = len(seen)
    ours = metrics.mean(seen)
    if n == 0 and len(values) >= LEAST_RUNS:
        return Finding(paper, *ours, FAILS)
    if n < 2:
        return Finding(paper, *ours, OPEN)
    relative_spread = seen.std(ddof=1) / ours.value
    error = relative_spread * np.sqrt(1 / n + 1 / paper_runs)
    margin = stdtrit(n - 1, 1 - SIGNIFICANCE / 2) * error
    close = abs(np.log(ours.value / paper)) <= margin
    return Finding(paper, ours.value, max(ours.low, 0), ours.high, _after_a_test(not close, n))


def positive(difference: Estimate, paper: float = np.nan, paper_error: float = 0.0) -> Finding:
    """A paired difference holds if its interval lies above zero.

    Otherwise it fails if the interval lies below zero, or if it falls short of the `paper`'s
    difference even after allowing for our error and the standard error `paper_error`.
    """
    if difference.low > 0:
        return Finding(paper, *difference, HOLDS)
    margin = np.hypot(difference.high - difference.value, metrics.Z * paper_error)
    if difference.high < 0 or paper - difference.value > margin:
        return Finding(paper, *difference, FAILS)
    return Finding(paper, *difference, OPEN)


def share_difference_error(a: float, b: float, runs: int) -> float:
    """The standard error of the difference of two published percentages, taken as independent."""
    return float(np.sqrt((a * (100 - a) + b * (100 - b)) / runs))


def within(paper: float, ours: Estimate, low: float, high: float) -> Finding:
    """An approximate size holds if our interval lies within [low, high], and fails if outside."""
    if low <= ours.low and ours.high <= high:
        return Finding(paper, *ours, HOLDS)
    if ours.high < low or high < ours.low:
        return Finding(paper, *ours, FAILS)
    return Finding(paper, *ours, OPEN)


def typical(paper: float, values: ArrayLike) -> Finding:
    """A value from a single run of the paper holds if it lies within the central 95% of ours."""
    values = np.asarray(values, dtype=float)
    low = np.quantile(values, SIGNIFICANCE / 2, method="lower")
    high = np.quantile(values, 1 - SIGNIFICANCE / 2, method="higher")
    verdict = HOLDS if low <= paper <= high else FAILS
    if len(values) < LEAST_RUNS:
        verdict = OPEN
    return Finding(paper, float(np.median(values)), low, high, verdict)


def exact(paper: float, ours: float, tolerance: float) -> Finding:
    """A computed value has no sampling error."""
    return within(paper, Estimate(ours, ours, ours), paper - tolerance, paper + tolerance)
