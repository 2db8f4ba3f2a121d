"""Figures 1 to 3: true quantile functions. Each function returns the figure and its caption."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from etsso.paper.show import captions, style
from etsso.paper.show.progress import Captioned
from etsso.problems.paper import Problem, problem
from etsso.qml.algorithm import MultiLevel
from etsso.study.settings import Experiment


def _quantile_functions(axes: Any, test: Problem, levels: Sequence[float]) -> str:
    """Draw them with their minima, and return those in words."""
    x, minima = np.linspace(*test.bounds[0], 600), []
    for i, level in enumerate(levels):
        where, value = test.optimum(level)
        colour = style.COLOURS[i % 7]
        axes.plot(
            x,
            test.quantile(x[:, None], level),
            style.LINES[i % 4],
            c=colour,
            label=f"{level:g} quantile",
        )
        axes.plot(where, value, "*", c=colour, ms=10, mec="black", mew=0.4, clip_on=False, zorder=3)
        minima.append(f"{level:g} at x = {where[0]:.4f}")
    axes.set(xlabel="$x$", ylabel="Loss", xlim=test.bounds[0])
    return ", ".join(minima)


def figure1(levels: Sequence[float]) -> Captioned:
    figure, (axes,) = style.panels(1, width=4.2, height=3)
    minima = _quantile_functions(axes, problem("illustration"), levels)
    style.legend(figure, 3)
    return (
        figure,
        f"Figure 1. True quantile functions of the introductory example. Stars mark the minima: {minima}.",
    )


def figure2(settings: dict[str, Any]) -> Captioned:
    return true_functions(2, "experiment1", Experiment.model_validate(settings))


def figure3(settings: dict[str, Any]) -> Captioned:
    return true_functions(3, "experiment2", Experiment.model_validate(settings))


def true_functions(number: int, name: str, experiment: Experiment) -> Captioned:
    """Figures 2 and 3: a panel for each reading of v(x)."""
    readings = {settings.spread: settings for settings in reversed(experiment.readings().values())}
    order = sorted(readings, key=lambda spread: spread != experiment.spread)
    figure, all_axes = style.panels(
        len(order), width=4.2 if len(order) == 1 else style.WIDTH, height=3
    )
    minima = []
    for axes, spread in zip(all_axes, order, strict=True):
        levels = MultiLevel.choose_levels(readings[spread].library("qml").minimising())
        minima.append(
            f"{captions.SPREADS[spread]}: {_quantile_functions(axes, readings[spread].test_problem(), levels)}"
        )
        style.title(axes, f"{captions.name(name)}, {captions.SPREADS[spread]}", 60)
    style.legend(figure, 3)
    return figure, (
        f"Figure {number}. True quantile functions of {captions.name(name)} with {experiment.noise or 'normal'} "
        f"noise. Stars mark the minima ({'; '.join(minima)})."
    )
