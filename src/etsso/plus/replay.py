"""The local search where replay pays: a trust region on a pool of replications.

A round grows the pool at the centre, probes a neighbour on each axis with part of the pool's tail,
and tries the model's best step on a deeper part of the pool.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.plus.pool import TAILS, Pool
from etsso.plus.run import Orders, Point, Run
from etsso.plus.scenarios import ScenarioModel
from etsso.plus.scores import blurred_weights
from etsso.plus.sharing import has_jump

ROUNDS = 7  # at a budget of 1,000
ROUNDS_RATE = 0.2  # they grow with this power of the budget
GROWTH = 1.38  # of the budget, from round to round
LEAST_ROUND = 1 / 8  # of an even division of the budget
LEAST_POOL = 5  # replications
LARGEST_TAIL = 50_000  # replications; a budget beyond this buys more rounds
SLACK = 1.5  # blocks for each axis, by which rounding may exceed a round's cost
DEEPER = 1.2  # a trial goes so much deeper into the pool than the last new tail came from
SPARE_BLOCKS = 3  # and so many more
MODELLED_TAILS = 2
LEAST_SPREAD = 1 / 3  # of the losses, in spans
MEMORY = 7  # rounds that the model is fitted to
ALWAYS_PROBED = 8  # replications; a longer tail is probed in turns
MOST_REUSE = 2.5  # rounds that such a turn takes
PROBE_STEP = 1.3  # radii; a long step smooths over each replication's own kinks

GOOD_RATIO = 0.6  # of the achieved reduction to the predicted one
POOR_RATIO = 0.1
EXPANSION = 1.6
CONTRACTION = 0.8
RADIUS_PER_ROUND = 0.016  # at most, for each round to come; late steps would fit the pool's chance
LARGEST_RADIUS = 0.3
LEAST_RADIUS = 1e-9
RETREAT = 0.5  # of the radius, after a proposal was clearly beaten
MOST_JUMPS = 2  # after which the streams no longer count as synchronised

RECENT_ROUNDS = 3  # the search suspects that half of what they gained is still to be had
UNSEEN_SPANS = 2.0  # and so many spans more, if its pool holds no loss beyond the level


def next_radius(radius: float, step_length: float, reduction: float, predicted: float) -> float:
    """The trust region grows after a step that the model predicted well, and shrinks otherwise."""
    smallest = CONTRACTION * radius
    if reduction > max(GOOD_RATIO * predicted, 0):
        return max(EXPANSION * step_length, smallest)
    if reduction > max(POOR_RATIO * predicted, 0):
        return max(step_length, smallest)
    return smallest


@dataclass
class TrustRegion:
    """The state of the search.

    Attributes:
        pool: The replications, and the points that have been its centre.
        radius: Of the trust region, along each axis.
        rounds: How many are still to come.
        signs: The side of each axis that was last probed.
        awaited: The part of the round whose losses arrive next.
        depth: The share of the pool that a trial takes.
        reuse: The rounds for which a probed replication serves, before its turn comes again.
        recent: The design points of the latest rounds.
        predicted: The reduction that the model expects of the trial.
        unit: Losses that lie further out than this enter by their logarithm.
        estimate: Of the risk at the centre, from the pool.
        reductions: Of the pool's risk, by the steps of the latest rounds.
        regret: By how much it suspects the centre to miss the minimum.
        jumps: The steps over which some loss changed too much to be smooth.
        blocked: Whether the constraints allowed no probe.
    """

    pool: Pool
    radius: float
    rounds: float
    signs: list[int]
    name: Literal["replay"] = "replay"
    awaited: Literal["nothing", "growth", "probes", "trial"] = "nothing"
    depth: float = 1.0
    reuse: float = 1.0
    recent: list[list[int]] = field(default_factory=list)
    predicted: float = 0.0
    unit: float = 1.0
    estimate: float = 0.0
    reductions: list[float] = field(default_factory=list)
    regret: float = 0.0
    jumps: int = 0
    blocked: bool = False
    done: bool = False

    @classmethod
    def around(cls, run: Run, point: int, radius: float, rng: np.random.Generator) -> "TrustRegion":
        """The blocks of this design point begin the pool."""
        pool = Pool(int(run.design.blocks[point].min()), 0, [point], [])
        rounds = ROUNDS * (run.left / 1000) ** ROUNDS_RATE
        signs = rng.choice([-1, 1], run.d).tolist()
        return cls(pool, radius, rounds, signs, regret=run.account.span)

    def moved(self, run: Run, point: int, rng: np.random.Generator) -> "TrustRegion":
        """A narrower search from another design point."""
        return TrustRegion.around(run, point, RETREAT * self.radius, rng)

    @property
    def anchor(self) -> int:
        """The latest centre that simulated the whole pool."""
        return self.pool.centres[0]

    @property
    def broken(self) -> bool:
        """Whether replay cannot go on, so that the cloud must."""
        return self.blocked or self.jumps >= MOST_JUMPS

    def proposal(self, run: Run) -> Point:
        return self._centre(run).tolist()

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        if self.awaited == "trial":
            return self._judge(run)
        parts = {"nothing": self._grow, "growth": self._probe, "probes": self._try}
        orders = parts[self.awaited](run)
        self.done = not (orders or self.broken)
        return orders

    def _grow(self, run: Run) -> Orders:
        """Choose the pool that this round's share of the budget affords. All counts are blocks."""
        pool = self.pool
        size = run.block_size
        tail = 1 - run.settings.quantile
        rounds = max(self.rounds, 1)
        left = run.left // size
        known = max(int(run.design.blocks[pool.centres[-1]].max()) + 1 - pool.first, pool.blocks)

        share = max((GROWTH - 1) / (GROWTH**rounds - 1), LEAST_ROUND / rounds)
        budget = share * left - SLACK * run.d
        holds_tail = 1 - max(1 - TAILS * tail, 0) ** size  # the chance that a block does
        reuse = np.clip(pool.tail(run) / ALWAYS_PROBED, 1, MOST_REUSE)
        cost = self.depth + run.d * holds_tail / reuse  # of the trial and the probes, for a block
        blocks = int(min(budget / cost, (budget + known) / (1 + cost), LARGEST_TAIL / tail / size))
        blocks = max(blocks, pool.blocks, -(-LEAST_POOL // size))
        for_probes = left - max(blocks - known, 0) - blocks * self.depth - SLACK * run.d
        if for_probes < 0:
            return []

        self.reuse = float(max(reuse, blocks * run.d * holds_tail / (for_probes + 1)))
        self.awaited = "growth"
        pool.blocks = blocks
        run.account.next_block = max(run.account.next_block, pool.first + blocks)
        return pool.replay(run, pool.centres[-1:], np.arange(known, blocks)) or self._probe(run)

    def _probe(self, run: Run) -> Orders:
        """Each axis is probed on the other side than last time, unless the cube ends there."""
        pool = self.pool
        centre = self._centre(run)
        steps = np.maximum(PROBE_STEP * self.radius, run.design.space.cells_at(centre))
        signs = -np.array(self.signs)
        signs[centre + signs * steps < 0] = 1
        signs[centre + signs * steps > 1] = -1
        x = run.distinct(np.vstack([centre, centre + np.diag(signs * steps)]))[1:]
        self.blocked = not len(x)

        self.awaited = "probes"
        self.signs = signs.tolist()
        probes = list(range(len(run.design), len(run.design) + len(x)))
        blocks = self._due(run)
        self.recent = [*self.recent[1 - MEMORY :], probes]
        return pool.replay(run, x, blocks)

    def _due(self, run: Run) -> Counts:
        """The blocks of the tail whose turn it is, as they were probed longest ago or never."""
        pool = self.pool
        tail = pool.holding(run, pool.order(run)[: pool.tail(run)])
        last_round = np.zeros(pool.blocks)
        for number, (probe, *_) in enumerate(self.recent, 1):
            last_round[run.design.blocks[probe] - pool.first] = number
        stalest = tail[np.argsort(last_round[tail], kind="stable")]
        return stalest[: int(np.ceil(len(tail) / self.reuse))]

    def _try(self, run: Run) -> Orders:
        """Try the feasible point that the model likes best."""
        pool = self.pool
        centre = self._centre(run)
        radius = self._steps(run) * run.d**0.5
        model = self._fit(run, radius)
        step = radius * model.minimiser(-centre / radius, (1 - centre) / radius)
        probes = run.design.x[self.recent[-1]]
        options = run.distinct(np.vstack([centre, centre + step, centre + step / 2, probes]))
        risks = np.array([model.risk(z)[0] for z in (options - centre) / radius])
        best = 1 + risks[1:].argmin()

        self.awaited = "trial"
        self.predicted = float(risks[0] - risks[best])
        blocks = pool.holding(run, pool.order(run))
        deep = max(int(self.depth * pool.blocks), 1)
        # The least loss here is the likeliest to become a large one on the far side of a valley.
        return pool.replay(run, options[[best]], np.r_[blocks[:deep], blocks[deep:][-1:]])

    def _fit(self, run: Run, radius: Array) -> ScenarioModel:
        pool = self.pool
        centre = self._centre(run)
        losses = pool.losses(run)
        weights = blurred_weights(len(losses), run.measure)
        risk = np.sort(losses) @ weights
        points = [i for points in self.recent for i in points if (run.design.x[i] != centre).any()]
        top = pool.order(run)[: MODELLED_TAILS * pool.tail(run) + LEAST_POOL]
        table = np.array([losses[top], *(pool.seen(run, point)[top] for point in points)])

        moved = np.nanmedian(np.abs(table[-len(self.recent[-1]) :] - table[0]))
        spread = max(np.median(np.abs(losses - risk)), moved, LEAST_SPREAD * run.account.span)
        self.unit = float(run.measure.reach * spread) or 1.0
        z = (np.vstack([centre, run.design.x[points]]) - centre) / radius
        return ScenarioModel.fit(z, np.arcsinh((table - risk) / self.unit), weights[-len(top) :])

    def _judge(self, run: Run) -> Orders:
        """Move if the trial is better on the pool, and adapt the depth and the radius."""
        pool = self.pool
        trial = len(run.design) - 1
        before = pool.losses(run)
        after = pool.losses(run, trial)
        seen = ~np.isnan(pool.seen(run, trial))
        weights = blurred_weights(len(before), run.measure)
        old, new = np.arcsinh((np.sort([before, after]) - np.sort(before) @ weights) / self.unit)
        reduction = float((old - new) @ weights)

        new_tail = np.flatnonzero(seen & (after >= np.sort(after[seen])[-pool.tail(run) :][0]))
        blocks = pool.holding(run, pool.order(run))
        deepest = np.flatnonzero(np.isin(blocks, new_tail // run.block_size)).max()
        if reduction > 0 and deepest >= self.depth * pool.blocks:
            # The tail has come from below, so the reduction may be false.
            rest = pool.replay(run, [trial], pool.holding(run, np.flatnonzero(~seen)))
            if rest:
                return rest
        self.depth = float(
            np.clip(DEEPER * (deepest + SPARE_BLOCKS) / pool.blocks, self.depth / 2, 1)
        )

        step = run.design.x[trial] - self._centre(run)
        if has_jump(before[seen], after[seen], before, np.sqrt(np.mean(step**2))):
            self.jumps += 1
        self._resize(run, step, reduction)
        self._move(trial, reduction > 0, bool(seen.all()))
        self.estimate = run.measure.estimate(after if reduction > 0 else before)
        self.reductions = [*self.reductions[1 - RECENT_ROUNDS :], max(reduction, 0) * self.unit]
        unseen = UNSEEN_SPANS * run.account.span / (1 + len(before) * run.settings.tail) ** 2
        self.regret = sum(self.reductions) / 2 + unseen
        self.awaited = "nothing"
        return []

    def _resize(self, run: Run, step: Array, reduction: float) -> None:
        length = self.radius * np.sqrt(np.mean((step / self._steps(run)) ** 2))
        self.rounds -= 1
        largest = np.clip(RADIUS_PER_ROUND * self.rounds, RADIUS_PER_ROUND, LARGEST_RADIUS)
        radius = next_radius(self.radius, length, reduction, self.predicted)
        self.radius = float(np.clip(radius, LEAST_RADIUS, largest))

    def _move(self, trial: int, better: bool, saw_all: bool) -> None:
        pool = self.pool
        centre = pool.centres[-1]
        self.recent[-1].append(trial)
        pool.neighbours = [*pool.neighbours[-1:], centre if better else trial]
        if better:
            self.recent[-1].append(centre)
            pool.centres = [trial] if saw_all else [*pool.centres, trial]

    def _centre(self, run: Run) -> Array:
        return run.design.x[self.pool.centres[-1]]

    def _steps(self, run: Run) -> Array:
        return np.maximum(self.radius, run.design.space.cells_at(self._centre(run)))
