"""Views for the notebooks: one run step by step, and progress under any threshold on G."""

import textwrap
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.study import metrics, raw
from etsso.study.methods import method_of
from etsso.study.settings import MAIN, Experiment
from etsso.study.simulate import solve


@cache
def replay(
    outputs: Outputs, experiment: str, method: str, reading: str, run: int, coordinate: int = 0
) -> raw.Tables:
    """One run made again from its seed, with its model after each iteration along `coordinate`, counted from 0.

    Only eTSSO-QML and eTSSO-Q on the paper's problems have such a model; for others there is no `trace`.
    """
    stored, settings = (
        _tables(outputs, experiment, method, reading, run),
        outputs.settings(experiment, reading),
    )
    if not _has_models(settings, method):
        return stored
    if not 0 <= coordinate < len(settings.box):
        raise ValueError(f"coordinate {coordinate} is not among 0 to {len(settings.box) - 1}")
    if len(stored["trace"]):  # the first run in one dimension keeps its models
        return stored
    seed = int(stored["runs"]["seed"].iloc[0])
    tables = solve(settings, settings.test_problem().simulate, method, seed, slice_at=coordinate)
    ours, theirs = tables["history"]["replications"], stored["history"]["replications"]
    if len(ours) != len(theirs) or not np.isclose(
        tables["runs"]["estimate"][0], stored["runs"]["estimate"][0]
    ):
        print(
            "This machine rounds differently, so the replay parts from the stored run along the way."
        )
    return {"trace": stored["trace"]} | tables


def _has_models(settings: Experiment, method: str) -> bool:
    return bool(settings.problem) and not settings.restricted and method_of(method).of_the_paper


def _tables(outputs: Outputs, experiment: str, method: str, reading: str, run: int) -> raw.Tables:
    names = ("runs", "history", "design", "allocations", "trace")
    if reading == MAIN and MAIN not in outputs.readings[experiment]:  # a sweep
        reading = next(iter(outputs.readings[experiment]))
    where = {"reading": reading, "method": method_of(method).name, "run": run}
    tables = {name: outputs.frame(name, experiment, **where) for name in names}
    if tables["runs"].empty:
        known = outputs.frame("runs", experiment).groupby(["reading", "method"], sort=False)["run"]
        choices = "; ".join(
            f"{r}, {m}: runs {runs.min()} to {runs.max()}" for (r, m), runs in known
        )
        raise ValueError(
            f"{experiment} has no run {run} of {method!r} under {reading!r}. It has {choices}"
        )
    return tables


def _sentence(text: str) -> Figure:
    """In place of a picture that cannot be drawn."""
    figure = Figure(figsize=(style.WIDTH, 0.6))
    figure.text(0.01, 0.5, style.plain(textwrap.fill(text, 110)), va="center", fontsize=9)
    return figure


def _scales(settings: Experiment) -> list[str]:
    return ["log" if log else "linear" for log in settings.library("q").logarithmic]


def overview(
    outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0
) -> Figure:
    """Any stored run: the quantile at its recommendation, and where it spent its replications."""
    tables = _tables(outputs, experiment, method, reading, run)
    history, design, summary = tables["history"], tables["design"], tables["runs"].iloc[0]
    coordinates, settings = (
        list(design.filter(regex=r"^x\d+$").dropna(axis=1)),
        outputs.settings(experiment, reading),
    )
    figure, (progress, *panels) = style.panels(1 + len(coordinates), height=2.1)
    progress.step(history["replications"], history["true"], where="post", c="black")
    progress.axhline(summary["optimum"], c="grey", lw=0.8, ls="--", label="optimum")
    progress.set(title=f"{settings.objective} at the recommended point", xlabel="Replications")
    progress.xaxis.set_major_formatter(EngFormatter(sep=""))
    sizes = 2 + 150 * design["replications"] / max(design["replications"].max(), 1)
    for axes, column, scale in zip(panels, coordinates, _scales(settings), strict=True):
        axes.scatter(
            design["iteration"],
            design[column],
            sizes,
            alpha=0.5,
            lw=0,
            label="point, sized by replications",
        )
        path = design.set_index("point")[column][history["best"]]
        axes.step(
            history["iteration"], path, where="post", c=style.COLOURS[1], lw=1, label="recommended"
        )
        axes.set(title=column, xlabel="Iteration", yscale=scale)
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
    tables, column = (
        replay(outputs, experiment, method, reading, run, coordinate),
        f"x{coordinate + 1}",
    )
    trace, design, allocations = tables["trace"], tables["design"], tables["allocations"]
    last = int(tables["history"]["iteration"].max())
    if not -last - 1 <= k <= last:
        return _sentence(
            f"This run has no iteration {k}: its iterations are 0, the initial design, to {last}."
        )
    k %= last + 1  # -1 is the last
    if not _has_models(settings := outputs.settings(experiment, reading), method):
        return _sentence(
            "There is no model to show for this run. Models are replayed only for eTSSO-QML and eTSSO-Q, on the "
            "paper's problems without constraints. inspection.overview shows where any run searched."
        )
    if k == last:
        return _sentence(
            f"Iteration {k} spent the last of the budget, so no model was fitted and no point chosen after it."
        )
    trace = trace[trace["iteration"] == k]
    figure, (model, improvement, allocation) = style.panels(3, height=2.4)
    x, mean, band = trace["x"], trace["mean"], 1.96 * trace["sd"]
    model.plot(x, mean, label="model, 95% band")
    model.fill_between(x, mean - band, mean + band, alpha=0.2, lw=0)
    model.plot(x, trace["true"], "k--", lw=1, label="truth")
    model.set_title(f"After iteration {k}: the {trace['level'].iloc[0]:g} {settings.measure.name}")
    improvement.plot(x, trace["ei"], c=style.COLOURS[2])
    for chosen in design.loc[design["iteration"] == k + 1, column]:
        improvement.axvline(chosen, c="black", lw=0.8, ls=":", label="next point")
    improvement.set_title("Expected improvement")
    before, now = (
        allocations[when]
        .groupby("point")["replications"]
        .sum()
        .reindex(design["point"], fill_value=0)
        .to_numpy()
        for when in (allocations["iteration"] <= k, allocations["iteration"] == k + 1)
    )
    allocation.vlines(design[column], 0, before, color="grey", lw=2, label="so far")
    allocation.vlines(
        design[column], before, before + now, color=style.COLOURS[1], lw=2, label="added next"
    )
    allocation.set_title("Replications")
    for axes in figure.axes:
        axes.set(xlabel=column, xscale=_scales(settings)[coordinate])
    for axes in figure.axes:  # the limits follow from the scale
        axes.set(xlim=improvement.get_xlim())
    style.legend(figure, 5)
    return figure


def schedule(
    outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0
) -> Figure:
    """h(k), C_0 and B_k through one run."""
    history = _tables(outputs, experiment, method, reading, run)["history"]
    if not method_of(method).of_the_paper:
        return _sentence(
            f"{captions.method(method)} has no guiding level, tolerance or budget rule to show."
        )
    columns = {
        "level": "Guiding level $h(k)$",
        "tolerance": "Tolerance $C_0$",
        "budget": "Budget $B_k$",
    }
    figure, all_axes = style.panels(3, height=2.1)
    for axes, (column, title) in zip(all_axes, columns.items(), strict=True):
        axes.plot(
            history["iteration"], history.reindex(columns=[column]), ".-", drawstyle="steps-mid"
        )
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
    chosen = history[history["reading"] == reading]
    lacking = history[
        ~history["experiment"].isin(chosen["experiment"])
    ]  # a sweep shows all of its readings
    experiments = pd.concat([chosen, lacking]).groupby(["experiment", "reading"], sort=False)
    looks = style.looks(list(history["method"].unique()))
    figure, all_axes = style.panels(len(experiments))
    for axes, ((name, label), runs) in zip(all_axes, experiments, strict=True):
        grid = np.linspace(0, runs["replications"].max(), 300)
        for method, part in runs.groupby("method", sort=False):
            reached = metrics.first_reach(part, threshold).to_numpy()
            share = 100 * (reached[:, None] <= grid).sum(axis=0) / part["run"].nunique()
            axes.plot(grid, share, **looks[method] | {"marker": ""})
        style.title(axes, captions.name(name) + f", {label}" * (label != MAIN))
        axes.set(
            xlabel="Replications", ylabel=f"Runs that reached G ≥ {threshold:g} (%)", ylim=(-2, 102)
        )
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.legend(figure)
    return figure
