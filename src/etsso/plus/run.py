"""What every part of eTSSO-QML+ may use: the settings, the losses, the budget and new streams."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order, Replay
from etsso.core.estimation.risk import Measure
from etsso.plus.levels import Levels
from etsso.plus.settings import PlusRunSettings

Orders = Sequence[Order | Replay]
Point = list[float]  # of the unit cube, in a form that a checkpoint can hold


@dataclass
class Account:
    """The bookkeeping that the parts share.

    Attributes:
        begun: The replications that were spent when the search began, or began anew.
        end: The searches stop when so many replications are spent. The rest is for the last test.
        block_size: The replications in a block, which is one call with a stream of its own.
        next_block: The first block that no point has simulated.
        latest: The first design point that the latest orders added.
        samples: Ranges of design points whose losses are plain samples, and not a chosen tail.
        span: By how much a typical point of the survey was worse than its best.
    """

    begun: int = 0
    end: int = 0
    block_size: int = 1
    next_block: int = 0
    latest: int = 0
    samples: list[tuple[int, int]] = field(default_factory=list)
    span: float = 0.0


@dataclass
class Run:
    """A checkpoint holds all of it but `gaps`, which is fitted again from the design.

    Attributes:
        gaps: The global search's model of the gap, by the last design point that it rests on.
    """

    settings: PlusRunSettings
    design: Design
    account: Account
    gaps: dict[int, Levels] = field(default_factory=dict)

    @property
    def d(self) -> int:
        return self.settings.dimension

    @property
    def measure(self) -> Measure:
        return self.settings.measure

    @property
    def block_size(self) -> int:
        return self.account.block_size

    @property
    def left(self) -> int:
        """The replications that the searches may still spend."""
        return self.until(self.account.end)

    def until(self, limit: int) -> int:
        return max(limit - self.design.spent, 0)

    @property
    def latest(self) -> Counts:
        """The points that the last orders added. There are none once a part has read them."""
        return np.arange(self.account.latest, len(self.design))

    @property
    def sampled(self) -> Counts:
        """The design points whose losses are plain samples."""
        return np.concatenate([np.arange(*ends) for ends in self.account.samples])

    def losses(self, points: Counts | Sequence[int]) -> Array:
        """A row for each of these points, with as many losses as each of them has."""
        n = self.design.counts[points].min()
        return np.array([self.design.losses[point][:n] for point in points])

    def distinct(self, x: Array) -> Array:
        """Feasible points near the rows of x, without repeats."""
        x = self.design.space.feasible(x.clip(0, 1))
        _, firsts = np.unique(x, axis=0, return_index=True)
        return x[np.sort(firsts)]

    def shared(self, points: Array | Sequence[int], n: float, block_size: int = 0) -> Orders:
        """Up to n fresh replications at each point, from the same streams unless that is forbidden.

        Args:
            points: New points, or the numbers of design points.
            n: It is rounded down to whole blocks.
            block_size: In place of the run's.
        """
        block_size = block_size or self.block_size
        count = int(n // block_size)
        if not count:
            return []
        if not self.settings.common_random_numbers:
            return [Order(point, count * block_size) for point in points]
        blocks = self.account.next_block + np.arange(count)
        self.account.next_block += count
        return [Replay(point, blocks, block_size, count) for point in points]

    def note_samples(self, count: int) -> None:
        """The next `count` new design points get plain samples."""
        self.account.samples.append((len(self.design), len(self.design) + count))
