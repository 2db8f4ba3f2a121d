"""The difference of a risk measure between two points, from samples that may share their random
numbers.

Each sample's own interval says how far its estimate may be off in either direction. These reaches
are combined as standard errors would be (Zou and Donner's method), with the correlation r that a
paired bootstrap finds.
"""

from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure

RESAMPLES = 200
AT_ONCE = 10**6  # resampled losses in memory


class Difference(NamedTuple):
    """An estimate and its 95% interval."""

    estimate: float
    low: float
    high: float


UNKNOWN = Difference(np.nan, -np.inf, np.inf)


def difference(measure: Measure, first: Array, second: Array) -> Difference:
    """The measure of `first` less that of `second`.

    Losses at one index are a pair, and NaN marks a missing one.
    """
    samples = [losses[~np.isnan(losses)] for losses in (first, second)]
    if not all(map(len, samples)):
        return UNKNOWN
    (a, a_low, a_high), (b, b_low, b_high) = (
        (measure.estimate(s), *measure.interval(s)) for s in samples
    )
    if np.isinf([a, b]).any():  # failures count as infinite losses, which have no spread to combine
        return Difference(
            a - b, float(np.fmax(a_low - b_high, -np.inf)), float(np.fmin(a_high - b_low, np.inf))
        )
    pairs = np.array([first[: len(second)], second[: len(first)]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    r = _correlation(measure, pairs) * pairs.shape[1] / np.sqrt(len(samples[0]) * len(samples[1]))
    down, up = (a - a_low, b - b_low), (a_high - a, b_high - b)
    return Difference(a - b, a - b - _reach(down, up, r), a - b + _reach(up, down, r))


def _reach(along: tuple[float, float], against: tuple[float, float], r: float) -> float:
    """How far the difference may be off in one direction, given both samples' reaches along it and
    against it.
    """
    apart = np.hypot(along[0], against[1])
    if np.isinf(apart):
        return np.inf
    # Estimates that move as one err to the same side, so only the excess of one reach over the
    # other is left.
    together = max(along[0] - along[1], against[1] - against[0], 0)
    return float(
        np.hypot(np.sqrt(1 - r) * apart, np.sqrt(r) * together) if r > 0 else np.sqrt(1 - r) * apart
    )


def _correlation(measure: Measure, pairs: Array) -> float:
    """Of the two estimates, over resamples of the pairs (2, n). It is 0 if they cannot tell."""
    n, rng = pairs.shape[1], np.random.default_rng(0)
    if not n:
        return 0.0
    rows = min(max(AT_ONCE // n, 1), RESAMPLES)
    parts = [
        measure.estimates(pairs[:, rng.integers(n, size=(rows, n))])
        for _ in range(RESAMPLES // rows)
    ]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.asarray(np.corrcoef(np.hstack(parts)))[0, 1]))
