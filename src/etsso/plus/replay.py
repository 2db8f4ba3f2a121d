"""Tail replay: a trust region on a pool of replications, of which only the tail is simulated again.

A round has three parts. It grows the pool at the centre, probes a neighbour on each axis with the
tail, and checks the model's best step on a deeper part of the pool.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.plus.pool import TAILS, Pool
from etsso.plus.progress import Orders, Run
from etsso.plus.scores import blurred_weights, ranks
from etsso.plus.survey import spreads
from etsso.plus.tails import Tails

# of the budget from round to round; at least this share of an even division
GROWTH, LEAST_ROUND = 1.26, 1 / 8
LEAST_POOL, LARGEST_TAIL = 5, 50_000  # replications; a budget beyond the second buys more rounds
DEEPER = 1.6  # a check goes so much deeper into the pool than the last new tail came from
MEMORY = 4  # rounds that the model is fitted to
WIDEST = 0.02  # step, for each round to come: late steps would mostly fit the pool's chance
# shares of the promised gain, and what the step does after them
GOOD, POOR, WIDEN, SHRINK = 0.6, 0.1, 1.5, 0.7
# in spreads: the least leap, that per length of the step, and the least jump
LEAP, LEAP_SLOPE, JUMP = 0.7, 80, 20
# shares of the tail: that end the replay, that one round adds, that remain
LEAPS, ROUND_LEAPS, FADE = 0.5, 0.35, 0.85


@dataclass
class Descend:
    pool: Pool
    step: float  # along each axis
    rounds: float  # still to come
    signs: list[int]  # the side of each axis that was last probed
    name: Literal["replay"] = "replay"
    part: Literal["begin", "grow", "probe", "check"] = "begin"  # whose losses have just arrived
    depth: float = 1.0  # the share of the pool that a check takes
    recent: list[list[int]] = field(default_factory=list)  # each round's points
    promised: float = 0.0  # the gain that the model expects of the checked point
    unit: float = 1.0  # the model and the gain see the logarithm of losses that lie further out
    leaps: float = 0.0  # the evidence that replications do not change smoothly with x
    jumps: bool = False  # whether a leap has gone far above all ordinary losses

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        if self.part == "grow":
            return self.probe(run)
        if self.part != "begin" and (
            orders := self.check(run) if self.part == "probe" else self.judge(run)
        ):
            return orders
        return [] if self.leaps >= LEAPS else self.grow(run)

    def grow(self, run: Run) -> Orders:
        """Choose the pool that this round's share of the budget affords.

        All counts are of blocks.
        """
        pool, size, tail, rounds = (
            self.pool,
            run.state.size,
            1 - run.settings.quantile,
            max(self.rounds, 1),
        )
        left, known = (
            run.left // size,
            int(run.design.blocks[pool.centres[-1]].max()) + 1 - pool.first,
        )
        budget = left * max((GROWTH - 1) / (GROWTH**rounds - 1), LEAST_ROUND / rounds) - 1.5 * run.d
        cost, known = (
            self.depth + run.d * (1 - max(1 - TAILS * tail, 0) ** size),
            max(known, pool.blocks),
        )
        blocks = int(min(budget / cost, (budget + known) / (1 + cost), LARGEST_TAIL / tail / size))
        blocks = max(blocks, pool.blocks, -(-LEAST_POOL // size))
        if max(blocks - known, 0) + blocks * cost + 1.5 * run.d > left:
            return []
        self.part, pool.blocks, run.state.fresh = (
            "grow",
            blocks,
            max(run.state.fresh, pool.first + blocks),
        )
        return pool.replay(run, pool.centres[-1:], np.arange(known, blocks)) or self.probe(run)

    def probe(self, run: Run) -> Orders:
        pool, centre, steps, signs = (
            self.pool,
            self.centre(run),
            self.steps(run),
            -np.array(self.signs),
        )
        signs = np.where(
            centre + signs * steps > 1, -1, np.where(centre + signs * steps < 0, 1, signs)
        )
        x = run.distinct(np.vstack([centre, centre + np.diag(signs * steps)]))[1:]
        self.part, self.signs = "probe", signs.tolist()
        self.recent = [
            *self.recent[1 - MEMORY :],
            list(range(len(run.design), len(run.design) + len(x))),
        ]
        return pool.replay(run, x, pool.holding(run, pool.order(run)[: pool.tail(run)]))

    def check(self, run: Run) -> Orders:
        """Fit the model, and try the feasible point that it likes best."""
        pool, centre, radius = self.pool, self.centre(run), self.steps(run) * run.d**0.5
        order, losses, measure = pool.order(run), pool.losses(run), run.settings.measure
        points = [
            point
            for points in self.recent
            for point in points
            if (run.design.x[point] != centre).any()
        ]
        top, weights = order[: 2 * pool.tail(run) + 5], blurred_weights(len(losses), measure)
        table, middle = (
            np.array([losses[top], *(pool.seen(run, i)[top] for i in points)]),
            np.sort(losses) @ weights,
        )
        moved = np.nanmedian(np.abs(table[-len(self.recent[-1]) :] - table[0]))
        self.unit = (
            float(
                measure.reach * max(np.median(np.abs(losses - middle)), moved, run.state.span / 3)
            )
            or 1.0
        )
        z = (np.vstack([centre, run.design.x[points]]) - centre) / radius
        model = Tails.fit(z, np.arcsinh((table - middle) / self.unit), weights[-len(top) :])
        step = radius * model.minimiser(-centre / radius, (1 - centre) / radius)
        options = run.distinct(
            np.vstack([centre, centre + step, centre + step / 2, run.design.x[self.recent[-1]]])
        )
        risks = np.array([model.risk(place)[0] for place in (options - centre) / radius])
        self.part, self.promised = "check", float(risks[0] - risks[1:].min())
        blocks, deep = pool.holding(run, order), max(int(self.depth * pool.blocks), 1)
        # The least loss here is the likeliest to become a large one on the far side of a valley.
        return pool.replay(
            run, options[[1 + risks[1:].argmin()]], np.r_[blocks[:deep], blocks[deep:][-1:]]
        )

    def judge(self, run: Run) -> Orders:
        """Move if the checked point is better, and adapt the depth and the step."""
        pool, trial, centre = self.pool, len(run.design) - 1, self.pool.centres[-1]
        before, after, seen = (
            pool.losses(run),
            pool.losses(run, trial),
            ~np.isnan(pool.seen(run, trial)),
        )
        weights, blocks = (
            blurred_weights(len(before), run.settings.measure),
            pool.holding(run, pool.order(run)),
        )
        old, new = np.arcsinh((np.sort([before, after]) - np.sort(before) @ weights) / self.unit)
        gain = (old - new) @ weights
        new_tail = np.flatnonzero(seen & (after >= np.sort(after[seen])[-pool.tail(run) :][0]))
        deepest = np.flatnonzero(np.isin(blocks, new_tail // run.state.size)).max()
        missing = pool.holding(run, np.flatnonzero(~seen))
        if (
            gain > 0
            and deepest >= self.depth * pool.blocks
            and (orders := pool.replay(run, [trial], missing))
        ):
            return orders  # the tail has come from below, so the gain may be false
        self.depth = float(min(max(DEEPER * (deepest + 3) / pool.blocks, self.depth / 2), 1))

        step = run.design.x[trial] - run.design.x[centre]
        self.watch(before, after, seen, np.sqrt(np.mean(step**2)), pool.tail(run))
        length = np.sqrt(np.mean((step / self.steps(run)) ** 2)) * (gain > 0)
        change = (
            WIDEN * length
            if gain > GOOD * self.promised
            else length
            if gain > POOR * self.promised
            else 0
        )
        self.rounds -= 1
        self.step = float(
            np.clip(self.step * max(change, SHRINK), 1e-9, WIDEST * np.clip(self.rounds, 1, 15))
        )
        self.recent[-1] += [trial, centre] if gain > 0 else [trial]
        pool.rivals = [*pool.rivals[-1:], centre if gain > 0 else trial]
        if gain > 0:
            pool.centres = [trial] if seen.all() else [*pool.centres, trial]
        run.lead(pool.centres[-1], run.settings.measure.estimate(after if gain > 0 else before))
        return []

    def watch(
        self, before: Array, after: Array, seen: np.ndarray, length: float, tail: int
    ) -> None:
        """Count the replications whose change is too abrupt for a step of this length."""
        sample, before, after = (
            before,
            before[seen],
            after[seen] - np.median((after - before)[seen]),
        )
        changes, yardsticks = np.abs(after - before), spreads(sample, np.minimum(before, after))
        tied = min(len(np.unique(before)), len(np.unique(after))) < max(len(before) / 2, 10)
        unrelated = not tied and np.corrcoef(ranks(before), ranks(after))[0, 1] < 0.3
        abrupt = changes > max(LEAP, LEAP_SLOPE * length) * yardsticks
        leapt = abrupt & (unrelated | (changes > 10 * np.median(changes)))
        jumps = bool((leapt & (changes > JUMP * yardsticks)).any())
        self.leaps = float(
            (1 if self.jumps else FADE) * self.leaps
            + min(max(leapt.sum() / tail, jumps), ROUND_LEAPS)
        )
        self.jumps |= jumps

    def centre(self, run: Run) -> Array:
        return run.design.x[self.pool.centres[-1]]

    def steps(self, run: Run) -> Array:
        return np.maximum(self.step, run.design.space.cells_at(self.centre(run)))
