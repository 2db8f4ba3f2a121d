"""Measurements of the paper's theoretical results. docs/theory.md describes each check."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from etsso.core.arrays import Array
from etsso.core.domain.space import latin_hypercube
from etsso.core.estimation.estimators import sectioning
from etsso.model import CoKriging, cholesky, correlation
from etsso.model.system import Parameters
from etsso.paper.settings import Theory
from etsso.problems.paper import problem
from etsso.running.driver import minimize
from etsso.running.result import EstimateWarning
from etsso.study import files

LOWER = 0.6
TARGET = 0.95
FITS: dict[str, dict[str, Any]] = {"penalised": {}, "plain": {"penalty": 0}}

# Theorem 3.3
SPACING = 0.8  # between design points
REFINEMENT = 4  # the gap is checked at so many times as many points
MEAN_GAP = 2.5
LEAST_GAP = 0.1

# Lemmas 5.2 and 5.3 and Theorem 5.4: Experiment 1, with r_k = k^2.1
LIMIT_OPTIONS: dict[str, Any] = {
    "levels": [LOWER, TARGET],
    "r0": 50,
    "initial_points": 6,
    "floor_scale": 1,
    "confirmation": 0,
}


class Sample(NamedTuple):
    """One measured value. theory_view.py plots their means against `size`."""

    quantity: str
    series: str
    size: int
    value: float


def limiting_covariance(lower: float, upper: float) -> float:
    """The limit of n cov(v̂_lower, v̂_upper) for standard normal losses."""
    densities = np.exp(-(ndtri(np.array([lower, upper])) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(lower * (1 - upper) / densities.prod())


def fill_distance(points: Array) -> float:
    """The largest distance from anywhere in [0, 1] to the nearest of `points`."""
    x = np.sort(points)
    return float(max(x[0], 1 - x[-1], np.diff(x).max() / 2))


def covariance(settings: Theory, rng: np.random.Generator) -> Iterator[Sample]:
    """Theorem 3.2, for normal losses. With n_b = n^0.4 sections, both n_b and n_c grow."""
    limit = limiting_covariance(LOWER, TARGET)
    for n in settings.sample_sizes:
        for _ in range(10 * settings.repeats):
            _, noise = sectioning(rng.standard_normal(n), [LOWER, TARGET], round(n**0.4))
            error = n * noise[0, 1] / limit - 1
            yield Sample("covariance", "relative bias", n, error)
            yield Sample("covariance", "relative MSE", n, error**2)


def _positive_gap(factor: Array, rng: np.random.Generator) -> Array:
    """A path of the Gaussian process with this Cholesky factor that stays above LEAST_GAP."""
    while True:
        gap = MEAN_GAP + factor @ rng.standard_normal(len(factor))
        if gap.min() > LEAST_GAP:
            return gap


def estimation(settings: Theory, rng: np.random.Generator) -> Iterator[Sample]:
    """Theorem 3.3: the gap between two noise-free levels is a positive Gaussian process with θ = 1.

    The domain grows with the design, as the result that the theorem builds on requires. The theorem
    promises a local minimiser, so the fit starts at the truth.
    """
    truth = Parameters(np.ones((2, 1)), np.ones(2), np.ones(1))
    for n in settings.design_sizes:
        fine = np.linspace(0, SPACING * (n - 1), REFINEMENT * (n - 1) + 1)[:, None]
        factor = cholesky(correlation(fine, fine, truth.theta[0]))
        x = fine[::REFINEMENT]
        noise = np.zeros((n, 2, 2))
        for _ in range(settings.repeats):
            gap = _positive_gap(factor, rng)
            lower = factor @ rng.standard_normal(len(fine))
            y = np.column_stack([lower, lower + gap])[::REFINEMENT]
            for series, options in FITS.items():
                model = CoKriging.fit(
                    x, y, noise, rng, warm=truth, starts=0, theta_bounds=(1e-6, 1), **options
                )
                yield Sample("estimation", series, n, abs(model.theta[1, 0] - 1))


def crossing(settings: Theory, rng: np.random.Generator) -> Iterator[Sample]:
    """Section 3.2: three levels at six points of Experiment 1, whose true curves meet at x = 0."""
    test = problem("experiment1")
    levels = [LOWER, 0.8, TARGET]
    grid = np.linspace(0, 1, 1001)
    for n in settings.crossing_replications:
        for _ in range(settings.repeats):
            x = latin_hypercube(6, 1, rng)
            estimates = [sectioning(test.simulate(point, n, rng), levels, 5) for point in x]
            y, noise = map(np.array, zip(*estimates, strict=True))
            for series, options in FITS.items():
                model = CoKriging.fit(x, y, noise, rng, bounds=test.bounds, **options)
                crosses = np.diff(model.means(grid)).min() < 0
                yield Sample("crossing", series, n, 100.0 if crosses else 0.0)


def limits(settings: Theory, rng: np.random.Generator) -> Iterator[Sample]:
    """Lemmas 5.2 and 5.3 and Theorem 5.4, on runs with growing budgets."""
    for budget in settings.budgets:
        for seed in rng.integers(2**31, size=settings.runs):
            for rule in ("flat", "printed"):
                yield from _one_run(budget, rule, seed)


def _one_run(budget: int, rule: str, seed: int) -> Iterator[Sample]:
    test = problem("experiment1")
    options: dict[str, Any] = LIMIT_OPTIONS | {"budget_rule": rule}
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
        result = minimize(test.simulate, test.bounds, TARGET, budget, "qml", seed, **options)
    series = f"{rule} budget rule"
    single_level = result.history["modelled"].iloc[-1] == str(TARGET)
    _, optimum = test.optimum(TARGET)
    yield Sample("single level", series, budget, 100.0 if single_level else 0.0)
    yield Sample("filling", series, budget, fill_distance(result.points[:, 0]))
    yield Sample("convergence", series, budget, abs(result.fun - optimum))


CHECKS = {
    "covariance": covariance,
    "estimation": estimation,
    "crossing": crossing,
    "limits": limits,
}


def measure(output: str, settings: dict[str, Any], seed: int) -> None:
    """Write the samples of the check after which the file `output` is named."""
    check = CHECKS[Path(output).stem]
    samples = check(Theory.model_validate(settings), np.random.default_rng(seed))
    files.write(Path(output), pd.DataFrame(samples).to_csv(index=False))
