"""A sweep's table and figure: the outcome of each method at each value."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions
from etsso.study import metrics
from etsso.study.merging import combinations, spelled

REGRET = ["median regret", "regret low", "regret high"]
SUCCESS = ["successes (%)", "successes low", "successes high"]
DODGE = 0.3  # of the room between two values, over which the methods are spread
LEAST_LOG_SPAN = 100  # the factor between regrets from which their axis is logarithmic
MOST_LOG_SPAN = 1e5
LABEL_ROOM = 40  # characters that fit below a panel


def outcome(runs: pd.DataFrame, measured: str) -> dict[str, Any]:
    """The table's cells for one method under one reading."""
    row = {"runs": len(runs), f"median {measured}": runs["true"].median()}
    row.update(zip(REGRET, metrics.median_or_range(runs["regret"]), strict=True))
    successes = metrics.share(runs[captions.success(runs)].astype(float))
    row.update(zip(SUCCESS, successes, strict=True))
    row["mean S"] = runs["S"].mean()
    return row


def table(outputs: Outputs) -> pd.DataFrame:
    """A row for each experiment, combination of values and method."""
    keys = dict.fromkeys(key for name in outputs.names for key in outputs.swept(name))
    measured = captions.measured(outputs.readings)
    rows = []
    for group in outputs.groups("runs"):
        changes = combinations(outputs.swept(group.experiment))[group.reading]
        row: dict[str, Any] = {"experiment": captions.name(group.experiment)}
        row |= {key: spelled(changes[key]) if key in changes else None for key in keys}
        row["method"] = captions.method(group.method)
        rows.append(row | outcome(group.rows, measured))
    return pd.DataFrame(rows)


def _against(
    axes: Any, rows: pd.DataFrame, key: str, columns: list[str], looks: dict[str, style.Look]
) -> None:
    """One measure with its interval, at each value of `key`, for each method."""
    centre, low, high = columns
    values = list(rows[key].unique())
    methods = rows.groupby("method", sort=False)
    for index, (method, part) in enumerate(methods):
        look = looks[str(method)]
        x = part[key].map(values.index) + style.dodge(index, len(methods), DODGE)
        axes.plot(x, part[centre], **look)
        axes.vlines(x, part[low], part[high], color=look["color"], lw=0.8)
    axes.set_xticks(range(len(values)), map(style.plain, values))
    axes.set(xlabel=key, xlim=(-0.4, len(values) - 0.6))
    if sum(map(len, values)) > LABEL_ROOM:
        axes.tick_params(axis="x", labelrotation=30)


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


def figure(outputs: Outputs, rows: pd.DataFrame) -> Figure:
    """Regret and successes side by side, for each experiment and each value of its second key."""
    strips = []
    for name in outputs.names:
        second_keys = list(outputs.swept(name))[1:]
        own = rows[rows["experiment"] == captions.name(name)]
        for (title, *values), part in own.groupby(["experiment", *second_keys], sort=False):
            fixed = [f"{key} = {value}" for key, value in zip(second_keys, values, strict=True)]
            strips.append((name, ", ".join([title, *fixed]), part))

    picture, panels = style.panels(2 * len(strips), columns=2, height=2.7)
    looks = {captions.method(method): look for method, look in style.looks(outputs.methods).items()}
    for (regret, success), (name, title, part) in zip(panels.reshape(-1, 2), strips, strict=True):
        key = next(iter(outputs.swept(name)))
        _against(regret, part, key, REGRET, looks)
        _scale_regret(regret, rows[rows["experiment"] == captions.name(name)])
        regret.set_ylabel("Median regret")
        _against(success, part, key, SUCCESS, looks)
        success.set_ylim(style.PERCENT_RANGE)
        if captions.success(outputs.frame("runs", name)) == "selected":
            success.set_ylabel("True selections (%)")
        else:
            success.set_ylabel("Runs that reach the threshold (%)")
        style.title(regret, title, 50)
        style.title(success, title, 50)
    style.legend(picture)
    return picture


def sweep(outputs: Outputs) -> tuple[tuple[pd.DataFrame, Figure], str]:
    """The table and the figure, and their caption."""
    rows = table(outputs)
    return (rows, figure(outputs, rows)), (
        "The sweep. Every value and method runs on the same seeds. Regret is the distance of the "
        f"final {captions.measured(outputs.readings)} from the optimum. {captions.SUCCESS} Low and "
        "high, the figure's bars, bound 95% intervals; for the regret of fewer than six runs they "
        f"give its range. {captions.describe_all(outputs.readings)}"
    )
