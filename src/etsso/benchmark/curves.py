"""The lead figure and its table: the regret over many problems, against the budget."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from etsso.benchmark.settings import OURS, Benchmark
from etsso.display import style
from etsso.study.methods import KNOWN

BASELINE = "released"
LABELS = {name: method.label for name, method in KNOWN.items()}
LABELS[BASELINE] = "eTSSO-QML+, previous release"
HALVES = {"held out": "Held-out problems", "tuning": "Tuning problems"}  # with their titles

PEER_COLOURS = [*style.COLOURS[1:], "0.5"]
PEER_MARKERS = "s^Dv<>PX*"
OUR_LOOK = {"color": style.COLOURS[0], "marker": "o", "markersize": 5.5, "zorder": 3}
OUR_LOOKS: dict[str, dict[str, Any]] = {
    LABELS[OURS]: OUR_LOOK | {"linewidth": 2.4},
    LABELS[BASELINE]: OUR_LOOK | {"linewidth": 1.5, "linestyle": "--", "markerfacecolor": "white"},
}


def medians(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The geometric mean of the problems' median regrets, in percent, with a column per budget.

    A method gets a value only where it has runs on all the problems of a half.
    """
    cells = runs.groupby(["method", "budget", "problem"])["normalised regret"].median()
    logarithms = np.log(cells.clip(lower=benchmark.floor)).to_dict()
    rows = []
    shown_budgets: set[int] = set()
    for half in HALVES:
        held_out = half == "held out"
        entries = {name: e for name, e in benchmark.averaged.items() if e.held_out == held_out}
        budgets = {budget for entry in entries.values() for budget in entry.compared_budgets}
        for method in (OURS, BASELINE, *benchmark.peers):
            row = {}
            for budget in budgets:
                mean = np.mean([logarithms.get((method, budget, name), np.nan) for name in entries])
                if np.isfinite(mean):
                    row[f"{budget:,}"] = 100 * np.exp(mean)
                    shown_budgets.add(budget)
            if row:
                rows.append({"problems": half, "method": LABELS[method]} | row)
    headings = [f"{budget:,}" for budget in sorted(shown_budgets)]
    return pd.DataFrame(rows, columns=["problems", "method", *headings])


def _looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    looks = dict(OUR_LOOKS)
    peers = [label for label in labels if label not in OUR_LOOKS]
    for i, label in enumerate(peers):
        colour = PEER_COLOURS[i % len(PEER_COLOURS)]
        marker = PEER_MARKERS[i % len(PEER_MARKERS)]
        looks[label] = {"color": colour, "marker": marker, "linewidth": 0.9}
    return looks


def draw(table: pd.DataFrame, stem: Path) -> None:
    """Draw the table of `medians`, as stem.pdf and stem.png."""
    figure, panels = style.panels(len(HALVES), height=3.9, sharey=True)
    headings = list(table.columns[2:])
    budgets = [int(heading.replace(",", "")) for heading in headings]
    looks = _looks(list(table["method"].unique()))
    for axes, (half, title) in zip(panels, HALVES.items(), strict=True):
        for _, row in table[table["problems"] == half].iterrows():
            regrets = row[headings].astype(float)
            look = looks[row["method"]]
            if regrets.count() == 1:
                look = look | {"linestyle": "none"}
            axes.plot(budgets, regrets, label=row["method"], **look)
        axes.set(xscale="log", yscale="log", title=title, xlabel="Budget (replications)")
        axes.set_xticks(budgets, headings)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}%")
        axes.margins(x=0.1)
        axes.minorticks_off()
        axes.grid(axis="y", color="0.92")
    panels[0].set_ylabel(
        "Regret, as a share of a typical point's\n(geometric mean of the problems' medians)"
    )
    if len(table):
        style.legend(figure)
    style.save(figure, stem)
