"""The figure and the table of the theory checks."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from etsso.display import style
from etsso.paper.show.render import publish
from etsso.study import metrics


class Panel(NamedTuple):
    result: str  # in the paper
    measure: str
    size: str  # what grows
    scale: str = "linear"  # of the vertical axis


PANELS = {  # by the quantity in theory.py
    "covariance": Panel("Theorem 3.2", "Error of the covariance estimator", "Replications"),
    "estimation": Panel("Theorem 3.3", "Mean absolute error of θ", "Design points", "log"),
    "crossing": Panel("Section 3.2", "Fits whose curves cross (%)", "Replications per point"),
    "single level": Panel("Lemma 5.2", "Runs ending with one level (%)", "Budget"),
    "filling": Panel("Lemma 5.3", "Largest distance to a design point", "Budget"),
    "convergence": Panel("Theorem 5.4", "Error of the reported minimum", "Budget", "log"),
}
COLUMNS = ["result", "measure", "series", "size", "samples", "mean", "low", "high"]
CAPTION = (
    "The paper's theory, numerically: means with 95% intervals. Size is the number of replications "
    "(Theorem 3.2, Section 3.2), of design points (Theorem 3.3) or the budget. docs/theory.md "
    "describes each check."
)


def table(samples: pd.DataFrame) -> pd.DataFrame:
    """The mean of each series at each size."""
    rows = []
    for quantity, panel in PANELS.items():
        own = samples[samples["quantity"] == quantity]
        for series, part in own.groupby("series", sort=False):
            for size, values in part.groupby("size")["value"]:
                mean = metrics.share(values > 0) if "%" in panel.measure else metrics.mean(values)
                rows.append((panel.result, panel.measure, series, size, len(values), *mean))
    return pd.DataFrame(rows, columns=COLUMNS)


def _draw(axes: Any, panel: Panel, means: pd.DataFrame) -> None:
    for index, (series, part) in enumerate(means.groupby("series", sort=False)):
        look = {"ls": style.line(index), "marker": style.MARKERS[index], "label": series}
        axes.plot(part["size"], part["mean"], **look)
        axes.fill_between(part["size"], part["low"], part["high"], alpha=0.18, lw=0)
    sizes = means["size"].unique()
    if panel == PANELS["estimation"]:
        slope = means["mean"].iloc[-1] * np.sqrt(sizes[-1] / sizes)
        axes.plot(sizes, slope, "k:", label=r"slope $1/\sqrt{n}$")
    axes.set(title=panel.result, xlabel=panel.size, ylabel=panel.measure)
    axes.set(xscale="log", yscale=panel.scale)
    if sizes[-1] < 1000:
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    if panel.scale == "log":
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")
    axes.legend(fontsize=7)


def figure(means: pd.DataFrame) -> Figure:
    """The `table`, with a panel for each check."""
    picture, all_axes = style.panels(len(PANELS), height=2.6)
    for axes, panel in zip(all_axes, PANELS.values(), strict=True):
        _draw(axes, panel, means[means["measure"] == panel.measure])
    return picture


def render(outdir: str) -> None:
    """Write the table and the figure."""
    paths = sorted(Path(outdir, "results/theory").glob("*.csv"))
    means = table(pd.concat(map(pd.read_csv, paths)))
    publish(outdir, "theory", (means, figure(means)), CAPTION)
