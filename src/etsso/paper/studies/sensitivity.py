"""The sensitivity study: how near each of its readings comes to the paper."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.paper import readings
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, style
from etsso.paper.show.render import publish
from etsso.released import drawn
from etsso.study import metrics
from etsso.study.settings import differences

GROUPS = ["reading", "method"]
UNLISTED = ("macroreps", "first_run", "variants", "sweep")


def table(runs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per reading, closest first: each cell of its table, and its mean distance from the paper's."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    distances: dict[tuple[str, str], list[float]] = {}
    for name, frame in runs.items():
        one = "selected" in frame
        for (reading, method), part in frame.groupby(GROUPS, sort=False):
            key, cell = (
                ("Table 4" if one else "Table 6", reading),
                f"{captions.name(name)} {method.upper()}",
            )
            row = rows.setdefault(
                key, {"table": key[0], "variant": reading, "distance": np.nan, "runs": len(part)}
            )
            row[f"{cell} (%)"] = 100 * part["selected" if one else "reaches"].mean()
            row[f"{cell} {'MSE' if one else 'S'}"] = part["initial_mse" if one else "S"].mean()
            if method in readings.PUBLISHED.get(name, {}).get("selected" if one else "reaches", ()):
                distances.setdefault(key, []).append(readings.distance(name, method, part))
                row["distance"] = np.mean(distances[key])
    return pd.DataFrame(rows.values()).sort_values(["table", "distance"], kind="stable")


def _described(found: pd.DataFrame, outputs: Outputs, reported: Outputs) -> pd.DataFrame:
    """Add how each reading stands to the text, and where it departs from its experiment's main reading."""
    texts, changes = [], []
    for variant, table in zip(found["variant"], found["table"], strict=True):
        names = [name for name in outputs.names if variant in outputs.readings[name]]
        name = next(
            (n for n in names if ("selected" in outputs.frame("runs", n)) == (table == "Table 4")),
            names[0],
        )
        settings, main = outputs.settings(name, variant), reported.study.experiments[name]
        changed = {
            key: value for key, value in differences(settings, main).items() if key not in UNLISTED
        }
        texts.append(readings.standing(settings) if settings.problem else None)
        changes.append(captions.assignments(changed))
    found.insert(2, "text", texts)
    return found.assign(**{"settings beside the main reading": changes})


def outcomes_figure(outputs: Outputs) -> Figure:
    """Every reading's share of successes: a row of panels for each set of readings, and a panel for each experiment."""
    strips: dict[tuple[str, ...], list[str]] = {}
    for name, variants in outputs.readings.items():
        strips.setdefault(tuple(variants), []).append(name)
    heights = [0.9 + 0.24 * len(labels) for labels in strips]
    picture, _ = style.panels(1, height=sum(heights) + 0.4)
    picture.clear()
    looks = style.looks(outputs.methods)
    places = picture.subfigures(len(strips), squeeze=False, height_ratios=heights)[:, 0]
    for strip, (labels, names) in zip(places, strips.items(), strict=True):
        panels = np.ravel(strip.subplots(1, len(names), sharey=True))
        for axes, name in zip(panels, names, strict=True):
            runs = outputs.frame("runs", name)
            column, methods = captions.success(runs), list(runs["method"].unique())
            for (reading, method), part in runs.groupby(GROUPS, sort=False):
                centre, low, high = metrics.share(part[column].astype(float))
                row = labels.index(reading) + 0.6 * (
                    (methods.index(method) + 0.5) / len(methods) - 0.5
                )
                axes.plot([low, high], [row, row], color=looks[method]["color"], lw=0.8)
                axes.plot(centre, row, **looks[method] | {"linestyle": "", "markersize": 3.5})
            style.title(axes, captions.name(name))
            axes.set_xlabel(
                "True selections (%)" if column == "selected" else "Runs that reach (%)"
            )
            style.stripes(axes, len(labels))
        panels[0].set(
            yticks=range(len(labels)),
            yticklabels=map(style.plain, labels),
            ylim=(len(labels) - 0.5, -0.5),
        )
    style.legend(picture)
    return picture


def render(outdir: str, names: list[str]) -> None:
    outputs, reported = Outputs(outdir, names, "sensitivity"), Outputs(outdir, [])
    runs = {name: outputs.frame("runs", name) for name in names}
    caption = (
        "Every reading of the sensitivity study, on tuning seeds. The figure has 95% intervals. In the table, the "
        "closest to the paper come first; docs/deviations.md defines that distance. G is measured from the best "
        "candidate wherever g_optimum is candidates, as it is in the reconstruction."
    )
    sensitivity = reported.study.sensitivity
    picture = outcomes_figure(outputs)
    if sensitivity.draws_readings:
        drawn.render(outdir, outputs, runs, sensitivity)
    publish(outdir, "sensitivity", (_described(table(runs), outputs, reported), picture), caption)
