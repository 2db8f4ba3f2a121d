"""Figure 4 and the G curves: progress against replications, with a panel for each reading."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from etsso.core.arrays import Array
from etsso.display import style
from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions
from etsso.paper.show.captions import Readings
from etsso.study import metrics
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

FEW_RUNS = 10  # with fewer, Student's interval is wider than the runs' range
BANDS = f"means over runs, with 95% intervals or, below {FEW_RUNS} runs, their range"
STEPS = 200  # budgets at which a curve is drawn
GUIDE = {"color": "black", "linewidth": 0.8}

Captioned = tuple[Figure, str]


class Curve(NamedTuple):
    """A mean over runs against the replications spent, with its band."""

    replications: Array
    mean: Array
    low: Array
    high: Array


class Panel(NamedTuple):
    axes: Any
    experiment: str
    reading: str
    settings: Experiment


def mean_curve(history: pd.DataFrame, column: str, budget: int) -> Curve:
    """One method's mean of `column`, from where every run has an answer up to the budget."""
    start = history.groupby("run")["replications"].min().max()
    grid = np.linspace(start, budget, STEPS)
    curves = metrics.curves(history, column, grid)
    if len(curves) < FEW_RUNS:
        means = pd.DataFrame(curves).mean().to_numpy()
        return Curve(grid, means, curves.min(axis=0), curves.max(axis=0))
    return Curve(grid, *np.transpose([metrics.mean(values) for values in curves.T]))


def _readings(outputs: Outputs, printed: bool) -> Readings:
    """The printed reading of each experiment, or all of its others."""
    chosen: Readings = {}
    for name, readings in outputs.readings.items():
        for reading, settings in readings.items():
            if (reading == PRINTED) == printed:
                chosen.setdefault(name, {})[reading] = settings
    return chosen


def _mean_curves(outputs: Outputs, shown: Readings, column: str) -> tuple[Figure, list[Panel]]:
    """A panel for each experiment and reading. Those of one problem share their vertical axis."""
    places = [(name, reading) for name in shown for reading in shown[name]]
    same_readings = len({tuple(readings) for readings in shown.values()}) == 1
    if same_readings:  # then each reading gets a row
        order = list(next(iter(shown.values())))
        places.sort(key=lambda place: order.index(place[1]))
    height = 3.1 if len(places) <= 3 else 2.6
    width = 4.6 if len(places) == 1 else style.WIDTH
    figure, all_axes = style.panels(len(places), height=height, width=width)

    looks = style.looks(outputs.methods)
    first_axes: dict[str, Any] = {}  # by problem
    panels = []
    for axes, (name, reading) in zip(all_axes, places, strict=True):
        settings = shown[name][reading]
        history = outputs.frame("history", name, reading=reading)
        for method, runs in history.groupby("method", sort=False):
            _draw(axes, mean_curve(runs, column, settings.budget), looks[str(method)])
        style.title(axes, captions.prefix(name, reading, settings), 34)
        axes.set(xlabel="Replications", xlim=(0, settings.budget))
        style.abbreviate(axes.xaxis)
        first = first_axes.setdefault(settings.problem_key, axes)
        if first is not axes:
            axes.sharey(first)
        panels.append(Panel(axes, name, reading, settings))
    return figure, panels


def _draw(axes: Any, curve: Curve, look: style.Look) -> None:
    x = curve.replications
    drawn = np.flatnonzero(np.isfinite(curve.mean))
    # Otherwise it is one mark on the frame, which must not be clipped.
    has_length = len(drawn) == 0 or x[drawn[0]] < x[-1]
    axes.plot(x, curve.mean, markevery=list(drawn[:1]), clip_on=has_length, **look)
    axes.fill_between(x, curve.low, curve.high, color=look["color"], alpha=0.18, lw=0)


def _drawn_values(axes: Any) -> Array:
    """The finite heights of all lines that share this vertical axis."""
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    heights = np.concatenate([line.get_ydata() for other in sharing for line in other.lines])
    return heights[np.isfinite(heights)]


def _legend(figure: Figure) -> None:
    style.legend(figure, 5 if len(figure.axes) > 1 else 2)


def _quantile_label(settings: Experiment) -> str:
    is_exact = settings.true_quantile if settings.simulator else Subject.of(settings).truth
    return f"{'True' if is_exact else 'Scored'} {settings.objective} at the answer"


def _scale_quantiles(axes: Any, optimum: float) -> None:
    """The axis is logarithmic if the curves begin far above a positive optimum."""
    highest = _drawn_values(axes).max(initial=-np.inf)
    if not 0 < 3 * optimum < highest:
        return
    axes.set(yscale="log", ylim=(0.92 * optimum, 1.1 * highest))
    ticks = (1, 2, 3, 5, 7) if highest < 30 * optimum else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=ticks))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def _quantiles(outputs: Outputs, shown: Readings, title: str) -> Captioned:
    figure, panels = _mean_curves(outputs, shown, "true")
    objectives = {panel.settings.objective for panel in panels}
    for axes, name, reading, settings in panels:
        runs = outputs.frame("runs", name, reading=reading)
        if settings.g_optimum == "candidates":
            axes.axhline(runs["g_target"].mean(), ls=":", label="Best candidate (mean)", **GUIDE)
        optimum = runs["optimum"].iloc[0]
        label = "Global optimum" if settings.optimum_known else "Best score"
        if np.isfinite(optimum):
            axes.axhline(optimum, label=label, **GUIDE)
        else:
            axes.text(0.5, 0.5, "Every score is infinite.", ha="center", transform=axes.transAxes)
        if axes.get_subplotspec().is_first_col() or len(objectives) > 1:
            axes.set_ylabel(_quantile_label(settings))
        if not settings.maximize:
            _scale_quantiles(axes, optimum)
    _legend(figure)
    return figure, (
        f"{title}. The target {captions.measured(shown)} at the answer so far: {BANDS}. "
        f"{captions.describe_all(shown)}"
    )


def figure4(outputs: Outputs) -> Captioned:
    """The true quantile at the answer, under every reading but the printed one."""
    return _quantiles(outputs, _readings(outputs, printed=False) or outputs.readings, "Figure 4")


def figure4_printed(outputs: Outputs) -> Captioned:
    """The true quantile at the answer, under the printed reading."""
    return _quantiles(outputs, _readings(outputs, printed=True), "Figure 4 as printed")


def g_curves(outputs: Outputs) -> Captioned:
    """The mean G against replications, and its caption.

    Args:
        outputs: The results. Each of their experiments and readings gets a panel.
    """
    figure, panels = _mean_curves(outputs, outputs.readings, "G")
    for axes, _, _, settings in panels:
        axes.axhline(settings.threshold, label=f"G = {settings.threshold:g}", **GUIDE)
        if settings.g_optimum == "candidates":
            axes.set_ylabel("Mean $G_k$, from the best candidate")
        else:
            axes.set_ylabel("Mean $G_k$")
        drawn = np.append(_drawn_values(axes), [0, 1])
        if drawn.min() < -1:  # answers far worse than x_0 would squeeze the range from 0 to 1
            axes.set_yscale("symlog", linthresh=1, linscale=2)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(1.1 * drawn.min() - 0.03, drawn.max() + 0.03)
    _legend(figure)
    return figure, (
        f"G curves. The share of the initial gap that is closed: {BANDS}. "
        f"{captions.describe_all(outputs.readings)}"
    )
