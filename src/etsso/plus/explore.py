"""The global search: runs of CMA-ES on a cheap score, each from another kind of place.

The score can mislead, so the search ends once a test has clearly refuted the result of a run.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from etsso.core.arrays import Array, Counts
from etsso.plus import restarts
from etsso.plus.cheap import LowScore, TailScore
from etsso.plus.cmaes import Strategy
from etsso.plus.run import Orders, Point, Run
from etsso.plus.survey import Survey

SHARE = 0.25  # of the budget, times the setting `explore`
LEAST_POINTS = 40  # for each axis, that the budget must pay for
SCENARIO_AXES = 3  # beyond these, a search overfits its scenarios, and needs more points for each
MOST_POINTS = 4000
CHECKABLE = 30  # losses beyond the level in the budget, without which no test can check a score
LEAST_RUNS = 2  # that must have ended before a test can end the search
GENERATIONS = 75  # that the budget should hold
GENERATIONS_PER_AXIS = 20
OFFSPRING_PER_AXIS = 16  # at most
MOST_OFFSPRING = 120
ALTERNATIVES = 4  # results of other runs, that the last test takes

FIRST_STEP = 0.22  # sigma at the start of a run
NICHE_STEP = 0.07
HOP_STEP = 0.15  # times the length of the hop
NICHE_DISTANCE = 0.15  # from earlier runs, as a share of the cube's diagonal
NICHE_CANDIDATES = 2000
LOCAL_RANGE = 5  # a local restart begins with up to so many times the width of a basin
MARGIN = 0.1  # that a global restart keeps from the faces
HOPS = 6  # times the offspring

BASIN = 0.02  # a population of this width has chosen its basin
FINEST = 1e-3  # and one of this width has found the bottom
HOPELESS = 2  # spreads of its scores, by which a run in a basin trails the record when it ends
ONE_SIGMA = (0.16, 0.84)  # the quantiles that lie one spread from the middle
NOISY = 1.4  # scores that spread less than so many standard errors are mostly noise
MOST_NOISY = 4  # generations in a run
RESTART_ROOM = 15  # generations that the budget must hold for a new run
NOISY_ROOM = 120  # and for the scores to grow
NOISY_GROWTH = 1.5  # of the replications in a score, after a run that ended in noise


@dataclass
class Explore:
    """A round of this search is one generation of CMA-ES or one set of hops, after any preparation.

    Attributes:
        limit: It ends when so many replications are spent.
        begun: The replications that were spent before it.
        score: It judges each point cheaply.
        offspring: CMA-ES's lambda.
        strategy: That of the current run.
        first: The first design point that it added.
        visited: Where the runs began and ended.
        surveyed: The survey's best places.
        ends: The design points of the runs' results.
        best: The design point with the best score. Before the first generation it is -1.
        noisy: The generations of this run whose scores were mostly noise.
        awaited: What the open orders are.
        settled: Whether the current run has ended.
    """

    limit: int
    begun: int
    score: Annotated[TailScore | LowScore, Field(discriminator="name")]
    offspring: int
    strategy: Strategy
    first: int
    visited: list[Point]
    surveyed: list[Point]
    name: Literal["explore"] = "explore"
    ends: list[int] = field(default_factory=list)
    best: int = -1
    noisy: int = 0
    awaited: Literal["generation", "hops", "preparation"] = "generation"
    settled: bool = False
    done: bool = False

    @classmethod
    def plan(cls, run: Run, replays: bool, survey: Survey) -> "Explore | None":
        """The search, or None if its share of the budget pays for too few scores.

        Args:
            run: The run.
            replays: Whether replay pays.
            survey: The search starts from its centroid.
        """
        budget = int(SHARE * run.settings.plus.explore * run.left)
        least_scores = LEAST_POINTS * run.d
        score: TailScore | LowScore | None
        if replays:
            score = TailScore.plan(run)
            least_scores = int(least_scores * max(run.d / SCENARIO_AXES, 1))
        else:
            score = LowScore.plan(run, survey.noise, budget, least=budget // (2 * MOST_POINTS))
        if score is None:
            return None
        scores = budget // score.n
        if scores < least_scores or run.left * run.settings.tail < CHECKABLE:
            return None
        return cls(
            limit=run.design.spent + budget,
            begun=run.design.spent,
            score=score,
            offspring=_offspring(min(scores, MOST_POINTS), run.d),
            strategy=Strategy.start(np.array(survey.centroid), FIRST_STEP),
            first=len(run.design),
            visited=[survey.centroid],
            surveyed=[survey.centroid, *run.design.x[survey.leading].tolist()],
        )

    def proposal(self, run: Run) -> Point:
        return run.design.x[self.best].tolist()

    def refute(self) -> None:
        """Its proposal was clearly beaten. That says little while few basins have been seen."""
        self.done = len(self.ends) >= LEAST_RUNS

    def alternatives(self, run: Run, distance: float) -> list[Point]:
        """The best results of other runs that lie so far apart, and the survey's best points.

        The score may have misled, and only a test at the target level can tell.
        """
        order = np.argsort(self.score.of(run, self.ends), kind="stable")
        chosen = [self.proposal(run)]
        for x in run.design.x[self.ends][order]:
            if np.linalg.norm(x - chosen, axis=1).min() > distance:
                chosen.append(x.tolist())
        return chosen[1 : 1 + ALTERNATIVES] + self.surveyed

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        points = run.latest
        if self.done:
            return []
        if self.awaited != "preparation":
            if len(points):
                self._learn(run, points)
                return []
            if orders := self._prepare(run, rng):
                self.awaited = "preparation"
                return orders
        if self.settled:
            return self._restart(run, rng)
        return self._generation(run, rng)

    def _prepare(self, run: Run, rng: np.random.Generator) -> Orders:
        """Before each run of CMA-ES, the score may order losses of its own."""
        is_first = self.best < 0
        if not (is_first or self.settled):
            return []
        centre = np.array(self.strategy.m) if is_first else run.design.x[self.best]
        budget = self.limit - self.begun
        progress = (run.design.spent - self.begun) / budget
        return self.score.prepare(run, centre, budget, progress, rng)

    def _generation(self, run: Run, rng: np.random.Generator) -> Orders:
        self.awaited = "generation"
        offspring = self.strategy.ask(self.offspring, rng)
        return self._order(run, np.vstack([self.strategy.m, offspring]))

    def _learn(self, run: Run, points: Counts) -> None:
        """From the hops, or from a generation, whose first point is the mean."""
        x = run.design.x[points]
        scores = self.score.of(run, points)
        if self.awaited == "hops":
            before = run.design.x[[self.best]]
            start, length = restarts.best_beyond(x, scores, before, restarts.SHORTEST_HOP)
            self._start(start, HOP_STEP * max(length, restarts.SHORTEST_HOP))
        else:
            self.strategy.tell(x[1:], scores[1:])
            self.settled = self._has_settled(run, points[1:], scores[1:])
        if isinstance(self.score, TailScore):
            contenders = points.tolist()
            if self.best >= self.first:
                contenders.append(self.best)
        else:  # a single noisy score is mostly luck, and the mean rests on a whole generation
            contenders = (
                [*self.ends, int(points[0])] if self.settled or not self.ends else self.ends
            )
        self.best = contenders[self.score.of(run, contenders).argmin()]

        generation = self.offspring + 1
        self.done = not self._affords(run, generation)
        if self.settled or self.done:
            self.ends.append(int(points[0]))
            self.visited.append(self.strategy.m)
            self.done |= not (
                run.settings.plus.restarts and self._affords(run, RESTART_ROOM * generation)
            )

    def _has_settled(self, run: Run, points: Counts, scores: Array) -> bool:
        low, high = np.quantile(scores, ONE_SIGMA)
        spread = (high - low) / 2
        if isinstance(self.score, LowScore) and spread < NOISY * self.score.error(run, points):
            self.noisy += 1
        width = self.strategy.width
        record = self.score.of(run, [self.best])[0] if self.ends else np.inf
        beaten = width < BASIN and scores.min() - HOPELESS * spread > record
        return bool(beaten or self.noisy >= MOST_NOISY or width < FINEST or spread == 0)

    def _restart(self, run: Run, rng: np.random.Generator) -> Orders:
        kinds = run.settings.plus.restarts
        kind = kinds[(len(self.ends) - 1) % len(kinds)]
        best = run.design.x[self.best]
        if self.noisy >= MOST_NOISY and isinstance(self.score, LowScore):
            has_room = self._affords(run, NOISY_ROOM * self.offspring)
            if has_room and not run.settings.r0:
                self.score.n = int(NOISY_GROWTH * self.score.n)
        if kind == "hop":
            self.awaited = "hops"
            self.settled = False
            return self._order(run, restarts.hops(best, HOPS * self.offspring, rng))
        if kind == "global":
            self._start(rng.uniform(MARGIN, 1 - MARGIN, run.d), FIRST_STEP)
        elif kind == "local":
            self._start(best, BASIN * LOCAL_RANGE ** rng.random())
        else:
            self._start(self._niche(run), NICHE_STEP)
        return self._generation(run, rng)

    def _niche(self, run: Run) -> Array:
        """The best scored point that lies far from where the runs began and ended."""
        points = np.arange(self.first, len(run.design))
        scored = points[run.design.counts[points] <= self.score.n]  # a test gives its points more
        scored = scored[:: len(scored) // NICHE_CANDIDATES + 1]
        scores = self.score.of(run, scored)
        distance = NICHE_DISTANCE * run.d**0.5
        return restarts.best_beyond(run.design.x[scored], scores, np.array(self.visited), distance)[
            0
        ]

    def _start(self, mean: Array, sigma: float) -> None:
        self.strategy = Strategy.start(mean, sigma)
        self.visited.append(mean.tolist())
        self.noisy = 0
        self.settled = False

    def _order(self, run: Run, x: Array) -> Orders:
        x = x[: run.left // self.score.n]
        if len(x) <= self.offspring:
            self.done = True
            return []
        return self.score.order(run, x)

    def _affords(self, run: Run, scores: int) -> bool:
        return (
            scores * self.score.n <= run.until(self.limit)
            and len(run.design) - self.first < MOST_POINTS
        )


def _offspring(scores: int, d: int) -> int:
    """As many as leave enough generations for a few runs, and more than CMA-ES's usual number."""
    generations = GENERATIONS + GENERATIONS_PER_AXIS * d
    least = 5 + 3 * np.log(d)
    most = np.clip(OFFSPRING_PER_AXIS * d, 2 * OFFSPRING_PER_AXIS, MOST_OFFSPRING)
    return int(np.clip(scores / generations, least, most))
