"""Figures 1 to 3: true quantile functions. Each function returns the figure and its caption."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.show import captions
from etsso.paper.show.progress import g_curves as g_curves  # released notebooks seek it here
from etsso.problems.paper import Problem, problem
from etsso.qml.algorithm import MultiLevel
from etsso.study.settings import Experiment

CURVE_POINTS = 600
ONE_PANEL_WIDTH = 4.2  # inches
STAR = {"ms": 10, "mec": "black", "mew": 0.4, "clip_on": False, "zorder": 3}

Captioned = tuple[Figure, str]


def _quantile_functions(axes: Any, test: Problem, levels: Sequence[float]) -> str:
    """Draw them with their minima, and return those in words."""
    x = np.linspace(*test.bounds[0], CURVE_POINTS)
    minima = []
    for index, level in enumerate(levels):
        colour = style.mark(index)["color"]
        curve = test.quantile(x[:, None], level)
        axes.plot(x, curve, style.line(index), c=colour, label=f"{level:g} quantile")
        minimiser, minimum = test.optimum(level)
        axes.plot(minimiser, minimum, "*", c=colour, **STAR)
        minima.append(f"{level:g} at x = {minimiser[0]:.4f}")
    axes.set(xlabel="$x$", ylabel="Loss", xlim=test.bounds[0])
    return ", ".join(minima)


def figure1(levels: Sequence[float]) -> Captioned:
    """The introductory example."""
    figure, (axes,) = style.panels(1, width=ONE_PANEL_WIDTH, height=3)
    minima = _quantile_functions(axes, problem("illustration"), levels)
    style.legend(figure, 3)
    return figure, (
        "Figure 1. True quantile functions of the introductory example. "
        f"Stars mark the minima: {minima}."
    )


def figure2(settings: dict[str, Any]) -> Captioned:
    """Experiment 1."""
    return true_functions(2, "experiment1", Experiment.model_validate(settings))


def figure3(settings: dict[str, Any]) -> Captioned:
    """Experiment 2."""
    return true_functions(3, "experiment2", Experiment.model_validate(settings))


def true_functions(number: int, name: str, experiment: Experiment) -> Captioned:
    """Figure 2 or 3, with a panel for each meaning of v(x) that some reading gives it."""
    by_spread: dict[str, Experiment] = {}
    for settings in experiment.readings().values():
        by_spread.setdefault(settings.spread, settings)
    width = ONE_PANEL_WIDTH if len(by_spread) == 1 else style.WIDTH
    figure, panels = style.panels(len(by_spread), width=width, height=3)
    minima = []
    for axes, (spread, settings) in zip(panels, by_spread.items(), strict=True):
        meaning = captions.SPREADS[spread]
        levels = MultiLevel.choose_levels(settings.library("qml").minimising())
        minima.append(f"{meaning}: {_quantile_functions(axes, settings.test_problem(), levels)}")
        style.title(axes, f"{captions.name(name)}, {meaning}", 60)
    style.legend(figure, 3)
    return figure, (
        f"Figure {number}. True quantile functions of {captions.name(name)} with "
        f"{experiment.noise or 'normal'} noise. Stars mark the minima ({'; '.join(minima)})."
    )
