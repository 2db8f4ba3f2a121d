"""A race: a few points get ever more replications, and two thirds of them drop out
after each heat.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure
from etsso.plus.progress import Orders, Points, Run
from etsso.plus.scores import blurred

GROUPS = 24  # replications are dealt into so many, and resampled by group
SHARPNESS = 10  # of the weights in a resample, and the number of ranks that stand for them
SURE = 3.5  # standard errors of the steadier point: the most that a lead must exceed
ALMOST = 0.99  # a point that never loses a resample, but ties some, still wins
_HALF = np.random.default_rng(0).standard_normal((32, GROUPS))
MULTIPLIERS = np.vstack([_HALF, -_HALF]) / np.sqrt(np.mean(_HALF**2, axis=0))


@dataclass
class Race:
    name: Literal["sound", "final", "defend"]
    limit: int  # it ends when so many replications are spent
    x: Points
    favoured: int = 0  # so many of the first points lose only to one that is clearly better
    points: list[int] = field(default_factory=list)  # those still in the running

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        budget, measure = run.until(self.limit), run.settings.measure
        if not (self.points or len(run.latest)):
            x = run.distinct(np.array(self.x))[: max(budget // (3 * run.state.size), 2)]
            each = budget / len(x)
            return run.samples(x, max(each / _heats(len(x)), min(each, run.state.size)))
        self.points = self.points or run.latest.tolist()
        losses = np.array([run.design.losses[point] for point in self.points])
        scores = (
            handicapped(losses, measure, self.favoured)
            if self.favoured
            else blurred(losses, measure)
        )
        order = np.argsort(scores, kind="stable")
        run.lead(self.points[order[0]], measure.estimate(losses[order[0]]))
        kept = sorted(order[: max(round(len(order) / 3), 2)].tolist())
        self.points, self.favoured = (
            [self.points[i] for i in kept],
            sum(i < self.favoured for i in kept),
        )
        return run.samples(self.points, budget / (len(kept) * _heats(len(kept))))


def handicapped(losses: Array, measure: Measure, favoured: int) -> Array:
    """Each row's risk.

    For a row that is not favoured, add the most that a resample takes from its lead.
    """
    estimates = np.sort(losses) @ measure.weights(losses.shape[1])
    best, draws = (
        estimates[:favoured].argmin(),
        np.array([_resampled(row, measure) for row in losses]),
    )
    worst = (draws - draws[best]).max(axis=1) - (estimates - estimates[best])
    # A point near a jump has wild resamples, which must not shield it from a safe rival.
    handicaps = (ALMOST * worst).clip(0, SURE * np.minimum(draws.std(axis=1), draws[best].std()))
    return estimates + handicaps * (np.arange(len(losses)) >= favoured)


def _resampled(losses: Array, measure: Measure) -> Array:
    """Plausible true risks.

    Points that share streams have the same extreme replications, so theirs move together.
    """
    n, order = len(losses), np.argsort(losses)
    places = np.searchsorted(
        measure.weights(n, SHARPNESS).cumsum(), (np.arange(SHARPNESS) + 0.5) / SHARPNESS
    )
    above = np.array([np.bincount(order[place:] % GROUPS, minlength=GROUPS) for place in places])
    # of each rank, as more or fewer lie above it
    moves = MULTIPLIERS @ (above - above.mean(axis=1, keepdims=True)).T
    return losses[order[np.round(places + moves).astype(int).clip(0, n - 1)]].mean(axis=1)


def _heats(points: int) -> int:
    return 1 if points <= 2 else 1 + _heats(round(points / 3))
