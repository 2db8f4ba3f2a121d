"""The co-kriging model and its predictions: equations (2), (3) and (7). Symbols as in `system`."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.blas import dspmv

from etsso.core.arrays import Array
from etsso.model.fitting import FitOptions, estimate
from etsso.model.kernel import correlation
from etsso.model.likelihood import negative_log_likelihood
from etsso.model.surface import Surface
from etsso.model.system import Parameters, System, prepare


class Prediction(NamedTuple):
    mean: Array  # (2)
    variance: Array  # (3)
    spatial_variance: Array  # (7)


class Process(NamedTuple):
    """What one δ_l adds to the top level."""

    theta: Array
    x: Array  # its points, in the order in which the model was given them
    weights: Array  # of the correlations with those points, in the mean
    variance: float  # before any point is seen


class CoKriging:
    """The stochastic co-kriging model of m levels at n points, with given hyperparameters.

    Args:
        x: The points, (n, d).
        y: The noisy estimates, (n, m), lowest level first.
        noise: The covariances of each point's estimates, (n, m, m).
        theta: Each level's θ, (m, d).
        sigma2: Each level's σ², (m,).
        rho: The ρ between neighbouring levels, (m - 1,).
        depth: If given, point i contributes only its lowest depth[i] levels.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        noise: ArrayLike,
        theta: ArrayLike,
        sigma2: ArrayLike,
        rho: ArrayLike = (),
        depth: ArrayLike | None = None,
    ) -> None:
        data, self._shift = prepare(x, y, noise, depth)
        self.parameters = Parameters(*(np.array(a, dtype=float) for a in (theta, sigma2, rho)))
        self.theta, self.sigma2, self.rho = self.parameters
        m, d = len(data.sizes), data.x.shape[1]
        for name, shape in {"theta": (m, d), "sigma2": (m,), "rho": (m - 1,)}.items():
            value = getattr(self, name)
            if value.shape != shape or not np.isfinite(value).all():
                raise ValueError(
                    f"{name} must be finite and of shape {shape}; its shape is {value.shape}"
                )
        if (self.theta <= 0).any() or (self.sigma2 <= 0).any():
            raise ValueError("theta and sigma2 must be positive")
        self._system = System(data, self.parameters)
        self._surfaces: dict[int, Surface] = {}

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        noise: ArrayLike,
        seed: int | np.random.Generator | None = 0,
        *,
        depth: ArrayLike | None = None,
        bounds: ArrayLike | None = None,
        warm: Parameters | None = None,
        **options: Any,
    ) -> "CoKriging":
        """Estimate the hyperparameters by penalised maximum likelihood (Section 3.2).

        Args:
            x: The points, (n, d).
            y: The noisy estimates, (n, m), lowest level first.
            noise: The covariances of each point's estimates, (n, m, m).
            seed: For the starts of the fit, and for the search for crossing curves.
            depth: If given, point i contributes only its lowest depth[i] levels.
            bounds: The box in which curves must not cross. By default it is the box around x.
            warm: An earlier model's `parameters`, as one more start.
            **options: The fields of `FitOptions`. `penalty=0` gives plain maximum likelihood.
        """
        data, _ = prepare(x, y, noise, depth)
        box = (
            np.c_[data.x.min(axis=0), data.x.max(axis=0)]
            if bounds is None
            else np.array(bounds, dtype=float)
        )
        found = estimate(data, box, FitOptions(**options), warm, np.random.default_rng(seed))
        return cls(x, y, noise, *found, depth=depth)

    @property
    def log_likelihood(self) -> float:
        """Equation (A.1)."""
        return -negative_log_likelihood(self._system)

    def means(self, x: ArrayLike) -> Array:
        """Equation (2) at every level: (len(x), m)."""
        return self._system.means(self._system.covariances(self._points(x))) + self._shift

    @cached_property
    def fitted(self) -> Array:
        """The top level's mean at the model's own points, in the order given."""
        system, (prior_mean, processes) = self._system, self.processes()
        # the packed kernels lack some of the correlations
        if min(system.data.sizes) < len(system.data.x):
            parts = [correlation(processes[0].x, p.x, p.theta) @ p.weights for p in processes]
        else:
            parts = [
                dspmv(len(p.x), 1.0, a, p.weights)
                for a, p in zip(system.kernels, processes, strict=True)
            ]
        return prior_mean + np.sum(parts, axis=0)

    def processes(self) -> tuple[float, list[Process]]:
        """The top level as its constant mean and a sum of independent processes."""
        system, processes = self._system, []
        data, p = system.data, system.products[-1]
        for j, (size, block) in enumerate(zip(data.sizes, data.blocks, strict=True)):
            given = np.argsort(data.order[:size])
            weights = p[j] * self.sigma2[j] * system.weights[block][given]
            processes.append(
                Process(self.theta[j], data.x[given], weights, p[j] ** 2 * self.sigma2[j])
            )
        return p @ system.beta + self._shift, processes

    def predict(self, x: ArrayLike, level: int = -1) -> Prediction:
        """Predict one level, counted from 0, at the rows of x."""
        system, x = self._system, self._points(x)
        if not -len(self.sigma2) <= level < len(self.sigma2):
            raise ValueError(
                f"level {level} is not an index into the model's {len(self.sigma2)} levels"
            )
        p = system.products[level]
        t = np.hstack([p_j * c for p_j, c in zip(p, system.covariances(x), strict=True)])
        explained = np.sum(
            solve_triangular(system.factor, t.T, lower=True, check_finite=False) ** 2, axis=0
        )
        zeta = p - t @ system.solved_trend
        # (3)
        variance = (
            p**2 @ self.sigma2 - explained + np.sum(zeta @ system.trend_covariance * zeta, axis=1)
        )
        mean, spatial_variance, _, _ = self.surface(x, level)
        return Prediction(mean, np.maximum(variance, 0), spatial_variance)

    def surface(
        self, x: Array, level: int = -1, slopes: bool = False
    ) -> tuple[Array, Array, Array, Array]:
        """The mean (2) and spatial variance (7), then their gradients, which are zero without
        `slopes`.
        """
        mean, variance, chain = self.at_level(level)(x)
        if not slopes:
            return mean, variance, 0 * x, 0 * x
        one, zero = np.ones(len(x)), np.zeros(len(x))
        return mean, variance, chain(one, zero), chain(zero, one)

    def at_level(self, level: int = -1) -> Surface:
        """`surface` as a function, for a search to call many times."""
        if level not in self._surfaces:
            self._surfaces[level] = Surface(self._system, level, self._shift)
        return self._surfaces[level]

    def leave_one_out(self) -> Array:
        """Each observation's standardised error when predicted from all the others."""
        system = self._system
        inverse = cho_solve((system.factor, True), np.eye(len(system.factor))).diagonal()
        precision = inverse - np.sum(
            system.solved_trend @ system.trend_covariance * system.solved_trend, axis=1
        )
        # A lone observation cannot be predicted: its precision and its weight are both zero.
        return system.weights / np.sqrt(np.maximum(precision, 1e-12 * inverse))

    def _points(self, x: ArrayLike) -> Array:
        x, d = np.asarray(x, dtype=float), self.theta.shape[1]
        if x.ndim < 2 and (d == 1 or x.size == d):
            x = x.reshape(-1, d)
        if x.ndim != 2 or x.shape[1] != d or not np.isfinite(x).all():
            raise ValueError(f"x must be finite and of shape (points, {d}); its shape is {x.shape}")
        return x
