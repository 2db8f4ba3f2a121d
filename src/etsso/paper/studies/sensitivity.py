"""The figure and table of the sensitivity study: a row for each variant."""

import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.paper.show.render import publish
from etsso.study import metrics
from etsso.study.settings import MAIN

GROUPS = ["reading", "method"]


def _one_dimensional(runs: pd.DataFrame) -> bool:
    return "selected" in runs


def _place(variant: str) -> str:
    """Sorts the default first, and like-named variants together."""
    return "" if variant == MAIN else re.sub(r"^(\d+) (.*)", lambda m: f"{m[2]} {int(m[1]):09}", variant.lower())


def table(runs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    columns = {}
    for name, frame in runs.items():
        groups, title = frame.groupby(GROUPS, sort=False), captions.name(name)
        if _one_dimensional(frame):
            columns[f"{title} selections (%)"] = 100 * groups["selected"].mean()
        else:
            columns[f"{title} reach (%)"] = 100 * groups["reaches"].mean()
            columns[f"{title} regret"] = groups["regret"].median()
    joined = pd.concat(columns, axis=1, sort=False).reset_index()
    joined = joined.sort_values("reading", key=lambda names: names.map(_place), kind="stable")
    joined = joined.assign(
        method=joined["method"].map(style.METHODS), reading=joined["reading"].replace(MAIN, "default")
    )
    return joined.rename(columns={"reading": "variant"})


def figure(runs: dict[str, pd.DataFrame], threshold: float) -> Figure:
    variants = sorted(set(pd.concat(runs.values())["reading"]), key=_place)
    picture, all_axes = style.panels(len(runs), 4, height=1.2 + 0.2 * len(variants), width=8.5, sharey=True)
    for axes, (name, frame) in zip(all_axes, runs.items(), strict=True):
        for (reading, method), part in frame.groupby(GROUPS, sort=False):
            if _one_dimensional(frame):
                centre, low, high = metrics.share(part["selected"])
            else:
                low, centre, high = np.quantile(np.maximum(1 - part["G"], 1e-4), [0.25, 0.5, 0.75])
            m = list(style.METHODS).index(method)
            row = variants.index(reading) + 0.3 * m - 0.15
            axes.plot([low, high], [row, row], c=style.COLOURS[m], lw=0.8)
            axes.plot(centre, row, style.MARKERS[m], c=style.COLOURS[m], ms=3.5, label=style.METHODS[method])
            if reading == MAIN:
                axes.axvline(centre, c=style.COLOURS[m], lw=0.5, ls=":")
        if _one_dimensional(frame):
            axes.set(xlabel="True selections (%)", xlim=(0, 102))
        else:
            axes.axvline(1 - threshold, c="black", lw=0.8, label=f"G = {threshold:g}")
            axes.set(xlabel="Gap left, 1 − G", xscale="log")
        for row in range(0, len(variants), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, lw=0)
        style.title(axes, captions.name(name))
    labels = [style.plain("default" if variant == MAIN else variant) for variant in variants]
    all_axes[0].set(yticks=range(len(variants)), yticklabels=labels, ylim=(len(variants) - 0.5, -0.5))
    style.legend(picture)
    return picture


def render(outdir: str, names: list[str]) -> None:
    outputs = Outputs(outdir, names, "sensitivity")
    runs, threshold = {name: outputs.frame("runs", name) for name in names}, outputs.settings(names[0]).threshold
    defaults = captions.describe_all({name: {MAIN: outputs.settings(name)} for name in names})
    caption = (
        f"Sensitivity, on tuning seeds. Reach: runs that ever have G ≥ {threshold:g}. Regret: the median of the final "
        "true quantile less the optimum. A dash: not run for that problem, or its default. The figure shows "
        f"medians and quartiles of the gap left, and 95% intervals for selections. The defaults: {defaults}"
    )
    publish(outdir, "sensitivity", figure(runs, threshold), caption)
    publish(outdir, "sensitivity", table(runs), caption)
