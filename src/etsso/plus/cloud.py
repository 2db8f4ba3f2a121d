"""The local search where replay does not pay: a cloud of points that follows its model's minimum.

Here x is a place in the unit cube, and z the same place in the cloud's coordinates, so that
x = centre + z @ axes.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order, Replay
from etsso.core.domain.space import Space
from etsso.plus import shape
from etsso.plus.cmaes import Strategy
from etsso.plus.levels import Levels
from etsso.plus.run import Orders, Point, Run
from etsso.plus.sample import Sample

ROUNDS = 11
GROWTH = 1.2  # of the budget, from round to round
LEAST_POINTS = 4  # in a round, for each axis
MOST_POINTS = 120  # in a round
MOST_CALLS = 300  # in a round
INNER = 0.6  # the least radius of a point, as a share of the greatest
LEAST_CELLS = 0.6  # the width on a whole-number axis, where a narrower cloud would never move

STEP = 0.85  # the longest, in radii of the cloud
CANDIDATES = 40  # in a generation of the search for the model's minimum
CONSTRAINED_CANDIDATES = 20  # each must be made feasible, which is slow
CONSTRAINED_GENERATIONS = 14
GENERATIONS = 10  # and one more for each axis
FIRST_SIGMA = 0.35

RECENT_ROUNDS = 4  # whose centres show whether the cloud is still moving
STILL_TO_GAIN = 0.75  # as a share of the gain over those
UNSEEN_ERRORS = 0.3  # standard errors of the risk, which even a cloud at rest suspects


def suspicion(earlier: Array, estimate: float, error: float) -> float:
    """The regret of a centre is taken to be about what it has gained over those before it.

    An earlier centre that looks better counts too, as a test has then contradicted the model.

    Args:
        earlier: The risks at the latest centres, by the model as it is now.
        estimate: The same at the new centre.
        error: The standard error of the risk.
    """
    return STILL_TO_GAIN * float(np.abs(earlier - estimate).mean()) + UNSEEN_ERRORS * error


@dataclass
class Cloud:
    """Its points come in opposite pairs, and the two of a pair share their streams.

    Attributes:
        centre: The point that it proposes.
        axes: A square root of the covariance of its points.
        rounds: How many are still to come.
        earlier: The centres of the latest rounds.
        estimate: Of the risk at the centre, by the model.
        regret: By how much the model suspects the centre to miss the minimum.
    """

    centre: Point
    axes: list[Point]
    rounds: int
    name: Literal["cloud"] = "cloud"
    earlier: list[Point] = field(default_factory=list)
    estimate: float = 0.0
    regret: float = 0.0
    done: bool = False

    @classmethod
    def around(cls, run: Run, point: int, width: float) -> "Cloud":
        axes = min(width, shape.scheduled_width(run.design.spent)) * np.eye(run.d)
        return cls(run.design.x[point].tolist(), axes.tolist(), ROUNDS, regret=run.account.span)

    def moved(self, run: Run, point: int, _: np.random.Generator) -> "Cloud":
        """The same search, taken back to a design point."""
        return replace(self, centre=run.design.x[point].tolist())

    def proposal(self, _: Run) -> Point:
        return self.centre

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        if len(run.latest):
            self._learn(run, rng)
            self.done = not self.rounds
            return []
        orders = self._order(run, rng)
        self.done = not orders
        return orders

    def _order(self, run: Run, rng: np.random.Generator) -> Orders:
        share = (GROWTH - 1) / (GROWTH**self.rounds - 1)
        budget = min(max(round(share * run.left), LEAST_POINTS * run.d * run.block_size), run.left)
        block_size = run.settings.r0 or max(-(-budget // MOST_CALLS), 1)
        blocks = max(round(np.ceil(budget / MOST_POINTS) / block_size), 1)
        pairs = budget // (2 * blocks * block_size)
        if not pairs:
            return []
        self.rounds -= 1
        radii = rng.uniform(INNER, 1, (pairs, 1)) * 2 / (1 + INNER)
        offsets = radii * shape.directions(pairs, run.d, rng) @ self._axes(run)
        run.note_samples(2 * pairs)
        orders: list[Order | Replay] = []
        for offset in offsets:
            pair = np.clip([self.centre + offset, self.centre - offset], 0, 1)
            orders += run.shared(pair, blocks * block_size, block_size)
        return orders

    def _axes(self, run: Run) -> Array:
        axes = np.array(self.axes)
        least = LEAST_CELLS * run.design.space.cells_at(np.array(self.centre))
        return axes + np.diag((least - np.linalg.norm(axes, axis=0)).clip(0))

    def _learn(self, run: Run, rng: np.random.Generator) -> None:
        """Fit the model, move to its minimum, and let the axes follow it."""
        axes = self._axes(run)
        model = LocalModel(run, np.array(self.centre), axes)
        radius = STEP * run.d**0.5
        space = run.design.space
        options = space.feasible(_descent(model, radius, None, rng))
        if space.region:  # the first descent can jump between far feasible points, and this slides
            options = np.vstack([options, _descent(model, radius, space, rng)])
        risks = model.risk(options)
        centre = options[risks.argmin()]
        self.earlier = [*self.earlier[1 - RECENT_ROUNDS :], self.centre]
        self.centre = centre.tolist()
        self.estimate = float(risks.min())
        self.regret = suspicion(
            model.risk(np.array(self.earlier)), self.estimate, model.levels.error
        )

        probes = shape.probes(run.d, rng)
        around = np.clip(centre + np.vstack([probes, -probes]) @ axes, 0, 1)
        rises = model.risk(around).reshape(2, -1).mean(axis=0) - self.estimate
        principal_rises, directions = np.linalg.eigh(shape.curvature(probes, rises))
        step = float(np.linalg.norm(model.to_z(centre))) / radius
        factors = shape.changes(principal_rises, model.levels.error, model.levels.misfit, step)
        self.axes = shape.stretched(axes, directions, factors, run.design.spent).tolist()


class LocalModel:
    """The model of the levels, fitted to every plain sample near the cloud, and read at any x."""

    def __init__(self, run: Run, centre: Array, axes: Array) -> None:
        self.centre = centre
        self.axes = axes
        self.inverse = np.linalg.inv(axes)
        points = run.sampled
        samples = [run.design.losses[point] for point in points]
        sample = Sample(self.to_z(run.design.x[points]), samples, run.settings.tail)
        self.levels = Levels(sample, run.measure, run.settings.plus.gap)

    def to_z(self, x: Array) -> Array:
        return (x - self.centre) @ self.inverse

    def risk(self, x: Array) -> Array:
        return self.levels.risk(self.to_z(x))


def _descent(
    model: LocalModel, radius: float, space: Space | None, rng: np.random.Generator
) -> Array:
    """The centre, and the best point of each generation of CMA-ES on the model.

    The ball within CMA-ES's unit cube stands for the ball of this radius around z = 0. With a
    `space`, every candidate is made feasible in it.
    """
    d = len(model.centre)
    strategy = Strategy.start(np.full(d, 0.5), FIRST_SIGMA / d**0.5)
    candidates = CONSTRAINED_CANDIDATES if space else CANDIDATES
    generations = CONSTRAINED_GENERATIONS if space else GENERATIONS + d
    found = [model.centre]
    for _ in range(generations):
        ball = 2 * np.vstack([strategy.m, strategy.ask(candidates, rng)]) - 1
        ball /= np.maximum(np.linalg.norm(ball, axis=1, keepdims=True), 1)
        x = np.clip(model.centre + radius * ball @ model.axes, 0, 1)
        if space:
            x = space.feasible(x)
        risks = model.risk(x)
        strategy.tell((model.to_z(x[1:]) / radius + 1) / 2, risks[1:])
        found.append(x[risks.argmin()])
    return np.array(found)
