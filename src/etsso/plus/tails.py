"""A model of each tail replication's loss across x, and the step that it recommends.

Glossary z a point's place, measured from the centre in radii of the trust region losses (points,
replications), with the centre first; NaN where a replication was not simulated weights of the
ascending losses, which make the risk a smooth function of z
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

# of the kernel, in radii of the trust region. One so wide makes the model nearly a quadratic.
REACH = 6.0
NUGGET = 1e-6


def _kernel(a: Array, b: Array) -> Array:
    return (1 + cdist(a, b, "sqeuclidean") / REACH**2) ** -0.5


@dataclass(frozen=True)
class Tails:
    z: Array
    coefficients: Array  # (points, replications)
    centre: Array  # the losses there
    weights: Array

    @classmethod
    def fit(cls, z: Array, losses: Array, weights: Array) -> "Tails":
        """Each replication is a Gaussian process around one that all share, which fills in what it
        lacks.
        """
        kernel, seen, changes = _kernel(z, z), ~np.isnan(losses), np.nan_to_num(losses - losses[0])
        patterns = np.packbits(seen, axis=0).T.copy().view(f"V{-(-len(z) // 8)}").ravel()
        _, examples, kinds = np.unique(patterns, return_index=True, return_inverse=True)
        inverses = np.zeros((len(examples), *kernel.shape))
        for inverse, rows in zip(inverses, seen.T[examples], strict=True):
            inverse[np.ix_(rows, rows)] = np.linalg.inv(
                kernel[np.ix_(rows, rows)] + NUGGET * np.eye(rows.sum())
            )

        def solved(values: Array) -> Array:
            result = np.empty_like(values)
            for kind, inverse in enumerate(inverses):
                result[:, kinds == kind] = inverse @ values[:, kinds == kind]
            return result

        precision = np.tensordot(np.bincount(kinds), inverses, 1)
        shared = np.linalg.solve(precision @ kernel + np.eye(len(z)), solved(changes).sum(axis=1))
        return cls(
            z,
            solved(changes - (kernel @ shared)[:, None]) + shared[:, None],
            losses[0],
            weights / weights.sum(),
        )

    def risk(self, z: Array) -> tuple[float, Array]:
        """At one place, with its gradient."""
        kernel = _kernel(z[None], self.z)[0]
        losses = self.centre + kernel @ self.coefficients
        weights = np.empty(len(losses))
        weights[np.argsort(losses)] = self.weights
        return float(losses @ weights), (kernel**3 * (self.coefficients @ weights)) @ (
            self.z - z
        ) / REACH**2

    def minimiser(self, low: Array, high: Array) -> Array:
        """Within the unit ball and these bounds."""
        origin = np.zeros(len(low))
        scale = np.linalg.norm(self.risk(origin)[1]) or 1.0
        ball = {"type": "ineq", "fun": lambda z: 1 - z @ z, "jac": lambda z: -2 * z}

        def scaled(z: Array) -> tuple[float, Array]:
            risk, gradient = self.risk(z)
            return risk / scale, gradient / scale

        limits = {
            "bounds": np.c_[low, high],
            "constraints": ball,
            "options": {"maxiter": 30, "ftol": 1e-4},
        }
        return np.nan_to_num(minimize(scaled, origin, jac=True, method="SLSQP", **limits).x)
