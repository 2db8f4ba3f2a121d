"""The two cheap scores of the global search. Either can mislead, and only a test can tell.

Each has `prepare`, which orders what it needs before a run of CMA-ES, `order`, which orders the
losses of new points, and `of`, which scores them.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts
from etsso.core.design import Order, Replay
from etsso.core.estimation.risk import Quantile
from etsso.plus import shape
from etsso.plus.levels import Levels
from etsso.plus.run import Orders, Point, Run
from etsso.plus.sample import Sample
from etsso.plus.scores import blurred

SCENARIOS = 2  # replications
SMALLER_BLOCKS = 5  # the run's blocks are so many times as large as a scenario's
SCREENED_SHARE = 0.1  # of the search's budget
LEAST_SCREENED = 12  # replications
MOST_SCREENED_TAIL = 40  # losses beyond the level, which place the scenarios well enough

LOW_LEVEL = 0.4
SIGNAL = 6.5  # the survey's span, in standard errors of a score from fresh replications
LEAST_FRESH = 6  # replications in such a score
MEDIAN_TO_ERROR = 0.74  # from the median difference of two halves to the error of the whole

MOST_PROBED = 0.5  # of the search's budget
FIRST_PROBES = 0.25  # the share of the probes that come before the first generation
WIDTH = 0.15  # the probes' standard deviation along each axis
RADII = (0.5, 1.4)  # times the usual distance of a probe
FARTHEST = 2.0  # widths along an axis, beyond which the gap is taken to stay the same
LEAST_REPLICATIONS = 20  # at each probe
MOST_PROBES = 200  # at once
LEAST_GROWTH = 0.2  # of the probes' replications; with less, the gap would hardly change


@dataclass
class TailScore:
    """The risk of a few scenarios, which are blocks whose losses lay near the target at one point.

    Attributes:
        block_size: Of the scenarios.
        screened: The design point whose blocks they are chosen from, once there is one.
        scenarios: Their numbers.
    """

    block_size: int
    name: Literal["tail"] = "tail"
    screened: int = -1
    scenarios: list[int] = field(default_factory=list)

    @classmethod
    def plan(cls, run: Run) -> "TailScore":
        return cls(run.settings.r0 or -(-run.block_size // SMALLER_BLOCKS))

    @property
    def n(self) -> int:
        """The replications in a score."""
        return -(-SCENARIOS // self.block_size) * self.block_size

    def prepare(self, run: Run, centre: Array, budget: int, *_: object) -> Orders:
        if self.screened >= 0:
            return []
        n = min(SCREENED_SHARE * budget, MOST_SCREENED_TAIL / run.settings.tail)
        self.screened = len(run.design)
        run.note_samples(1)
        return run.shared(centre[None], max(n, LEAST_SCREENED, self.n), self.block_size)

    def order(self, run: Run, x: Array) -> Orders:
        self.scenarios = self.scenarios or self._choose(run)
        blocks = np.array(self.scenarios)
        return [Replay(point, blocks, self.block_size, len(blocks)) for point in x]

    def of(self, run: Run, points: Counts | list[int]) -> Array:
        return np.array([self._risk(run, run.design.losses[point]) for point in points])

    def _choose(self, run: Run) -> list[int]:
        """The blocks whose risk is nearest to that of all the screened losses."""
        losses = run.design.losses[self.screened]
        risks = self._risk(run, losses.reshape(-1, self.block_size))
        nearest = np.argsort(np.abs(risks - run.measure.estimate(losses)), kind="stable")
        return run.design.blocks[self.screened][nearest[: self.n // self.block_size]].tolist()

    def _risk(self, run: Run, losses: Array) -> Array:
        """Of each row. Blurring a larger block would mix in levels that favour another basin."""
        if self.block_size == 1:
            return blurred(losses, run.measure)
        return run.measure.estimates(losses)


@dataclass
class LowScore:
    """A low quantile of fresh replications, as in the paper, plus the gap to the target.

    The low quantile is measured at each point, so it may be as rugged as it likes. The gap is
    modelled as smooth, on probes that lie far apart, where its slope stands out from the noise.

    Attributes:
        n: The replications in a score.
        probes: Their design points.
        centre: Of the latest of them.
    """

    n: int
    name: Literal["low"] = "low"
    probes: list[int] = field(default_factory=list)
    centre: Point = field(default_factory=list)

    @classmethod
    def plan(cls, run: Run, noise: float, budget: int, least: int) -> "LowScore | None":
        """A score that tells a good point from a typical one, or None if the budget pays for none.

        Args:
            run: The run. Its `r0` sets the replications in a score, if it has one.
            noise: The usual standard deviation of a loss at one point.
            budget: The search's.
            least: Replications in a score, so that there are not too many scores.
        """
        if SIGNAL * noise >= run.account.span * np.sqrt(budget):
            return None
        enough = (SIGNAL * noise / run.account.span) ** 2
        return cls(run.settings.r0 or int(max(LEAST_FRESH, enough, least)))

    def prepare(
        self, run: Run, centre: Array, budget: int, progress: float, rng: np.random.Generator
    ) -> Orders:
        """Further probes around this centre, so that they keep ahead of the search.

        Args:
            run: The run.
            centre: The search's best point so far.
            budget: The search's.
            progress: The share of that which is spent.
            rng: For the probes' places.
        """
        run_budget = run.account.end - run.account.begun
        in_all = min(run.settings.plus.probe * run_budget, MOST_PROBED * budget)
        spent = run.design.counts[self.probes].sum()
        due = min(min(FIRST_PROBES + progress, 1) * in_all - spent, run.left)
        call = run.settings.r0 or 1
        n = call * -(-max(LEAST_REPLICATIONS, int(due / MOST_PROBES)) // call)
        pairs = int(due / (2 * n))
        if pairs < run.d or due < LEAST_GROWTH * spent:
            return []
        offsets = WIDTH * rng.uniform(*RADII, (pairs, 1)) * shape.directions(pairs, run.d, rng)
        x = np.clip(centre + np.vstack([offsets, -offsets]), 0, 1)
        self.centre = centre.tolist()
        self.probes += range(len(run.design), len(run.design) + len(x))
        run.note_samples(len(x))
        return [Order(point, n) for point in x]

    def order(self, run: Run, x: Array) -> Orders:
        run.note_samples(len(x))
        return [Order(point, self.n) for point in x]

    def of(self, run: Run, points: Counts | list[int]) -> Array:
        lows = np.array([_low(run, run.design.losses[point]) for point in points])
        if not self.probes:
            return lows
        z = self._to_z(run.design.x[points])
        return lows + self._gap(run).risk(z.clip(-FARTHEST, FARTHEST))

    @staticmethod
    def error(run: Run, points: Counts) -> float:
        """The standard error of a score, from the low quantiles of each point's two halves."""
        losses = run.losses(points)
        if losses.shape[1] < 2:
            return 0.0
        differences = _low(run, losses[:, ::2]) - _low(run, losses[:, 1::2])
        return float(MEDIAN_TO_ERROR * np.median(np.abs(differences)))

    def _gap(self, run: Run) -> Levels:
        """The model of how far the risk lies above a point's own low quantile."""
        latest = self.probes[-1]
        if latest not in run.gaps:
            samples = [run.design.losses[point] for point in self.probes]
            excesses = [losses - _low(run, losses) for losses in samples]
            sample = Sample(self._to_z(run.design.x[self.probes]), excesses, run.settings.tail)
            run.gaps = {latest: Levels(sample, run.measure, run.settings.plus.gap)}
        return run.gaps[latest]

    def _to_z(self, x: Array) -> Array:
        return (x - self.centre) / WIDTH


def _low(run: Run, losses: ArrayLike) -> Array:
    """The low quantile of each row."""
    levels = run.settings.levels
    return blurred(losses, Quantile(levels[0] if levels else min(LOW_LEVEL, run.measure.level)))
