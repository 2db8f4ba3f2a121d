"""`etsso compare`: two output folders in words, a table and a figure."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.show import captions, style, tabular
from etsso.study import agreement, files, metrics
from etsso.study.agreement import DIFFERENT, MEDIANS, SHARES, Agreement

CAPTION = (
    "Shares and medians of two sets of runs. p is from Fisher's or the rank-sum test; a row is different if p is "
    f"below {agreement.RISK:g} after Holm's correction for all rows."
)
LABEL_WIDTH = 20  # characters


def figure(ours: Outputs, theirs: Outputs, found: Agreement, names: tuple[str, str]) -> Figure:
    """A row of panels for each experiment, and a panel for each of its measures."""
    groups, table = (agreement.grouped(ours), agreement.grouped(theirs)), found.table
    columns = {title: column for column, title in (SHARES | MEDIANS).items()}
    experiments = list(table.groupby("experiment", sort=False))
    heights = [
        1.0 + 0.25 * len(part[["reading", "method"]].drop_duplicates()) for _, part in experiments
    ]
    picture, _ = style.panels(1, height=sum(heights) + 0.4, width=11)
    picture.clear()
    strips = picture.subfigures(len(experiments), squeeze=False, height_ratios=heights)[:, 0]
    for strip, (experiment, part) in zip(strips, experiments, strict=True):
        rows = list(dict.fromkeys(zip(part["reading"], part["method"], strict=True)))
        panels = np.ravel(strip.subplots(1, part["measure"].nunique(), sharey=True))
        for axes, (measure, tests) in zip(panels, part.groupby("measure", sort=False), strict=True):
            column = columns[str(measure)]
            for reading, method, verdict in zip(
                tests["reading"], tests["method"], tests["verdict"], strict=True
            ):
                row = rows.index((reading, method))
                if verdict == DIFFERENT:
                    axes.axhspan(
                        row - 0.5, row + 0.5, color="#FCE9B8", linewidth=0, label="different"
                    )
                for side, name in enumerate(names):
                    values = groups[side][experiment, reading, method][column]
                    centre, low, high = (
                        metrics.share(values) if column in SHARES else metrics.median(values)
                    )
                    span = [values.min(), values.max()] if np.isnan(low) else [low, high]
                    height, colour = row + 0.36 * side - 0.18, style.COLOURS[side]
                    axes.plot(span, [height, height], color=colour, linewidth=1)
                    axes.plot(
                        centre, height, style.MARKERS[side], color=colour, label=style.plain(name)
                    )
            axes.set_xlabel(textwrap.fill(measure, LABEL_WIDTH))
            axes.xaxis.set_major_locator(MaxNLocator(4))
            if column == "lower_replications":
                axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        named = {
            r: captions.reading(r, settings)
            for r, settings in ours.readings[str(experiment)].items()
        }
        labels = [
            style.plain(f"{named[reading]}, {captions.method(method)}") for reading, method in rows
        ]
        panels[0].set(yticks=range(len(rows)), yticklabels=labels, ylim=(len(rows) - 0.5, -0.5))
        panels[0].set_title(
            style.plain(captions.name(str(experiment))), loc="left", fontweight="bold"
        )
    picture.suptitle(
        "Shares and medians, with 95% intervals; with too few runs for those, the range", fontsize=8
    )
    style.legend(picture)
    return picture


def write(folder: Path, other: Path | None, output: Path | None) -> str:
    """Save the table and the figure. Returns what to print."""
    ours, theirs = Outputs(folder), Outputs(other or REFERENCE)
    found, name = agreement.compare(ours, theirs), str(other) if other else "the reference"
    if found.verdict is None:
        return found.summary(name)
    home = Path() if folder.resolve() == REFERENCE.resolve() else folder
    stem = (output or home / "results/compare") / files.slug(theirs.folder.resolve().name)
    tabular.save(found.table, stem, f"{folder} against {name}. {CAPTION}")
    style.save(figure(ours, theirs, found, (str(folder), name)), stem)
    shown = found.table.drop(columns="p").map(tabular.cell).to_string(index=False)
    return f"{shown}\n\n{found.summary(name)}\nThe table: {stem}.csv\nThe figure: {stem}.png"
