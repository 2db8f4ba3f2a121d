"""Views for the notebooks: one run step by step, and progress under any threshold on G."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.study import metrics, raw
from etsso.study.settings import MAIN
from etsso.study.simulate import solve


@cache
def replay(outputs: Outputs, experiment: str, method: str, reading: str, run: int, coordinate: int = 0) -> raw.Tables:
    """One run made again from its seed, with its model after each iteration along `coordinate`, counted from 0.

    Only eTSSO-QML and eTSSO-Q on the paper's problems have such a model; for others there is no `trace`.
    """
    settings, stored = outputs.settings(experiment, reading), _tables(outputs, experiment, method, reading, run)
    if not settings.problem or settings.restricted or method == "qml+":
        return stored
    if len(stored["trace"]):  # the first run in one dimension keeps its models
        return stored
    seed = int(stored["runs"]["seed"].iloc[0])
    tables = solve(settings, settings.test_problem().simulate, method, seed, slice_at=coordinate)
    ours, theirs = tables["history"]["replications"], stored["history"]["replications"]
    if len(ours) != len(theirs) or not np.isclose(tables["runs"]["estimate"][0], stored["runs"]["estimate"][0]):
        print("This machine rounds differently, so the replay parts from the stored run along the way.")
    return {"trace": stored["trace"]} | tables


def _tables(outputs: Outputs, experiment: str, method: str, reading: str, run: int) -> raw.Tables:
    names = ("runs", "history", "design", "allocations", "trace")
    tables = {name: outputs.frame(name, experiment, reading=reading, method=method, run=run) for name in names}
    if tables["runs"].empty:
        known = outputs.frame("runs", experiment).groupby(["reading", "method"], sort=False)["run"]
        choices = "; ".join(f"{r}, {m}: runs {runs.min()} to {runs.max()}" for (r, m), runs in known)
        raise ValueError(f"{experiment} has no run {run} of {method!r} under {reading!r}. It has {choices}")
    return tables


def overview(outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0) -> Figure:
    """Any stored run: the quantile at its recommendation, and where it spent its replications."""
    tables = _tables(outputs, experiment, method, reading, run)
    history, design, summary = tables["history"], tables["design"], tables["runs"].iloc[0]
    coordinates = list(design.filter(regex=r"^x\d+$").dropna(axis=1))
    figure, (progress, *panels) = style.panels(1 + len(coordinates), height=2.1)
    progress.step(history["replications"], history["true"], where="post", c="black")
    progress.axhline(summary["optimum"], c="grey", lw=0.8, ls="--", label="optimum")
    progress.set(title="Quantile at the recommended point", xlabel="Replications")
    progress.xaxis.set_major_formatter(EngFormatter(sep=""))
    sizes = 2 + 150 * design["replications"] / design["replications"].max()
    for axes, column in zip(panels, coordinates, strict=True):
        axes.scatter(design["iteration"], design[column], sizes, alpha=0.5, lw=0, label="point, sized by replications")
        path = design.set_index("point")[column][history["best"]]
        axes.step(history["iteration"], path, where="post", c=style.COLOURS[1], lw=1, label="recommended")
        axes.set(title=column, xlabel="Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.legend(figure)
    return figure


def iteration(
    outputs: Outputs,
    experiment: str,
    k: int,
    method: str = "qml",
    reading: str = MAIN,
    run: int = 0,
    coordinate: int = 0,
) -> Figure:
    """A run after iteration k: its model, the EI that picks the next point, and the next allocation."""
    tables, column = replay(outputs, experiment, method, reading, run, coordinate), f"x{coordinate + 1}"
    trace, design, allocations = tables["trace"], tables["design"], tables["allocations"]
    trace = trace[trace["iteration"] == k]
    figure, (model, improvement, allocation) = style.panels(3, height=2.4)
    x, mean, band = trace["x"], trace["mean"], 1.96 * trace["sd"]
    model.plot(x, mean, label="model, 95% band")
    model.fill_between(x, mean - band, mean + band, alpha=0.2, lw=0)
    model.plot(x, trace["true"], "k--", lw=1, label="truth")
    model.set_title(f"After iteration {k}: the {trace['level'].iloc[0]:g} quantile")
    improvement.plot(x, trace["ei"], c=style.COLOURS[2])
    for chosen in design.loc[design["iteration"] == k + 1, column]:
        improvement.axvline(chosen, c="black", lw=0.8, ls=":", label="next point")
    improvement.set_title("Expected improvement")
    before, now = (
        allocations[when].groupby("point")["replications"].sum().reindex(design["point"], fill_value=0).to_numpy()
        for when in (allocations["iteration"] <= k, allocations["iteration"] == k + 1)
    )
    allocation.vlines(design[column], 0, before, color="grey", lw=2, label="so far")
    allocation.vlines(design[column], before, before + now, color=style.COLOURS[1], lw=2, label="added next")
    allocation.set_title("Replications")
    for axes in figure.axes:
        axes.set(xlabel=column, xlim=improvement.get_xlim())
    style.legend(figure, 5)
    return figure


def schedule(outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0) -> Figure:
    """h(k), C_0 and B_k through one run."""
    history = outputs.frame("history", experiment, reading=reading, method=method, run=run)
    columns = {"level": "Guiding level $h(k)$", "tolerance": "Tolerance $C_0$", "budget": "Budget $B_k$"}
    figure, all_axes = style.panels(3, height=2.1)
    for axes, (column, title) in zip(all_axes, columns.items(), strict=True):
        axes.plot(history["iteration"], history.reindex(columns=[column]), ".-", drawstyle="steps-mid")
        axes.set(title=title, xlabel="Iteration $k$")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def reach_table(history: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Table 6 under another threshold on G."""
    groups = ["experiment", "reading", "method"]
    runs = history.groupby([*groups, "run"], sort=False)["G"].last().to_frame()
    runs["S"] = metrics.first_reach(history, threshold)
    runs = runs.assign(ever=100 * runs["S"].notna(), end=100 * (runs["G"] >= threshold))
    table = runs.groupby(groups, sort=False)[["ever", "end", "S"]].mean()
    return table.set_axis(["ever reach (%)", "end there (%)", "mean S"], axis=1)


def reach_curves(history: pd.DataFrame, threshold: float, reading: str = MAIN) -> Figure:
    """The share of runs that have reached G >= threshold, against replications."""
    experiments = history[history["reading"] == reading].groupby("experiment", sort=False)
    figure, all_axes = style.panels(len(experiments))
    for axes, (name, runs) in zip(all_axes, experiments, strict=True):
        grid = np.linspace(0, runs["replications"].max(), 300)
        for method, part in runs.groupby("method", sort=False):
            reached, m = metrics.first_reach(part, threshold).to_numpy(), list(style.METHODS).index(method)
            share = 100 * (reached[:, None] <= grid).sum(axis=0) / part["run"].nunique()
            axes.plot(grid, share, style.LINES[m], c=style.COLOURS[m], label=style.METHODS[method])
        style.title(axes, captions.name(name))
        axes.set(xlabel="Replications", ylabel=f"Runs that reached G ≥ {threshold:g} (%)", ylim=(-2, 102))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.legend(figure)
    return figure
