"""The pool of replications that tail replay works on.

Losses and ranks are arrays over all of them.
"""

from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Replay
from etsso.plus.progress import Orders, Run
from etsso.plus.scores import ranks

TAILS = 2  # times the share beyond the level counts as the tail


@dataclass
class Pool:
    first: int  # the number of its first block
    blocks: int
    # the points that the search has moved to, back to one that simulated the whole pool
    centres: list[int]
    rivals: list[int]  # the latest points that it left or refused

    def seen(self, run: Run, point: int) -> Array:
        """The losses at a point, and NaN for the replications that were not simulated there."""
        table, rows = (
            np.full((self.blocks, run.state.size), np.nan),
            run.design.blocks[point] - self.first,
        )
        table[rows[rows < self.blocks]] = run.design.losses[point].reshape(len(rows), -1)[
            rows < self.blocks
        ]
        return table.ravel()

    def losses(self, run: Run, *later: int) -> Array:
        """At the centre, or at a `later` point.

        Those that were not simulated are taken to move as the others did.
        """
        losses = self.seen(run, self.centres[0])
        for point in [*self.centres[1:], *later]:
            seen = self.seen(run, point)
            losses = np.where(np.isnan(seen), losses + np.nanmedian(seen - losses), seen)
        return losses

    def order(self, run: Run) -> Counts:
        """The replications, led by those that are in the tail at the centre or at a rival."""
        priority = ranks(self.losses(run))
        for rival in self.rivals:
            priority = np.fmin(priority, 0.5 + TAILS * ranks(self.seen(run, rival)))
        return np.argsort(priority, kind="stable")

    def tail(self, run: Run) -> int:
        return int(TAILS * (1 - run.settings.quantile) * self.blocks * run.state.size + 1.5)

    def holding(self, run: Run, replications: Counts) -> Counts:
        """The blocks that hold these replications, in their order, counted from the
        pool's first.
        """
        blocks = replications // run.state.size
        return blocks[np.sort(np.unique(blocks, return_index=True)[1])]

    def replay(self, run: Run, points: Array | list[int], blocks: Counts) -> Orders:
        """As many of the blocks as the budget allows, at each point."""
        blocks = self.first + blocks[: run.left // (run.state.size * max(len(points), 1))]
        return [
            Replay(point, blocks, run.state.size, self.blocks) for point in points if len(blocks)
        ]
