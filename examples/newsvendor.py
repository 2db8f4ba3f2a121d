"""A simulator of your own, in the form that etsso calls.

config/examples/own.yaml runs it in the workflow.
"""

import numpy as np

import etsso


def simulate(x: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """A day's loss from ordering x[0] papers at 1 each and selling them at the price x[1]."""
    order, price = x
    demand = 200 * np.exp(-price / 3) * rng.gamma(8, 1 / 8, n)
    return order - price * np.minimum(order, demand)


if __name__ == "__main__":
    print(etsso.minimize(simulate, [(0, 100), (1, 10)], quantile=0.95, budget=20_000))
