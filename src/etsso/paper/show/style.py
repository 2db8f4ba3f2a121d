"""The look of every figure: journal widths, and Okabe and Ito's colours, each backed by a line style."""

import io
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from etsso.paper.show.captions import METHODS, method
from etsso.study import files

WIDTH = 7.2  # inches: a full page; one column is about half
LEGEND_WIDTH = 85  # characters that fit in one row beside five markers
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LINES = ["-", "--", "-.", ":"]
MARKERS = "os^Dv"
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": True,
}


def plain(text: str) -> str:
    """The user's text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def looks(methods: list[str]) -> dict[str, dict[str, Any]]:
    """Each method's label, colour, line and marker. Our three have theirs in every figure."""
    order = dict.fromkeys([*list(METHODS)[:3], *methods])
    colours = COLOURS[:-1]  # black is for the optimum and the paper
    return {
        name: {
            "label": plain(method(name)),
            "color": colours[i % len(colours)],
            "linestyle": LINES[i % len(LINES)],
            "marker": MARKERS[i % len(MARKERS)],
        }
        for i, name in enumerate(order)
    }


def panels(
    count: int, columns: int = 3, height: float = 2.5, width: float = WIDTH, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and a flat array of `count` axes."""
    mpl.rcParams.update(STYLE)
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, **sharing))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def title(axes: Any, text: str, width: int = 38) -> None:
    axes.set_title("\n".join(textwrap.fill(line, width) for line in plain(text).split("\n")))


def stripes(axes: Any, rows: int) -> None:
    """Shade every other row, to lead the eye from its label."""
    for row in range(0, rows, 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, lw=0)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend below all panels."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 4 and sum(map(len, entries)) > LEGEND_WIDTH:
        columns = min(columns, 3)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def save(figure: Figure, stem: Path) -> None:
    """PDF and PNG, without dates, so that the same data give the same bytes."""
    for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=200, metadata=metadata)
        files.write(stem.with_suffix(f".{suffix}"), buffer.getvalue())
