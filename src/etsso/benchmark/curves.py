"""Regret as the budget is spent."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.benchmark.settings import Benchmark
from etsso.paper.show import style
from etsso.study import metrics

LABELS = style.METHODS
COLOURS = [*style.COLOURS, "#CC79A7", "#E69F00"]
FLOOR = 1e-3  # a logarithmic axis cannot show a regret of zero


def medians(rows: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The median regret and its quartiles, from where every run has made a recommendation."""
    parts = []
    for (problem, method), part in rows.groupby(["problem", "method"], sort=False):
        grid = np.round(benchmark.problems[str(problem)].budget * np.geomspace(0.01, 1, 25))
        grid = grid[grid >= part.groupby("run")["replications"].min().max()]
        lower, median, upper = np.quantile(metrics.curves(part, "regret", grid), [0.25, 0.5, 0.75], axis=0)
        columns = {"replications": grid, "lower quartile": lower, "median": median, "upper quartile": upper}
        parts.append(pd.DataFrame({"problem": problem, "method": method} | columns))
    return pd.concat(parts)


def draw(table: pd.DataFrame, stem: Path) -> None:
    figure, panels = style.panels(table["problem"].nunique(), columns=4, height=1.5, width=9)
    for axes, (problem, part) in zip(panels, table.groupby("problem", sort=False), strict=True):
        for method, curve in part.groupby("method", sort=False):
            m, x = list(LABELS).index(str(method)), curve["replications"]
            look: dict[str, Any] = {"color": COLOURS[m], "label": LABELS[str(method)]}
            if method == "qml+":
                band = np.maximum(curve[["lower quartile", "upper quartile"]].to_numpy(), FLOOR).T
                axes.fill_between(x, *band, color=look["color"], alpha=0.2, linewidth=0)
                look |= {"linewidth": 2, "zorder": 3}
            else:
                look |= {"linewidth": 1, "linestyle": style.LINES[1 + m % 3], "marker": "os Dv^x<>"[m]}
            axes.plot(x, np.maximum(curve["median"], FLOOR), markevery=slice(None, None, -6), markersize=3, **look)
        # Early regrets can be huge, and would flatten all the rest.
        top = min(axes.get_ylim()[1], 30 * part.groupby("method")["median"].last().max())
        axes.set(xscale="log", yscale="log", title=problem)
        axes.set_ylim(top=1.3 * top)
        axes.tick_params(which="minor", labelleft=False, labelbottom=False)
    figure.supylabel("Median regret (band: eTSSO-QML+'s quartiles)", fontsize=9)
    for axes in panels[-4:]:
        axes.set_xlabel("Replications")
    style.legend(figure)
    style.save(figure, stem)
