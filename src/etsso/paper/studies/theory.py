"""Measurements of the paper's theoretical results. Each check yields (quantity, series, size, value) samples."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from etsso.core.estimators import sectioning
from etsso.core.space import latin_hypercube
from etsso.model import CoKriging, cholesky, correlation
from etsso.model.system import Parameters
from etsso.paper.settings import Theory
from etsso.problems.paper import problem
from etsso.running.driver import minimize
from etsso.running.result import EstimateWarning
from etsso.study import files

Samples = Iterator[tuple[str, str, int, float]]
FITS: dict[str, dict[str, Any]] = {"penalised": {}, "plain": {"penalty": 0}}


def covariance(settings: Theory, rng: np.random.Generator) -> Samples:
    """Theorem 3.2, for normal losses at levels 0.6 and 0.95, with n_b = n^0.4 so that n_b and n_c both grow."""
    levels = np.array([0.6, 0.95])
    densities = np.exp(-(ndtri(levels) ** 2) / 2) / np.sqrt(2 * np.pi)
    limit = levels[0] * (1 - levels[1]) / densities.prod()  # of n cov
    for n in settings.sample_sizes:
        for _ in range(10 * settings.repeats):
            error = (
                n * sectioning(rng.standard_normal(n), levels, round(n**0.4))[1][0, 1] / limit - 1
            )
            yield "covariance", "relative bias", n, error
            yield "covariance", "relative MSE", n, error**2


def estimation(settings: Theory, rng: np.random.Generator) -> Samples:
    """Theorem 3.3: the gap between two noise-free levels is a positive Gaussian process with θ = 1.

    The domain grows with the design, as the result that the theorem builds on requires. The theorem promises a
    local minimiser, so the truth is among the starts.
    """
    truth = Parameters(np.ones((2, 1)), np.ones(2), np.ones(1))
    for n in settings.design_sizes:
        fine = np.linspace(0, 0.8 * (n - 1), 4 * n - 3)[
            :, None
        ]  # the gap must stay positive between points too
        x, factor = fine[::4], cholesky(correlation(fine, fine, truth.theta[0]))
        for _ in range(settings.repeats):
            while (gap := 2.5 + factor @ rng.standard_normal(len(fine))).min() <= 0.1:
                pass
            base = factor @ rng.standard_normal(len(fine))
            data = x, np.c_[base, base + gap][::4], np.zeros((n, 2, 2))
            for series, options in FITS.items():
                model = CoKriging.fit(
                    *data, rng, warm=truth, starts=0, theta_bounds=(1e-6, 1), **options
                )
                yield "estimation", series, n, abs(model.theta[1, 0] - 1)


def crossing(settings: Theory, rng: np.random.Generator) -> Samples:
    """Section 3.2: six points of Experiment 1, whose curves meet at x = 0, at levels 0.6, 0.8 and 0.95."""
    test, grid = problem("experiment1"), np.linspace(0, 1, 1001)
    for n in settings.crossing_replications:
        for _ in range(settings.repeats):
            x = latin_hypercube(6, 1, rng)
            y, noise = zip(
                *(sectioning(test.simulate(p, n, rng), [0.6, 0.8, 0.95], 5) for p in x), strict=True
            )
            for series, options in FITS.items():
                model = CoKriging.fit(
                    x, np.array(y), np.array(noise), rng, bounds=test.bounds, **options
                )
                yield "crossing", series, n, 100.0 * (np.diff(model.means(grid)).min() < 0)


def limits(settings: Theory, rng: np.random.Generator) -> Samples:
    """Lemmas 5.2 and 5.3 and Theorem 5.4: Experiment 1 with growing budgets, and r_k = k^2.1."""
    test = problem("experiment1")
    options: dict[str, Any] = {
        "levels": [0.6, 0.95],
        "r0": 50,
        "initial_points": 6,
        "floor_scale": 1,
        "confirmation": 0,
    }
    for budget in settings.budgets:
        for seed in rng.integers(2**31, size=settings.runs):
            for rule in ("flat", "printed"):
                with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
                    result = minimize(
                        test.simulate,
                        test.bounds,
                        0.95,
                        budget,
                        "qml",
                        seed,
                        budget_rule=rule,
                        **options,
                    )
                x, series = np.sort(result.points[:, 0]), f"{rule} budget rule"
                yield (
                    "single level",
                    series,
                    budget,
                    100.0 * (result.history["modelled"].iloc[-1] == "0.95"),
                )
                yield "filling", series, budget, max(x[0], 1 - x[-1], np.diff(x).max() / 2)
                yield "convergence", series, budget, abs(result.fun - test.optimum(0.95)[1])


def measure(output: str, settings: dict[str, Any], seed: int) -> None:
    check = {f.__name__: f for f in (covariance, estimation, crossing, limits)}[Path(output).stem]
    samples = check(Theory.model_validate(settings), np.random.default_rng(seed))
    files.write(
        Path(output),
        pd.DataFrame(samples, columns=["quantity", "series", "size", "value"]).to_csv(index=False),
    )
