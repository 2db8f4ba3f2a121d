"""The paper's numbers beside ours: the opening figure, and Tables 4 and 6 in the paper's own shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED, standing
from etsso.paper.show import captions, style, tabular, verdicts
from etsso.study import metrics
from etsso.study.metrics import Estimate
from etsso.study.settings import MAIN, Experiment

PAPER = "paper"
METHODS = ("qml", "q")
SEARCHED = {MAIN: captions.RECONSTRUCTED, PRINTED: PRINTED}
AGREES = "A reconstructed number 'agrees' if a test at 5% cannot tell it from the paper's. "
Reference = dict[str, Experiment]


class Cell(NamedTuple):
    """A share of runs, and the mean that the paper prints below it: the initial MSE, or S."""

    experiment: str
    source: str
    text: str | None  # how the reading stands to the paper's text
    method: str
    share: Estimate
    mean: Estimate


def cells(outputs: Outputs, reference: Reference) -> Iterator[Cell]:
    for name, readings in outputs.readings.items():
        paper = PUBLISHED[name]
        share, mean, published = (
            ("selected", "initial_mse", "error") if "selected" in paper else ("reaches", "S", "S")
        )
        for method in METHODS:
            yield Cell(
                name,
                PAPER,
                None,
                method,
                Estimate(paper[share][method]),
                Estimate(paper[published][method]),
            )
        for (reading, method), runs in outputs.frame("runs", name).groupby(
            ["reading", "method"], sort=False
        ):
            label, text = captions.reading(reading, readings[reading]), standing(readings[reading])
            yield Cell(
                name, label, text, method, metrics.share(runs[share]), metrics.mean(runs[mean])
            )


def _unaltered(outputs: Outputs, reference: Reference) -> bool:
    return all(
        readings == reference[name].readings() for name, readings in outputs.readings.items()
    )


def _chosen(outputs: Outputs, reference: Reference) -> str:
    if not _unaltered(outputs, reference):
        return f"The settings are altered. {captions.describe_all(outputs.readings)}"
    guess = (
        "The reconstruction was chosen on other seeds, and is not known to be what the authors did."
    )
    return " ".join([guess, *captions.g_note(outputs.readings)])


def finding(outputs: Outputs, reference: Reference) -> tuple[Figure, str]:
    found = list(cells(outputs, reference))
    if _unaltered(outputs, reference):  # the tables have the rest
        found = [cell for cell in found if cell.source in (PAPER, *SEARCHED.values())]
    sources = list(dict.fromkeys(cell.source for cell in found))
    rows = list(dict.fromkeys((cell.experiment, cell.method) for cell in found))
    timed = any(name != "experiment2" for name, _ in rows)
    figure, panels = style.panels(1 + timed, height=1.1 + 0.4 * len(rows), sharey=True)
    for cell in found:
        index = sources.index(cell.source)
        row = rows.index((cell.experiment, cell.method)) + 0.7 * (
            (index + 0.5) / len(sources) - 0.5
        )
        look: dict[str, Any] = {
            "color": style.COLOURS[(index - 1) % 7],
            "marker": style.MARKERS[(index - 1) % 5],
        }
        if cell.source == PAPER:
            look = {"color": "black", "marker": "*", "markersize": 8}
        values = [cell.share] if cell.experiment == "experiment2" else [cell.share, cell.mean]
        for axes, (centre, low, high) in zip(panels, values, strict=False):
            axes.plot([max(low, centre / 10), high], [row, row], color=look["color"], linewidth=1)
            axes.plot(centre, row, linestyle="", label=style.plain(cell.source), **look)
    labels = [
        f"{captions.name(name)}, {style.plain(captions.method(method))}" for name, method in rows
    ]
    panels[0].set(
        yticks=range(len(rows)), yticklabels=labels, ylim=(len(rows) - 0.5, -0.5), xlim=(-3, 103)
    )
    panels[0].set(
        title="Runs that succeed", xlabel="True selections, or runs that reach the threshold (%)"
    )
    for axes in panels[1:]:
        budget = max(outputs.settings(name).budget for name in outputs.names)
        axes.set(title="What success costs", xlabel="Mean S, in replications", xscale="log")
        axes.set_xlim(min(axes.get_xlim()[0], budget / 100), 1.3 * max(budget, 10**6))
        axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
    for axes in panels:
        style.stripes(axes, len(rows))
    style.legend(figure, 5)
    return figure, (
        "The paper's Tables 4 and 6 beside ours, with 95% intervals. S is averaged over the runs that reach the "
        f"threshold, so a reading has no mark where none does. {_chosen(outputs, reference)}"
    )


def _text(estimate: Estimate) -> str:
    centre, low, high = estimate
    return tabular.rough(centre) + (
        "" if np.isnan(low) else f" ({tabular.rough(low)} to {tabular.rough(high)})"
    )


def _shaped(outputs: Outputs, reference: Reference, measures: tuple[str, str]) -> pd.DataFrame:
    """A row for each of the paper's numbers, and a column for the paper and for each reading."""
    rows: dict[tuple, dict[str, Any]] = {}
    for cell in cells(outputs, reference):
        mean = cell.mean._replace(low=max(cell.mean.low, 0))
        for measure, estimate in zip(measures, (cell.share, mean), strict=True):
            place = {
                "loss": captions.name(cell.experiment),
                "method": captions.method(cell.method),
                "measure": measure,
            }
            row = rows.setdefault((cell.experiment, cell.method, measure), place | {PAPER: None})
            row[cell.source] = (
                tabular.cell(estimate.value) if cell.source == PAPER else _text(estimate)
            )
    table = pd.DataFrame(rows.values())
    if _unaltered(outputs, reference):
        agreeing = [
            _agrees(outputs, name, method, measure == measures[0]) for name, method, measure in rows
        ]
        table.insert(list(table).index(PAPER) + 2, "agrees", agreeing)
    return table


def _agrees(outputs: Outputs, name: str, method: str, is_share: bool) -> str:
    """The comparison's verdict on one number of the main reading."""
    paper, runs = PUBLISHED[name], outputs.frame("runs", name, reading=MAIN, method=method)
    share = paper[captions.success(runs)][method]
    if is_share:
        found = verdicts.same_share(share, paper["runs"], runs[captions.success(runs)])
    elif "S" in paper:
        found = verdicts.same_mean(
            paper["S"][method], round(share * paper["runs"] / 100), runs["S"]
        )
    else:
        found = verdicts.same_mean(paper["error"][method], paper["runs"], runs["initial_mse"])
    return {verdicts.HOLDS: "yes", verdicts.FAILS: "no", verdicts.OPEN: "unsure"}[found.verdict]


def _lead(outputs: Outputs) -> dict[str, str]:
    """Table 4's paired difference, under each reading that has both of the paper's methods."""
    (name,) = outputs.names
    selected = PUBLISHED[name]["selected"]
    row = {"method": "eTSSO-QML less eTSSO-Q", "measure": "true selections (points)"}
    row[PAPER] = tabular.cell(selected["qml"] - selected["q"])
    for reading, settings in outputs.readings[name].items():
        if set(METHODS) <= set(settings.methods):
            hits = (
                outputs.frame("runs", name, reading=reading, method=method)["selected"]
                for method in METHODS
            )
            row[captions.reading(reading, settings)] = _text(metrics.paired_share(*hits))
    return row


def table4_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    table = _shaped(outputs, reference, ("true selections (%)", "initial error (ours: MSE)")).drop(
        columns="loss"
    )
    shares = table["measure"].str.startswith("true")
    table = pd.concat(
        [table[shares], pd.DataFrame([_lead(outputs)]), table[~shares]], ignore_index=True
    )
    (readings,) = outputs.readings.values()
    counts = [
        f"{settings.macroreps:,} for {captions.reading(label, settings)}"
        for label, settings in readings.items()
    ]
    return table, (
        "Table 4 beside the paper's, with 95% intervals. The methods share each run's initial design, so their "
        f"difference is paired. The runs number {captions.listed(counts)}. {AGREES * ('agrees' in table)}"
        + _chosen(outputs, reference)
    )


def table6_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    table = _shaped(outputs, reference, ("runs that reach (%)", "mean S"))
    return table, (
        "Table 6 beside the paper's, with 95% intervals. A dash: no run reached the threshold. "
        f"{AGREES * ('agrees' in table)}{_chosen(outputs, reference)}"
    )
