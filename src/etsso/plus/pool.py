"""The pool of replications that replay works on. Losses and ranks are arrays over all of them."""

from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Replay
from etsso.plus.run import Orders, Run
from etsso.plus.scores import ranks

TAILS = 2.6  # times the share beyond the level counts as the tail


@dataclass
class Pool:
    """Consecutive blocks, which are counted from the pool's first.

    Attributes:
        first: The number of its first block in the run.
        blocks: How many it has.
        centres: The design points that the search has moved to, back to one that simulated the
            whole pool.
        neighbours: The latest design points that the search left or refused.
    """

    first: int
    blocks: int
    centres: list[int]
    neighbours: list[int]

    def seen(self, run: Run, point: int) -> Array:
        """The losses at a point, and NaN for the replications that were not simulated there."""
        rows = run.design.blocks[point] - self.first
        losses = run.design.losses[point].reshape(len(rows), -1)
        table = np.full((self.blocks, run.block_size), np.nan)
        table[rows[rows < self.blocks]] = losses[rows < self.blocks]
        return table.ravel()

    def losses(self, run: Run, *later: int) -> Array:
        """The losses at the centre, or at a `later` point.

        Those that were not simulated are taken to move as the others did.
        """
        losses = self.seen(run, self.centres[0])
        for point in [*self.centres[1:], *later]:
            seen = self.seen(run, point)
            losses = np.where(np.isnan(seen), losses + np.nanmedian(seen - losses), seen)
        return losses

    def order(self, run: Run) -> Counts:
        """The replications, led by those that are in the tail at the centre or at a neighbour."""
        priority = ranks(self.losses(run))
        for neighbour in self.neighbours:
            priority = np.fmin(priority, 0.5 + TAILS * ranks(self.seen(run, neighbour)))  # no ties
        return np.argsort(priority, kind="stable")

    def tail(self, run: Run) -> int:
        """How many replications count as the tail."""
        return int(TAILS * (1 - run.settings.quantile) * self.blocks * run.block_size + 0.5) + 1

    def holding(self, run: Run, replications: Counts) -> Counts:
        """The blocks that hold these replications, in their order."""
        blocks = replications // run.block_size
        _, firsts = np.unique(blocks, return_index=True)
        return blocks[np.sort(firsts)]

    def replay(self, run: Run, points: Array | list[int], blocks: Counts) -> Orders:
        """As many of the blocks as the budget allows, at each point."""
        affordable = run.left // (run.block_size * max(len(points), 1))
        blocks = self.first + blocks[:affordable]
        if not len(blocks):
            return []
        return [Replay(point, blocks, run.block_size, self.blocks) for point in points]
