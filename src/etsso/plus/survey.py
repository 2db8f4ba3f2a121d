"""The first steps: a look at the whole box, and a test of whether replications can be replayed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.plus.state import Orders, Run
from etsso.plus.verdict import blurred, ranks

SURVEY_SHARE, LEAST_SAMPLE, POINTS = 0.06, 4, 8  # of the budget; replications a point; points a dimension, if more
GUIDED_SHARES, GUIDED_BLOCKS = (0.02, 0.3), 30  # of the guide's budget, and between those, blocks a dimension
GUIDED_POINTS, KRIGED_POINTS = 200, 60  # at most: a dimension, and in all when only kriging follows
TEST_SHARE, TEST_LEAST, TEST_TAIL = 0.01, 20, 10  # replications at each point: a share, within these many in all and in the tail
BROKEN = 0.1
TEST_STEP = 0.015
FULL, PARTIAL = 0.1, 0.2  # the most roughness that each allows; independent losses give 0.29


@dataclass
class Survey:
    """A Latin hypercube on a few shared replications."""

    name: Literal["survey"] = "survey"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        state, points, starts = run.state, run.latest, len(run.design.space.starts)
        if not len(points):
            budget = SURVEY_SHARE * run.left
            n = max(LEAST_SAMPLE, state.size, budget / (POINTS * run.d))
            x = run.design.space.design(run.settings.initial_points or max(int(budget / n), LEAST_SAMPLE), rng)
            return run.samples(x, min(n, run.left / (2 * len(x))))
        scores = blurred(np.sort([run.design.losses[point] for point in points]), run.settings.measure)
        ranked = points[np.argsort(scores, kind="stable")]
        run.recommend(ranked[0], scores.min())
        state.starts += ranked[ranked < points[0] + starts].tolist()
        state.span, x = float(np.median(scores) - scores.min()), run.design.x[ranked]
        state.rivals = [*x[1 : int(len(x) ** 0.5)].tolist(), x[: max(len(x) // 4, 3)].mean(axis=0).tolist()]
        return []


@dataclass
class Test:
    """Three points on a line share their streams. Each replication should keep its rank, or change it evenly."""

    name: Literal["test"] = "test"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        if not len(run.latest):
            step = rng.choice([-1, 1], run.d) * np.maximum(TEST_STEP, run.design.space.cells)
            x = (run.design.x[run.state.best] + np.outer([0, -1, 1], step)).clip(0, 1)
            n = max(min(TEST_SHARE * run.left, TEST_TAIL / run.settings.tail), TEST_LEAST)
            return run.samples(x, min(n + run.state.size - 1, run.left / len(x)))
        run.state.best = int(run.latest[0])
        middle, left, right = (run.design.losses[point] for point in run.latest)
        if roughness(middle, left, right) > PARTIAL and run.settings.common_random_numbers == "auto":
            run.state.sync = "none"
        elif roughness(middle, left, right) < FULL and broken(middle, left, right) <= BROKEN:
            run.state.sync = "full"
        return []


def roughness(middle: Array, left: Array, right: Array) -> float:
    """How far a replication's rank at the middle lies from the mean of its ranks at the ends, as a share of all."""
    middle, left, right = ((ranks(losses) - ranks(-losses)) / (2 * len(losses)) for losses in (middle, left, right))
    return float(np.abs(middle - (left + right) / 2).mean())


def broken(middle: Array, left: Array, right: Array) -> float:
    """The share of replications that bend far more than the rest, yet stay among the ordinary losses."""
    bends = middle - (left + right) / 2
    bends, (low, centre, high) = np.abs(bends - np.median(bends)), np.quantile(middle, [0.2, 0.5, 0.85])
    spreads = high - low + np.abs(np.min([middle, left, right], axis=0) - centre)
    return float(np.mean((bends > np.maximum(0.04 * spreads, 8 * np.median(bends))) & (bends < 3 * spreads)))


@dataclass
class Spread:
    """The guide's first points, a Latin hypercube with independent streams."""

    blocks: int  # that the guide may spend
    explores: bool
    name: Literal["spread"] = "spread"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        state, points, size, space = run.state, run.latest, run.guide.blocks.size, run.design.space
        if not len(points):
            blocks = max(run.d + 1, int(np.clip(GUIDED_BLOCKS * run.d, *np.multiply(GUIDED_SHARES, self.blocks))))
            most = GUIDED_POINTS * run.d if self.explores else KRIGED_POINTS
            x = space.design(run.settings.initial_points or min(blocks, most), rng)
            if state.history:
                x = np.vstack([x[: len(space.starts)], run.design.x[state.best], *state.rivals, x[len(space.starts) :]])
            x = x[: run.until(run.settings.search_budget) // size]
            return [Order(point, size * (1 if self.explores else max(1, blocks // len(x)))) for point in x]
        run.guide.read()
        scores, noise = run.guide.score(points)
        ranked = np.argsort(scores + 2 * noise, kind="stable")
        run.recommend(points[ranked[0]], scores[ranked[0]])
        state.starts = state.starts or points[ranked[ranked < len(space.starts)]].tolist()
        state.rivals = [run.design.x[points[np.argsort(scores, kind="stable")[: run.d]]].mean(axis=0).tolist()]
        return []
