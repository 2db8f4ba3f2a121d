"""The first phase: low levels guide. Survey, explore with restarts, and polish the best run's end.

Glossary
    block   a few replications at one point; budgets here count blocks
    score   a point's base level plus the gap there: an estimate of its target quantile
    batch   the points to simulate next (n, d), and the blocks for each

Each stage reads the batch just simulated, then returns the next batch or hands over to the next stage.
A second visit to a point makes a new design point, so old data never change and the gap can be refitted
from a checkpoint.
"""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order
from etsso.plus import evolution, restarts
from etsso.plus.blocks import Blocks
from etsso.plus.gap import Gap, fit_gap
from etsso.plus.polish import LocalModel
from etsso.plus.settings import PlusRunSettings
from etsso.released.plus.state import Finalist, PlusState

Batch = tuple[Array, int | Counts]

# Tuning constants, chosen on the benchmark's tuning problems and seeds. Pairs are a + b · dimension.
LEAST_TO_EXPLORE = 150  # blocks; with fewer, kriging alone does better
MOST_POINTS = 14_000  # exploring stops here; a larger budget buys more blocks a point
SURVEY_SHARES, SURVEY_BLOCKS = (
    (0.02, 0.3),
    30,
)  # of the budget, and between those, blocks a dimension
SURVEY_POINTS, KRIGED_SURVEY = 200, 60  # at most: a dimension, and in all when only kriging follows
GENERATIONS = 75, 20  # that exploring should afford: two or three runs
OFFSPRING, OFFSPRING_RANGE = 16, (32, 120)  # at most, a dimension and in all
FIRST_STEP, GLOBAL_STEP, NICHE_STEP, HOP_STEP = (
    0.2,
    0.25,
    0.07,
    0.15,
)  # of a new run; the last per length of its hop
NICHE_DISTANCE = 0.15  # from earlier runs, as a share of the cube's diagonal
NARROW = 0.02  # a population this narrow has chosen its basin
NOISY = 1.4  # scores that spread less than this many standard errors are mostly noise
STALLS, NARROW_STALL = (
    10,
    5,
)  # noisy generations that end a run, and what one counts in a narrow population
DOUBLING_ROOM = 120  # replications double only while the budget holds this many such generations
RESTART_ROOM = 15  # generations that a new run must be able to afford
REFIT_GROWTH = 1.2  # the gap needs a fifth more data to change much
HOPS, PROBES = 6, 30  # per offspring; at most, a dimension
CLEARLY = 2  # standard errors
COMMON_POLISH = (
    0.3  # of its share, when a second phase with common random numbers will do that work better
)
NEAREST, NEAREST_SHARE = (
    (30, 10),
    0.7,
)  # the polish looks at so many points, or this share of the winner's if more
MODELLED, MOST_MODELLED = (50, 10), 120  # and models so many of them


def _grown(pair: tuple[int, int], dimension: int) -> int:
    return pair[0] + pair[1] * dimension


class Guide:
    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings, self.plus, self.design, self.state = settings, settings.plus, design, state
        self.blocks, self.d = (
            Blocks(state.block, settings.quantile, settings.levels),
            settings.dimension,
        )
        self._gap: tuple[int, Gap] | None = None

    def advance(self, points: Counts, rng: np.random.Generator) -> list[Order]:
        """Read the batch of `points`, and order the next; nothing, once the guide's part of the budget is spent."""
        state = self.state
        self.blocks.extend(self.design.losses)
        # Between refits the gap may lag, but a decision deserves all the data.
        stale = self.blocks.counts.sum() >= REFIT_GROWTH * self.blocks.counts[: state.fitted].sum()
        if stale or state.stage in ("hop", "resume") or not (self.explores and self.left):
            state.fitted = len(self.design)
        x, blocks = getattr(self, state.stage)(points, rng)
        sizes = (np.broadcast_to(blocks, len(x)) * self.blocks.size).tolist()
        return [Order(point, n) for point, n in zip(x, sizes, strict=True) if n]

    def estimate(self) -> float:
        return float(self.score([self.state.best])[0][0])

    def handover(self) -> tuple[Array, float]:
        """Where the other runs ended, best first, and the width of the last search."""
        ends = [finalist["visits"][-1] for finalist in self.state.finalists[1:]]
        width = self.design.x[self.state.local].std(axis=0).mean() if self.state.local else np.inf
        return self.design.x[ends], float(width)

    def new(self, _: Counts, rng: np.random.Generator) -> Batch:
        blocks = max(
            self.d + 1,
            int(np.clip(SURVEY_BLOCKS * self.d, *np.multiply(SURVEY_SHARES, self.total))),
        )
        points = self.settings.initial_points or min(
            blocks, SURVEY_POINTS * self.d if self.explores else KRIGED_SURVEY
        )
        self.state.stage, x = "survey", self.design.space.design(points, rng)
        x = x[: self.settings.search_budget // self.blocks.size]
        return x, 1 if self.explores else max(1, blocks // len(x))

    def resume(self, points: Counts, rng: np.random.Generator) -> Batch:
        """Go on with more budget, from all that is known."""
        state = self.state
        state.step, state.trial = 0, {}
        if self.explores and self.affords(RESTART_ROOM * self.offspring):
            return self.start_run(self.design.x[state.best], FIRST_STEP, rng)
        state.local, state.axes = (
            sorted({*state.local, state.best}),
            state.axes or np.eye(self.d).tolist(),
        )
        return self.polish(points[:MOST_MODELLED], rng)

    def survey(self, points: Counts, rng: np.random.Generator) -> Batch:
        self.recommend(points)
        if self.explores and self.left_to_explore > self.offspring:
            elite = np.argsort(self.score(points)[0], kind="stable")[: self.d]
            return self.start_run(self.design.x[elite].mean(axis=0), FIRST_STEP, rng)
        self.state.axes = np.eye(self.d).tolist()
        return self.polish(
            np.sort(points[np.argsort(self.score(points)[0], kind="stable")[:MOST_MODELLED]]), rng
        )

    def start_run(self, mean: Array, step: float, rng: np.random.Generator) -> Batch:
        state = self.state
        state.stage, state.first, state.stalls = "explore", len(self.design), 0
        state.population = evolution.start(mean, step)
        state.starts.append(mean.tolist())
        # The first runs are as cheap as can be. Later ones spread the budget over the points still allowed.
        share = self.left_to_explore / (1.3 * max(MOST_POINTS - state.first, 1000))
        state.blocks = max(1, round(share)) if len(state.starts) > 2 else 1
        return evolution.sample(state.population, self.offspring, rng), state.blocks

    def explore(self, points: Counts, rng: np.random.Generator) -> Batch:
        """One generation. Its first point is the population's mean."""
        state = self.state
        assert state.population is not None
        self.recommend(points)
        scores, noise = self.score(points[1:])
        state.population = evolution.evolve(state.population, self.design.x[points[1:]], scores)
        width = np.linalg.norm(evolution.axes(state.population), 2)
        signal = np.diff(np.quantile(scores, [0.16, 0.84]))[0] / 2
        if signal < NOISY * np.median(noise):
            state.stalls += NARROW_STALL if width < NARROW else 1
            if DOUBLING_ROOM * state.blocks * len(points) <= self.total:
                state.blocks *= 2
        record, record_noise = self.score([state.best])
        beaten = width < NARROW and scores.min() - 2 * signal > record[0] + 2 * record_noise[0]
        settled = state.stalls >= STALLS or width < 1e-6 or signal == 0
        if not (beaten or settled) and self.affords(state.blocks * len(points)):
            return evolution.sample(state.population, self.offspring, rng), state.blocks
        size = len(self.design) - state.first
        state.finalists.append(
            Finalist(population=state.population, points=size, visits=[int(points[0])])
        )
        if self.plus.restarts and self.affords(
            RESTART_ROOM * len(points) + self.plus.probe * self.total
        ):
            return self.restart(rng)
        return self.choose(rng)

    def restart(self, rng: np.random.Generator) -> Batch:
        state, x = self.state, self.design.x
        kind = self.plus.restarts[(len(state.starts) - 1) % len(self.plus.restarts)]
        if kind == "global":
            return self.start_run(rng.uniform(0.1, 0.9, self.d), GLOBAL_STEP, rng)
        if kind == "local":
            return self.start_run(x[state.best], NARROW * 5 ** rng.random(), rng)
        if kind == "niche":
            known = np.array(
                state.starts + [finalist["population"]["mean"] for finalist in state.finalists]
            )
            scores = self.score(np.arange(len(x)))[0]
            return self.start_run(
                restarts.best_beyond(x, scores, known, NICHE_DISTANCE * self.d**0.5)[0],
                NICHE_STEP,
                rng,
            )
        state.stage, blocks = "hop", int(self.plus.probe * self.total)
        hops = restarts.hops(x[state.best], HOPS * self.offspring, rng)
        probes = restarts.probes(x[state.best], min(blocks, PROBES * self.d), rng)
        each = blocks // max(len(probes), 1)
        return np.vstack([hops, probes]), np.repeat([1, each], [len(hops), len(probes)])

    def hop(self, points: Counts, rng: np.random.Generator) -> Batch:
        """Descend from the best hop that left the incumbent's side."""
        x, scores = self.design.x, self.score(points)[0]
        mean, length = restarts.best_beyond(
            x[points], scores, x[[self.state.best]], restarts.SHORTEST_HOP
        )
        self.recommend(points)
        return self.start_run(mean, HOP_STEP * max(length, restarts.SHORTEST_HOP), rng)

    def choose(self, rng: np.random.Generator) -> Batch:
        """Polish where the best run ended."""
        state = self.state
        state.fitted = len(self.design)
        state.finalists.sort(key=lambda finalist: self.score(finalist["visits"][-1:])[0][0])
        winner = state.finalists[0]
        axes = evolution.axes(
            winner["population"], power=0.25
        )  # the learnt shape is noisy: go half way
        distance = np.linalg.norm(
            (self.design.x - winner["population"]["mean"]) @ np.linalg.inv(axes), axis=1
        )
        near = np.argsort(distance, kind="stable")[
            : max(_grown(NEAREST, self.d), int(NEAREST_SHARE * winner["points"]))
        ]
        thinned = near[
            np.linspace(0, len(near) - 1, min(_grown(MODELLED, self.d), MOST_MODELLED)).astype(int)
        ]
        state.local, state.axes, state.step = (
            sorted({*thinned.tolist(), *winner["visits"]}),
            axes.tolist(),
            0,
        )
        return self.polish(np.arange(0), rng)

    def polish(self, points: Counts, rng: np.random.Generator) -> Batch:
        state = self.state
        state.stage, rounds = "polish", self.plus.polish_rounds - state.step
        state.local += points.tolist()
        state.step += 1
        if not self.plus.polish_rounds:
            return np.empty((0, self.d)), 0
        x, base = self.design.x[state.local], self.blocks.levels[state.local, self.gap.window]
        model = LocalModel.fit(
            x, base, self.score(state.local)[1], np.array(state.axes), self.gap, self.design.space
        )
        state.best = state.local[model.best()]
        self.defend_starts()
        if not self.left:
            return np.empty((0, self.d)), 0
        best = model.minimiser(rng)
        if rounds <= 0 or self.left == 1:  # the answer must be a design point
            return best[None], self.left
        blocks = max(1, (self.left - 1) // rounds)
        size = min(blocks, 5 + self.d // 2)
        return model.propose(best, size, rng), blocks // size

    def score(self, points: ArrayLike) -> tuple[Array, Array]:
        """The estimated target quantile at design points, and the standard error of its base."""
        points = np.asarray(points)
        gap, noise = self.gap.predict(self.design.x[points])
        return self.blocks.levels[points, self.gap.window] + gap, noise / np.sqrt(
            self.blocks.counts[points]
        )

    def recommend(self, points: Counts) -> None:
        """Keep the lowest upper bound, so that a lucky block does not displace a well-measured point."""
        rivals = [
            self.state.best,
            *points.tolist(),
            *(f["visits"][-1] for f in self.state.finalists),
        ]
        scores, noise = self.score(rivals)
        self.state.best = rivals[np.argmin(scores + 2 * noise)]

    def defend_starts(self) -> None:
        """A point that the user gave may lie where the search never went. It wins if it is clearly better."""
        if starts := len(self.design.space.starts):
            scores, noise = self.score([*range(starts), self.state.best])
            upper = (scores + CLEARLY * noise)[:-1]
            if upper.min() < scores[-1] - CLEARLY * noise[-1]:
                self.state.best = int(upper.argmin())

    def affords(self, blocks: float) -> bool:
        return blocks <= self.left_to_explore and len(self.design) < MOST_POINTS

    @property
    def gap(self) -> Gap:
        points = self.state.fitted
        if self._gap is None or self._gap[0] != points:
            self._gap = (
                points,
                fit_gap(self.design.x[:points], self.blocks, self.settings.quantile, self.plus.gap),
            )
        return self._gap[1]

    @property
    def total(self) -> int:
        return (self.state.limit - self.state.origin) // self.blocks.size

    @property
    def left(self) -> int:
        return max(self.state.limit - self.design.spent, 0) // self.blocks.size

    @property
    def left_to_explore(self) -> float:
        polish = (1 - self.plus.explore) * (
            COMMON_POLISH if self.state.common and self.followed else 1
        )
        return self.left - polish * self.total

    @property
    def followed(self) -> bool:
        """By the second phase."""
        return self.state.limit < self.settings.search_budget

    @property
    def explores(self) -> bool:
        return self.plus.explore * self.total >= LEAST_TO_EXPLORE

    @property
    def offspring(self) -> int:
        smallest = 5 + 3 * np.log(self.d)  # CMA-ES's usual size, and one more
        largest = np.clip(OFFSPRING * self.d, *OFFSPRING_RANGE)
        return int(
            np.clip(self.plus.explore * self.total / _grown(GENERATIONS, self.d), smallest, largest)
        )
