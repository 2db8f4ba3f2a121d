"""Where the global search starts next, once a run of CMA-ES has ended. All is in the unit cube."""

import numpy as np
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

SHORTEST_HOP = 0.02
LONGEST_HOP = 0.4
FURTHER_AXES = 0.5  # that a hop moves along, on average
JITTER = (0.7, 1.4)  # of its length on each


def hops(centre: Array, count: int, rng: np.random.Generator) -> Array:
    """Moves of all lengths in a coordinate or two.

    They reach the neighbouring basins, which a round population jumps over.
    """
    d = len(centre)
    moved = rng.random((count, d)) < FURTHER_AXES / d
    moved[np.arange(count), rng.integers(d, size=count)] = True
    lengths = np.geomspace(SHORTEST_HOP, LONGEST_HOP, count)[:, None]
    steps = lengths * rng.uniform(*JITTER, (count, d)) * rng.choice([-1, 1], (count, d))
    return np.clip(centre + np.where(moved, steps, 0), 0, 1)


def best_beyond(x: Array, scores: Array, known: Array, distance: float) -> tuple[Array, float]:
    """The best row of x that is so far from all known points, or else the farthest.

    Returns:
        That row, and its distance from the nearest known point.
    """
    apart = cdist(x, known).min(axis=1)
    chosen = np.argmin(np.where(apart >= min(distance, apart.max()), scores, np.inf))
    return x[chosen], float(apart[chosen])
