"""The first steps: a look at the whole box, and a test of whether replications can be replayed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.plus.progress import Orders, Run
from etsso.plus.scores import blurred, ranks

# of the budget; replications and points at least; points a dimension
SURVEY_SHARE, LEAST, POINTS = 0.06, 4, 8
# at each point: of the budget, at least, and at most in the tail
TEST_SHARE, TEST_LEAST, TEST_TAIL = 0.01, 20, 10
TEST_STEP = 0.007
BROKEN = 0.04  # the share of broken replications that rules out replay
# the most roughness of full and of partial synchronisation; independent losses give 0.29
SMOOTH, RELATED = 0.1, 0.2
# of the change from end to end; a bend is half of it if the whole change falls on one side
SUDDEN = 0.4
# a broken replication's bend: in spreads, in median bends, and at most in spreads
BEND, OUTLIER, JUMP = 0.04, 8, 3


@dataclass
class Survey:
    """A Latin hypercube on a few shared replications."""

    name: Literal["survey"] = "survey"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        state, points, space = run.state, run.latest, run.design.space
        if not len(points):
            budget = SURVEY_SHARE * run.left
            n = max(LEAST, state.size, budget / (POINTS * run.d))
            x = space.design(run.settings.initial_points or max(int(budget / n), LEAST), rng)
            return run.samples(x, min(n, run.left / (2 * len(x))))
        losses = np.array([run.design.losses[point] for point in points])
        scores = blurred(losses, run.settings.measure)
        order = np.argsort(scores, kind="stable")
        run.lead(points[order[0]], scores.min())
        # as where every replication fails
        hopeless = (losses == losses.max()).all(axis=1) & (scores > scores.min())
        state.starts += points[order[(order < len(space.starts)) & ~hopeless[order]]].tolist()
        state.span, x = float(np.median(scores) - scores.min()), run.design.x[points[order]]
        state.rivals = [
            *x[: int(len(x) ** 0.5)].tolist(),
            x[: max(len(x) // 4, 3)].mean(axis=0).tolist(),
        ]
        return []


@dataclass
class Test:
    """Three points on a line share their streams.

    Each replication's loss should change evenly along it.
    """

    name: Literal["test"] = "test"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        if not len(run.latest):
            x = run.design.x[run.state.leader]
            step = rng.choice([-1, 1], run.d) * np.maximum(TEST_STEP, run.design.space.cells_at(x))
            # the scenarios come from here, and need the level's place
            tails = max(TEST_TAIL, 2 * run.state.size)
            n = (
                max(min(TEST_SHARE * run.left, tails / run.settings.tail), TEST_LEAST)
                + run.state.size
                - 1
            )
            return run.samples((x + np.outer([0, -1, 1], step)).clip(0, 1), min(n, run.left / 6))
        losses = np.array([run.design.losses[point] for point in run.latest])
        run.lead(run.latest[0], run.settings.measure.estimate(losses[0]))
        roughness = np.abs(
            _bends(np.array([ranks(row) - ranks(-row) for row in losses]))
        ).mean() / (2 * len(losses[0]))
        if roughness < SMOOTH and broken(losses) < BROKEN:
            run.state.sync = "full"
        elif roughness > RELATED and run.settings.common_random_numbers == "auto":
            run.state.sync = "none"
        return []


def broken(losses: Array) -> float:
    """The share of replications that bend far more than the rest, as when x changes the number of
    their draws.
    """
    bends, spread = (
        np.abs(_bends(losses) - np.median(_bends(losses))),
        spreads(losses[0], losses.min(axis=0)),
    )
    sudden = bends > SUDDEN * np.abs(losses[1] - losses[2] - np.median(losses[1] - losses[2]))
    unusual = bends > np.maximum(BEND * spread, OUTLIER * np.median(bends))
    return float(np.mean(sudden & unusual & (bends < JUMP * spread)))


def spreads(sample: Array, losses: Array) -> Array:
    """The yardstick for a change in each of `losses`: the sample's spread, and more for a loss far
    out in its tail.
    """
    low, middle, high = np.quantile(sample, [0.2, 0.5, 0.85])
    return high - low + np.abs(losses - middle) + 1e-9 * abs(high)


def _bends(rows: Array) -> Array:
    return rows[0] - (rows[1] + rows[2]) / 2
