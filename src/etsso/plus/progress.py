"""What the steps of eTSSO-QML+ share: the run's progress, which fits JSON, and the
data behind it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order, Replay
from etsso.plus.scores import Guide
from etsso.plus.settings import PlusRunSettings

Orders = Sequence[Order | Replay]
Points = list[list[float]]


@dataclass
class Progress:
    leader: int = 0  # the best design point so far
    estimate: float = 0.0  # of its risk
    history: list[dict[str, Any]] = field(default_factory=list)
    batch: int = 0  # the first new point of the latest orders
    # the search stops at so many replications, and leaves the rest for defending the starts
    end: int = 0
    # how far a replication keeps its character as x changes
    sync: Literal["none", "partial", "full"] = "none"
    size: int = 1  # the replications in a block with a stream of its own
    fresh: int = 0  # the first block that no point has simulated
    # points that stay unless the leader is shown to be better
    starts: list[int] = field(default_factory=list)
    rivals: Points = field(default_factory=list)  # other places that looked good
    span: float = 0.0  # by how much a typical point of the survey was worse than the best


@dataclass
class Run:
    settings: PlusRunSettings
    design: Design
    state: Progress
    guide: Guide

    @property
    def d(self) -> int:
        return self.settings.dimension

    @property
    def left(self) -> int:
        return self.until(self.state.end)

    def until(self, limit: int) -> int:
        return max(limit - self.design.spent, 0)

    @property
    def latest(self) -> Counts:
        """The points that the last orders added. A step that has just begun has none."""
        return np.arange(self.state.batch, len(self.design))

    def lead(self, point: int, estimate: float) -> None:
        self.state.leader, self.state.estimate = int(point), float(estimate)

    def distinct(self, x: Array) -> Array:
        """Feasible points near the rows of x, without repeats."""
        x = self.design.space.feasible(x.clip(0, 1))
        return x[np.sort(np.unique(x, axis=0, return_index=True)[1])]

    def samples(self, points: Array | Sequence[int], n: float) -> Orders:
        """At most n new replications at each point, which are the same for all if streams
        synchronise.
        """
        state, count = self.state, int(n // self.state.size)
        if state.sync == "none" or not count:
            return [Order(point, count * state.size) for point in points if count]
        blocks, state.fresh = state.fresh + np.arange(count), state.fresh + count
        return [Replay(point, blocks, state.size, count) for point in points]
