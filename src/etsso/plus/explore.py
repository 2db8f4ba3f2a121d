"""The global search: runs of an evolution strategy on a cheap score, each restarted from another
kind of place.

With full synchronisation the score comes from scenarios: a few blocks whose losses lay near the
target at the point of the test. Otherwise it is the guide's. Budgets here count units, which are
the replications of one score.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts
from etsso.core.design import Order, Replay
from etsso.plus import evolution, restarts
from etsso.plus.progress import Orders, Points, Run
from etsso.plus.scores import scenario_scores

MOST_POINTS = 14_000
FIRST_STEP, NICHE_STEP, HOP_STEP = 0.2, 0.07, 0.15  # of a new run; the last per length of its hop
NICHE_DISTANCE = 0.15  # from earlier runs, as a share of the cube's diagonal
# a population this narrow has chosen its basin, and has found its bottom
NARROW, FINEST = 0.02, 3e-4
NOISY = 1.4  # scores that spread less than this many standard errors are mostly noise
# noisy generations that end a run, and what one counts in a narrow population
STALLS, NARROW_STALL = 10, 5
# generations that the budget must hold for doubled samples, and for a new run
DOUBLING_ROOM, RESTART_ROOM = 120, 15
HOPS, PROBES = 6, 30  # per offspring; at most, a dimension


@dataclass
class End:
    population: evolution.Population
    points: int  # how many the run simulated
    mean: int  # the design point at its last mean


@dataclass
class Explore:
    limit: int  # it ends when so many replications are spent
    unit: int
    units: int  # in all
    scenarios: list[int]
    population: evolution.Population
    origin: int  # the first point that has a score
    name: Literal["explore"] = "explore"
    first: int = 0  # this run's first point
    each: int = 1  # units for each offspring
    stalls: int = 0
    hopping: bool = False
    starts: Points = field(default_factory=list)
    ends: list[End] = field(default_factory=list)

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        points, plus, x = run.latest, run.settings.plus, run.design.x
        if not len(points):
            return self.start(run, np.array(self.population["mean"]), FIRST_STEP, rng)
        if not self.scenarios:
            run.guide.read(refit=self.hopping or not self.affords(run, self.each * len(points)))
        before = x[[run.state.leader]]
        self.lead(run, points)
        if self.hopping:  # descend from the best hop that left the leader's side
            mean, length = restarts.best_beyond(
                x[points], self.score(run, points)[0], before, restarts.SHORTEST_HOP
            )
            return self.start(run, mean, HOP_STEP * max(length, restarts.SHORTEST_HOP), rng)
        if not self.settles(run, points) and self.affords(run, self.each * len(points)):
            return self.order(
                run, evolution.sample(self.population, self.offspring, rng), self.each
            )
        self.ends.append(End(self.population, len(x) - self.first, int(points[0])))
        if plus.restarts and self.affords(
            run, RESTART_ROOM * len(points) + plus.probe * self.units
        ):
            return self.restart(
                run, plus.restarts[(len(self.starts) - 1) % len(plus.restarts)], rng
            )
        self.ends.sort(key=lambda end: self.score(run, [end.mean])[0][0])
        return []

    def settles(self, run: Run, points: Counts) -> bool:
        """Learn from a generation, whose first point is the population's mean."""
        scores, noise = self.score(run, points[1:])
        self.population = evolution.evolve(self.population, run.design.x[points[1:]], scores)
        width = np.linalg.norm(evolution.axes(self.population), 2)
        signal = np.diff(np.quantile(scores, [0.16, 0.84]))[0] / 2
        if signal < NOISY * np.median(noise):
            self.stalls += NARROW_STALL if width < NARROW else 1
            self.each *= 2 if DOUBLING_ROOM * self.each * len(points) <= self.units else 1
        record, record_noise = self.score(run, [run.state.leader])
        beaten = width < NARROW and scores.min() - 2 * signal > record[0] + 2 * record_noise[0]
        return bool(beaten or self.stalls >= STALLS or width < FINEST or signal == 0)

    def restart(self, run: Run, kind: str, rng: np.random.Generator) -> Orders:
        x, leader = run.design.x[self.origin :], run.design.x[run.state.leader]
        if kind == "global":
            return self.start(run, rng.uniform(0.1, 0.9, run.d), FIRST_STEP, rng)
        if kind == "local":
            return self.start(run, leader, NARROW * 5 ** rng.random(), rng)
        if kind == "niche":
            known = np.array(self.starts + [end.population["mean"] for end in self.ends])
            scores = self.score(run, self.origin + np.arange(len(x)))[0]
            mean = restarts.best_beyond(x, scores, known, NICHE_DISTANCE * run.d**0.5)[0]
            return self.start(run, mean, NICHE_STEP, rng)
        self.hopping, units = (
            True,
            0 if self.scenarios else int(run.settings.plus.probe * self.units),
        )
        hops = restarts.hops(leader, HOPS * self.offspring, rng)
        probes = restarts.probes(leader, min(units, PROBES * run.d), rng)
        return [*self.order(run, hops, 1), *self.order(run, probes, units // max(len(probes), 1))]

    def start(self, run: Run, mean: Array, step: float, rng: np.random.Generator) -> Orders:
        self.population, self.first, self.stalls, self.hopping = (
            evolution.start(mean, step),
            len(run.design),
            0,
            False,
        )
        self.starts.append(mean.tolist())
        # The first runs are as cheap as can be. Later ones spread the budget over the points still
        # allowed.
        share = (
            run.until(self.limit)
            / self.unit
            / (1.3 * max(MOST_POINTS - self.first + self.origin, 1000))
        )
        self.each = max(1, round(share)) if len(self.starts) > 2 else 1
        return self.order(run, evolution.sample(self.population, self.offspring, rng), self.each)

    def lead(self, run: Run, points: Counts) -> None:
        """Keep the lowest upper bound, so that a lucky block does not displace a well-measured
        point.
        """
        rivals = [
            max(run.state.leader, self.origin),
            *points.tolist(),
            *(end.mean for end in self.ends),
        ]
        scores, noise = self.score(run, rivals)
        winner = np.argmin(scores + 2 * noise)
        run.lead(rivals[winner], scores[winner])

    def score(self, run: Run, points: ArrayLike) -> tuple[Array, Array]:
        if not self.scenarios:
            return run.guide.score(points)
        scores = scenario_scores(
            [run.design.losses[point] for point in np.ravel(points)], run.settings.measure
        )
        return scores, np.zeros(len(scores))

    def order(self, run: Run, x: Array, units: int) -> Orders:
        if self.scenarios:
            return [
                Replay(point, np.array(self.scenarios), run.state.size, len(self.scenarios))
                for point in x
            ]
        return [Order(point, units * self.unit) for point in x]

    def affords(self, run: Run, units: float) -> bool:
        return (
            units * self.unit <= run.until(self.limit)
            and len(run.design) - self.origin < MOST_POINTS
        )

    @property
    def offspring(self) -> int:
        """As many as leave enough generations for two or three runs, and at least one more than
        CMA-ES's usual size.
        """
        d = len(self.population["mean"])
        return int(np.clip(self.units / (75 + 20 * d), 5 + 3 * np.log(d), np.clip(16 * d, 32, 120)))
