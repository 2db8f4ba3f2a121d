"""`etsso compare`: two output folders in words, a table and a figure."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from etsso.display import style, tabular
from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.show import captions
from etsso.study import agreement, files, metrics
from etsso.study.agreement import DIFFERENT, MEDIANS, SHARES, TOO_FEW, Agreement
from etsso.study.metrics import Estimate

CAPTION = (
    "Shares and medians of two sets of runs. p is from Fisher's or the rank-sum test; a row is "
    f"different if p is below {agreement.RISK:g} after Holm's correction for all rows. The runs "
    f"are too few to tell if either set has fewer than {agreement.FEW_RUNS}, or if no outcome of "
    "the smaller set could have been called different."
)
# The figure has a panel for each of these, and for any other measure that differs.
MAIN_MEASURES = (
    "selected",
    "reaches",
    "true",
    "mean_G",
    "S",
    "iterations",
    "lower_replications",
    "initial_mse",
)
IN_REPLICATIONS = ("S", "lower_replications", "initial_replications")
SHADES = {DIFFERENT: "#FCE9B8", TOO_FEW: "0.93"}
LABEL_WIDTH = 18  # characters
PANEL_WIDTH = 1.3  # inches


def _estimate(runs: pd.DataFrame, column: str) -> Estimate:
    """A share or a median. With too few runs for an interval, their range takes its place."""
    values = agreement.values_of(runs, column)
    values = values[~np.isnan(values)]
    if not len(values):
        return Estimate(np.nan)
    if column in SHARES:
        return metrics.share(values)
    return metrics.median_or_range(values)


def _drawn(tests: pd.DataFrame) -> dict[str, str]:
    """The columns of one experiment that get a panel, with their titles."""
    tested = set(tests["measure"])
    different = set(tests.loc[tests["verdict"] == DIFFERENT, "measure"])
    return {
        column: title
        for column, title in (SHARES | MEDIANS).items()
        if title in different or (title in tested and column in MAIN_MEASURES)
    }


def _panel(
    axes: Any, column: str, verdicts: dict[Any, str], rows: list[Any], sides: list[tuple[str, Any]]
) -> None:
    """One measure: a row for each reading and method, and in it a mark for each folder."""
    for row, key in enumerate(rows):
        if key not in verdicts:
            continue
        verdict = verdicts[key]
        if verdict in SHADES:
            axes.axhspan(row - 0.5, row + 0.5, color=SHADES[verdict], linewidth=0, label=verdict)
        for side, (name, groups) in enumerate(sides):
            look = style.mark(side) | {"label": style.plain(name)}
            height = row + style.dodge(side, len(sides), 0.72)
            style.interval(axes, _estimate(groups[key], column), height, look)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if column in IN_REPLICATIONS:
        style.abbreviate(axes.xaxis)


def figure(ours: Outputs, theirs: Outputs, found: Agreement, names: tuple[str, str]) -> Figure:
    """A strip for each experiment, with a panel for each of its measures."""
    sides = [(names[0], agreement.grouped(ours)), (names[1], agreement.grouped(theirs))]
    table = found.table.set_index(agreement.GROUP)
    experiments = [tests for _, tests in table.groupby("experiment", sort=False)]
    heights = [1.0 + 0.25 * len(tests.index.unique()) for tests in experiments]
    most_panels = max(len(_drawn(tests)) for tests in experiments)
    picture, strips = style.strips(heights, max(11, 2 + PANEL_WIDTH * most_panels))

    for strip, tests in zip(strips, experiments, strict=True):
        rows = list(tests.index.unique())
        drawn = _drawn(tests)
        panels = np.ravel(strip.subplots(1, len(drawn), sharey=True))
        for axes, (column, title) in zip(panels, drawn.items(), strict=True):
            verdicts = tests.loc[tests["measure"] == title, "verdict"].to_dict()
            _panel(axes, column, verdicts, rows, sides)
            axes.set_xlabel(textwrap.fill(title, LABEL_WIDTH))
        labels = [
            f"{captions.reading(reading, ours.settings(name, reading))}, {captions.method(method)}"
            for name, reading, method in rows
        ]
        style.label_rows(panels[0], labels)
        experiment = captions.name(rows[0][0])
        panels[0].set_title(style.plain(experiment), loc="left", fontweight="bold")
    picture.suptitle(
        "Shares and medians, with 95% intervals; with too few runs for those, the range", fontsize=8
    )
    style.legend(picture)
    return picture


def _tally(table: pd.DataFrame) -> str:
    """How many comparisons of each experiment got each verdict."""
    counts = pd.crosstab(table["experiment"], table["verdict"]).loc[table["experiment"].unique()]
    return counts.rename_axis(columns=None).reset_index().to_string(index=False)


def write(folder: Path, other: Path | None, output: Path | None) -> str:
    """Compare two output folders, save the table and the figure, and return what to print.

    Args:
        folder: The folder to judge.
        other: The folder to hold it against. By default, the reference.
        output: Where to save. By default, results/compare in `folder`.
    """
    ours = Outputs(folder)
    theirs = Outputs(other or REFERENCE)
    name = str(other) if other else "the reference"
    found = agreement.compare(ours, theirs)
    if found.verdict is None:
        return found.summary(name)
    home = Path() if folder.resolve() == REFERENCE.resolve() else folder
    stem = (output or home / "results/compare") / files.slug(theirs.folder.resolve().name)
    tabular.save(found.table, stem, f"{folder} against {name}. {CAPTION}")
    style.save(figure(ours, theirs, found, (str(folder), name)), stem)
    return (
        f"{_tally(found.table)}\n\n{found.summary(name)}\n"
        f"The table: {stem}.csv\nThe figure: {stem}.png"
    )
