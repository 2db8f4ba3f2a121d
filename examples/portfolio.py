"""The four weights, summing to one, with the least 95% value-at-risk under heavy-tailed returns."""

import numpy as np
from scipy.optimize import LinearConstraint

import etsso

VOLATILITIES = np.array([1.0, 1.5, 2.0, 3.0])
COVARIANCE = np.outer(VOLATILITIES, VOLATILITIES) * (0.9 * np.eye(4) + 0.1)
FACTOR = np.linalg.cholesky(COVARIANCE)


def simulate(weights: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    normal = rng.standard_normal((n, 4)) @ FACTOR.T
    returns = normal / np.sqrt(rng.chisquare(4, (n, 1)) / 4)  # Student's t, 4 degrees of freedom
    return -returns @ weights


def optimise(seed: int = 0) -> etsso.Result:
    return etsso.minimize(
        simulate,
        [(0, 1)] * 4,
        0.95,
        50_000,
        seed=seed,
        constraints=LinearConstraint(np.ones(4), 1, 1),
    )


if __name__ == "__main__":
    print(optimise())
