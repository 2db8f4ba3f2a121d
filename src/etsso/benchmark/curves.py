"""The lead figure and its table: normalised regret against the budget, as a geometric mean over problems."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from etsso.benchmark.settings import OURS, Benchmark
from etsso.paper.show import style
from etsso.paper.show.captions import METHODS

BASELINE = "released"
LABELS = {OURS: METHODS[OURS], BASELINE: "eTSSO-QML+ of release 0.1"} | METHODS
COLOURS = [*style.COLOURS[1:], "0.5"]  # of the peers
MARKERS = "s^Dv<>PX*"
OUR_LOOKS: dict[str, dict[str, Any]] = {
    LABELS[OURS]: {"linewidth": 2.4, "markersize": 5.5},
    LABELS[BASELINE]: {
        "linewidth": 1.5,
        "markersize": 5.5,
        "linestyle": "--",
        "markerfacecolor": "white",
    },
}
HALVES = {"held out": True, "tuning": False}
TITLES = {"held out": "Held-out problems", "tuning": "Tuning problems"}


def medians(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """In percent, with a column for each budget. A method needs runs on all problems of a half to get a value."""
    cells = runs.groupby(["method", "budget", "problem"])["normalised regret"].median()
    logarithms, rows = np.log(cells.clip(lower=benchmark.floor)).to_dict(), []
    for half, held_out in HALVES.items():
        cases = {name: case for name, case in benchmark.lead.items() if case.held_out == held_out}
        budgets = sorted({budget for case in cases.values() for budget in case.compared_budgets})
        for method in (OURS, BASELINE, *benchmark.peers):
            means = {
                b: np.mean([logarithms.get((method, b, name), np.nan) for name in cases])
                for b in budgets
            }
            if values := {b: 100 * np.exp(mean) for b, mean in means.items() if np.isfinite(mean)}:
                rows.append({"problems": half, "method": LABELS[method]} | values)
    table = pd.DataFrame(
        rows, columns=["problems", "method", *sorted({b for row in rows for b in list(row)[2:]})]
    )
    return table.rename(columns=lambda column: column if isinstance(column, str) else f"{column:,}")


def draw(table: pd.DataFrame, stem: Path) -> None:
    figure, panels = style.panels(len(HALVES), height=3.9, sharey=True)
    names = list(table.columns[2:])
    budgets = [int(name.replace(",", "")) for name in names]
    peers = [label for label in table["method"].unique() if label not in OUR_LOOKS]
    looks = {
        label: look | {"color": style.COLOURS[0], "marker": "o", "zorder": 3}
        for label, look in OUR_LOOKS.items()
    }
    for i, label in enumerate(peers):
        looks[label] = {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i], "linewidth": 0.9}
    for axes, half in zip(panels, HALVES, strict=True):
        for _, row in table[table["problems"] == half].iterrows():
            values = row[names].astype(float)
            alone = {"linestyle": "none"} if values.count() == 1 else {}
            axes.plot(budgets, values, label=row["method"], **looks[row["method"]] | alone)
        axes.set(xscale="log", yscale="log", title=TITLES[half], xlabel="Budget (replications)")
        axes.set_xticks(budgets, names)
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
