"""The global search: runs of an evolution strategy on a cheap score, each restarted from another kind of place.

Glossary
    scenarios  a few blocks whose losses lay near the target at one point. With full synchronisation they score all
               points, free of noise. Otherwise the guide does.
    unit       the replications that one score costs at least; budgets here count units
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts
from etsso.core.design import Order, Replay
from etsso.plus import evolution, restarts
from etsso.plus.state import Orders, Run
from etsso.plus.verdict import blurred

# Pairs are a + b · dimension.
MOST_POINTS = 14_000  # a larger budget buys more replications a point
GENERATIONS = 75, 20  # that the budget should afford: two or three runs
OFFSPRING, OFFSPRING_RANGE = 16, (32, 120)  # at most, a dimension and in all
FIRST_STEP, GLOBAL_STEP, NICHE_STEP, HOP_STEP = 0.2, 0.25, 0.07, 0.15  # of a new run; the last per length of its hop
NICHE_DISTANCE = 0.15  # from earlier runs, as a share of the cube's diagonal
NARROW, FINEST = 0.02, 3e-4  # a population this narrow has chosen its basin, and has found its bottom
NOISY = 1.4  # scores that spread less than this many standard errors are mostly noise
STALLS, NARROW_STALL = 10, 5  # noisy generations that end a run, and what one counts in a narrow population
DOUBLING_ROOM = 120  # replications double only while the budget holds this many such generations
RESTART_ROOM = 15  # generations that a new run must be able to afford
HOPS, PROBES = 6, 30  # per offspring; at most, a dimension


@dataclass
class End:
    """Where one run ended."""

    population: evolution.Population
    points: int  # how many the run simulated
    mean: int  # the design point there


@dataclass
class Explore:
    limit: int  # it ends when so many replications are spent
    units: int
    scenarios: list[int]
    population: evolution.Population
    name: Literal["explore"] = "explore"
    origin: int = 0  # the first point of all runs
    first: int = 0  # and of this one
    each: int = 1  # units for each offspring
    stalls: int = 0  # grows in generations that noise dominates
    hopping: bool = False
    starts: list[list[float]] = field(default_factory=list)
    ends: list[End] = field(default_factory=list)

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        points = run.latest
        if not len(points):
            self.origin = len(run.design)
            return self.start(run, np.array(self.population["mean"]), FIRST_STEP, rng)
        if not self.scenarios:
            run.guide.read(refit=self.hopping or not run.until(self.limit))
        if self.hopping:  # descend from the best hop that left the incumbent's side
            x, scores = run.design.x, self.score(run, points)[0]
            mean, length = restarts.best_beyond(x[points], scores, x[[run.state.best]], restarts.SHORTEST_HOP)
            self.recommend(run, points)
            return self.start(run, mean, HOP_STEP * max(length, restarts.SHORTEST_HOP), rng)
        self.recommend(run, points)
        if not self.settles(run, points) and self.affords(run, self.each * len(points)):
            return self.generation(run, rng)
        self.ends.append(End(self.population, len(run.design) - self.first, int(points[0])))
        plus = run.settings.plus
        if plus.restarts and self.affords(run, RESTART_ROOM * len(points) + plus.probe * self.units):
            return self.restart(run, plus.restarts[(len(self.starts) - 1) % len(plus.restarts)], rng)
        if not self.scenarios:
            run.guide.read(refit=True)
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
            if DOUBLING_ROOM * self.each * len(points) <= self.units:
                self.each *= 2
        record, record_noise = self.score(run, [run.state.best])
        beaten = width < NARROW and scores.min() - 2 * signal > record[0] + 2 * record_noise[0]
        return bool(beaten or self.stalls >= STALLS or width < FINEST or signal == 0)

    def restart(self, run: Run, kind: str, rng: np.random.Generator) -> Orders:
        x, best = run.design.x, run.state.best
        if kind == "global":
            return self.start(run, rng.uniform(0.1, 0.9, run.d), GLOBAL_STEP, rng)
        if kind == "local":
            return self.start(run, x[best], NARROW * 5 ** rng.random(), rng)
        if kind == "niche":
            known = np.array(self.starts + [end.population["mean"] for end in self.ends])
            seen = np.arange(self.origin if self.scenarios else run.guide.first, len(x))
            mean = restarts.best_beyond(x[seen], self.score(run, seen)[0], known, NICHE_DISTANCE * run.d**0.5)[0]
            return self.start(run, mean, NICHE_STEP, rng)
        self.hopping, units = True, int(run.settings.plus.probe * self.units) * (not self.scenarios)
        probes = restarts.probes(x[best], min(units, PROBES * run.d), rng)
        hops = self.order(run, restarts.hops(x[best], HOPS * self.offspring(run.d), rng), 1)
        return [*hops, *self.order(run, probes, units // max(len(probes), 1))]

    def start(self, run: Run, mean: Array, step: float, rng: np.random.Generator) -> Orders:
        self.population, self.first, self.stalls, self.hopping = evolution.start(mean, step), len(run.design), 0, False
        self.starts.append(mean.tolist())
        # The first runs are as cheap as can be. Later ones spread the budget over the points still allowed.
        share = run.until(self.limit) / self.unit(run) / (1.3 * max(MOST_POINTS - self.first + self.origin, 1000))
        self.each = max(1, round(share)) if len(self.starts) > 2 and not self.scenarios else 1
        return self.generation(run, rng)

    def generation(self, run: Run, rng: np.random.Generator) -> Orders:
        return self.order(run, evolution.sample(self.population, self.offspring(run.d), rng), self.each)

    def recommend(self, run: Run, points: Counts) -> None:
        """Keep the lowest upper bound, so that a lucky block does not displace a well-measured point."""
        rivals = [run.state.best, *points.tolist(), *(end.mean for end in self.ends)]
        scores, noise = self.score(run, rivals)
        winner = np.argmin(scores + 2 * noise)
        run.recommend(rivals[winner], scores[winner])

    def score(self, run: Run, points: ArrayLike) -> tuple[Array, Array]:
        if not self.scenarios:
            return run.guide.score(points)
        design, losses = run.design, []
        for point in np.ravel(points).tolist():
            blocks = design.losses[point].reshape(-1, run.state.size)
            losses.append((blocks if point >= self.origin else blocks[np.isin(design.blocks[point], self.scenarios)]).ravel())
        return blurred(np.sort(losses), run.settings.measure), np.zeros(len(losses))

    def order(self, run: Run, x: Array, units: int) -> Orders:
        if self.scenarios:
            return [Replay(point, np.array(self.scenarios), run.state.size, len(self.scenarios)) for point in x]
        return [Order(point, units * self.unit(run)) for point in x]

    def unit(self, run: Run) -> int:
        return len(self.scenarios) * run.state.size or run.guide.blocks.size

    def affords(self, run: Run, units: float) -> bool:
        return units * self.unit(run) <= run.until(self.limit) and len(run.design) - self.origin < MOST_POINTS

    def offspring(self, d: int) -> int:
        smallest = 5 + 3 * np.log(d)  # CMA-ES's usual size, and one more
        largest = np.clip(OFFSPRING * d, *OFFSPRING_RANGE)
        return int(np.clip(self.units / (GENERATIONS[0] + GENERATIONS[1] * d), smallest, largest))
