"""Pictures of a result. They need matplotlib, which the `plot` extra installs."""

from typing import Any

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design
from etsso.core.names import position
from etsso.model import CoKriging
from etsso.plus.levels import Levels
from etsso.plus.sample import Sample
from etsso.running.result import Result
from etsso.running.settings import Settings

MODELLED_POINTS = 120  # of the earliest points, and again of the best-sampled ones
SECTIONS = 5
POOLED_POINTS = 40  # at which the losses of the neighbours are pooled
POOLED_TAIL = 10  # losses beyond the level, that a neighbourhood should hold
MOST_POOLED = 0.3  # of all losses
LEAST_WIDTH = 0.01  # of a neighbourhood, as a share of the design's
DRAWS = 100  # from the posterior
REPLAYING_STAGES = ("gauge", "explore", "replay")
LINE_POINTS = 300
FIT_STARTS = 4
Z_95 = 1.96  # standard deviations on each side of a 95% band


def plot_convergence(result: Result, ax: Any = None) -> Any:
    """Draw the estimate at the recommended point as the budget is spent, and the final interval.

    Args:
        result: The result of a run.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.
    """
    ax = _axes(ax)
    history = result.history
    if "estimate" in history:
        estimates = history["estimate"]
    else:
        estimates = result.design["estimate"].to_numpy()[history["best"].astype(int)]
    label = "during the search (flattered by selection)"
    ax.step(history["replications"], estimates, where="post", label=label)
    ax.plot([result.replications] * 2, result.interval, color="black", marker="_")
    ax.plot(result.replications, result.fun, "o", color="black", label="answer, with 95% interval")
    ax.set(xlabel="Replications", ylabel=f"Estimated {result.settings.objective}")
    ax.legend()
    return ax


def plot_model(result: Result, coordinate: int | str = 0, ax: Any = None) -> Any:
    """Draw the quantile or CVaR along one coordinate through the answer, with a 95% band.

    A one-level model is fitted afresh to the estimates at the design points, so the picture
    serves every method.

    Args:
        result: The result of a run.
        coordinate: The coordinate that varies, by name or counted from 0. It must not be fixed.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.
    """
    settings = result.settings
    if isinstance(coordinate, str):
        coordinate = position(coordinate, settings.labels, "coordinate")
    if not 0 <= coordinate < len(result.x) or np.ptp(settings.bounds[coordinate]) == 0:
        raise ValueError(
            f"coordinate {coordinate} is held fixed, or is not one of 0 to {len(result.x) - 1}"
        )
    ax = _axes(ax)
    logarithmic = settings.logarithmic[coordinate]
    spaced = np.geomspace if logarithmic else np.linspace
    x = spaced(*settings.bounds[coordinate], LINE_POINTS)
    line = np.tile(result.x, (LINE_POINTS, 1))
    line[:, coordinate] = x

    points, y, noise = _estimates(result)
    bounds = _on_search_scale(np.transpose(settings.bounds), settings).T
    sites = _on_search_scale(points, settings)
    model = CoKriging.fit(sites, y, noise, bounds=bounds, starts=FIT_STARTS)
    mean, variance, _ = model.predict(_on_search_scale(line, settings))
    margin = Z_95 * np.sqrt(variance)

    ax.plot(x, mean, label="model")
    ax.fill_between(x, mean - margin, mean + margin, alpha=0.2)
    if settings.dimension == 1:
        ax.plot(points[:, coordinate], y, ".", color="grey", label="estimates")
    ax.plot(result.x[coordinate], result.fun, "*", color="black", markersize=12, label="answer")
    ax.set_xlabel(settings.labels[coordinate], parse_math=False)
    ax.set_ylabel(settings.objective)
    ax.set_xscale("log" if logarithmic else "linear")
    ax.legend()
    return ax


def _axes(ax: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: install etsso with its 'plot' extra") from error
    return ax or pyplot.subplots(layout="constrained")[1]


def _on_search_scale(x: Array, settings: Settings) -> Array:
    return np.log(x, out=np.array(x, dtype=float), where=settings.logarithmic)


def _estimates(result: Result) -> tuple[Array, Array, Array]:
    """The points at which the run can estimate its risk, the estimates, and their noise."""
    settings = result.settings.minimising()
    samples = _usable_samples(result)
    points = result.points[list(samples)]
    if settings.method == "qml+":  # its points have too few losses to show the target alone
        chosen, y, noise = _pooled_estimates(points, list(samples.values()), settings)
        return points[chosen], result.settings.sign * y, noise
    design = Design(points.shape[1])
    design.extend(_on_search_scale(points, settings))
    for row, sample in enumerate(samples.values()):
        design.record(row, np.resize(sample, max(len(sample), 2)))  # a variance needs two
    y, noise = design.estimates((settings.quantile,), SECTIONS, settings.measure.tally)
    # The earliest points fill the box, and the best-sampled ones lie near the answer.
    earliest = np.arange(len(design))[:MODELLED_POINTS]
    best_sampled = np.argsort(-design.counts)[:MODELLED_POINTS]
    chosen = np.union1d(earliest, best_sampled)
    return points[chosen], result.settings.sign * y[chosen], noise[chosen]


def _usable_samples(result: Result) -> dict[int, Array]:
    """By design point, the finite losses from which its risk is estimated."""
    replayed = _replayed_points(result)  # a replayed tail is no sample of the lower levels
    samples = {}
    for point in result.design["point"][np.isfinite(result.design["estimate"])]:
        if point not in replayed:
            sample = result._samples[point]
            samples[point] = sample[np.isfinite(sample)]
    return samples


def _replayed_points(result: Result) -> set[int]:
    history = result.history
    if "common" not in history:
        return set()
    replays = history["stage"].isin(REPLAYING_STAGES) & history["common"].eq(True)
    design = result.design
    return set(design.loc[design["iteration"].isin(history.index[replays]), "point"])


def _pooled_estimates(
    points: Array, samples: list[Array], settings: Settings
) -> tuple[Counts, Array, Array]:
    """Some of the points, and the estimate and its noise by the cloud's model around each."""
    x = _on_search_scale(points, settings)
    widths = np.ptp(x, axis=0)
    x = x[:, widths > 0] / widths[widths > 0]
    counts = np.array([len(sample) for sample in samples])
    wanted = min(POOLED_TAIL / settings.tail, MOST_POOLED * counts.sum())
    chosen = np.unique(np.geomspace(1, len(x), POOLED_POINTS).astype(int)) - 1  # many early ones
    rng = np.random.default_rng(0)
    risks = []
    for centre in x[chosen]:
        distances = np.sqrt(np.mean((x - centre) ** 2, axis=1))
        order = np.argsort(distances)
        width = distances[order[np.searchsorted(counts[order].cumsum(), wanted)]]
        sample = Sample((x - centre) / max(width, LEAST_WIDTH), samples, settings.tail)
        model = Levels(sample, settings.measure, settings.plus.gap)
        risks.append(model.plausible_risks(np.zeros((1, len(centre))), DRAWS, rng)[0])
    low, middle, high = np.quantile(risks, [0.16, 0.5, 0.84], axis=1)
    return chosen, middle[:, None], ((high - low)[:, None, None] / 2) ** 2
