"""How much shared streams reduce the variance of a difference in the tail.

The difference is the second one, between a point and two close neighbours on a line. It vanishes
for a replication whose loss is smooth in x, and replay needs nearly every tail loss to be so.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Replay
from etsso.plus.run import Orders, Run

STEP = 0.007  # along each axis
MOST_ALLOWANCE = 5.0  # a step to the next whole number is long, and lets even a smooth loss bend
SHARE = 0.008  # of the replications spent so far, at each of the two neighbours
LEAST_REPLICATIONS = 12
MOST_REPLICATIONS = 200
FEWEST = 3  # replications, without which nothing is measured
SPREAD_LEVELS = (0.05, 0.5, 0.85)  # the highest is low, so that a rare jump is not in the spread
JUMP = 3.0  # yardsticks for each STEP
ROUNDING = 1e-9
MEMORY = 0.5  # the weight that the earlier measurements keep at each new one
REPLAY_GAIN = 2500.0
RETURN_GAIN = 20_000.0  # for replay to take over from the cloud
FUTILE_GAIN = 10.0  # below this, the streams are not measured again
LEAST_CALLS = 12  # that replay needs, times the dimension plus two


@dataclass
class Gain:
    """The measurements so far, of which the latest count most."""

    count: float = 0.0
    squares: float = 0.0

    @classmethod
    def none(cls) -> "Gain":
        return cls(1.0, 1.0)

    def add(self, bends: Array) -> None:
        self.count = MEMORY * self.count + len(bends)
        self.squares = MEMORY * self.squares + float(np.sum(bends.clip(max=1) ** 2))

    @property
    def value(self) -> float:
        """The variance with independent streams over that with shared ones."""
        return self.count / (self.squares + 1e-12)

    @property
    def favours_replay(self) -> bool:
        return self.value > REPLAY_GAIN

    @property
    def is_overwhelming(self) -> bool:
        return self.value > RETURN_GAIN


@dataclass
class Gauge:
    """The highest losses of a design point are simulated again on both sides of it."""

    point: int
    gain: Gain
    name: Literal["gauge"] = "gauge"

    @staticmethod
    def is_useful(run: Run, point: int, gain: Gain) -> bool:
        """Whether replay could follow, as far as the settings, the budget and the `gain` go."""
        allowed = run.settings.plus.replay and point in run.design.blocks
        affordable = run.left / run.block_size >= LEAST_CALLS * (run.d + 2)
        return allowed and affordable and (gain.value > FUTILE_GAIN or not gain.count)

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        sample = run.design.losses[self.point].reshape(-1, run.block_size)
        highest = np.argsort(-sample.max(axis=1), kind="stable")
        if not len(run.latest):
            return self._order(run, highest, rng)
        sides = run.losses(run.latest)
        middle = sample[highest].ravel()[: sides.shape[1]]
        steps = run.design.x[run.latest] - run.design.x[self.point]
        if not steps.any():  # the constraints left no neighbour
            return []
        allowance = np.clip(np.abs(steps).max() / STEP, 1, MOST_ALLOWANCE)
        self.gain.add(relative_bends(middle, sides, sample.ravel()) / allowance)
        return []

    def _order(self, run: Run, highest: Counts, rng: np.random.Generator) -> Orders:
        n = np.clip(SHARE * run.design.spent, LEAST_REPLICATIONS, MOST_REPLICATIONS)
        count = min(
            -(-int(n) // run.block_size), run.left // (2 * 2 * run.block_size)
        )  # half, for two
        blocks = run.design.blocks[self.point][highest[:count]]
        if len(blocks) * run.block_size < FEWEST:
            return []
        x = run.design.x[self.point]
        lengths = np.maximum(STEP, run.design.space.cells_at(x))
        step = rng.choice([-1, 1], run.d) * lengths
        step = np.where(np.minimum(x, 1 - x) < lengths, np.minimum(x, 1 - x) * np.sign(step), step)
        return [
            Replay((x + side * step).clip(0, 1), blocks, run.block_size, len(highest))
            for side in (-1, 1)
        ]


def relative_bends(middle: Array, sides: Array, sample: Array) -> Array:
    """Each replication's second difference, in units that give independent streams a size of 1."""
    bends = middle - sides.mean(axis=0)
    bends -= np.median(bends)
    return _in_yardsticks(2 * bends, sample, np.minimum(middle, sides.max(axis=0)))


def has_jump(before: Array, after: Array, sample: Array, length: float) -> bool:
    """Whether a replication changed over a step of this length as no smooth loss would."""
    after = after - np.median(after - before)
    changes = _in_yardsticks(after - before, sample, np.minimum(before, after))
    return bool(changes.max() > JUMP * max(length / STEP, 1))


def _in_yardsticks(changes: Array, sample: Array, losses: Array) -> Array:
    """The yardstick is the sample's spread, and more for `losses` that lie far out in its tail."""
    low, middle, high = np.quantile(sample, SPREAD_LEVELS)
    yardsticks = high - low + np.abs(losses - middle) + ROUNDING * (abs(high) + np.abs(changes))
    return np.abs(changes) / np.where(yardsticks > 0, yardsticks, 1)
