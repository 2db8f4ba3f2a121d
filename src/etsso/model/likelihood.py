"""The penalised likelihood Q = -l + λ κ(φ) and its gradient (Section 3.2, Appendix A).

Symbols as in `system`. Parameters travel as one vector: log θ, log σ², ρ.
Both terms depend on R' and the differences only through
    dQ = ½ tr(W dR') + aᵀ d(L y) + explicit terms,
so each contributes to W and a, and one chain rule serves both.
"""

import numpy as np
from scipy.linalg.blas import dspmv, dsyr2
from scipy.linalg.lapack import dpotrs, dtrttp

from etsso.core.arrays import Array
from etsso.model.kernel import JITTER, invert_factored
from etsso.model.system import Data, Parameters, System

# κ's corner is rounded off over gaps from 0 to this, so that a gradient method can settle there,
# and settles on the side where the curves do not cross. The fit scales losses to a typical gap of
# 1.
MARGIN = 0.02


def pack(parameters: Parameters) -> Array:
    return np.concatenate(
        [np.log(parameters.theta).ravel(), np.log(parameters.sigma2), parameters.rho]
    )


def unpack(vector: Array, data: Data) -> Parameters:
    m, d = len(data.sizes), data.x.shape[1]
    return Parameters(
        np.exp(vector[: m * d]).reshape(m, d),
        np.exp(vector[m * d : m * d + m]),
        vector[m * d + m :],
    )


def negative_log_likelihood(system: System) -> float:
    """-l of equation (A.1)."""
    residual = system.observed - system.data.trend @ system.beta
    return float(np.log(system.factor.diagonal()).sum() + residual @ system.weights / 2)


def objective(
    vector: Array, data: Data, penalty: float = 0.0, probes: Array | None = None
) -> tuple[float, Array]:
    """Q and its gradient at packed parameters."""
    return penalised_likelihood(System(data, unpack(vector, data)), penalty, probes)


def curvatures(system: System) -> Array:
    """Roughly, the second derivative of -l in each packed parameter: the diagonal of the average
    information.
    """
    data, (theta, sigma2, rho) = system.data, system.parameters
    m, d = theta.shape
    # dR' weights / √2 or, for ρ, d(L y)
    changes = np.zeros((m * d + m + len(rho), len(system.weights)))
    for j, (size, block) in enumerate(zip(data.sizes, data.blocks, strict=True)):
        kernel, weights = system.kernels[j], system.weights[block] * sigma2[j] / np.sqrt(2)
        for axis, squares in enumerate(data.squares[j]):
            changes[j * d + axis, block] = dspmv(
                size, 1 / theta[j, axis], squares * kernel, weights
            )
        changes[m * d + j, block] = dspmv(size, 1.0, kernel, weights)
        if (below := j + data.given - 1) >= 0:
            changes[m * d + m + below, block] = data.y[:size, below]
    along_trend = changes @ system.solved_trend
    whole = np.vecdot(changes, dpotrs(system.upper, changes.T)[0].T)
    return np.maximum(whole - np.vecdot(along_trend @ system.trend_covariance, along_trend), 0)


def penalised_likelihood(
    system: System, penalty: float = 0.0, probes: Array | None = None
) -> tuple[float, Array]:
    """Q and its gradient, with φ the smallest gap between neighbouring levels at `probes`."""
    data, (theta, sigma2, _) = system.data, system.parameters
    value = negative_log_likelihood(system)
    d_theta, d_sigma2 = np.zeros(theta.shape), np.zeros(sigma2.shape)
    d_difference = np.zeros(system.difference.shape)
    weights = a = system.weights

    if penalty and probes is not None:
        covariances = system.covariances(probes)
        means = system.means(covariances)
        gaps = np.diff(means, axis=1)
        at, level = np.unravel_index(gaps.argmin(), gaps.shape)
        shortfall = MARGIN - gaps[at, level]
        if shortfall > 0:
            rounded = min(shortfall, MARGIN)
            value += penalty * (rounded**2 / (2 * MARGIN) + shortfall - rounded)
            # c is dQ/dδ̂ at the worst probe; the adjoint solve carries it back to R' and L y.
            c = -penalty * rounded / MARGIN * (system.products[level + 1] - system.products[level])
            g = [c_j * covariance[at] for c_j, covariance in zip(c, covariances, strict=True)]
            a = weights + system.solve(np.concatenate(g), c)[0]
            d_difference -= np.outer(c, means[at])
            for j, block in enumerate(data.blocks):
                terms = g[j] * weights[block]
                d_sigma2[j] = terms.sum()
                d_theta[j] = terms @ (data.x[: len(terms)] - probes[at]) ** 2 / theta[j]

    # W = R'⁻¹ - (b weightsᵀ + weights bᵀ). Every dR' is symmetric, so half the trace is a sum over
    # one triangle with its diagonal halved.
    w = dsyr2(-1.0, a - weights / 2, weights, a=invert_factored(system.upper), overwrite_a=True)
    flat = w.reshape(-1, order="F")
    diagonal = flat[:: len(w) + 1]
    diagonal /= 2
    for j, block in enumerate(data.blocks):
        terms = dtrttp(w[block, block])[0] * system.kernels[j]
        d_sigma2[j] += sigma2[j] * (terms.sum() + JITTER * diagonal[block].sum())
        d_theta[j] += (data.squares[j] @ terms) * (sigma2[j] / theta[j])

    if len(system.parameters.rho):
        w_points, a_points = np.zeros(data.pairs.shape), np.zeros(data.seen.T.shape)
        w_points[data.pairs] = flat[data.cells]
        a_points[data.seen.T] = a
        spread = (w_points + w_points.transpose(0, 2, 1)).reshape(
            -1, len(sigma2)
        ) @ system.difference
        by_point = spread.reshape(len(data.x), len(sigma2), -1) @ data.noise
        d_difference += by_point.sum(axis=0) + a_points @ data.y
    return value, np.concatenate(
        [d_theta.ravel(), d_sigma2, -d_difference.diagonal(data.given - 1)]
    )
