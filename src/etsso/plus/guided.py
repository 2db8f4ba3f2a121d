"""The guide's steps around the global search: its first points, and kriging where
the search ended.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.design import Order
from etsso.plus import evolution
from etsso.plus.explore import End
from etsso.plus.polish import LocalModel
from etsso.plus.progress import Orders, Points, Run

# of the guide's budget, and between those, blocks a dimension
SPREAD_SHARES, SPREAD_BLOCKS = (0.02, 0.3), 30
SPREAD_POINTS, KRIGED_POINTS = 200, 60  # at most: a dimension, and in all when only kriging follows
# the polish thins this share of the best run's points to at most so many
NEAREST_SHARE, MOST_MODELLED = 0.7, 120
CLEARLY = 3  # standard errors


@dataclass
class Spread:
    """A Latin hypercube with independent streams, beside the best places so far."""

    blocks: int  # that the guide may spend in all
    explores: bool
    name: Literal["spread"] = "spread"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        state, points, size, space = run.state, run.latest, run.guide.blocks.size, run.design.space
        if not len(points):
            blocks = max(
                run.d + 1,
                int(np.clip(SPREAD_BLOCKS * run.d, *np.multiply(SPREAD_SHARES, self.blocks))),
            )
            most = SPREAD_POINTS * run.d if self.explores else KRIGED_POINTS
            x = space.design(run.settings.initial_points or min(blocks, most), rng)
            if state.history:
                x = np.vstack(
                    [run.design.x[state.leader], *state.rivals[1:], x[len(space.starts) :]]
                )
            x = x[: max(self.blocks, 0 if state.history else len(space.starts) + 1)]
            each = 1 if self.explores else max(1, min(blocks, self.blocks) // len(x))
            return [Order(point, each * size) for point in x]
        run.guide.read()
        scores, noise = run.guide.score(points)
        order = np.argsort(scores + 2 * noise, kind="stable")
        run.lead(points[order[0]], scores[order[0]])
        state.starts = state.starts or points[order[order < len(space.starts)]].tolist()
        state.rivals = [
            run.design.x[points[np.argsort(scores, kind="stable")[: run.d]]].mean(axis=0).tolist()
        ]
        return []


@dataclass
class Polish:
    limit: int  # it ends when so many replications are spent
    rounds: int  # still to come
    local: list[int]  # the points that it models
    axes: Points
    name: Literal["polish"] = "polish"

    @classmethod
    def around(cls, run: Run, limit: int, end: End | None) -> "Polish":
        """Where a run of the global search ended, or else over the whole box."""
        points, rounds = (
            np.arange(run.guide.first, len(run.design)),
            run.settings.plus.polish_rounds,
        )
        if end is None:
            best = points[np.argsort(run.guide.score(points)[0], kind="stable")[:MOST_MODELLED]]
            return cls(limit, rounds, np.sort(best).tolist(), np.eye(run.d).tolist())
        axes = evolution.axes(end.population, power=0.25)  # the learnt shape is noisy: go half way
        distance = np.linalg.norm(
            (run.design.x[points] - end.population["mean"]) @ np.linalg.inv(axes), axis=1
        )
        near = points[
            np.argsort(distance, kind="stable")[
                : max(30 + 10 * run.d, int(NEAREST_SHARE * end.points))
            ]
        ]
        thinned = near[
            np.linspace(0, len(near) - 1, min(50 + 10 * run.d, MOST_MODELLED)).astype(int)
        ]
        return cls(limit, rounds, sorted({*thinned.tolist(), end.mean}), axes.tolist())

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        guide, size = run.guide, run.guide.blocks.size
        left, self.local = run.until(self.limit) // size, self.local + run.latest.tolist()
        guide.read(refit=not left or len(self.local) > (len(run.design) - guide.first) / 2)
        scores, noise = guide.score(np.arange(guide.first, len(run.design)))
        rows, x = np.array(self.local) - guide.first, run.design.x[self.local]
        model = LocalModel.fit(
            x, guide.base(self.local), noise[rows], np.array(self.axes), guide.gap, run.design.space
        )
        best, upper = rows[model.best()], scores + CLEARLY * noise
        # the model has missed a point that is far better
        if upper.min() < scores[best] - CLEARLY * noise[best]:
            best = upper.argmin()
        run.lead(guide.first + best, scores[best])
        if not left:
            return []
        if self.rounds <= 0 or left == 1:  # the answer must be a design point
            return [Order(model.minimiser(rng), left * size)]
        blocks, self.rounds = max(1, (left - 1) // self.rounds), self.rounds - 1
        count = min(blocks, 5 + run.d // 2)
        return [
            Order(point, blocks // count * size)
            for point in model.propose(model.minimiser(rng), count, rng)
        ]
