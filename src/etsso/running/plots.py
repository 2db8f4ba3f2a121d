"""Pictures of a result. They need matplotlib, which the `plot` extra installs."""

from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Design
from etsso.model import CoKriging
from etsso.plus.blocks import Blocks
from etsso.plus.gap import fit_gap
from etsso.plus.settings import block_size
from etsso.running.result import Result
from etsso.running.settings import Settings

PLOTTED_POINTS, SECTIONS = 120, 5


def _axes(ax: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: install etsso with its 'plot' extra") from error
    return ax or pyplot.subplots(layout="constrained")[1]


def plot_convergence(result: Result, ax: Any = None) -> Any:
    """The estimate at the recommended point as the budget is spent, and the final interval. Returns the axes."""
    ax, history = _axes(ax), result.history
    estimates = history.get(
        "estimate", result.design["estimate"].to_numpy()[history["best"].astype(int)]
    )
    ax.step(
        history["replications"],
        estimates,
        where="post",
        label="during the search (flattered by selection)",
    )
    ax.plot([result.replications] * 2, result.interval, color="black", marker="_")
    ax.plot(result.replications, result.fun, "o", color="black", label="answer, with 95% interval")
    ax.set(xlabel="Replications", ylabel=f"Estimated {result.settings.objective}")
    ax.legend()
    return ax


def _pooled(design: Design, settings: Settings) -> tuple[Array, Array]:
    """The guide's estimates, base plus gap: its points have too few losses to show the target alone."""
    level, widths = settings.measure.equivalent_level, np.ptp(design.x, axis=0)
    unit = (design.x - design.x.min(axis=0)) / np.where(widths, widths, 1)
    blocks = Blocks(min(block_size(settings), int(design.counts.min())), level, settings.levels)
    blocks.extend([losses[: len(losses) // blocks.size * blocks.size] for losses in design.losses])
    gap = fit_gap(unit, blocks, level, settings.plus.gap)
    rise, sd = gap.predict(unit)
    return (blocks.levels[:, gap.window] + rise)[:, None], (sd**2 / blocks.counts)[:, None, None]


def _estimates(result: Result, x: Array) -> tuple[Array, Array, Array]:
    """The design points at which the run can estimate its risk, as rows of x, with the estimates and their noise."""
    settings, points = (
        result.settings.minimising(),
        result.design["point"][np.isfinite(result.design["estimate"])],
    )
    samples = {
        point: result._samples[point][np.isfinite(result._samples[point])] for point in points
    }
    stages = set(result.history.get("stage", ()))
    guided = settings.method == "qml+" and not (
        "replay" in stages and stages.isdisjoint({"spread", "refine"})
    )
    if guided:  # a replayed tail is no sample of the lower levels
        samples = {
            point: sample
            for point, sample in samples.items()
            if len(sample) <= len(result.losses(point))
        }
    elif settings.method == "qml+":  # the first steps saw too few replications to show the target
        enough = min(
            1 / settings.tail, np.sort([len(sample) for sample in samples.values()])[-SECTIONS:][0]
        )
        shuffled = np.random.default_rng(
            0
        ).permutation  # sections must not follow the order of the tail
        samples = {
            point: shuffled(sample) for point, sample in samples.items() if len(sample) >= enough
        }
    design = Design(x.shape[1])
    design.extend(x[list(samples)])
    for row, sample in enumerate(samples.values()):
        design.record(row, np.resize(sample, max(len(sample), 2)))
    y, noise = (
        _pooled(design, settings)
        if guided
        else design.estimates((settings.quantile,), SECTIONS, settings.measure.tally)
    )
    # The earliest points fill the box, and the best-sampled ones lie near the answer.
    chosen = np.union1d(
        np.arange(len(design))[:PLOTTED_POINTS], np.argsort(-design.counts)[:PLOTTED_POINTS]
    )
    return design.x[chosen], (-1 if result.settings.maximize else 1) * y[chosen], noise[chosen]


def plot_model(result: Result, coordinate: int = 0, ax: Any = None) -> Any:
    """The target along one coordinate through the answer, with a 95% band. Returns the axes.

    A one-level model is fitted afresh to the estimates at the design points, so it serves every method.
    """
    settings, logs = result.settings, result.settings.logarithmic
    if not 0 <= coordinate < len(result.x) or np.ptp(settings.bounds[coordinate]) == 0:
        raise ValueError(
            f"coordinate {coordinate} is held fixed, or is not one of 0 to {len(result.x) - 1}"
        )

    def searched(x: Array) -> Array:
        return np.log(x, out=np.array(x, dtype=float), where=logs)

    ax, (points, y, noise) = _axes(ax), _estimates(result, searched(result.points))
    line = np.tile(result.x, (300, 1))
    line[:, coordinate] = x = (np.geomspace if logs[coordinate] else np.linspace)(
        *settings.bounds[coordinate], 300
    )
    model = CoKriging.fit(
        points, y, noise, bounds=searched(np.transpose(settings.bounds)).T, starts=4
    )
    mean, variance, _ = model.predict(searched(line))
    ax.plot(x, mean, label="model")
    ax.fill_between(x, mean - 1.96 * np.sqrt(variance), mean + 1.96 * np.sqrt(variance), alpha=0.2)
    if settings.dimension == 1:
        places = np.exp(points[:, coordinate]) if logs[coordinate] else points[:, coordinate]
        ax.plot(places, y, ".", color="grey", label="estimates")
    ax.plot(result.x[coordinate], result.fun, "*", color="black", markersize=12, label="answer")
    ax.set(
        xlabel=f"x{coordinate + 1}",
        ylabel=settings.objective,
        xscale="log" if logs[coordinate] else "linear",
    )
    ax.legend()
    return ax
