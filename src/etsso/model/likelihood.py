"""The penalised likelihood Q = -l + λ κ(φ) and its gradient (Section 3.2, Appendix A).

Symbols as in `system`. Parameters travel as one vector: log θ, log σ², ρ.
Both terms depend on R' and the differences only through
    dQ = ½ tr(W dR') + aᵀ d(L y) + explicit terms,
so each contributes to W and a, and one chain rule serves both.
"""

import numpy as np
from scipy.linalg.lapack import dpotri

from etsso.core.arrays import Array
from etsso.model.system import Data, Parameters, System

# κ's corner is rounded off over gaps from 0 to this, so that a gradient method can settle there, and
# settles on the side where the curves do not cross. The fit scales losses to a typical gap of 1.
MARGIN = 0.02


def pack(parameters: Parameters) -> Array:
    return np.concatenate([np.log(parameters.theta).ravel(), np.log(parameters.sigma2), parameters.rho])


def unpack(vector: Array, data: Data) -> Parameters:
    m, d = len(data.sizes), data.x.shape[1]
    return Parameters(np.exp(vector[: m * d]).reshape(m, d), np.exp(vector[m * d : m * d + m]), vector[m * d + m :])


def negative_log_likelihood(system: System) -> float:
    """-l of equation (A.1)."""
    residual = system.observed - system.data.trend @ system.beta
    return float(np.log(system.factor.diagonal()).sum() + residual @ system.weights / 2)


def objective(vector: Array, data: Data, penalty: float = 0.0, probes: Array | None = None) -> tuple[float, Array]:
    """Q and its gradient, with φ the smallest gap between neighbouring levels at `probes`."""
    system = System(data, unpack(vector, data))
    theta, sigma2, _ = system.parameters
    value = negative_log_likelihood(system)
    d_theta, d_sigma2 = np.zeros_like(theta), np.zeros_like(sigma2)
    d_difference = np.zeros_like(system.difference)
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

    # W = R'⁻¹ - (b weightsᵀ + weights bᵀ). LAPACK fills one triangle of the inverse. As every dR' is
    # symmetric, doubling that triangle and using one of the two outer products gives the same traces.
    w = dpotri(system.factor, lower=True)[0].T
    w[np.diag_indices_from(w)] /= 2
    b = a - weights / 2
    for j, block in enumerate(data.blocks):
        terms = (w[block, block] - np.outer(b[block], weights[block])).ravel() * system.kernels[j]
        d_sigma2[j] += terms.sum()
        d_theta[j] += data.squares[j] @ terms / theta[j]

    if len(system.parameters.rho):
        rows, columns = data.cells
        w_points, a_points = np.zeros(data.pairs.shape), np.zeros(data.seen.T.shape)
        w_points[data.pairs] = w[rows, columns] - b[rows] * weights[columns]
        a_points[data.seen.T] = a
        d_difference += ((w_points + w_points.transpose(0, 2, 1)) @ system.half_noise).sum(axis=0)
        d_difference += a_points @ data.y
    return value, np.concatenate([d_theta.ravel(), d_sigma2, -d_difference.diagonal(data.given - 1)])
