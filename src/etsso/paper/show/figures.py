"""Figures 1 to 4 and the G curves. Each function returns the figure and its caption."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.problems.paper import Problem, problem
from etsso.qml.algorithm import MultiLevel
from etsso.running.settings import Settings
from etsso.study import metrics
from etsso.study.settings import MAIN, Experiment

Captioned = tuple[Figure, str]
FEW_RUNS = 10  # with fewer, Student's interval is wider than the runs' range, and would flatten the curves
BANDS = f"means over runs. The main reading's bands are 95% intervals or, below {FEW_RUNS} runs, their range"


def _quantile_functions(axes: Any, test: Problem, levels: Sequence[float]) -> str:
    """Draw them with their minima, and return those in words."""
    x, minima = np.linspace(*test.bounds[0], 600), []
    for i, level in enumerate(levels):
        where, value = test.optimum(level)
        colour = style.COLOURS[i % 7]
        axes.plot(x, test.quantile(x[:, None], level), style.LINES[i % 4], c=colour, label=f"{level:g} quantile")
        axes.plot(where, value, "*", c=colour, ms=10, mec="black", mew=0.4, clip_on=False, zorder=3)
        minima.append(f"{level:g} at x = {where[0]:.4f}")
    axes.set(xlabel="$x$", ylabel="Loss", xlim=test.bounds[0])
    return ", ".join(minima)


def figure1(levels: Sequence[float]) -> Captioned:
    figure, (axes,) = style.panels(1, width=4.2, height=3)
    minima = _quantile_functions(axes, problem("illustration"), levels)
    style.legend(figure, 3)
    return figure, f"Figure 1. True quantile functions of the introductory example. Stars mark the minima: {minima}."


def figure2(settings: dict[str, Any]) -> Captioned:
    return true_functions(2, "experiment1", Experiment.model_validate(settings))


def figure3(settings: dict[str, Any]) -> Captioned:
    return true_functions(3, "experiment2", Experiment.model_validate(settings))


def true_functions(number: int, name: str, experiment: Experiment) -> Captioned:
    """Figures 2 and 3: a panel for each reading of v(x)."""
    readings = {settings.spread: settings for settings in reversed(experiment.readings().values())}
    order = sorted(readings, key=lambda spread: spread != experiment.spread)
    figure, all_axes = style.panels(len(order), width=4.2 if len(order) == 1 else style.WIDTH, height=3)
    minima = []
    for axes, spread in zip(all_axes, order, strict=True):
        levels = MultiLevel.choose_levels(Settings(**readings[spread].arguments("qml", 0)).minimising())
        minima.append(
            f"{captions.SPREADS[spread]}: {_quantile_functions(axes, readings[spread].test_problem(), levels)}"
        )
        style.title(axes, f"{captions.name(name)}, {captions.SPREADS[spread]}", 60)
    style.legend(figure, 3)
    return figure, (
        f"Figure {number}. True quantile functions of {captions.name(name)} with {experiment.noise or 'normal'} "
        f"noise. Stars mark the minima ({'; '.join(minima)})."
    )


def _progress(outputs: Outputs, column: str) -> tuple[Figure, Any]:
    """The mean of `column` against replications, with a band for each main reading."""
    count = len(outputs.names)
    figure, all_axes = style.panels(count, height=3.1, width=4.6 if count == 1 else style.WIDTH)
    for axes, name in zip(all_axes, outputs.names, strict=True):
        history, main = outputs.frame("history", name), outputs.settings(name)
        for (reading, method), runs in history.groupby(["reading", "method"], sort=False):
            grid = np.linspace(runs.groupby("run")["replications"].min().max(), runs["replications"].max(), 200)
            curves = metrics.curves(runs, column, grid)
            centre, low, high = np.array([metrics.mean(at) for at in curves.T]).T
            if len(curves) < FEW_RUNS:
                low, high = curves.min(axis=0), curves.max(axis=0)
            m, r = list(style.METHODS).index(method), list(outputs.readings[name]).index(reading)
            label = style.METHODS[method] + ("" if reading == MAIN else f", {style.plain(reading)}")
            look = (
                {"ls": style.LINES[m]} if r == 0 else {"ls": ":", "lw": 1, "marker": style.MARKERS[(m + 2 * r - 2) % 5]}
            )
            axes.plot(grid, centre, c=style.COLOURS[m], label=label, markevery=28, mfc="white", ms=3.5, **look)
            if reading == MAIN:
                axes.fill_between(grid, low, high, color=style.COLOURS[m], alpha=0.18, lw=0)
        style.title(axes, f"{captions.name(name)}, d = {len(main.box)}")
        axes.set(xlabel="Replications", xlim=(0, main.budget))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure, all_axes


def figure4(outputs: Outputs) -> Captioned:
    figure, all_axes = _progress(outputs, "true")
    for axes, name in zip(all_axes, outputs.names, strict=True):
        optimum, main = outputs.frame("runs", name)["optimum"].iloc[0], outputs.settings(name)
        highest = max(line.get_ydata().max() for line in axes.lines)
        known = (main.problem and not main.restricted) or main.optimum is not None
        axes.axhline(optimum, c="black", lw=0.8, label="Optimum" if known else "Best score")
        scored = main.simulator and not main.true_quantile
        axes.set_ylabel(f"{'Scored' if scored else 'True'} {main.quantile:g} quantile at the best point")
        if 0 < 3 * optimum < highest and not main.maximize:
            axes.set(yscale="log", ylim=(0.92 * optimum, 1.1 * highest))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if highest < 30 * optimum else (1,)))
            axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    style.legend(figure, 4 if len(all_axes) > 1 else 2)
    return figure, (
        f"Figure 4. The target quantile at the recommended point: {BANDS}. {captions.describe_all(outputs.readings)}"
    )


def g_curves(outputs: Outputs) -> Captioned:
    figure, all_axes = _progress(outputs, "G")
    for axes, name in zip(all_axes, outputs.names, strict=True):
        threshold, lowest = outputs.settings(name).threshold, min(line.get_ydata().min() for line in axes.lines)
        axes.axhline(threshold, c="black", lw=0.8, label=f"G = {threshold:g}")
        axes.set(ylabel="Mean $G_k$", ylim=(min(lowest, 0) - 0.03, 1.03))
    style.legend(figure, 4 if len(all_axes) > 1 else 2)
    return figure, (
        "G curves. The share of the initial gap to the optimum that is closed: "
        f"{BANDS}. {captions.describe_all(outputs.readings)}"
    )
