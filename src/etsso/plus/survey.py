"""The survey: a first look at the whole box, with a few replications at each point."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.plus.run import Orders, Point, Run
from etsso.plus.scores import blurred

SHARE = 0.06  # of the budget
MOST_REPLICATIONS = 20  # at each point
LEAST_REPLICATIONS = 4  # at each point
LEAST_POINTS = 4
POINTS_PER_AXIS = 8
ELITE = 0.25  # the share of the points whose centroid is proposed
LEAST_ELITE = 3
MOST_STARTS = 3  # of the user's points, that go on to the first test


@dataclass
class Survey:
    """A Latin hypercube, with the user's points.

    Attributes:
        ranked: Its design points, from the best on.
        centroid: Of the best of them.
        starts: The design points of the user's best starts.
        noise: The usual standard deviation of a loss at one point.
    """

    name: Literal["survey"] = "survey"
    ranked: list[int] = field(default_factory=list)
    centroid: Point = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    noise: float = 0.0

    @property
    def leading(self) -> list[int]:
        return self.ranked[: int(len(self.ranked) ** 0.5)]

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        if not len(run.latest):
            return self._order(run, rng)
        self._read(run)
        return []

    def _order(self, run: Run, rng: np.random.Generator) -> Orders:
        budget = SHARE * run.left
        usual_points = POINTS_PER_AXIS * run.d
        n = min(budget / usual_points, MOST_REPLICATIONS)
        n = max(n, LEAST_REPLICATIONS, run.block_size)
        count = int(np.clip(budget / n, LEAST_POINTS, 2 * usual_points))
        x = run.design.space.design(run.settings.initial_points or count, rng)
        x = x[: run.left // run.block_size]
        if not len(x):
            return []
        run.note_samples(len(x))
        return run.shared(x, max(min(n, run.left / (2 * len(x))), run.block_size))

    def _read(self, run: Run) -> None:
        points = run.latest
        losses = run.losses(points)
        scores = blurred(losses, run.measure)
        order = np.argsort(scores, kind="stable")
        self.ranked = points[order].tolist()
        elite = self.ranked[: max(int(ELITE * len(points)), LEAST_ELITE)]
        self.centroid = run.design.x[elite].mean(axis=0).tolist()
        self.noise = float(np.median(losses.std(axis=1)))
        run.account.span = float(np.median(scores) - scores.min())

        # A start at which every replication fails, and so has the highest loss, gets no guard.
        hopeless = (losses == losses.max()).all(axis=1) & (scores > scores.min())
        given = order[(order < len(run.design.space.starts)) & ~hopeless[order]]
        self.starts = points[given[:MOST_STARTS]].tolist()
