"""The global search: runs of CMA-ES on a cheap score, each from another kind of place.

Where replay pays, the score comes from a few scenarios, which are blocks whose losses lay near the
target at the incumbent. Elsewhere it is a low quantile of fresh replications, as in the paper.
Either score can mislead, so the search ends once a test has clearly refuted the result of a run.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Order, Replay
from etsso.core.estimation.risk import Quantile
from etsso.plus import restarts
from etsso.plus.cmaes import Strategy
from etsso.plus.run import Orders, Point, Run
from etsso.plus.scores import blurred
from etsso.plus.survey import Survey

SHARE = 0.25  # of the budget, times the setting `explore`
SCENARIOS = 3  # replications
LOW_LEVEL = 0.4
LARGE_BLOCK = 10
SIGNAL = 8.0  # the survey's span, in standard errors of a score from fresh replications
LEAST_FRESH = 6  # replications in such a score
LEAST_POINTS = 40  # for each axis, that the budget must pay for
MOST_POINTS = 14_000
CHECKABLE = 30  # losses beyond the level in the budget, without which no test can check a score
LEAST_RUNS = 2  # that must have ended before a test can end the search
GENERATIONS = 75  # that the budget should hold
GENERATIONS_PER_AXIS = 20
OFFSPRING_PER_AXIS = 16  # at most
MOST_OFFSPRING = 120
ALTERNATIVES = 4  # results of other runs, that the last test takes

FIRST_STEP = 0.2  # sigma at the start of a run
NICHE_STEP = 0.07
HOP_STEP = 0.15  # times the length of the hop
NICHE_DISTANCE = 0.15  # from earlier runs, as a share of the cube's diagonal
NICHE_CANDIDATES = 2000
LOCAL_RANGE = 5  # a local restart begins with up to so many times the width of a basin
MARGIN = 0.1  # that a global restart keeps from the faces
HOPS = 6  # times the offspring

BASIN = 0.02  # a population of this width has chosen its basin
FINEST = 3e-4  # and one of this width has found the bottom
HOPELESS = 2  # spreads of its scores, by which a run in a basin trails the record when it ends
ONE_SIGMA = (0.16, 0.84)  # the quantiles that lie one spread from the middle
MEDIAN_TO_ERROR = 0.74  # from the median difference of two halves to the error of the whole
NOISY = 1.4  # scores that spread less than so many standard errors are mostly noise
MOST_NOISY = 4  # generations in a run
RESTART_ROOM = 15  # generations that the budget must hold for a new run
NOISY_ROOM = 120  # and for the scores to grow
NOISY_GROWTH = 1.5  # of the replications in a score, after a run that ended in noise


@dataclass
class Explore:
    """A round of this search is one generation of CMA-ES, or one set of hops.

    Attributes:
        limit: It ends when so many replications are spent.
        n: The replications in a score.
        scenarios: Their blocks, or none if they are fresh.
        offspring: CMA-ES's lambda.
        strategy: That of the current run.
        first: The first design point that it added.
        visited: Where the runs began and ended.
        surveyed: The survey's best places.
        ends: The design points of the runs' results.
        best: The design point with the best score. Before the first generation it is -1.
        noisy: The generations of this run whose scores were mostly noise.
        hopping: Whether the open orders are hops, and not a generation.
        settled: Whether the current run has ended.
    """

    limit: int
    n: int
    scenarios: list[int]
    offspring: int
    strategy: Strategy
    first: int
    visited: list[Point]
    surveyed: list[Point]
    name: Literal["explore"] = "explore"
    ends: list[int] = field(default_factory=list)
    best: int = -1
    noisy: int = 0
    hopping: bool = False
    settled: bool = False
    done: bool = False

    @classmethod
    def plan(cls, run: Run, point: int, replays: bool, survey: Survey) -> "Explore | None":
        """The search, or None if its share of the budget pays for too few scores.

        Args:
            run: The run.
            point: The design point whose tail gives the scenarios.
            replays: Whether replay pays.
            survey: The search starts from its centroid.
        """
        budget = int(SHARE * run.settings.plus.explore * run.left)
        scenarios = _scenarios(run, point) if replays else []
        n = len(scenarios) * run.block_size
        if not replays:
            if SIGNAL * survey.noise >= run.account.span * np.sqrt(budget):
                return None
            enough = (SIGNAL * survey.noise / run.account.span) ** 2
            n = run.settings.r0 or int(max(LEAST_FRESH, enough))
        scores = budget // n
        if scores < LEAST_POINTS * run.d or run.left * run.settings.tail < CHECKABLE:
            return None
        return cls(
            limit=run.design.spent + budget,
            n=n,
            scenarios=scenarios,
            offspring=_offspring(scores, run.d),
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
        order = np.argsort(self._scores(run, self.ends), kind="stable")
        chosen = [self.proposal(run)]
        for x in run.design.x[self.ends][order]:
            if np.linalg.norm(x - chosen, axis=1).min() > distance:
                chosen.append(x.tolist())
        return chosen[1 : 1 + ALTERNATIVES] + self.surveyed

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        points = run.latest
        if self.done:
            return []
        if len(points):
            self._learn(run, points)
            return []
        if self.settled:
            return self._restart(run, rng)
        return self._order(
            run, np.vstack([self.strategy.m, self.strategy.ask(self.offspring, rng)])
        )

    def _learn(self, run: Run, points: Counts) -> None:
        """From the hops, or from a generation, whose first point is the mean."""
        x = run.design.x[points]
        scores = self._scores(run, points)
        if self.hopping:
            before = run.design.x[[self.best]]
            start, length = restarts.best_beyond(x, scores, before, restarts.SHORTEST_HOP)
            self._start(start, HOP_STEP * max(length, restarts.SHORTEST_HOP))
        else:
            self.strategy.tell(x[1:], scores[1:])
            self.settled = self._has_settled(run, points[1:], scores[1:])
        if self.scenarios:
            contenders = points.tolist()
            if self.best >= self.first:
                contenders.append(self.best)
        else:  # a single noisy score is mostly luck, and the mean rests on a whole generation
            contenders = (
                [*self.ends, int(points[0])] if self.settled or not self.ends else self.ends
            )
        self.best = contenders[self._scores(run, contenders).argmin()]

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
        if not self.scenarios and spread < NOISY * self._noise(run, points):
            self.noisy += 1
        width = self.strategy.width
        record = self._scores(run, [self.best])[0] if self.ends else np.inf
        beaten = width < BASIN and scores.min() - HOPELESS * spread > record
        return bool(beaten or self.noisy >= MOST_NOISY or width < FINEST or spread == 0)

    def _restart(self, run: Run, rng: np.random.Generator) -> Orders:
        kinds = run.settings.plus.restarts
        kind = kinds[(len(self.ends) - 1) % len(kinds)]
        best = run.design.x[self.best]
        if (
            self.noisy >= MOST_NOISY
            and not run.settings.r0
            and self._affords(run, NOISY_ROOM * self.offspring)
        ):
            self.n = int(NOISY_GROWTH * self.n)
        if kind == "hop":
            self.hopping = True
            self.settled = False
            return self._order(run, restarts.hops(best, HOPS * self.offspring, rng))
        if kind == "global":
            self._start(rng.uniform(MARGIN, 1 - MARGIN, run.d), FIRST_STEP)
        elif kind == "local":
            self._start(best, BASIN * LOCAL_RANGE ** rng.random())
        else:
            points = np.arange(self.first, len(run.design))
            points = points[run.design.counts[points] <= self.n][
                :: len(points) // NICHE_CANDIDATES + 1
            ]
            distance = NICHE_DISTANCE * run.d**0.5
            start, _ = restarts.best_beyond(
                run.design.x[points], self._scores(run, points), np.array(self.visited), distance
            )
            self._start(start, NICHE_STEP)
        return self.advance(run, rng)

    def _start(self, mean: Array, sigma: float) -> None:
        self.strategy = Strategy.start(mean, sigma)
        self.visited.append(mean.tolist())
        self.noisy = 0
        self.hopping = False
        self.settled = False

    def _scores(self, run: Run, points: Counts | list[int]) -> Array:
        samples = [run.design.losses[point] for point in points]
        if not self.scenarios:
            return np.array([blurred(sample, _low_level(run)) for sample in samples])
        if self.n < LARGE_BLOCK:
            return np.array([blurred(sample, run.measure) for sample in samples])
        # In a large block, blurring would mix in levels whose optimum may lie in another basin.
        return np.array([run.measure.estimate(sample) for sample in samples])

    def _noise(self, run: Run, points: Counts) -> float:
        """The standard error of a score, from the scores of each point's two halves."""
        losses = run.losses(points)
        if losses.shape[1] < 2:
            return 0.0
        halves = blurred(losses[:, ::2], _low_level(run)) - blurred(
            losses[:, 1::2], _low_level(run)
        )
        return float(MEDIAN_TO_ERROR * np.median(np.abs(halves)))

    def _order(self, run: Run, x: Array) -> Orders:
        x = x[: run.left // self.n]
        if len(x) <= self.offspring:
            self.done = True
            return []
        if self.scenarios:
            return [
                Replay(point, np.array(self.scenarios), run.block_size, len(self.scenarios))
                for point in x
            ]
        run.note_samples(len(x))
        return [Order(point, self.n) for point in x]

    def _affords(self, run: Run, scores: int) -> bool:
        return (
            scores * self.n <= run.until(self.limit) and len(run.design) - self.first < MOST_POINTS
        )


def _offspring(scores: int, d: int) -> int:
    """As many as leave enough generations for a few runs, and more than CMA-ES's usual number."""
    generations = GENERATIONS + GENERATIONS_PER_AXIS * d
    least = 5 + 3 * np.log(d)
    most = np.clip(OFFSPRING_PER_AXIS * d, 2 * OFFSPRING_PER_AXIS, MOST_OFFSPRING)
    return int(np.clip(scores / generations, least, most))


def _low_level(run: Run) -> Quantile:
    levels = run.settings.levels
    return Quantile(levels[0] if levels else min(LOW_LEVEL, run.measure.level))


def _scenarios(run: Run, point: int) -> list[int]:
    """The blocks whose risk at this design point is nearest to that of all its losses."""
    losses = run.design.losses[point]
    blocks = losses.reshape(-1, run.block_size)
    risks = (
        blurred(blocks, run.measure)
        if run.block_size < LARGE_BLOCK
        else run.measure.estimates(blocks)
    )
    nearest = np.argsort(np.abs(risks - run.measure.estimate(losses)), kind="stable")
    return run.design.blocks[point][nearest[: -(-SCENARIOS // run.block_size)]].tolist()
