"""The linear system behind the co-kriging model.

n points, d dimensions, m levels.
L       (m, m)  takes levels to differences: (L y)_l = y_l - ρ_{l-1} y_{l-1}
P = L⁻¹ (m, m)  the products of ρ in Table 1
δ_l             the independent processes, with mean β_l and covariance σ_l² A_l

The paper's R is (P⊗I) R' (P⊗I)ᵀ with R' = diag(σ_l² A_l) + L R_ε Lᵀ, and det P = 1. Working with R'
and the differences is therefore exact, noise correlation included, and H becomes one column of ones
per level.

Symmetric matrices are kept as upper triangles, the kernels packed column by column. That halves the
exponentials, and makes a level's triangle the beginning of the one below.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpotrs, dtpttr, dtrttp

from etsso.core.arrays import Array, Counts
from etsso.model.kernel import JITTER, exponential, factorise

MAX_OBSERVATIONS = 6000  # R' is dense, so memory grows with the square of this
ROUNDING = 1e-14  # bounds the relative error of each term of L R_ε Lᵀ


class Parameters(NamedTuple):
    theta: Array  # (m, d)
    sigma2: Array  # (m,)
    rho: Array  # (m - 1,)


class Data:
    """Estimates and their noise, ordered so that level l is observed at the first `sizes[l]`
    points.

    With `given=1` the lowest level is only subtracted, not modelled: Appendix B's sub-problem.
    `order` gives each point's place before that ordering.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        noise: Array,
        sizes: list[int],
        given: int = 0,
        order: Counts | None = None,
    ) -> None:
        self.x, self.y, self.noise, self.sizes, self.given = x, y, noise, sizes, given
        self.order = np.arange(len(x)) if order is None else order
        edges = np.cumsum([0, *sizes])
        self.blocks = [
            slice(start, start + size) for start, size in zip(edges.tolist(), sizes, strict=False)
        ]
        self.seen = np.arange(len(x))[:, None] < sizes  # (n, m)
        self.pairs = self.seen[:, :, None] & self.seen[:, None, :]  # (n, m, m)
        point, a, b = np.nonzero(self.pairs)
        # of each noise covariance in R', flattened
        self.cells = edges[a] + point + edges[-1] * (edges[b] + point)
        self.trend = np.repeat(np.eye(len(sizes)), sizes, axis=1).T  # H
        self.variances = noise.diagonal(0, 1, 2).T.copy()
        self.columns = x.T.copy()

    @cached_property
    def squares(self) -> list[Array]:
        """Per level, the squared coordinate distances of its points, packed: (d, size (size + 1) /
        2).
        """
        packed = (
            np.array([dtrttp(np.subtract.outer(column, column).T)[0] for column in self.columns])
            ** 2
        )
        return [packed[:, : size * (size + 1) // 2] for size in self.sizes]

    def level(self, index: int) -> "Data":
        """The sub-problem of one level."""
        size, span = self.sizes[index], slice(max(index - 1, 0), index + 1)
        noise = self.noise[:size, span, span].copy()
        return Data(self.x[:size], self.y[:size, span], noise, [size], min(index, 1))


def prepare(
    x: ArrayLike, y: ArrayLike, noise: ArrayLike, depth: ArrayLike | None
) -> tuple[Data, float]:
    """Check the model's inputs. Returns them with a shift taken out of y, and that shift."""
    x, y, noise = (np.asarray(a, dtype=float) for a in (x, y, noise))
    if x.ndim != 2 or y.ndim != 2 or not x.size or not y.size or len(x) != len(y):
        raise ValueError(f"x and y must have shapes (n, d) and (n, m), not {x.shape} and {y.shape}")
    n, m = y.shape
    if noise.shape != (n, m, m):
        raise ValueError(f"noise must have shape {(n, m, m)}, not {noise.shape}")
    if n * m > MAX_OBSERVATIONS:
        raise ValueError(
            f"{n} points at {m} levels exceed the limit of {MAX_OBSERVATIONS} observations"
        )
    if not all(np.isfinite(a).all() for a in (x, y, noise)) or (noise.diagonal(0, 1, 2) < 0).any():
        raise ValueError("x, y and noise must be finite, and no noise variance negative")
    depth = np.full(n, m) if depth is None else np.asarray(depth)
    if depth.shape != (n,) or depth.min() < 1 or depth.max() != m:
        raise ValueError(
            f"depth must give each of the {n} points 1 to {m} levels, and some point all {m}"
        )
    order, shift = np.argsort(-depth, kind="stable"), float(np.median(y[:, 0]))
    sizes = [int((depth > j).sum()) for j in range(m)]
    return Data(x[order], y[order] - shift, noise[order], sizes, order=order), shift


def _differences(rho: Array) -> Array:
    difference = np.eye(len(rho) + 1)
    difference.ravel()[len(rho) + 1 :: len(rho) + 2] = -rho
    return difference


class System:
    """R' factorised at given parameters, with β̂ and the weights R'⁻¹ (L y - H β̂)."""

    def __init__(self, data: Data, parameters: Parameters) -> None:
        self.data, self.parameters = data, parameters
        theta, sigma2, rho = parameters
        self.difference = difference = _differences(rho)[data.given :]  # L
        self.rates = -1 / theta
        # A_l
        self.kernels = [
            exponential(r @ squares) for r, squares in zip(self.rates, data.squares, strict=True)
        ]
        matrix = np.zeros((len(data.trend),) * 2, order="F")
        for size, block, kernel, variance in zip(
            data.sizes, data.blocks, self.kernels, sigma2, strict=True
        ):
            matrix[block, block] = dtpttr(size, variance * kernel)[0]
        flat = matrix.reshape(-1, order="F")
        # L⊗L
        both_sides = (difference[:, None, :, None] * difference[:, None, :]).reshape(
            len(difference) ** 2, -1
        )
        flat[data.cells] += (data.noise.reshape(len(data.x), -1) @ both_sides.T)[
            data.pairs.reshape(len(data.x), -1)
        ]
        # Where two levels share an enormous noise, their difference's variance can round to below
        # zero.
        guard = JITTER * sigma2[:, None] + ROUNDING * difference**2 @ data.variances
        flat[:: len(matrix) + 1] += guard[data.seen.T]
        self.upper = factorise(matrix)
        self.solved_trend = dpotrs(self.upper, data.trend)[0]  # R'⁻¹ H
        self.trend_covariance = dpotrs(
            factorise(data.trend.T @ self.solved_trend), np.eye(len(sigma2))
        )[0]
        self.observed = (difference @ data.y.T)[data.seen.T]
        self.weights, self.beta = self.solve(self.observed)

    @property
    def factor(self) -> Array:
        """The lower Cholesky factor of R'."""
        return self.upper.T

    def solve(self, top: Array, bottom: Array | float = 0.0) -> tuple[Array, Array]:
        """(u, w) with R' u + H w = top and Hᵀ u = bottom."""
        w = self.trend_covariance @ (self.solved_trend.T @ top - bottom)
        return dpotrs(self.upper, top - self.data.trend @ w)[0], w

    @cached_property
    def products(self) -> Array:
        """P."""
        return np.tril(np.linalg.inv(self.difference))

    def correlations(self, x: Array) -> tuple[Array, Array]:
        """Those of each δ_l between x and all points, (m, len(x), n), and the offsets x - point,
        (d, len(x), n).
        """
        offsets = x.T[:, :, None] - self.data.columns[:, None, :]
        exponents = self.rates @ (offsets * offsets).reshape(len(offsets), -1)
        return exponential(exponents).reshape(len(exponents), *offsets.shape[1:]), offsets

    def covariances(self, x: Array) -> list[Array]:
        """Per level, the covariance of δ_l between x and that level's points."""
        levels = zip(self.parameters.sigma2, self.correlations(x)[0], self.data.sizes, strict=True)
        return [variance * correlation[:, :size] for variance, correlation, size in levels]

    def means(self, covariances: list[Array]) -> Array:
        """Every level's predictor, equation (2): (len(x), m)."""
        parts = [
            c @ self.weights[block] for c, block in zip(covariances, self.data.blocks, strict=True)
        ]
        return (np.transpose(parts) + self.beta) @ self.products.T

    def gaps(self, x: Array) -> Array:
        """Ẑ_{l+1}(x) - Ẑ_l(x): (len(x), m - 1)."""
        return np.diff(self.means(self.covariances(x)), axis=1)
