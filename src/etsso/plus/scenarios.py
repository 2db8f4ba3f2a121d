"""A model of each tail replication's loss across x, and the step that it recommends.

Here z is a point's place, measured from the centre in radii of the trust region.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

LENGTH_SCALE = 10.0  # in radii; a kernel so wide makes the model nearly a quadratic
NUGGET = 1e-6


def _kernel(a: Array, b: Array) -> Array:
    return (1 + cdist(a, b, "sqeuclidean") / LENGTH_SCALE**2) ** -0.5


@dataclass(frozen=True)
class ScenarioModel:
    """Each replication is a Gaussian process around one that all share.

    Attributes:
        z: The points that it was fitted to.
        coefficients: Of the kernel, by point and replication.
        centre: The losses at the centre.
        weights: Of the ascending losses. They make the risk a smooth function of z.
    """

    z: Array
    coefficients: Array
    centre: Array
    weights: Array

    @classmethod
    def fit(cls, z: Array, losses: Array, weights: Array) -> "ScenarioModel":
        """The losses have a row for each point, from the centre on, and NaN where one is unseen."""
        kernel = _kernel(z, z)
        seen = ~np.isnan(losses)
        changes = np.nan_to_num(losses - losses[0])

        # Replications that were seen at the same points share one inverse.
        patterns = np.packbits(seen, axis=0).T.copy().view(f"V{-(-len(z) // 8)}").ravel()
        _, examples, kinds = np.unique(patterns, return_index=True, return_inverse=True)
        inverses = np.zeros((len(examples), *kernel.shape))
        for inverse, rows in zip(inverses, seen.T[examples], strict=True):
            part = np.ix_(rows, rows)
            inverse[part] = np.linalg.inv(kernel[part] + NUGGET * np.eye(rows.sum()))

        def solved(values: Array) -> Array:
            result = np.empty_like(values)
            for kind, inverse in enumerate(inverses):
                result[:, kinds == kind] = inverse @ values[:, kinds == kind]
            return result

        precision = np.tensordot(np.bincount(kinds), inverses, 1)
        shared = np.linalg.solve(precision @ kernel + np.eye(len(z)), solved(changes).sum(axis=1))
        own = solved(changes - (kernel @ shared)[:, None])
        return cls(z, own + shared[:, None], losses[0], weights / weights.sum())

    def risk(self, z: Array) -> tuple[float, Array]:
        """The risk at one place, and its gradient."""
        kernel = _kernel(z[None], self.z)[0]
        losses = self.centre + kernel @ self.coefficients
        weights = np.empty(len(losses))
        weights[np.argsort(losses)] = self.weights
        gradient = (kernel**3 * (self.coefficients @ weights)) @ (self.z - z) / LENGTH_SCALE**2
        return float(losses @ weights), gradient

    def minimiser(self, low: Array, high: Array) -> Array:
        """The best place within the unit ball and these bounds."""
        origin = np.zeros(len(low))
        scale = np.linalg.norm(self.risk(origin)[1]) or 1.0

        def scaled(z: Array) -> tuple[float, Array]:
            risk, gradient = self.risk(z)
            return risk / scale, gradient / scale

        found = minimize(
            scaled,
            origin,
            jac=True,
            method="SLSQP",
            bounds=np.c_[low, high],
            constraints={"type": "ineq", "fun": lambda z: 1 - z @ z, "jac": lambda z: -2 * z},
            options={"maxiter": 30, "ftol": 1e-4},
        )
        return np.nan_to_num(found.x)
