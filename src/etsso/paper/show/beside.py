"""The paper's numbers beside ours: the opening figure, and Tables 4 and 6 in the paper's shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from etsso.display import style, tabular
from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.readings import published
from etsso.paper.show import captions, comparison, verdicts
from etsso.study import metrics
from etsso.study.case import PAPER_METHODS
from etsso.study.metrics import Estimate
from etsso.study.settings import MAIN, Experiment

PAPER = "paper"
PAPER_LOOK = {"color": "black", "marker": "*", "markersize": 8}
PAPER_BUDGET = 10**6
AGREES = {verdicts.HOLDS: "yes", verdicts.FAILS: "no", verdicts.OPEN: "unsure"}

Reference = dict[str, Experiment]


class Cell(NamedTuple):
    """A share of runs, and the mean that the paper prints below it: the initial MSE, or S."""

    experiment: str
    source: str  # the paper, or one of our readings
    method: str
    share: Estimate
    mean: Estimate


def cells(outputs: Outputs) -> Iterator[Cell]:
    """For each experiment, the paper's cells and then ours."""
    for name in outputs.names:
        for method in PAPER_METHODS:
            paper = published(name, method)
            yield Cell(name, PAPER, method, Estimate(paper.share), Estimate(paper.mean))
        for group in outputs.groups("runs", name):
            share = metrics.share(group.rows[paper.share_column])
            mean = metrics.mean(group.rows[paper.mean_column])
            source = captions.reading(group.reading, group.settings)
            yield Cell(name, source, group.method, share, mean)


def _unaltered(outputs: Outputs, reference: Reference) -> bool:
    return all(outputs.readings[name] == reference[name].readings() for name in outputs.names)


def _caveats(outputs: Outputs, reference: Reference) -> str:
    if not _unaltered(outputs, reference):
        return f"The settings are altered. {captions.describe_all(outputs.readings)}"
    guess = (
        "The reconstruction was chosen on other seeds, and is not known to be what the authors did."
    )
    return " ".join([guess, *captions.g_note(outputs.readings)])


def finding(outputs: Outputs, reference: Reference) -> tuple[Figure, str]:
    """The opening figure: a row for each problem and method, and in it a mark for each source."""
    shown = list(cells(outputs))
    if _unaltered(outputs, reference):  # the tables have the other readings
        shown = [cell for cell in shown if cell.source in (PAPER, captions.RECONSTRUCTED, PRINTED)]
    sources = list(dict.fromkeys(cell.source for cell in shown))
    rows = list(dict.fromkeys((cell.experiment, cell.method) for cell in shown))
    has_costs = outputs.names != ["experiment2"]
    figure, panels = style.panels(2 if has_costs else 1, height=1.1 + 0.4 * len(rows), sharey=True)

    for cell in shown:
        index = sources.index(cell.source)
        height = rows.index((cell.experiment, cell.method)) + style.dodge(index, len(sources), 0.7)
        look = PAPER_LOOK if cell.source == PAPER else style.mark(index - 1)
        look = look | {"label": style.plain(cell.source)}
        style.interval(panels[0], cell.share, height, look)
        if cell.experiment != "experiment2":
            # A logarithmic axis cannot show an interval that reaches below zero.
            cost = cell.mean._replace(low=max(cell.mean.low, cell.mean.value / 10))
            style.interval(panels[1], cost, height, look)

    labels = [f"{captions.name(name)}, {captions.method(method)}" for name, method in rows]
    style.label_rows(panels[0], labels)
    panels[0].set(
        title="Runs that succeed",
        xlabel="True selections, or runs that reach the threshold (%)",
        xlim=style.PERCENT_RANGE,
    )
    if has_costs:
        _label_costs(panels[1], max(outputs.settings(name).budget for name in outputs.names))
    for axes in panels:
        style.stripes(axes, len(rows))
    style.legend(figure, 5)
    return figure, (
        "The paper's Tables 4 and 6 beside ours, with 95% intervals. S is averaged over the runs "
        "that reach the threshold, so a reading has no mark where none does. "
        f"{_caveats(outputs, reference)}"
    )


def _label_costs(axes: Any, budget: int) -> None:
    axes.set(title="What success costs", xlabel="Mean S, in replications", xscale="log")
    axes.set_xlim(min(axes.get_xlim()[0], budget / 100), 1.3 * max(budget, PAPER_BUDGET))
    style.abbreviate(axes.xaxis)
    axes.xaxis.set_minor_formatter(NullFormatter())


def _text(value: float, low: float, high: float) -> str:
    if np.isnan(low):
        return tabular.rough(value)
    return f"{tabular.rough(value)} ({tabular.rough(low)} to {tabular.rough(high)})"


def _side_by_side(
    outputs: Outputs, reference: Reference, share_name: str, mean_name: str
) -> pd.DataFrame:
    """A row for each of the paper's numbers, and a column for the paper and for each reading."""
    rows: dict[tuple[str, str, str], dict[str, Any]] = {}
    for cell in cells(outputs):
        mean = cell.mean._replace(low=max(cell.mean.low, 0))
        for measure, estimate in ((share_name, cell.share), (mean_name, mean)):
            heading = {
                "loss": captions.name(cell.experiment),
                "method": captions.method(cell.method),
                "measure": measure,
            }
            row = rows.setdefault((cell.experiment, cell.method, measure), heading)
            if cell.source == PAPER:
                row[PAPER] = tabular.cell(estimate.value)
            else:
                row[cell.source] = _text(*estimate)
    table = pd.DataFrame(rows.values())
    if _unaltered(outputs, reference):
        rules = {share_name: comparison.share_finding, mean_name: comparison.mean_finding}
        agrees = [
            AGREES[rules[measure](name, method, outputs.frame("runs", name, reading=MAIN)).verdict]
            for name, method, measure in rows
        ]
        after_main = list(table).index(PAPER) + 2
        table.insert(after_main, "agrees", agrees)
    return table


def _notes(table: pd.DataFrame, outputs: Outputs, reference: Reference) -> str:
    if "agrees" not in table:
        return _caveats(outputs, reference)
    return (
        "A reconstructed number 'agrees' if a test at 5% cannot tell it from the paper's. "
        f"{_caveats(outputs, reference)}"
    )


def _lead(outputs: Outputs) -> dict[str, str]:
    """Table 4's paired difference, under each reading that has both of the paper's methods."""
    (name,) = outputs.names
    row = {"method": "eTSSO-QML less eTSSO-Q", "measure": "true selections (points)"}
    row[PAPER] = tabular.cell(published(name, "qml").share - published(name, "q").share)
    for reading, settings in outputs.readings[name].items():
        if all(method in settings.methods for method in PAPER_METHODS):
            lead = comparison.lead_finding(name, outputs.frame("runs", name, reading=reading))
            row[captions.reading(reading, settings)] = _text(lead.ours, lead.low, lead.high)
    return row


def table4_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    """Table 4: the shares of true selections, their difference, and the initial errors."""
    share_name = "true selections (%)"
    table = _side_by_side(outputs, reference, share_name, "initial error (ours: MSE)")
    table = table.drop(columns="loss")
    is_share = table["measure"] == share_name
    lead = pd.DataFrame([_lead(outputs)])
    table = pd.concat([table[is_share], lead, table[~is_share]]).reset_index(drop=True)
    (readings,) = outputs.readings.values()
    counts = [
        f"{settings.macroreps:,} for {captions.reading(reading, settings)}"
        for reading, settings in readings.items()
    ]
    return table, (
        "Table 4 beside the paper's, with 95% intervals. The methods share each run's initial "
        f"design, so their difference is paired. The runs number {captions.listed(counts)}. "
        f"{_notes(table, outputs, reference)}"
    )


def table6_paper(outputs: Outputs, reference: Reference) -> tuple[pd.DataFrame, str]:
    """Table 6: the shares of runs that reach the threshold, and their mean S."""
    table = _side_by_side(outputs, reference, "runs that reach (%)", "mean S")
    return table, (
        "Table 6 beside the paper's, with 95% intervals. A dash: no run reached the threshold. "
        f"{_notes(table, outputs, reference)}"
    )
