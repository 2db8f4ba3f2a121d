"""Pictures of a result. They need matplotlib, which the `plot` extra installs."""

from typing import Any

import numpy as np

from etsso.design import Design
from etsso.model import CoKriging
from etsso.result import Result

PLOTTED_POINTS = 200


def _axes(ax: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: install etsso with its 'plot' extra") from error
    return ax or pyplot.subplots(layout="constrained")[1]


def plot_convergence(result: Result, ax: Any = None) -> Any:
    """The estimate at the recommended point as the budget is spent, and the final interval. Returns the axes."""
    ax, history = _axes(ax), result.history
    estimates = history.get("estimate", result.design["estimate"].to_numpy()[history["best"].astype(int)])
    ax.step(history["replications"], estimates, where="post", label="during the search (flattered by selection)")
    ax.plot([result.replications] * 2, result.interval, color="black", marker="_")
    ax.plot(result.replications, result.fun, "o", color="black", label="answer, with 95% interval")
    ax.set(xlabel="Replications", ylabel=f"Estimated {result.settings.quantile:g} quantile")
    ax.legend()
    return ax


def plot_model(result: Result, coordinate: int = 0, ax: Any = None) -> Any:
    """The target quantile along one coordinate through the answer, with a 95% band. Returns the axes.

    The model is fitted afresh to the run's best-sampled points, so it serves every method.
    """
    settings = result.settings
    if not 0 <= coordinate < len(result.x) or np.ptp(settings.bounds[coordinate]) == 0:
        raise ValueError(f"coordinate {coordinate} is held fixed, or is not one of 0 to {len(result.x) - 1}")
    ax, table = _axes(ax), result.design
    ties = np.random.default_rng(0).random(len(table))
    chosen = table["point"].to_numpy()[np.argsort(-table["replications"].to_numpy() - ties)[:PLOTTED_POINTS]]
    design = Design(len(result.x))
    design.extend(result.points[chosen])
    for row, point in enumerate(chosen):
        design.record(row, result.losses(point))
    y, noise = design.estimates((settings.quantile,), settings.sections)
    line = np.tile(result.x, (300, 1))
    line[:, coordinate] = x = np.linspace(*settings.bounds[coordinate], 300)
    mean, variance, _ = CoKriging.fit(design.x, y, noise, bounds=settings.bounds, starts=4).predict(line)
    ax.plot(x, mean, label="model")
    ax.fill_between(x, mean - 1.96 * np.sqrt(variance), mean + 1.96 * np.sqrt(variance), alpha=0.2)
    if settings.dimension == 1:
        ax.plot(design.x[:, coordinate], y, ".", color="grey", label="estimates")
    ax.plot(result.x[coordinate], result.fun, "*", color="black", markersize=12, label="answer")
    ax.set(xlabel=f"x{coordinate + 1}", ylabel=f"{settings.quantile:g} quantile")
    ax.legend()
    return ax
