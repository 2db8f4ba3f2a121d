"""Views for the notebooks: one run step by step, and progress under any threshold on G."""

import textwrap
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from etsso.display import style
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions
from etsso.study import metrics, raw
from etsso.study.aggregate import COORDINATES
from etsso.study.methods import method_of
from etsso.study.settings import MAIN, Experiment

TABLES = ("runs", "history", "design", "allocations", "trace")
SCHEDULE = {
    "level": "Guiding level $h(k)$",
    "tolerance": "Tolerance $C_0$",
    "budget": "Budget $B_k$",
}
CURVE_POINTS = 300


def _stored(outputs: Outputs, experiment: str, method: str, reading: str, run: int) -> raw.Tables:
    """One run's rows of each tidy table."""
    if reading == MAIN and MAIN not in outputs.readings[experiment]:  # a sweep
        reading = next(iter(outputs.readings[experiment]))
    where = {"reading": reading, "method": method_of(method).name, "run": run}
    tables = {name: outputs.frame(name, experiment, **where) for name in TABLES}
    if tables["runs"].empty:
        choices = [
            f"{group.reading}, {group.method}: "
            f"runs {group.rows['run'].min()} to {group.rows['run'].max()}"
            for group in outputs.groups("runs", experiment)
        ]
        raise ValueError(
            f"{experiment} has no run {run} of {method!r} under {reading!r}. "
            f"It has {'; '.join(choices)}"
        )
    return tables


def _has_models(settings: Experiment, method: str) -> bool:
    return bool(settings.problem) and not settings.restricted and method_of(method).of_the_paper


def _sentence(text: str) -> Figure:
    """What stands in place of a picture that cannot be drawn."""
    figure = Figure(figsize=(style.WIDTH, 0.6))
    figure.text(0.01, 0.5, style.plain(textwrap.fill(text, 110)), va="center", fontsize=9)
    return figure


def _scales(settings: Experiment) -> list[str]:
    return ["log" if log else "linear" for log in settings.library("q").logarithmic]


def _whole_ticks(axes: Any) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


@cache
def replay(
    outputs: Outputs, experiment: str, method: str, reading: str, run: int, coordinate: int = 0
) -> raw.Tables:
    """One run's tables, made again from its seed, with a slice of each model in `trace`.

    Only eTSSO-QML and eTSSO-Q on the paper's problems have such models. Others get an empty trace.

    Args:
        outputs: The results that hold the run.
        experiment: Its experiment, such as "levy".
        method: Its method, such as "qml".
        reading: Its reading, such as "main" or "printed".
        run: Its number.
        coordinate: The coordinate along which the models are sliced, counted from 0.
    """
    stored = _stored(outputs, experiment, method, reading, run)
    settings = outputs.settings(experiment, reading)
    if not _has_models(settings, method):
        return stored
    if not 0 <= coordinate < len(settings.box):
        raise ValueError(f"coordinate {coordinate} is not among 0 to {len(settings.box) - 1}")
    if len(stored["trace"]):  # the first run in one dimension keeps its models
        return stored
    seed = int(stored["runs"]["seed"][0])
    simulate = settings.test_problem().simulate
    tables = method_of(method).solve(settings, simulate, seed, slice_at=coordinate)
    same_length = len(tables["history"]) == len(stored["history"])
    same_estimate = np.isclose(tables["runs"]["estimate"][0], stored["runs"]["estimate"][0])
    if not (same_length and same_estimate):
        print("This machine rounds differently, so the replay parts from the stored run.")
    return {"trace": stored["trace"]} | tables


def overview(
    outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0
) -> Figure:
    """Any stored run: the quantile at its answer, and where it spent its replications.

    Args:
        outputs: The results that hold the run.
        experiment: Its experiment, such as "levy".
        method: Its method.
        reading: Its reading.
        run: Its number.
    """
    tables = _stored(outputs, experiment, method, reading, run)
    history = tables["history"]
    design = tables["design"].set_index("point")
    settings = outputs.settings(experiment, reading)
    coordinates = list(design.filter(regex=COORDINATES).dropna(axis=1))
    figure, (progress, *panels) = style.panels(1 + len(coordinates), height=2.1)

    progress.step(history["replications"], history["true"], where="post", c="black")
    progress.axhline(tables["runs"]["optimum"][0], c="grey", lw=0.8, ls="--", label="optimum")
    progress.set(title=f"{settings.objective} at the recommended point", xlabel="Replications")
    style.abbreviate(progress.xaxis)

    sizes = 2 + 150 * design["replications"] / max(design["replications"].max(), 1)
    names = settings.library("q").labels
    for axes, column, name, scale in zip(
        panels, coordinates, names, _scales(settings), strict=True
    ):
        label = "point, sized by replications"
        axes.scatter(design["iteration"], design[column], sizes, alpha=0.5, lw=0, label=label)
        path = design[column][history["best"]]
        colour = style.COLOURS[1]
        axes.step(history["iteration"], path, where="post", c=colour, lw=1, label="recommended")
        axes.set(title=style.plain(name), xlabel="Iteration", yscale=scale)
        _whole_ticks(axes)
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
    """A run after one iteration: its model, the EI that picks the next point, and the allocation.

    Args:
        outputs: The results that hold the run.
        experiment: Its experiment, such as "levy".
        k: The iteration. 0 is the initial design, and -1 is the last.
        method: The run's method.
        reading: Its reading.
        run: Its number.
        coordinate: The coordinate along which the model is drawn, counted from 0.
    """
    tables = replay(outputs, experiment, method, reading, run, coordinate)
    settings = outputs.settings(experiment, reading)
    last = int(tables["history"]["iteration"].max())
    if not -last - 1 <= k <= last:
        return _sentence(
            f"This run has no iteration {k}: its iterations are 0, the initial design, to {last}."
        )
    k %= last + 1
    if not _has_models(settings, method):
        return _sentence(
            "There is no model to show for this run. Models are replayed only for eTSSO-QML and "
            "eTSSO-Q, on the paper's problems without constraints. inspection.overview shows where "
            "any run searched."
        )
    if k == last:
        return _sentence(
            f"Iteration {k} spent the last of the budget, "
            "so no model was fitted and no point chosen after it."
        )

    column = f"x{coordinate + 1}"
    design = tables["design"]
    trace = tables["trace"][tables["trace"]["iteration"] == k]
    figure, (model, improvement, allocation) = style.panels(3, height=2.4)
    _draw_model(model, trace)
    model.set_title(f"After iteration {k}: the {trace['level'].iloc[0]:g} {settings.measure.name}")
    _draw_improvement(improvement, trace, design.loc[design["iteration"] == k + 1, column])
    _draw_allocation(allocation, design.set_index("point")[column], tables["allocations"], k)
    for axes in figure.axes:
        name = settings.library("q").labels[coordinate]
        axes.set(xlabel=style.plain(name), xscale=_scales(settings)[coordinate])
    for axes in figure.axes:  # the limits follow from the scale
        axes.set(xlim=improvement.get_xlim())
    style.legend(figure, 5)
    return figure


def _draw_model(axes: Any, trace: pd.DataFrame) -> None:
    band = metrics.Z * trace["sd"]
    axes.plot(trace["x"], trace["mean"], label="model, 95% band")
    axes.fill_between(trace["x"], trace["mean"] - band, trace["mean"] + band, alpha=0.2, lw=0)
    axes.plot(trace["x"], trace["true"], "k--", lw=1, label="truth")


def _draw_improvement(axes: Any, trace: pd.DataFrame, next_points: pd.Series) -> None:
    axes.plot(trace["x"], trace["ei"], c=style.COLOURS[2])
    for x in next_points:
        axes.axvline(x, c="black", lw=0.8, ls=":", label="next point")
    axes.set_title("Expected improvement")


def _draw_allocation(axes: Any, points: pd.Series, allocations: pd.DataFrame, k: int) -> None:
    def up_to(last: int) -> pd.Series:
        given = allocations[allocations["iteration"] <= last]
        return given.groupby("point")["replications"].sum().reindex(points.index, fill_value=0)

    axes.vlines(points, 0, up_to(k), color="grey", lw=2, label="so far")
    axes.vlines(points, up_to(k), up_to(k + 1), color=style.COLOURS[1], lw=2, label="added next")
    axes.set_title("Replications")


def schedule(
    outputs: Outputs, experiment: str, method: str = "qml", reading: str = MAIN, run: int = 0
) -> Figure:
    """h(k), C_0 and B_k through one run.

    Args:
        outputs: The results that hold the run.
        experiment: Its experiment, such as "levy".
        method: Its method.
        reading: Its reading.
        run: Its number.
    """
    history = _stored(outputs, experiment, method, reading, run)["history"]
    if not method_of(method).of_the_paper:
        label = captions.method(method)
        return _sentence(f"{label} has no guiding level, tolerance or budget rule to show.")
    figure, panels = style.panels(len(SCHEDULE), height=2.1)
    for axes, (column, title) in zip(panels, SCHEDULE.items(), strict=True):
        values = history.reindex(columns=[column])
        axes.plot(history["iteration"], values, ".-", drawstyle="steps-mid")
        axes.set(title=title, xlabel="Iteration $k$")
        _whole_ticks(axes)
    return figure


def reach_table(history: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Table 6 under another threshold on G.

    Args:
        history: The tidy table of that name, from `Outputs.frame`.
        threshold: The G that counts as a success.
    """
    groups = ["experiment", "reading", "method"]
    final = history.groupby([*groups, "run"], sort=False)["G"].last()
    costs = metrics.first_reach(history, threshold).reindex(final.index)
    runs = pd.DataFrame(
        {
            "ever reach (%)": 100 * costs.notna(),
            "end there (%)": 100 * (final >= threshold),
            "mean S": costs,
        }
    )
    return runs.groupby(groups, sort=False).mean()


def reach_curves(history: pd.DataFrame, threshold: float, reading: str = MAIN) -> Figure:
    """The share of runs that have reached a threshold on G, against replications.

    Args:
        history: The tidy table of that name, from `Outputs.frame`.
        threshold: The G that counts as a success.
        reading: The reading to show. An experiment that lacks it, such as a sweep, shows all.
    """
    chosen = history[history["reading"] == reading]
    lacking = history[~history["experiment"].isin(chosen["experiment"])]
    experiments = pd.concat([chosen, lacking]).groupby(["experiment", "reading"], sort=False)
    looks = style.looks(list(history["method"].unique()))
    figure, panels = style.panels(len(experiments))
    for axes, ((name, label), runs) in zip(panels, experiments, strict=True):
        grid = np.linspace(0, runs["replications"].max(), CURVE_POINTS)
        for method, part in runs.groupby("method", sort=False):
            costs = metrics.first_reach(part, threshold).to_numpy()
            share = 100 * (costs[:, None] <= grid).sum(axis=0) / part["run"].nunique()
            axes.plot(grid, share, **looks[method] | {"marker": ""})
        title = captions.name(name)
        style.title(axes, title if label == MAIN else f"{title}, {label}")
        axes.set(xlabel="Replications", ylabel=f"Runs that reached G ≥ {threshold:g} (%)")
        axes.set_ylim(style.PERCENT_RANGE)
        style.abbreviate(axes.xaxis)
    style.legend(figure)
    return figure
