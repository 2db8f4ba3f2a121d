"""Estimating θ, σ² and ρ: level by level (Appendix B), then jointly with the penalty
(Section 3.2).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from etsso.core.arrays import Array
from etsso.model.likelihood import (
    curvatures,
    negative_log_likelihood,
    objective,
    pack,
    penalised_likelihood,
    unpack,
)
from etsso.model.system import Data, Parameters, System


@dataclass(frozen=True)
class FitOptions:
    penalty: float = 100.0  # λ, per typical gap between neighbouring levels
    theta_bounds: tuple[float, float] = (1e-3, 1e3)  # with the domain scaled to the unit cube
    sigma2_bounds: tuple[float, float] = (1e-6, 1e4)  # relative to the squared spread of a level
    rho_bounds: tuple[float, float] = (-10.0, 10.0)
    starts: int = 2  # fresh starts of each level's own fit
    # in their place and that of a warm start, one descent from a customary guess
    local: bool = False
    iterations: int = 100  # of L-BFGS-B, in each descent
    # a descent ends when a step gains less log likelihood than this, per parameter
    tolerance: float = 1e-5
    # of fitting; each after the first adds a probe where curves still cross, and doubles λ
    rounds: int = 8


def _descend(
    start: Parameters, limits: Array, options: FitOptions, data: Data, *penalised: Any
) -> tuple[float, Parameters]:
    """A local minimum of Q, and Q there."""
    vector = np.clip(pack(start), *limits.T)
    system = System(data, unpack(vector, data))
    first = penalised_likelihood(system, *penalised)
    # Q is far more curved in ρ than in log θ. In units of their standard errors, L-BFGS-B needs
    # half the steps.
    scale = np.sqrt(1 + curvatures(system))
    origin = vector * scale

    def scaled(v: Array) -> tuple[float, Array]:
        value, gradient = first if (v == origin).all() else objective(v / scale, data, *penalised)
        return value, gradient / scale

    gain = options.tolerance * len(vector)
    stop = {
        "maxfun": options.iterations,
        "ftol": gain / max(abs(first[0]), 1),
        "gtol": np.sqrt(gain),
    }
    found = minimize(
        scaled, origin, jac=True, method="L-BFGS-B", bounds=Bounds(*limits.T * scale), options=stop
    )
    return found.fun, unpack(found.x / scale, data)


def _judge(start: Parameters, limits: Array, data: Data) -> tuple[float, Parameters]:
    """Q at the nearest parameters within the limits, and those parameters."""
    parameters = unpack(np.clip(pack(start), *limits.T), data)
    return negative_log_likelihood(System(data, parameters)), parameters


def _limits(options: FitOptions, spreads: Array, d: int, links: int) -> Array:
    """Lower and upper bounds of the packed parameters: (size, 2)."""
    theta = np.tile(np.log(options.theta_bounds), (len(spreads) * d, 1))
    sigma2 = np.log(np.outer(spreads**2, options.sigma2_bounds))
    return np.vstack([theta, sigma2, np.tile(options.rho_bounds, (links, 1))])


def _spread(values: Array) -> float:
    """A scale that a few enormous estimates do not dominate."""
    deviations = np.abs(values - np.median(values))
    return float(1.5 * np.median(deviations) or deviations.max())


def _customary_guess(part: Data) -> Parameters:
    """σ² is the variance of the data, and points a mean distance apart on every axis have a
    correlation of a half.
    """
    values = np.diff(part.y) if part.given else part.y
    distances = np.abs(part.x[:, None] - part.x).mean(axis=(0, 1))
    theta = len(distances) * np.where(distances > 0, distances, 1) ** 2 / np.log(2)
    return Parameters(theta[None], np.array([values.var() or 1.0]), np.ones(part.given))


def _level_by_level(
    data: Data,
    spreads: Array,
    options: FitOptions,
    warm: Parameters | None,
    rng: np.random.Generator,
) -> Parameters:
    d, fits = data.x.shape[1], []
    for j in range(len(data.sizes)):
        part = data.level(j)
        variance = np.array([_spread(np.diff(part.y) if j else part.y) or spreads[j]]) ** 2
        limits = _limits(options, spreads[[j]], d, part.given)
        if options.local:
            fits.append(_descend(_customary_guess(part), limits, options, part)[1])
            continue
        found = []
        if warm is not None:
            start = Parameters(warm.theta[[j]], warm.sigma2[[j]], warm.rho[max(j - 1, 0) : j])
            # A warm start is near a minimum already, and the joint fit, if there is one, goes the
            # rest of the way.
            found.append(
                _judge(start, limits, part)
                if len(data.sizes) > 1
                else _descend(start, limits, options, part)
            )
        for attempt in range(options.starts):
            theta = 0.1 * d if attempt == 0 else d * 10 ** rng.uniform(-2.5, -1.0)
            start = Parameters(np.full((1, d), theta), variance, np.ones(part.given))
            found.append(_descend(start, limits, options, part))
        fits.append(min(found, key=lambda fit: fit[0])[1])
    return Parameters(*(np.concatenate(field) for field in zip(*fits, strict=True)))


def closest_approach(system: System, rng: np.random.Generator) -> tuple[float, Array]:
    """φ over the unit cube, and where it is: a random search that zooms in on the worst point."""
    d = system.data.x.shape[1]
    x = np.vstack([system.data.x, np.clip(rng.uniform(-0.05, 1.05, (400, d)), 0, 1)])
    for radius in (0.1, 0.03, 0.01, 0.001):
        worst = x[system.gaps(x).min(axis=1).argmin()]
        x = np.vstack([worst, np.clip(worst + radius * rng.standard_normal((40, d)), 0, 1)])
    gaps = system.gaps(x).min(axis=1)
    return float(gaps.min()), x[gaps.argmin()]


def _jointly(
    data: Data, start: Parameters, limits: Array, options: FitOptions, rng: np.random.Generator
) -> Parameters:
    if not options.penalty:
        return _descend(start, limits, options, data)[1]
    probes = np.vstack(
        [closest_approach(System(data, start), rng)[1], rng.random((64, data.x.shape[1]))]
    )
    value, best = _descend(start, limits, options, data, options.penalty, probes)
    if System(data, best).gaps(probes).min() < 0:
        # Stuck on the wrong side. Parallel curves do not cross, so try from there too.
        flat = np.r_[start.sigma2[0], np.full(len(start.rho), np.finfo(float).tiny)]
        parallel = Parameters(start.theta, flat, np.ones_like(start.rho))
        other_value, other = _descend(parallel, limits, options, data, options.penalty, probes)
        best = other if other_value < value else best
    for attempt in range(1, options.rounds):
        gap, where = closest_approach(System(data, best), rng)
        if gap >= 0:
            break
        probes = np.vstack([probes, where])
        best = _descend(best, limits, options, data, options.penalty * 2**attempt, probes)[1]
    return best


def estimate(
    data: Data,
    bounds: Array,
    options: FitOptions,
    warm: Parameters | None,
    rng: np.random.Generator,
) -> Parameters:
    """The penalised maximum likelihood estimate, found on the unit cube and with losses of order
    one.
    """
    width = np.where(bounds[:, 1] > bounds[:, 0], bounds[:, 1] - bounds[:, 0], 1.0)
    m, top = len(data.sizes), data.sizes[-1]
    # A level without spread still needs a scale: that of its noise, or any at all.
    spreads = np.array(
        [
            _spread(data.y[:k, j]) or np.sqrt(data.noise[:k, j, j].mean())
            for j, k in enumerate(data.sizes)
        ]
    )
    spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
    unit = (float(np.median(np.abs(np.diff(data.y[:top])))) if m > 1 else 0.0) or spreads[0]
    data = Data((data.x - bounds[:, 0]) / width, data.y / unit, data.noise / unit**2, data.sizes)
    if warm is not None:
        warm = Parameters(warm.theta / width**2, warm.sigma2 / unit**2, warm.rho)
    found = _level_by_level(data, spreads / unit, options, warm, rng)
    if m > 1:
        found = _jointly(
            data, found, _limits(options, spreads / unit, len(width), m - 1), options, rng
        )
    return Parameters(found.theta * width**2, found.sigma2 * unit**2, found.rho)
