"""The one test by which the incumbent changes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import CVaR, Measure
from etsso.plus.run import Orders, Point, Run
from etsso.plus.scores import blurred_weights, influences

CLEAR = 2.5  # standard errors
LEAST_REPLICATIONS = 4  # of each entrant, at the first look
MOST_RATIO = 8.0  # of a difference's variance to that of the steadier of the two points
NEAR = 0.1  # a distance in the unit cube
LEAST_ERROR = 1e-150  # so that losses without noise give a finite lag
LEVEL_SHIFT = 2.0  # standard errors of the share of a sample that lies beyond the target


@dataclass
class Entrant:
    """A point in a test.

    Attributes:
        x: Its place.
        hurdle: The standard errors by which it must beat the incumbent. Below zero, it is a head
            start.
        is_start: Whether the user gave it.
        is_proposal: Whether it is the point that the search likes best.
        point: The design point of its fresh losses, once it has any.
        estimate: Of its risk, from those losses.
        lag: By how many standard errors it is behind the best entrant.
    """

    x: Point
    hurdle: float = 0.0
    is_start: bool = False
    is_proposal: bool = False
    point: int = -1
    estimate: float = 0.0
    lag: float = 0.0

    @property
    def beaten(self) -> bool:
        return self.lag > max(CLEAR, -self.hurdle)


@dataclass
class Test:
    """The incumbent and its challengers get the same fresh replications, in a few looks.

    Attributes:
        entrants: The incumbent comes first.
        limit: The test ends when so many replications are spent.
        looks: How many may still come. Each doubles the replications of the unbeaten entrants.
        won: The place in `entrants` of the winner so far.
    """

    entrants: list[Entrant]
    limit: int
    looks: int
    name: Literal["test"] = "test"
    won: int = 0

    @property
    def held(self) -> bool:
        """A test needs a challenger, and a budget."""
        return self.entrants[0].point >= 0

    @property
    def winner(self) -> Entrant:
        return self.entrants[self.won]

    @property
    def leader(self) -> Entrant:
        """The entrant that would have won without hurdles."""
        return min(self.entrants, key=lambda entrant: entrant.lag)

    @property
    def proposal(self) -> Entrant | None:
        return next((entrant for entrant in self.entrants if entrant.is_proposal), None)

    @property
    def _running(self) -> list[Entrant]:
        return [entrant for entrant in self.entrants if not entrant.beaten]

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        if len(self.entrants) == 1:
            return []
        if not self.held:
            return self._first_look(run)
        self._judge(run)
        if len(self._running) == 1 or not self.looks:
            return []
        self.looks -= 1
        return run.shared([entrant.point for entrant in self._running], self._size(run))

    def _first_look(self, run: Run) -> Orders:
        self.looks -= 1
        affordable = run.until(self.limit) // len(self.entrants)
        n = min(max(self._size(run), LEAST_REPLICATIONS, run.block_size), affordable)
        orders = run.shared(np.array([entrant.x for entrant in self.entrants]), n) if n >= 2 else []
        if orders:
            run.note_samples(len(orders))
            for number, entrant in enumerate(self.entrants):
                entrant.point = len(run.design) + number
        return orders

    def _size(self, run: Run) -> float:
        """Each entrant's replications in this look, if they double in those that are to come."""
        return run.until(self.limit) / len(self._running) / 2**self.looks

    def _judge(self, run: Run) -> None:
        """Lines 15 and 16."""
        running = self._running
        losses = run.losses([entrant.point for entrant in running])
        risks, errors = compare(losses, run.measure, run.account.span, self._highest(run))
        lowest = risks.argmin()
        lags = (risks - risks[lowest]) / np.maximum(errors[lowest], LEAST_ERROR)
        for entrant, sample, lag in zip(running, losses, lags, strict=True):
            entrant.estimate = run.measure.estimate(sample)
            entrant.lag = float(lag)

        # If the incumbent is beaten, the first entrant that is not takes its role.
        hurdles = np.array([entrant.hurdle for entrant in running])
        handicapped = risks + (hurdles - hurdles[0]) * errors[0]
        handicapped[[entrant.beaten for entrant in running]] = np.inf
        best = np.lexsort([hurdles, handicapped])[0]  # in a tie, the lower hurdle wins
        self.won = self.entrants.index(running[best])

    def _highest(self, run: Run) -> float:
        """The highest loss that the run has seen near the incumbent."""
        distances = np.linalg.norm(run.design.x - self.entrants[0].x, axis=1)
        return max(run.design.losses[i].max() for i in np.flatnonzero(distances <= NEAR))


def compare(losses: Array, measure: Measure, span: float, highest: float) -> tuple[Array, Array]:
    """The risk of each row, and the standard error of the difference of any two.

    Args:
        losses: A row for each point. A column comes from one stream, if streams are shared.
        measure: The risk.
        span: By how much a poor point's risk is higher than a good one's.
        highest: A loss that is known to occur.
    """
    n = losses.shape[1]
    ordered = np.sort(losses)
    weights = blurred_weights(n, measure)
    risks = ordered @ weights

    covariance = np.atleast_2d(np.cov([influences(row, weights) for row in losses])) / n
    variances = covariance.diagonal()
    unpaired = variances[:, None] + variances
    paired = (unpaired - 2 * covariance).clip(0)
    # A point beyond a jump has a huge variance, which must not shield it from a steady rival.
    paired = np.minimum(paired, MOST_RATIO * np.minimum(variances[:, None], variances))

    # A point just short of a jump looks bad if its sample holds too many large losses by chance.
    tail = 1 - measure.level
    lower_level = measure.level - LEVEL_SHIFT * np.sqrt(tail * measure.level / n)
    lower = type(measure)(max(lower_level, measure.level / 2))
    falls = risks - lower.estimates(ordered)
    shifted = ((falls[:, None] - falls) / LEVEL_SHIFT) ** 2

    # A sample with few losses beyond the level cannot show how two tails differ.
    unseen = (span + np.sqrt(unpaired)) / (1 + n * tail) ** 2
    if isinstance(measure, CVaR):  # it would feel a single loss that the sample lacks
        unseen += max(highest - risks.max(), 0) / (1 + n * tail)
    errors = np.sqrt(np.maximum(paired, shifted) + unseen**2)
    np.fill_diagonal(errors, 0)
    return risks, errors
