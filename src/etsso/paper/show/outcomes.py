"""A sweep's table and figure: the outcome of each method at each value."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from etsso.display import style
from etsso.paper.outputs import Group, Outputs
from etsso.paper.show import captions, tables
from etsso.study import metrics
from etsso.study.merging import PARAMETER, heading, labels

REGRET = ["median regret", "regret low", "regret high"]
SUCCESS = ["successes (%)", "successes low", "successes high"]
DODGE = 0.3  # of the room between two values, over which the methods are spread
LEAST_LOG_SPAN = 100  # the factor between regrets from which their axis is logarithmic
MOST_LOG_SPAN = 1e5
TITLE_ROOM = 100  # characters that fit above a row of panels
LABEL_ROOM = 40  # characters that fit below a panel
MOST_COORDINATES = 8  # that get a panel; the table has them all
ANSWERS_A_ROW = 3
ANSWERS_HEIGHT = 2.2  # inches
OUTCOMES_HEIGHT = 2.6


def outcome(runs: pd.DataFrame, measured: str) -> dict[str, Any]:
    """The table's cells for one method under one reading."""
    row = {"runs": len(runs), f"median {measured}": runs["true"].median()}
    row.update(zip(REGRET, metrics.median_or_range(runs["regret"]), strict=True))
    successes = metrics.share(runs[captions.success(runs)].astype(float))
    row.update(zip(SUCCESS, successes, strict=True))
    row["mean S"] = runs["S"].mean()
    return row


def shows_answers(outputs: Outputs, name: str) -> bool:
    """Whether the answers are of interest themselves, as the user's own quantities are."""
    settings = outputs.settings(name)
    keys = outputs.swept(name)
    of_parameters = settings.simulator and "parameters" in keys
    return bool(settings.names or of_parameters or any(k.startswith(PARAMETER) for k in keys))


def _swept_headings(outputs: Outputs, name: str) -> list[str]:
    return [heading(key) for key in outputs.swept(name)]


def table(outputs: Outputs) -> pd.DataFrame:
    """A row for each experiment, combination of values and method."""
    keys = dict.fromkeys(key for name in outputs.names for key in _swept_headings(outputs, name))
    measured = captions.measured(outputs.readings)
    rows = []
    for group in outputs.groups("runs"):
        values = labels(outputs.swept(group.experiment))[group.reading]
        row: dict[str, Any] = {"experiment": captions.name(group.experiment)}
        row |= {key: values.get(key) for key in keys}
        row["method"] = captions.method(group.method)
        measures = outcome(group.rows, measured)
        if shows_answers(outputs, group.experiment):
            row |= tables.recommended(group, other_columns=[*row, *measures])
        rows.append(row | measures)
    return pd.DataFrame(rows)


class Strip(NamedTuple):
    """The part of a sweep that shares some panels: one experiment at one value of a second key."""

    experiment: str
    title: str
    key: str  # the one along the horizontal axis
    rows: pd.DataFrame  # of the table
    groups: list[Group]  # the runs behind each row


def _strips(outputs: Outputs, rows: pd.DataFrame) -> list[Strip]:
    places: dict[tuple[str, str], list[int]] = {}
    groups = list(outputs.groups("runs"))
    for place, group in enumerate(groups):
        _, *others = labels(outputs.swept(group.experiment))[group.reading].items()
        fixed = [f"{key} = {value}" for key, value in others]
        title = ", ".join([captions.name(group.experiment), *fixed])
        places.setdefault((group.experiment, title), []).append(place)
    return [
        Strip(
            name, title, _swept_headings(outputs, name)[0], rows.iloc[at], [groups[i] for i in at]
        )
        for (name, title), at in places.items()
    ]


def _against(axes: Any, strip: Strip, estimates: Any, looks: dict[str, style.Look]) -> None:
    """For each method, an estimate at each value. `estimates` has one for each row of the strip."""
    centre, low, high = np.asarray(estimates, dtype=float).T
    values = list(strip.rows[strip.key].unique())
    places = strip.rows[strip.key].map(values.index).to_numpy()
    methods = np.array([group.method for group in strip.groups])
    for index, method in enumerate(dict.fromkeys(methods)):
        own = methods == method
        x = places[own] + style.dodge(index, len(set(methods)), DODGE)
        axes.plot(x, centre[own], **looks[method])
        axes.vlines(x, low[own], high[own], color=looks[method]["color"], lw=0.8)
    axes.set_xticks(range(len(values)), map(style.plain, values))
    axes.set(xlabel=style.plain(strip.key), xlim=(-0.4, len(values) - 0.6))
    if sum(map(len, values)) > LABEL_ROOM:
        axes.tick_params(axis="x", labelrotation=30)
    style.title(axes, strip.title, TITLE_ROOM // axes.get_gridspec().ncols)


def _scale_regret(axes: Any, rows: pd.DataFrame) -> None:
    """Widely different regrets get a logarithmic axis, which is linear near zero."""
    values = rows[REGRET].replace([np.inf, -np.inf], np.nan)
    bottom = min(values.min().min(), 0)
    top = values.max().max()
    medians = values["median regret"]
    linear_below = np.inf
    if (medians > 0).any():
        smallest = max(medians[medians > 0].min(), top / MOST_LOG_SPAN)
        linear_below = 10 ** np.floor(np.log10(smallest))
    if top > LEAST_LOG_SPAN * linear_below:
        axes.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(bottom - linear_below / 5, 1.3 * top)
    elif top > 0:
        axes.set_ylim(bottom - 0.03 * top, 1.05 * top)


def _coordinates_shown(outputs: Outputs, strip: Strip) -> int:
    if not shows_answers(outputs, strip.experiment):
        return 0
    return min(MOST_COORDINATES, *(len(group.settings.box) for group in strip.groups))


def _answer_panels(bands: Iterator[Any], count: int) -> list[Any]:
    columns = min(count, ANSWERS_A_ROW)
    panels: list[Any] = []
    while len(panels) < count:
        panels += list(next(bands).subplots(1, columns))
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _draw_answers(panels: list[Any], strip: Strip, looks: dict[str, style.Look]) -> None:
    """Each coordinate of the best run's answer, and then its score, with the range over runs."""
    settings = strip.groups[0].settings
    library = settings.library("q")

    def draw(axes: Any, column: str, label: str) -> None:
        estimates = [
            (tables.best_run(group.rows)[column], *group.rows[column].agg(["min", "max"]))
            for group in strip.groups
        ]
        _against(axes, strip, estimates, looks)
        axes.set_ylabel(style.plain(label))

    whole = np.broadcast_to(library.integrality, len(settings.box))
    for j, axes in enumerate(panels[:-1]):
        draw(axes, f"x{j + 1}", f"Recommended {library.labels[j]}")
        if library.logarithmic[j]:
            axes.set_yscale("log")
        elif whole[j]:
            axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    objectives = {group.settings.objective for group in strip.groups}
    objective = settings.objective if len(objectives) == 1 else "Score"
    draw(panels[-1], "true", f"{objective} at the answer")


def _draw_outcomes(
    panels: list[Any], strip: Strip, rows: pd.DataFrame, looks: dict[str, style.Look]
) -> None:
    regret, success = panels
    _against(regret, strip, strip.rows[REGRET], looks)
    _scale_regret(regret, rows[rows["experiment"] == captions.name(strip.experiment)])
    regret.set_ylabel("Median regret")
    _against(success, strip, strip.rows[SUCCESS], looks)
    success.set_ylim(style.PERCENT_RANGE)
    if all(captions.success(group.rows) == "selected" for group in strip.groups):
        success.set_ylabel("True selections (%)")
    else:
        success.set_ylabel("Runs that reach the threshold (%)")


def figure(outputs: Outputs, rows: pd.DataFrame) -> Figure:
    """For each strip, any answers, and then the regret and the successes side by side."""
    strips = _strips(outputs, rows)
    coordinates = [_coordinates_shown(outputs, strip) for strip in strips]
    heights = []
    for count in coordinates:
        heights += [ANSWERS_HEIGHT] * math.ceil((count + 1) / ANSWERS_A_ROW) if count else []
        heights.append(OUTCOMES_HEIGHT)
    picture, bands = style.strips(heights)
    unused_bands = iter(bands)
    looks = style.looks(outputs.methods)
    for strip, count in zip(strips, coordinates, strict=True):
        if count:
            _draw_answers(_answer_panels(unused_bands, count + 1), strip, looks)
        _draw_outcomes(list(next(unused_bands).subplots(1, 2)), strip, rows, looks)
    style.legend(picture)
    return picture


def sweep(outputs: Outputs) -> tuple[tuple[pd.DataFrame, Figure], str]:
    """The table and the figure, and their caption."""
    rows = table(outputs)
    sentences = ["The sweep. Every value and method runs on the same seeds."]
    if any(shows_answers(outputs, name) for name in outputs.names):
        sentences.append(
            "The recommended point is the answer of the run that scored best, and the bars of its "
            "panels span the answers of all runs."
        )
    sentences.append(
        f"Regret is the distance of the final {captions.measured(outputs.readings)} from the "
        f"optimum. {captions.SUCCESS} Low and high, the figure's bars, bound 95% intervals; for "
        "the regret of fewer than six runs they give its range."
    )
    sentences += [*captions.infinite_scores(outputs), captions.describe_all(outputs.readings)]
    return (rows, figure(outputs, rows)), " ".join(sentences)
