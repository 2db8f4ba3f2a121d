"""The paper's test problems: loss = location(x) + noise(scale(x)), so every quantile and CVaR has a closed form."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri, stdtrit

from etsso.core.arrays import Array

Surface = Callable[[Array], Array]  # points (..., d) to values (...)


@dataclass(frozen=True)
class Noise:
    """A standard variate, its quantile function, how the scale acts on it, and the CVaR at a scale and a level."""

    draw: Callable[[np.random.Generator, int], Array]
    quantile: Callable[[float], float]
    apply: Callable = np.multiply
    cvar: Callable[[Array, float], Array] = field(
        default=lambda scale, p: np.nan * scale, kw_only=True
    )


def _normal_cvar(scale: Array, p: float) -> Array:
    return scale * np.exp(-(ndtri(p) ** 2) / 2) / np.sqrt(2 * np.pi) / (1 - p)


def _lognormal_cvar(scale: Array, p: float) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(scale**2 / 2) * ndtr(scale - ndtri(p)) / (1 - p)


def _student_cvar(scale: Array, p: float) -> Array:
    return scale * 3 * np.sqrt(3) / (np.pi * (3 + stdtrit(3, p) ** 2)) / (1 - p)


NOISES = {
    "normal": Noise(lambda rng, n: rng.standard_normal(n), ndtri, cvar=_normal_cvar),
    "lognormal": Noise(
        lambda rng, n: rng.standard_normal(n),
        ndtri,
        lambda scale, z: np.exp(scale * z),
        cvar=_lognormal_cvar,
    ),
    "exponential": Noise(
        lambda rng, n: rng.standard_exponential(n),
        lambda p: -np.log1p(-p),
        cvar=lambda scale, p: scale * (1 - np.log1p(-p)),
    ),
    "student": Noise(
        lambda rng, n: rng.standard_t(3, n), lambda p: stdtrit(3, p), cvar=_student_cvar
    ),
    "pareto": Noise(
        lambda rng, n: rng.pareto(2.5, n),
        lambda p: (1 - p) ** (-1 / 2.5) - 1,
        cvar=lambda scale, p: scale * ((1 - p) ** (-1 / 2.5) * 2.5 / 1.5 - 1),
    ),
}


@dataclass(frozen=True)
class Problem:
    location: Surface
    scale: Surface
    noise: Noise
    bounds: tuple[tuple[float, float], ...]

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        location, scale = _at_point(self, np.asarray(x, dtype=float).tobytes())
        return location + self.noise.apply(scale, self.noise.draw(rng, n))

    def quantile(self, x: ArrayLike, level: float) -> Array:
        x = np.asarray(x, dtype=float)
        return self.location(x) + self.noise.apply(self.scale(x), self.noise.quantile(level))

    def cvar(self, x: ArrayLike, level: float) -> Array:
        x = np.asarray(x, dtype=float)
        return self.location(x) + self.noise.cvar(self.scale(x), level)

    def truth(self, risk: str) -> Callable[[ArrayLike, float], Array]:
        return {"quantile": self.quantile, "cvar": self.cvar}[risk]

    def optimum(self, level: float, risk: str = "quantile") -> tuple[Array, float]:
        """The minimiser of the true quantile or CVaR, and the minimum."""
        return _optimum(self, level, risk)


@lru_cache(maxsize=1024)
def _at_point(problem: Problem, point: bytes) -> tuple[Array, Array]:
    """OCBA returns to a point thousands of times, often for so few losses that these two would cost the most."""
    x = np.frombuffer(point)
    return problem.location(x), problem.scale(x)


@cache
def _optimum(problem: Problem, level: float, risk: str) -> tuple[Array, float]:
    """Scan whole coordinate lines from points on the diagonal, then polish.

    That suffices for these near-separable surfaces; it is no general global optimiser.
    """
    (low, high), truth = np.array(problem.bounds).T, problem.truth(risk)
    grid = np.linspace(low, high, 2001)
    on_diagonal = truth(grid, level)
    dips = np.flatnonzero(
        (on_diagonal <= np.r_[np.inf, on_diagonal[:-1]])
        & (on_diagonal <= np.r_[on_diagonal[1:], np.inf])
    )
    found = []
    for x in grid[dips[np.argsort(on_diagonal[dips])[:4]]]:
        for j in list(range(len(low))) * 3:
            line = np.where(np.arange(len(low)) == j, grid, x)
            x = line[truth(line, level).argmin()]
        found.append(minimize(truth, x, args=(level,), bounds=problem.bounds, tol=1e-13))
    best = min(found, key=lambda result: result.fun)
    return best.x, float(best.fun)


def ackley(x: Array) -> Array:
    return (
        20
        + np.e
        - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(-1)))
        - np.exp(np.cos(2 * np.pi * x).mean(-1))
    )


def rastrigin(x: Array) -> Array:
    return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(-1)


def levy(x: Array) -> Array:
    w = 1 + (x - 1) / 4
    body, last = w[..., :-1], w[..., -1]
    middle = ((body - 1) ** 2 * (1 + 10 * np.sin(np.pi * body + 1) ** 2)).sum(-1)
    return (
        np.sin(np.pi * w[..., 0]) ** 2
        + middle
        + (last - 1) ** 2 * (1 + np.sin(2 * np.pi * last) ** 2)
    )


def _wave(x: Array) -> Array:
    return 5 * (0.2 * (x[..., 0] - 0.02) + 1) * np.cos(13 * (x[..., 0] - 0.02))


# name: mean, v(x), range
CURVES: dict[str, tuple[Surface, Surface, tuple[float, float]]] = {
    "illustration": (
        lambda x: np.sin(2.5 * x[..., 0]) * np.sin(1.5 * x[..., 0]),
        lambda x: 0.01 + 0.25 * (1 - np.sin(2.5 * x[..., 0])) ** 2,
        (0.0, 2.0),
    ),
    "experiment1": (_wave, lambda x: 5 * x[..., 0], (0.0, 1.0)),
    "experiment2": (_wave, lambda x: 10 * (2 + np.sin(10 * np.pi * x[..., 0] - 0.5)), (0.0, 1.0)),
}
# name: function, the coordinate value at which the noise is least
LANDSCAPES: dict[str, tuple[Surface, float]] = {
    "ackley": (ackley, 1),
    "rastrigin": (rastrigin, 1),
    "levy": (levy, 0),
}


@cache
def problem(
    name: str,
    bounds: tuple[tuple[float, float], ...] | None = None,
    noise: str | None = None,
    spread: str = "variance",
    noise_base: float = 1.6,
    noise_growth: float = 0.01,
    noise_power: float = 1.0,
) -> Problem:
    """A problem of the paper; the defaults are the paper's. `spread` reads v(x) as "variance" or "sd"."""
    if name in CURVES:
        mean, v, span = CURVES[name]
        scale = v if spread == "sd" else lambda x: np.sqrt(v(x))
        return Problem(mean, scale, NOISES[noise or "normal"], bounds or (span,))
    function, centre = LANDSCAPES[name]
    return Problem(
        function,
        lambda x: (noise_base + noise_growth * ((x - centre) ** 2).sum(-1)) ** noise_power,
        NOISES[noise or "lognormal"],
        bounds or ((-10.0, 10.0),) * 5,
    )
