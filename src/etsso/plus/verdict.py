"""The risk at a few points, read off their own losses with no model, and how sure each comparison is.

An estimate is a weighted mean of order statistics. Near a jump it counts the chance of being on the wrong side, so
minimising it keeps a margin that shrinks with more losses.

Glossary
    sharpness  narrows the weights as if there were that many times the losses: bolder, and less safe
    draws      plausible true risks. Points that share streams have the same extreme replications, so their draws move
               together; nothing else needs to know whether they do.
"""

from collections.abc import Sequence

import numpy as np

from etsso.core.arrays import Array
from etsso.core.risk import Measure

GROUPS = 24  # replications are dealt into so many, and resampled by group
SURE = 2.5  # standard errors; about the largest of the draws
ALMOST = 0.99  # a point that never loses a draw, but ties some, still wins
SHARP = 10  # the sharpness of a draw
_HALF = np.random.default_rng(0).standard_normal((32, GROUPS))
MULTIPLIERS = np.vstack([_HALF, -_HALF]) / np.sqrt(np.mean(_HALF**2, axis=0))


def ranks(values: Array) -> Array:
    """From 1 for the largest. Ties share their last rank, and NaN stays."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(np.sort(-values), -values, "right"))


def blurred(ordered: Array, measure: Measure) -> Array:
    """The risk of each row of ascending losses, blurred over many ranks, and at a lower level if they are few."""
    n = ordered.shape[-1]
    tail = min(max(1 - measure.level, 1.5 / n), 0.5) if measure.level > 0.5 else 1 - measure.level
    return weighted(ordered, type(measure)(1 - tail).weights(n, (n * tail) ** -0.5))


def weighted(ordered: Array, weights: Array) -> Array:
    """Measured from a loss that has weight, so that an atom comes out exactly."""
    first = int(np.argmax(weights > 0))
    return ordered[..., first] + (ordered[..., first:] - ordered[..., [first]]) @ weights[first:]


class Verdict:
    """Of equally many losses at each point."""

    def __init__(self, losses: Sequence[Array], measure: Measure) -> None:
        self.measure, self.n, order = measure, len(losses[0]), np.argsort(losses)
        self.ordered = np.take_along_axis(np.array(losses), order, axis=1)
        self.draws = np.array([self._draws(*pair) for pair in zip(self.ordered, order % GROUPS, strict=True)])

    def _draws(self, ordered: Array, groups: np.ndarray) -> Array:
        """Resampling changes how many losses lie above each rank, which moves the rank by as much."""
        weights = self.measure.weights(self.n, SHARP)
        places = np.searchsorted(weights.cumsum(), (np.arange(SHARP) + 0.5) / SHARP).clip(max=self.n - 1)
        above = np.array([np.bincount(groups[rank:], minlength=GROUPS) for rank in places])
        moves = MULTIPLIERS @ (above - above.mean(axis=1, keepdims=True)).T
        return ordered[np.round(places + moves).astype(int).clip(0, self.n - 1)].mean(axis=1)

    def estimates(self, sharpness: float = 1.0) -> Array:
        return weighted(self.ordered, self.measure.weights(self.n, sharpness))

    def handicaps(self, favourite: int) -> Array:
        """By how much each point's lead over `favourite` could be chance: the most that any draw takes from it.

        A point near a jump has wild draws, which must not shield it from a safe rival, so the steadier of the two
        sets a limit.
        """
        estimates, own = self.estimates(), self.draws.std(axis=1)
        worst = (self.draws - self.draws[favourite]).max(axis=1) - (estimates - estimates[favourite])
        return (ALMOST * worst).clip(0, SURE * np.sqrt(2) * np.minimum(own, own[favourite]))
