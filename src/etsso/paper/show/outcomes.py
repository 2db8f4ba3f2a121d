"""The outcome of each reading and method, and a sweep's table and figure of it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.study import metrics
from etsso.study.merging import combinations, spelled

REGRET = ["median regret", "regret low", "regret high"]
SUCCESS = ["successes (%)", "successes low", "successes high"]
DODGE = 0.3  # of the room between two values, over which the methods are spread
WIDE, WIDEST = (
    100,
    1e5,
)  # the least and the greatest factor that a logarithmic axis of regrets spans


def outcome(runs: pd.DataFrame) -> dict[str, Any]:
    """Of one method under one reading."""
    regret = metrics.median(runs["regret"])
    if np.isnan(regret.low):
        regret = regret._replace(low=runs["regret"].min(), high=runs["regret"].max())
    row = {"runs": len(runs), "median quantile": runs["true"].median()} | dict(
        zip(REGRET, regret, strict=True)
    )
    return row | dict(
        zip(SUCCESS, metrics.share(runs[captions.success(runs)].astype(float)), strict=True)
    )


def table(outputs: Outputs) -> pd.DataFrame:
    """A row for each experiment, combination of values and method."""
    keys, rows = (
        list(dict.fromkeys(key for name in outputs.names for key in outputs.swept(name))),
        [],
    )
    for name in outputs.names:
        for reading, changes in combinations(outputs.swept(name)).items():
            values = {key: spelled(changes[key]) if key in changes else None for key in keys}
            for method, runs in outputs.frame("runs", name, reading=reading).groupby(
                "method", sort=False
            ):
                place = {
                    "experiment": captions.name(name),
                    **values,
                    "method": captions.method(str(method)),
                }
                rows.append(place | outcome(runs) | {"mean S": runs["S"].mean()})
    return pd.DataFrame(rows).rename(
        columns={"median quantile": f"median {captions.measured(outputs.readings)}"}
    )


def against(
    axes: Any, rows: pd.DataFrame, key: str, columns: list[str], looks: dict[str, dict[str, Any]]
) -> None:
    """One measure with its interval, at each value of `key`, for each method."""
    values, methods = list(rows[key].unique()), rows.groupby("method", sort=False)
    for i, (method, part) in enumerate(methods):
        x = part[key].map(values.index) + DODGE * ((i + 0.5) / len(methods) - 0.5)
        axes.plot(x, part[columns[0]], **looks[str(method)])
        axes.vlines(
            x, part[columns[1]], part[columns[2]], color=looks[str(method)]["color"], lw=0.8
        )
    axes.set(
        xticks=range(len(values)),
        xticklabels=map(style.plain, values),
        xlim=(-0.4, len(values) - 0.6),
    )
    if sum(map(len, values)) > 40:
        axes.tick_params(axis="x", labelrotation=30)


def _scale_regret(axes: Any, rows: pd.DataFrame) -> None:
    """Logarithmic if the regrets differ widely, with a linear foot, since the best score has a regret of zero."""
    values = rows[REGRET].replace([np.inf, -np.inf], np.nan)
    medians, least, most = values[REGRET[0]], values.min().min(), values.max().max()
    foot = (
        10 ** np.floor(np.log10(max(medians[medians > 0].min(), most / WIDEST)))
        if (medians > 0).any()
        else np.inf
    )
    if WIDE * foot < most:
        axes.set_yscale("symlog", linthresh=foot, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(min(least, 0) - foot / 5, 1.3 * most)
    elif most > 0:
        axes.set_ylim(min(least, 0) - 0.03 * most, 1.05 * most)


def figure(outputs: Outputs, rows: pd.DataFrame) -> Figure:
    """A row of panels for each experiment and each value of its second key."""
    strips = []
    for name in outputs.names:
        first, *others = outputs.swept(name)
        own = rows[rows["experiment"] == captions.name(name)]
        for values, part in own.groupby(["experiment", *others], sort=False):
            title = ", ".join(
                [
                    captions.name(name),
                    *(f"{k} = {v}" for k, v in zip(others, values[1:], strict=True)),
                ]
            )
            strips.append((name, title, first, part, own))
    picture, panels = style.panels(2 * len(strips), columns=2, height=2.7)
    looks = {captions.method(method): look for method, look in style.looks(outputs.methods).items()}
    for (regret, success), (name, title, key, part, own) in zip(
        panels.reshape(-1, 2), strips, strict=True
    ):
        against(regret, part, key, REGRET, looks)
        against(success, part, key, SUCCESS, looks)
        _scale_regret(regret, own)
        regret.set(xlabel=key, ylabel="Median regret")
        selected = captions.success(outputs.frame("runs", name)) == "selected"
        success.set(
            xlabel=key,
            ylabel="True selections (%)" if selected else "Runs that reach the threshold (%)",
        )
        success.set_ylim(-3, 103)
        for axes in (regret, success):
            style.title(axes, title, 50)
    style.legend(picture)
    return picture


def sweep(outputs: Outputs) -> tuple[tuple[pd.DataFrame, Figure], str]:
    rows = table(outputs)
    return (rows, figure(outputs, rows)), (
        "The sweep. Every value and method runs on the same seeds. Regret is the distance of the final "
        f"{captions.measured(outputs.readings)} from the optimum. "
        f"{captions.SUCCESS} Low and high, the figure's bars, bound 95% intervals; for the regret of "
        f"fewer than six runs they give its range. {captions.describe_all(outputs.readings)}"
    )
