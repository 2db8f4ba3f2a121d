"""The sensitivity study: how near each of its readings comes to the paper."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper import readings
from etsso.paper.outputs import Group, Outputs
from etsso.paper.settings import Study
from etsso.paper.show import captions
from etsso.paper.show.render import publish
from etsso.paper.studies import drawn_claims, effects
from etsso.study import metrics
from etsso.study.case import PAPER_METHODS
from etsso.study.settings import differences

UNLISTED = ("macroreps", "first_run", "variants", "sweep")
CAPTION = (
    "Every reading of the sensitivity study, on tuning seeds. The figure has 95% intervals. In the "
    "table, the closest to the paper come first; docs/deviations.md defines that distance. G is "
    "measured from the best candidate wherever g_optimum is candidates, as it is in the "
    "reconstruction."
)


def _cells(group: Group) -> dict[str, float]:
    """What Table 4 or Table 6 has for one problem and method."""
    runs = group.rows
    name = f"{captions.name(group.experiment)} {group.method.upper()}"
    if "selected" in runs:
        share = 100 * runs["selected"].mean()
        return {f"{name} (%)": share, f"{name} MSE": runs["initial_mse"].mean()}
    return {f"{name} (%)": 100 * runs["reaches"].mean(), f"{name} S": runs["S"].mean()}


def _distance(groups: list[Group]) -> float:
    """The mean distance from the paper, over those groups for which it has a result."""
    distances = []
    for group in groups:
        column = "selected" if "selected" in group.rows else "reaches"
        if group.method in PAPER_METHODS and column in readings.PUBLISHED.get(group.experiment, ()):
            distances.append(readings.distance(group.experiment, group.method, group.rows))
    return float(np.mean(distances)) if distances else np.nan


def _departures(group: Group, study: Study) -> str:
    changes = differences(group.settings, study.experiments[group.experiment])
    return captions.assignments({key: changes[key] for key in changes if key not in UNLISTED})


def table(outputs: Outputs, study: Study) -> pd.DataFrame:
    """A row for each reading of Table 4 and of Table 6, with the closest to the paper first."""
    by_row: dict[tuple[str, str], list[Group]] = {}
    for group in outputs.groups("runs"):
        which = "Table 4" if "selected" in group.rows else "Table 6"
        by_row.setdefault((which, group.reading), []).append(group)
    rows = []
    for (which, reading), groups in by_row.items():
        first = groups[0]
        row: dict[str, Any] = {
            "table": which,
            "variant": reading,
            "text": readings.standing(first.settings) if first.settings.problem else None,
            "distance": _distance(groups),
            "runs": len(first.rows),
        }
        for group in groups:
            row |= _cells(group)
        rows.append(row)
    found = pd.DataFrame(rows)
    departures = [_departures(groups[0], study) for groups in by_row.values()]
    found["settings beside the main reading"] = departures
    return found.sort_values(["table", "distance"], kind="stable")


def _panel(axes: Any, outputs: Outputs, name: str) -> None:
    labels = list(outputs.readings[name])
    runs = outputs.frame("runs", name)
    column = captions.success(runs)
    methods = list(runs["method"].unique())
    looks = style.looks(outputs.methods)
    for group in outputs.groups("runs", name):
        share = metrics.share(group.rows[column].astype(float))
        offset = style.dodge(methods.index(group.method), len(methods), 0.6)
        look = looks[group.method] | {"markersize": 3.5}
        style.interval(axes, share, labels.index(group.reading) + offset, look, 0.8)
    style.title(axes, captions.name(name))
    axes.set_xlabel("True selections (%)" if column == "selected" else "Runs that reach (%)")
    style.stripes(axes, len(labels))


def figure(outputs: Outputs) -> Figure:
    """Every reading's share of successes. Experiments with the same readings stand side by side."""
    experiments: dict[tuple[str, ...], list[str]] = {}  # by their readings
    for name, variants in outputs.readings.items():
        experiments.setdefault(tuple(variants), []).append(name)
    picture, strips = style.strips([0.9 + 0.24 * len(labels) for labels in experiments])
    for strip, (labels, names) in zip(strips, experiments.items(), strict=True):
        panels = np.ravel(strip.subplots(1, len(names), sharey=True))
        for axes, name in zip(panels, names, strict=True):
            _panel(axes, outputs, name)
        style.label_rows(panels[0], labels)
    style.legend(picture)
    return picture


def render(outdir: str, names: list[str]) -> None:
    """Write the study's outputs, from its runs of these experiments."""
    outputs = Outputs(outdir, names, "sensitivity")
    study = Outputs(outdir, []).study
    if study.sensitivity.draws_readings:
        runs = {name: outputs.frame("runs", name) for name in names}
        found = effects.effects(runs, study.sensitivity.active)
        publish(outdir, "effects", (found, effects.figure(found)), effects.CAPTION)
        publish(outdir, "claims", *drawn_claims.table(outputs, Outputs(outdir)))
    publish(outdir, "sensitivity", (table(outputs, study), figure(outputs)), CAPTION)
