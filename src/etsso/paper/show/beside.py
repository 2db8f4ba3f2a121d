"""The paper's numbers beside ours: the opening figure, and Tables 4 and 6 in the paper's own shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED, standing
from etsso.paper.show import captions, style, tabular
from etsso.study import metrics
from etsso.study.metrics import Estimate
from etsso.study.settings import MAIN, Experiment

PAPER = "paper"
METHODS = ("qml", "q")
SEARCHED = {MAIN: "closest allowed", "closest": "closest of all", "printed": "printed"}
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
    unaltered = _unaltered(outputs, reference)
    for name, readings in outputs.readings.items():
        paper = PUBLISHED[name]
        share, mean, published = ("selected", "initial_mse", "error") if "selected" in paper else ("reaches", "S", "S")
        for method in METHODS:
            yield Cell(name, PAPER, None, method, Estimate(paper[share][method]), Estimate(paper[published][method]))
        for (reading, method), runs in outputs.frame("runs", name).groupby(["reading", "method"], sort=False):
            if method in METHODS:
                label = SEARCHED.get(reading, reading) if unaltered else reading
                text = standing(readings[reading])
                yield Cell(name, label, text, method, metrics.share(runs[share]), metrics.mean(runs[mean]))


def _unaltered(outputs: Outputs, reference: Reference) -> bool:
    return all(readings == reference[name].readings() for name, readings in outputs.readings.items())


def _chosen(outputs: Outputs, reference: Reference) -> str:
    if not _unaltered(outputs, reference):
        return f"The settings are altered. {captions.describe_all(outputs.readings)}"
    return (
        "The closest readings were picked for their closeness to the paper, on other seeds; they are not known to be "
        "the authors'. docs/replication.md says from how many."
    )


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
        row = rows.index((cell.experiment, cell.method)) + 0.7 * ((index + 0.5) / len(sources) - 0.5)
        look: dict[str, Any] = {"color": style.COLOURS[(index - 1) % 7], "marker": style.MARKERS[(index - 1) % 5]}
        if cell.source == PAPER:
            look = {"color": "black", "marker": "*", "markersize": 8}
        values = [cell.share] if cell.experiment == "experiment2" else [cell.share, cell.mean]
        for axes, (centre, low, high) in zip(panels, values, strict=False):
            axes.plot([max(low, centre / 10), high], [row, row], color=look["color"], linewidth=1)
            axes.plot(centre, row, linestyle="", label=style.plain(cell.source), **look)
    labels = [f"{captions.name(name)}, {style.METHODS[method]}" for name, method in rows]
    panels[0].set(yticks=range(len(rows)), yticklabels=labels, ylim=(len(rows) - 0.5, -0.5), xlim=(-3, 103))
    panels[0].set(title="Runs that succeed", xlabel="True selections, or runs that reach the threshold (%)")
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


def _shaped(found: list[Cell], key: str, measures: tuple[str, str]) -> pd.DataFrame:
    """A column for each method, and two rows for each source."""
    rows: dict[tuple, dict[str, Any]] = {}
    for cell in found:
        for measure, (centre, low, high) in zip(measures, (cell.share, cell.mean), strict=True):
            span = "" if np.isnan(low) else f" ({tabular.rough(max(low, 0))} to {tabular.rough(high)})"
            place = {key: captions.name(cell.experiment), "measure": measure, "source": cell.source, "text": cell.text}
            value = tabular.cell(centre) if cell.source == PAPER else tabular.rough(centre)
            rows.setdefault(tuple(place.values()), place)[style.METHODS[cell.method]] = value + span
    problems = list(dict.fromkeys(place[0] for place in rows))
    return pd.DataFrame(rows[p] for p in sorted(rows, key=lambda p: (problems.index(p[0]), measures.index(p[1]))))


def table4_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    table = _shaped(list(cells(outputs, reference)), "problem", ("true selections (%)", "initial error (ours: MSE)"))
    return table.drop(columns="problem"), (
        "Table 4 in the paper's shape, with 95% intervals. 'Text' says how a reading stands to the paper's words. "
        + _chosen(outputs, reference)
    )


def table6_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    return _shaped(list(cells(outputs, reference)), "loss", ("runs that reach (%)", "mean S")), (
        "Table 6 in the paper's shape, with 95% intervals. 'Text' says how a reading stands to the paper's words. "
        f"A dash: no run reached the threshold. {_chosen(outputs, reference)}"
    )
