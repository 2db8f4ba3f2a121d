"""The local search where replay does not serve: a cloud of points that moves to its model's
minimum.

The cloud narrows as the data grow, so no error of the model lasts.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.plus import evolution
from etsso.plus.cloud import Cloud
from etsso.plus.progress import Orders, Points, Run

GROWTH = 1.25  # of the points from round to round
# the cloud's standard deviation, and its change after a round
WIDEST, WIDEN, SHRINK = 0.2, 1.2, 0.7
# of the odds, that the cloud may span; the model holds further at a jump
ODDS_SPREAD, JUMP_SPREAD = 0.6, 1.6
ODDS_EVENTS = 20  # beyond these, that falls with the sixth root of the events
BOLD, SAFE = 0.6, 1.2  # the model's margin during the search, and for the answer
LAST = 3  # points' worth of replications, at most, that go to the answer itself
LEAST_JUMPS = 5  # that must be seen before the model may decide alone


@dataclass
class Refine:
    start: int  # the leader that it began with
    first: int  # its own first point
    n: int  # replications at each
    # for a race against the start. At a jump none is held, as a small sample cannot judge a place
    # there.
    reserve: int
    centre: list[float]
    axes: Points  # the cloud is centre + normal numbers @ axes
    name: Literal["refine"] = "refine"
    rounds: int = 10  # still to come
    at_jump: bool = False

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        if len(run.latest):
            self.learn(run, rng)
        left, self.rounds = self.left(run), self.rounds - 1
        if left <= LAST:
            return [Order(np.array(self.centre), self.n) for _ in range(left)]
        count = (left - 1) * (GROWTH - 1) / (GROWTH ** max(self.rounds, 1) - 1)
        noise = rng.standard_normal((min(max(int(count), run.d + 2), left - 2) // 2, run.d))
        x = self.centre + np.vstack([np.zeros(run.d), noise, -noise]) @ self.shape(run)
        return [Order(point, self.n) for point in x.clip(0, 1)]

    def learn(self, run: Run, rng: np.random.Generator) -> None:
        shape, centre, losses = (
            self.shape(run),
            np.array(self.centre),
            np.array(run.design.losses[self.first :]),
        )
        inverse = np.linalg.inv(shape)
        model = Cloud((run.design.x[self.first :] - centre) @ inverse, losses, run.settings.measure)
        run.lead(run.latest[0], model.risk(np.zeros((1, run.d)), 0)[0])
        self.at_jump = bool(model.jump) and model.sloped and model.events > LEAST_JUMPS
        margin, reach = SAFE if self.left(run) <= LAST else BOLD, np.sqrt(run.d + 1)

        population, tried = evolution.start(np.full(run.d, 0.5), 0.1), [centre]
        # the strategy's cube holds the ball within reach, and as much again around it
        for _ in range(8 + 2 * run.d):
            unit = evolution.sample(population, 60, rng)
            z = (4 * unit - 2) / np.maximum(np.linalg.norm(4 * unit - 2, axis=1, keepdims=True), 1)
            x = (centre + reach * z @ shape).clip(0, 1)
            risks = model.risk((x - centre) @ inverse, margin)
            population, tried = (
                evolution.evolve(population, unit, risks),
                [*tried, x[risks.argmin()]],
            )
        options = run.design.space.feasible(np.array(tried))
        self.centre = options[model.risk((options - centre) @ inverse, margin).argmin()].tolist()
        self.reshape(model, run.d)

    def reshape(self, model: Cloud, d: int) -> None:
        """Narrow the cloud across the odds' slope if that is steep, and everywhere if the
        quadratics are strained.
        """
        allowed = (JUMP_SPREAD if model.jump else ODDS_SPREAD) * (
            model.events / ODDS_EVENTS + 1
        ) ** (-1 / 6)
        slope = model.odds[1 : 1 + d]
        strained = (
            model.misfit or model.spread(model.terms[:, 1 + d :] @ model.odds[1 + d :]) > allowed
        )
        change, steepness = SHRINK if strained else WIDEN, np.linalg.norm(slope) + 1e-12
        across = np.clip(allowed / (change * steepness), SHRINK / change, 1)
        axes = (
            change * (np.eye(d) - (1 - across) * np.outer(slope, slope) / steepness**2) @ self.axes
        )
        _, widths, directions = np.linalg.svd(axes)
        self.axes = (directions.T * widths.clip(1e-9, WIDEST) @ directions).tolist()

    def shape(self, run: Run) -> Array:
        """On a whole-number axis, a step below its cell would never move."""
        return self.axes + np.diag(run.design.space.cells_at(np.array(self.centre)) / 2)

    def left(self, run: Run) -> int:
        return max(run.left - (0 if self.at_jump else self.reserve), 0) // self.n
