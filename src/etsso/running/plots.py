"""Pictures of a result. They need matplotlib, which the `plot` extra installs."""

from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Design
from etsso.core.space import Space
from etsso.model import CoKriging
from etsso.plus.blocks import Blocks
from etsso.plus.gap import fit_gap
from etsso.plus.settings import block_size
from etsso.running.result import Result
from etsso.running.settings import Settings

PLOTTED_POINTS = 120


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


def _pooled(design: Design, settings: Settings) -> tuple[Array, Array]:
    """eTSSO-QML+'s own estimates, base plus gap: its points have too few losses to show the target alone."""
    sign, settings = -1 if settings.maximize else 1, settings.minimising()
    unit = Space(settings.bounds).to_unit(design.x)
    blocks = Blocks(min(block_size(settings), int(design.counts.min())), settings.quantile, settings.levels)
    blocks.extend([sign * losses[: len(losses) // blocks.size * blocks.size] for losses in design.losses])
    gap = fit_gap(unit, blocks, settings.quantile, settings.plus.gap)
    rise, sd = gap.predict(unit)
    return sign * (blocks.levels[:, gap.window] + rise)[:, None], (sd**2 / blocks.counts)[:, None, None]


def plot_model(result: Result, coordinate: int = 0, ax: Any = None) -> Any:
    """The target quantile along one coordinate through the answer, with a 95% band. Returns the axes.

    A one-level model is fitted afresh to the estimates at the design points, so it serves every method.
    """
    settings = result.settings
    if not 0 <= coordinate < len(result.x) or np.ptp(settings.bounds[coordinate]) == 0:
        raise ValueError(f"coordinate {coordinate} is held fixed, or is not one of 0 to {len(result.x) - 1}")
    ax, table = _axes(ax), result.design[np.isfinite(result.design["estimate"])]
    design = Design(len(result.x))
    design.extend(result.points[table["point"]])
    for row, point in enumerate(table["point"]):
        losses = result.losses(point)
        design.record(row, np.resize(losses[np.isfinite(losses)], max(len(losses), 2)))  # failures have no value to fit
    y, noise = _pooled(design, settings) if settings.method == "qml+" else design.estimates((settings.quantile,), 5)
    # The earliest points fill the box, and the best-sampled ones lie near the answer.
    chosen = np.union1d(np.arange(len(design))[:PLOTTED_POINTS], np.argsort(-design.counts)[:PLOTTED_POINTS])
    points, y, noise = design.x[chosen], y[chosen], noise[chosen]
    line = np.tile(result.x, (300, 1))
    line[:, coordinate] = x = np.linspace(*settings.bounds[coordinate], 300)
    mean, variance, _ = CoKriging.fit(points, y, noise, bounds=settings.bounds, starts=4).predict(line)
    ax.plot(x, mean, label="model")
    ax.fill_between(x, mean - 1.96 * np.sqrt(variance), mean + 1.96 * np.sqrt(variance), alpha=0.2)
    if settings.dimension == 1:
        ax.plot(points[:, coordinate], y, ".", color="grey", label="estimates")
    ax.plot(result.x[coordinate], result.fun, "*", color="black", markersize=12, label="answer")
    ax.set(xlabel=f"x{coordinate + 1}", ylabel=f"{settings.quantile:g} quantile")
    ax.legend()
    return ax
