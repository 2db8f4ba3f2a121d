"""What the steps of eTSSO-QML+ share: the run's progress, which fits JSON, and ways to order replications."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order, Replay
from etsso.plus.guide import Guide
from etsso.plus.settings import PlusRunSettings

Orders = Sequence[Order | Replay]


@dataclass
class Progress:
    best: int = 0  # the design point that is recommended
    estimate: float = 0.0  # of its risk
    history: list[dict[str, Any]] = field(default_factory=list)
    batch: int = 0  # the first new point of the latest orders
    shared: bool = False  # whether those orders share streams
    sync: Literal["none", "partial", "full"] = "none"  # how far replications keep their character as x changes
    span: float = 0.0  # how much worse than the best a typical point of the survey was
    size: int = 1  # the replications in a block with a stream of its own
    fresh: int = 0  # the first block that no point has simulated
    starts: list[int] = field(default_factory=list)  # points that stay unless a rival is shown to be better
    rivals: list[list[float]] = field(default_factory=list)  # places that the next race should try
    end: int = 0  # the search may spend so many replications; the rest is for comparing its answer with the starts
    guided: tuple[int, int] = (0, 0)  # the guide's first point, and the end of those that its gap is fitted to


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
        """The points that the last orders added."""
        return np.arange(self.state.batch, len(self.design))

    def recommend(self, point: int, estimate: float) -> None:
        self.state.best, self.state.estimate = int(point), float(estimate)

    def distinct(self, x: Array) -> Array:
        """Feasible points near the rows of x, without repeats."""
        x = self.design.space.feasible(x.clip(0, 1))
        return x[np.sort(np.unique(x, axis=0, return_index=True)[1])]

    def samples(self, points: Array | Sequence[int], n: float) -> Orders:
        """At most n replications at each point. They are new ones, and the same for all if streams are shared."""
        state, count = self.state, int(n // self.state.size)
        if not count:
            return []
        if state.sync == "none":
            return [Order(point, count * state.size) for point in points]
        blocks, state.fresh = state.fresh + np.arange(count), state.fresh + count
        return [Replay(point, blocks, state.size, count) for point in points]
