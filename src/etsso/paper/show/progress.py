"""Figure 4 and the G curves: progress against replications, with a panel for each experiment and reading."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.study import metrics
from etsso.study.settings import MAIN, Experiment
from etsso.study.subject import Subject

Captioned = tuple[Figure, str]
Shown = dict[str, dict[str, Experiment]]  # readings, by experiment
FEW_RUNS = (
    10  # with fewer, Student's interval is wider than the runs' range, and would flatten the curves
)
BANDS = f"means over runs, with 95% intervals or, below {FEW_RUNS} runs, their range"
STEPS = 200


def _chosen(outputs: Outputs, wanted: Callable[[str], bool]) -> Shown:
    shown = {
        name: {r: s for r, s in readings.items() if wanted(r)}
        for name, readings in outputs.readings.items()
    }
    return {name: readings for name, readings in shown.items() if readings}


def _panels(
    outputs: Outputs, shown: Shown, column: str
) -> tuple[Figure, Iterator[tuple[Any, str, str]]]:
    """The mean of `column`. Gives each panel with its experiment and reading; those of one problem share a y axis."""
    places = [(name, reading) for name, readings in shown.items() for reading in readings]
    if len({tuple(readings) for readings in shown.values()}) == 1:  # then each reading gets a row
        places.sort(key=lambda place: list(shown[place[0]]).index(place[1]))
    single = len(places) == 1
    figure, panels = style.panels(
        len(places), height=3.1 if len(places) <= 3 else 2.6, width=4.6 if single else style.WIDTH
    )
    looks, first = style.looks(outputs.methods), dict[str, Any]()
    for axes, (name, reading) in zip(panels, places, strict=True):
        settings = shown[name][reading]
        for method, runs in outputs.frame("history", name, reading=reading).groupby(
            "method", sort=False
        ):
            grid = np.linspace(
                runs.groupby("run")["replications"].min().max(), settings.budget, STEPS
            )
            curves = metrics.curves(runs, column, grid)
            centre, low, high = np.array([metrics.mean(at) for at in curves.T]).T
            if len(curves) < FEW_RUNS:
                low, high = curves.min(axis=0), curves.max(axis=0)
            axes.plot(grid, centre, markevery=[0], clip_on=grid[0] < grid[-1], **looks[str(method)])
            axes.fill_between(grid, low, high, color=looks[str(method)]["color"], alpha=0.18, lw=0)
        label = captions.reading(reading, settings)
        style.title(axes, captions.name(name) + ("" if label == MAIN else f", {label}"), 34)
        axes.set(xlabel="Replications", xlim=(0, settings.budget))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        if (leader := first.setdefault(settings.problem_key, axes)) is not axes:
            axes.sharey(leader)
    return figure, ((axes, *place) for axes, place in zip(panels, places, strict=True))


def _quantiles(outputs: Outputs, shown: Shown) -> Figure:
    figure, panels = _panels(outputs, shown, "true")
    for axes, name, reading in panels:
        runs, settings = outputs.frame("runs", name, reading=reading), shown[name][reading]
        optimum = runs["optimum"].iloc[0]
        if settings.g_optimum == "candidates":
            axes.axhline(
                runs["g_target"].mean(), c="black", lw=0.8, ls=":", label="Best candidate (mean)"
            )
        axes.axhline(
            optimum,
            c="black",
            lw=0.8,
            label="Global optimum" if settings.optimum_known else "Best score",
        )
        scored = not (
            settings.problem
            or settings.true_quantile
            or (settings.family and Subject.of(settings).truth)
        )
        if (
            axes.get_subplotspec().is_first_col()
            or len({s.objective for r in shown.values() for s in r.values()}) > 1
        ):
            axes.set_ylabel(f"{'Scored' if scored else 'True'} {settings.objective} at the answer")
        sharing = axes.get_shared_y_axes().get_siblings(axes)
        highest = max(np.max(line.get_ydata()) for other in sharing for line in other.lines)
        if 0 < 3 * optimum < highest < np.inf and not settings.maximize:
            axes.set(yscale="log", ylim=(0.92 * optimum, 1.1 * highest))
            axes.yaxis.set_major_locator(
                LogLocator(subs=(1, 2, 3, 5, 7) if highest < 30 * optimum else (1,))
            )
            axes.yaxis.set(
                major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter()
            )
    style.legend(figure, 5 if len(figure.axes) > 1 else 2)
    return figure


def figure4(outputs: Outputs) -> Captioned:
    shown = _chosen(outputs, lambda reading: reading != PRINTED) or outputs.readings
    return _quantiles(outputs, shown), (
        f"Figure 4. The target {captions.measured(shown)} at the answer so far: {BANDS}. {captions.describe_all(shown)}"
    )


def figure4_printed(outputs: Outputs) -> Captioned:
    shown = _chosen(outputs, lambda reading: reading == PRINTED)
    return _quantiles(outputs, shown), (
        f"Figure 4 as printed. The target {captions.measured(shown)} at the answer so far: {BANDS}. "
        f"{captions.describe_all(shown)}"
    )


def g_curves(outputs: Outputs) -> Captioned:
    figure, panels = _panels(outputs, outputs.readings, "G")
    for axes, name, reading in panels:
        settings = outputs.settings(name, reading)
        axes.axhline(settings.threshold, c="black", lw=0.8, label=f"G = {settings.threshold:g}")
        axes.set_ylabel(
            "Mean $G_k$" + ", from the best candidate" * (settings.g_optimum == "candidates")
        )
        sharing = axes.get_shared_y_axes().get_siblings(axes)
        drawn = np.concatenate(
            [[0, 1], *(line.get_ydata() for other in sharing for line in other.lines)]
        )
        drawn = drawn[np.isfinite(drawn)]
        if (
            drawn.min() < -1
        ):  # answers far worse than x_0 would squeeze the range from 0 to 1 into a line
            axes.set_yscale("symlog", linthresh=1, linscale=2)
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.set_ylim(1.1 * drawn.min() - 0.03, drawn.max() + 0.03)
    style.legend(figure, 5 if len(figure.axes) > 1 else 2)
    return figure, (
        f"G curves. The share of the initial gap that is closed: {BANDS}. {captions.describe_all(outputs.readings)}"
    )
