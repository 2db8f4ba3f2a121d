"""The Gaussian correlation, and factorisations that survive its near singularity."""

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

JITTER = 1e-10  # on the diagonal of every correlation matrix: close points make it singular


def decay(distance: Array) -> Array:
    """exp(-distance), in place."""
    # Values below e^-40 change nothing, and their products underflow to denormals, which are slow.
    return np.exp(np.negative(np.minimum(distance, 40.0, out=distance), out=distance), out=distance)


def correlation(a: Array, b: Array, theta: Array) -> Array:
    """exp(-Σ_j (a_j - b_j)² / θ_j) for every pair of rows: shape (len(a), len(b))."""
    length = np.sqrt(theta)
    return decay(cdist(a / length, b / length, "sqeuclidean"))


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix, inflating its diagonal only as far as it needs."""
    factor, failed = dpotrf(matrix.T, lower=True)
    for inflation in (1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
        if not failed:
            break
        factor, failed = dpotrf(matrix + np.diag(inflation * matrix.diagonal()), lower=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
    return factor
