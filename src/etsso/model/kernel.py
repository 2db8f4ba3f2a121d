"""The Gaussian correlation, and factorisations that survive its near singularity."""

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dlauum, dpotrf, dtrtri
from scipy.spatial.distance import cdist

from etsso.core.arrays import Array

JITTER = 1e-10  # on the diagonal of every correlation matrix: close points make it singular
# correlations below e^-40 change nothing, and their products underflow to denormals, which are slow
FARTHEST = 40.0
# rows of the largest triangle that LAPACK inverts faster than two halves and their product
LEAF = 64


def decay(distance: Array) -> Array:
    """exp(-distance), in place."""
    return exponential(np.negative(distance, out=distance))


def exponential(exponent: Array) -> Array:
    """`decay` of minus the exponent, for callers that can fold the sign into a product."""
    return np.exp(np.maximum(exponent, -FARTHEST, out=exponent), out=exponent)


def correlation(a: Array, b: Array, theta: Array) -> Array:
    """exp(-Σ_j (a_j - b_j)² / θ_j) for every pair of rows: shape (len(a), len(b))."""
    length = np.sqrt(theta)
    return decay(cdist(a / length, b / length, "sqeuclidean"))


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix."""
    return factorise(matrix.T, lower=True)


def factorise(matrix: Array, lower: bool = False) -> Array:
    """The Cholesky factor from one triangle of `matrix`, inflating its diagonal only as far as it
    needs.
    """
    factor, failed = dpotrf(matrix, lower=lower)
    for inflation in (1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
        if not failed:
            break
        factor, failed = dpotrf(matrix + np.diag(inflation * matrix.diagonal()), lower=lower)
    if failed:
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
    return factor


def invert_triangle(upper: Array) -> Array:
    """The inverse of an upper triangular matrix."""
    if len(upper) <= LEAF:
        return dtrtri(upper)[0]
    half = len(upper) // 2
    first, second = invert_triangle(upper[:half, :half]), invert_triangle(upper[half:, half:])
    inverse = np.zeros(upper.shape, order="F")
    inverse[:half, :half], inverse[half:, half:] = first, second
    inverse[:half, half:] = dtrmm(
        -1.0, second, dtrmm(1.0, first, upper[:half, half:]), side=1, overwrite_b=True
    )
    return inverse


def invert_factored(upper: Array) -> Array:
    """The upper triangle of (Uᵀ U)⁻¹, with zeros below it."""
    return dlauum(invert_triangle(upper), overwrite_c=True)[0]
