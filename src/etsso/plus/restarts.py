"""Where the search looks next, once a population has settled. Everything is in the unit cube."""

import numpy as np
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

SHORTEST_HOP = 0.02


def hops(centre: Array, size: int, rng: np.random.Generator) -> Array:
    """Moves of all lengths in a coordinate or two: they reach basins that a round population jumps
    over.
    """
    d = len(centre)
    moved = rng.random((size, d)) < 0.5 / d
    moved[np.arange(size), rng.integers(d, size=size)] = True
    lengths = np.geomspace(SHORTEST_HOP, 0.4, size)[:, None] * rng.uniform(0.7, 1.4, (size, d))
    return np.clip(centre + moved * lengths * rng.choice([-1, 1], (size, d)), 0, 1)


def probes(centre: Array, size: int, rng: np.random.Generator) -> Array:
    """Points far to all sides.

    They are poor, but a settled population cannot measure the gap's slope.
    """
    reach = np.linspace(0.1, 0.5, size)[:, None]
    return np.clip(centre + reach * rng.uniform(-1, 1, (size, len(centre))), 0, 1)


def best_beyond(x: Array, scores: Array, known: Array, distance: float) -> tuple[Array, float]:
    """The best of `x` at least `distance` from all `known` points (or the farthest), and its
    distance.
    """
    apart = cdist(x, known).min(axis=1)
    chosen = np.argmin(np.where(apart >= min(distance, apart.max()), scores, np.inf))
    return x[chosen], float(apart[chosen])
