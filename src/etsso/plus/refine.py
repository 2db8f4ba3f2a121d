"""The local search where replay does not serve: an evolution strategy on the target itself, with growing samples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.plus import evolution
from etsso.plus.state import Orders, Run
from etsso.plus.verdict import Verdict

FIRST_TAIL = 3  # losses expected beyond the quantile in the first samples
FINAL_SHARE = 0.6  # at most, of the budget, is left for the race that follows
SEARCH_SHARPNESS, SAFE_SHARPNESS = 10, 0.5
RELIABLE = 0.75  # a ranking less reliable than this calls for more replications
GROWTH = 0.8  # of the replications then, divided by 1 + dimension
ROUNDS_A_FOLD = 3, 4  # a + b · dimension: whatever the ranking, samples grow e-fold within so many rounds
SHRINK, HOLD = 0.5, 0.9  # of the step: when no offspring wins, and at least when the ranking is unreliable
LOWER = 4  # times the share of losses beyond the target that lie beyond the lower level
LINE = -1.5, -0.5, 0.4, 0.9, 1.6, 2.6  # rivals for the race, in steps from the mean towards a lower lower level


def round_size(d: int) -> int:
    """The last winner, the mean, and mirrored pairs of offspring."""
    return 2 + 2 * (2 + int(1.5 * np.log(d)))


@dataclass
class Refine:
    budget: int
    population: evolution.Population
    n: int
    favourite: int  # the answer that it began with
    name: Literal["refine"] = "refine"
    noisy: int = 2  # grows with each unreliable ranking

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        winner = self.learn(run) if len(run.latest) else run.design.x[run.state.best]
        size, mean = round_size(run.d), np.array(self.population["mean"])
        noise = rng.standard_normal((size // 2 - 1, run.d))
        if run.d == 1:  # with so few draws, spread them by design
            noise = np.array([[1.4], [0.5]]) * rng.uniform(0.8, 1.25)
        # On a whole-number axis, a step below its cell would never move.
        steps = noise @ evolution.axes(self.population) + 0.6 * run.design.space.cells * rng.standard_normal(noise.shape)
        # The race gets a round's worth for each round that was unreliable: it adds nothing to a clear search.
        spare = (run.left - min(FINAL_SHARE * self.budget, self.noisy * size * self.n)) / size
        x = run.distinct(np.vstack([winner, mean, mean + steps, mean - steps]))
        return run.samples(x, self.n if spare >= 2 * self.n else spare) if spare >= self.n else []

    def learn(self, run: Run) -> Array:
        """Move the population, and return the round's winner. The round's first point is the last winner."""
        points, x, step = run.latest, run.design.x[run.latest], self.population["step"]
        verdict = Verdict([run.design.losses[point] for point in points], run.settings.measure)
        scores = verdict.estimates(SEARCH_SHARPNESS)
        winner = int(scores.argmin())
        if len(x) > 1:
            self.population = evolution.evolve(self.population, x, scores)
        if not np.ptp(scores) or verdict.reliability(scores) < RELIABLE:
            self.noisy += 1
            self.n = int(self.n * (1 + GROWTH / (1 + run.d)))
            self.population["step"] = max(self.population["step"], HOLD * step)
        elif winner < 2:  # no offspring won
            self.population["mean"], self.population["step"] = x[winner].tolist(), max(SHRINK * step, 1e-9)
        rounds = ROUNDS_A_FOLD[0] + ROUNDS_A_FOLD[1] * run.d
        self.n = max(self.n, (self.budget - run.left) // (round_size(run.d) * rounds))
        if winner and (x[0] == run.design.x[run.state.best]).all():  # the answer follows only by clear steps
            clear = np.argmin(verdict.estimates() + verdict.handicaps(0))
            run.recommend(points[clear], verdict.estimates()[clear])
        line = self.population["mean"] + np.outer([0, *LINE], self.bolder(x, verdict))
        safest = x[verdict.estimates(SAFE_SHARPNESS).argmin()]
        run.state.rivals = [*line.tolist(), safest.tolist()]
        return x[winner]

    def bolder(self, x: Array, verdict: Verdict) -> Array:
        """One step of the population in the direction in which a lower quantile falls. At a cliff, that is over it."""
        level = verdict.measure.level
        lower = verdict.ordered[:, int(verdict.n * max(1 - LOWER * (1 - level), level / 2))]
        axes = evolution.axes(self.population)
        z = np.linalg.solve(axes, (x - x.mean(axis=0)).T).T
        slope = np.linalg.lstsq(z, (lower - lower.mean()) / (np.ptp(lower) or 1), rcond=1e-6)[0]
        return -slope @ axes / (np.linalg.norm(slope) or 1)
