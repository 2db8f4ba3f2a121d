"""A race: a few points get ever more replications, and the worst drop out after each heat."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.plus.state import Orders, Run
from etsso.plus.verdict import Verdict, blurred

LAST_HEAT, HEAT_SHARPNESS = 2, 8  # the points in it; the sharpness at which those that go on are chosen


@dataclass
class Race:
    name: Literal["sound", "final", "defend"]
    limit: int  # it ends when so many replications are spent
    x: list[list[float]]
    favoured: int = 0  # so many of the first points lose only to one that is clearly better
    points: list[int] = field(default_factory=list)  # those still in the running

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        budget = run.until(self.limit)
        if not (self.points or len(run.latest)):
            x = run.distinct(np.array(self.x))[: max(budget // (2 * run.state.size), LAST_HEAT)]
            return run.samples(x, budget / (len(x) * heats(len(x)))) if len(x) > 1 or self.name == "sound" else []
        self.points = self.points or run.latest.tolist()
        verdict = Verdict([run.design.losses[point] for point in self.points], run.settings.measure)
        estimates, handicaps = verdict.estimates(), np.zeros(len(self.points))
        if self.favoured:
            handicaps[self.favoured :] = verdict.handicaps(int(estimates[: self.favoured].argmin()))[self.favoured :]
        scores = estimates if self.favoured else blurred(verdict.ordered, run.settings.measure)
        winner = int(np.argmin(scores + handicaps))
        run.recommend(self.points[winner], estimates[winner])
        bold = np.argsort((verdict.estimates(HEAT_SHARPNESS) if self.favoured else scores) + handicaps, kind="stable").tolist()
        kept = sorted(list(dict.fromkeys([winner, *bold]))[: max(round(len(bold) / 3), LAST_HEAT)])
        self.points, self.favoured = [self.points[i] for i in kept], sum(i < self.favoured for i in kept)
        return run.samples(self.points, budget / (len(kept) * heats(len(kept))))


def heats(points: int) -> int:
    return 1 + int(np.ceil(np.log(max(points / LAST_HEAT, 1)) / np.log(3) - 0.2))
