"""An optimiser of one's own: compass search on sample quantiles.

config/examples/sweep.yaml runs it.
"""

from collections.abc import Callable, Iterator

import numpy as np


def search(
    simulate: Callable, bounds: np.ndarray, quantile: float, budget: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    low, high = bounds.T
    batch = budget // 40  # replications at each point

    def estimate(x: np.ndarray) -> float:
        return np.quantile(simulate(x, batch), quantile)

    x = rng.uniform(low, high)
    step = (high - low) / 4
    while True:  # simulate ends the run when the budget is spent
        yield x
        points = np.clip([x, *(x + np.diag(step)), *(x - np.diag(step))], low, high)
        best = np.argmin([estimate(point) for point in points])
        if best == 0:
            step = step / 2
        x = points[best]
