"""Tail replay: a trust region on a pool of replications, of which only the tail is simulated again.

A round has three parts. It grows the pool at the centre, probes one neighbour on each axis with the tail, and checks
the model's best step with a deeper part of the pool. Losses and ranks are arrays over the pool's replications.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Replay
from etsso.plus.state import Orders, Run
from etsso.plus.tails import Tails
from etsso.plus.verdict import ranks

TAILS = 2  # times the share beyond the quantile is probed
DEEPER = 1.6  # times the depth that the last new tail came from is checked
MEMORY = 4  # rounds that the model is fitted to
WIDEST, FINEST = 0.3, 1e-9  # steps
GROWTH = 1.26  # of the budget from round to round
GOOD, POOR, WIDEN, SHRINK = 0.6, 0.1, 1.5, 0.7  # shares of the promised gain, and what the step does after them
SQUASH = 3  # spreads of the losses, beyond which the model sees their logarithm
SYNCHRONISED, STRIKES = 0.3, 3  # a rank correlation below this in so many rounds running ends the replay
LARGEST_TAIL = 50_000  # replications in the pool's tail; a larger budget buys more rounds
P = dict(shift=1, cap=0.02, watch=0.2, minpool=5, leaps=0.5, least=0.7, slope=80, floor=0.3, r0=10, rp=0.25, sig=2.0, hold=1, lep=1000, blur=-0.5, wide=1)


@dataclass
class Descend:
    step: float  # along each axis
    rounds: float  # still to come
    centres: list[int]  # back to one that has all of its pool
    signs: list[int]  # the side of each axis that was last probed
    name: Literal["replay"] = "replay"
    part: Literal["grow", "probe", "check"] = "check"  # whose losses have just arrived
    pool: int = 0  # blocks
    depth: float = 1.0  # the share of them that a check takes
    recent: list[list[int]] = field(default_factory=list)  # each round's points
    rivals: list[int] = field(default_factory=list)  # the latest points that were left or refused
    trial: int = 0
    promised: float = 0.0
    unit: float = 1.0
    leaps: float = 0
    edges: int = 0
    jumps: bool = False

    def advance(self, run: Run, _: np.random.Generator) -> Orders:
        if self.part == "probe" and (orders := self.check(run)):
            return orders
        if self.part == "check" and self.trial and (orders := self.judge(run)):
            return orders
        if self.part != "grow":
            orders = self.grow(run)
            if orders is None:
                return []
            if orders:
                return orders
        return self.probe(run)

    def grow(self, run: Run) -> Orders | None:
        """Choose the pool that this round's share of the budget affords."""
        size, centre, tail = run.state.size, self.centres[-1], 1 - run.settings.quantile
        before = max(self.pool, int(run.design.blocks[centre].max()) + 1 - self.first(run))
        budget = run.left / size * (GROWTH - 1) / (GROWTH ** max(self.rounds, 1) - 1) - 1.5 * run.d
        cost = self.depth + run.d * (1 - max(1 - TAILS * tail, 0) ** size)  # of a block in the pool
        self.pool = max(int(min(budget / cost, (budget + before) / (1 + cost), LARGEST_TAIL / tail / size)), self.pool, -(-P["minpool"] // size))
        before = min(before, self.pool)
        if self.leaps >= P["leaps"] or (self.pool - before + self.pool * cost + 1.5 * run.d) * size > run.left:
            return None
        self.part, blocks = "grow", self.first(run) + np.arange(before, self.pool)
        run.state.fresh = max(run.state.fresh, self.first(run) + self.pool)
        return [Replay(centre, blocks, size, self.pool)] if len(blocks) else []

    def probe(self, run: Run) -> Orders:
        centre, steps, signs = run.design.x[self.centres[-1]], self.steps(run), -np.array(self.signs)
        signs = np.where(centre + signs * steps > 1, -1, np.where(centre + signs * steps < 0, 1, signs))
        self.part, self.signs = "probe", signs.tolist()
        x = run.distinct(np.vstack([centre, centre + np.diag(signs * steps)]))[1:]
        blocks = self.blocks(run, self.order(run)[: self.tail(run)])[: run.left // (run.state.size * (len(x) + 1))]
        self.recent = [*self.recent[1 - MEMORY :], list(range(len(run.design), len(run.design) + len(x)))]
        return [Replay(point, blocks, run.state.size, self.pool) for point in x] if len(blocks) else []

    def check(self, run: Run) -> Orders:
        """Fit the model, and try its best step."""
        centre, order, losses = run.design.x[self.centres[-1]], self.order(run), self.losses(run)
        points = [point for batch in self.recent for point in batch if (run.design.x[point] != centre).any()]
        top, radius = order[: 2 * self.tail(run) + 5], self.steps(run) * run.d**0.5
        table = np.array([losses[top], *(self.seen(run, point)[top] for point in points)])
        weights = self.weights(run, losses)
        middle = np.sort(losses) @ weights
        moved = np.abs(table[-len(self.recent[-1]) :] - table[0])
        self.unit = float(SQUASH * max(np.median(np.abs(losses - middle)), np.median(moved[~np.isnan(moved)]), P["floor"] * run.state.span)) or 1.0
        table = np.arcsinh((table - middle) / self.unit)
        z = (np.vstack([centre, run.design.x[points]]) - centre) / radius
        model = Tails.fit(z, table - table[0], table[0], weights[-len(top) :] / weights[-len(top) :].sum())
        best = model.minimiser(-centre / radius, (1 - centre) / radius)
        options = run.distinct(np.vstack([centre, centre + np.outer([1, 0.5], best * radius), run.design.x[self.recent[-1]]]))
        risks = np.array([model.risk(place)[0] for place in (options - centre) / radius])
        if len(options) == 1:
            return []
        choice = 1 + risks[1:].argmin()
        self.part, self.promised = "check", float(risks[0] - risks[choice])
        blocks, self.trial = self.blocks(run, order), len(run.design)
        deep = max(int(self.depth * self.pool), 1)
        rest = blocks[deep:][::-1]
        watch = rest[np.unique((np.linspace(0, 1, int(P["watch"] * deep) + 1, endpoint=False) ** 2 * len(rest)).astype(int))] if len(rest) else rest
        blocks = np.r_[blocks[:deep], watch][: run.left // run.state.size]
        return [Replay(options[choice], blocks, run.state.size, self.pool)] if len(blocks) else []

    def judge(self, run: Run) -> Orders:
        """Move if the checked point is better, and adapt the step, the depth and the pace."""
        trial, centre, order = self.trial, self.centres[-1], self.order(run)
        before, seen = self.losses(run), self.seen(run, trial)
        after, weights = filled(before, seen), self.weights(run, before)
        middle = np.sort(before) @ weights
        old, new = (np.arcsinh((losses - middle) / self.unit) for losses in (before, after))
        gain = (np.sort(old) - np.sort(new)) @ weights
        shares = (weights[np.argsort(np.argsort(old))] + weights[np.argsort(np.argsort(new))]) / 2
        error = np.linalg.norm(shares * (old - new - gain))

        checked = order[~np.isnan(seen[order])]
        floor = np.sort(seen[checked])[-min(self.tail(run), len(checked))]
        deepest = np.flatnonzero(np.isin(self.blocks(run, order) - self.first(run), checked[seen[checked] >= floor] // run.state.size)).max()
        missing = np.setdiff1d(self.blocks(run, order), run.design.blocks[trial])
        if gain > 0 and deepest >= self.depth * self.pool and 0 < len(missing) * run.state.size <= run.left:
            return [Replay(trial, missing, run.state.size, self.pool)]
        self.rounds -= P["hold"] if abs(gain) > P["sig"] * error else 1
        self.depth = float(min(max(DEEPER * (deepest + 3) / self.pool, self.depth / 2), 1))
        length = np.linalg.norm((run.design.x[trial] - run.design.x[centre]) / self.steps(run)) / run.d**0.5
        sizes = leaps(before, seen, 0, length * np.sqrt(np.mean(self.steps(run) ** 2)))
        self.leaps = 0.85 * self.leaps + min(len(sizes) / self.tail(run), 0.35)
        self.jumps = bool(len(sizes) and np.median(sizes) > 5)
        change = WIDEN * length if gain > GOOD * self.promised else length if gain > POOR * self.promised else 0
        self.step = float(np.clip(self.step * max(change * (gain > 0), SHRINK), FINEST, min(WIDEST, P["cap"] * max(self.rounds, 1))))
        self.recent[-1].append(trial)
        self.rivals = [*self.rivals[-1:], centre if gain > 0 else trial]
        if gain > 0:
            self.centres = [trial] if len(checked) == len(before) else [*self.centres, trial]
            self.recent[-1].append(centre)
        run.recommend(self.centres[-1], run.settings.measure.estimate(after if gain > 0 else before))
        return []

    def weights(self, run: Run, losses: Array) -> Array:
        measure, n = run.settings.measure, len(losses)
        tail = min(max(1 - measure.level, 1.5 / n), 0.5) if measure.level > 0.5 else 1 - measure.level
        b = P["wide"] * (n * tail) ** (1 + P["blur"])
        t2 = min(tail * (1 + P["shift"] / b), 0.5)
        wide = type(measure)(1 - t2).weights(n, b / (n * t2))
        ordered = np.sort(losses)
        upper = ordered[min(int(n * (1 - tail) + P["lep"] * (n * tail * (1 - tail)) ** 0.5), n - 1)]
        return wide if ordered @ wide <= upper and not self.edges else self.sharp(run, n, tail)

    def sharp(self, run, n, tail):
        self.edges += P.get("stick", 0)
        return type(run.settings.measure)(1 - tail).weights(n, P.get("sharp", 1))

    def losses(self, run: Run) -> Array:
        """The whole pool's at the centre, as far as they are known."""
        losses = self.seen(run, self.centres[0])
        for centre in self.centres[1:]:
            losses = filled(losses, self.seen(run, centre))
        return losses

    def seen(self, run: Run, point: int) -> Array:
        """The pool's losses at a point, and NaN for the replications that were not simulated there."""
        table = np.full((self.pool, run.state.size), np.nan)
        rows = run.design.blocks[point] - self.first(run)
        table[rows[rows < self.pool]] = run.design.losses[point].reshape(-1, run.state.size)[rows < self.pool]
        return table.ravel()

    def order(self, run: Run) -> Counts:
        """The replications, led by those that are in the tail at the centre or at a recent rival."""
        priority = ranks(self.losses(run))
        for rival in self.rivals:
            priority = np.fmin(priority, 0.5 + TAILS * ranks(self.seen(run, rival)))
        return np.argsort(priority, kind="stable")

    def blocks(self, run: Run, replications: Counts) -> Counts:
        """Those that hold these replications, in their order."""
        blocks = replications // run.state.size
        return self.first(run) + blocks[np.sort(np.unique(blocks, return_index=True)[1])]

    def first(self, run: Run) -> int:
        return int(run.design.blocks[self.centres[0]].min())

    def tail(self, run: Run) -> int:
        return int(TAILS * (1 - run.settings.quantile) * self.pool * run.state.size + 1.5)

    def steps(self, run: Run) -> Array:
        return np.maximum(self.step, run.design.space.cells)


def leaps(before: Array, after: Array, level: float, step: float) -> Array:
    """The changes, in spreads of the ordinary losses, that are too abrupt for a step of this size."""
    low, middle, high = np.quantile(before, [0.2, 0.5, 0.85])
    before, after = before[~np.isnan(after)], after[~np.isnan(after)]
    after = after - np.median(after - before)
    changes = np.abs(after - before)
    sizes = changes / (high - low + np.abs(np.minimum(before, after) - middle) + 1e-9 * abs(high) + 1e-300)
    tied = min(len(set(before)), len(set(after))) < len(before) / 2
    apart = not tied and len(before) > 10 and np.corrcoef(ranks(before), ranks(after))[0, 1] < SYNCHRONISED
    return sizes[(sizes > max(P["least"], P["slope"] * step)) & (apart | (changes > 10 * np.median(changes)))]


def filled(before: Array, seen: Array) -> Array:
    """The losses at a new point. Those that were not simulated are taken to move as the others did."""
    moves = seen - before
    return np.where(np.isnan(seen), before + np.median(moves[~np.isnan(moves)]), seen)
