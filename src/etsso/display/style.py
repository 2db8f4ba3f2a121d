"""The look of every figure: journal widths, and Okabe and Ito's colours with line styles."""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import Collection
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import EngFormatter

from etsso.study import files
from etsso.study.methods import method_of
from etsso.study.metrics import Estimate

WIDTH = 7.2  # inches: a full page; one column is about half
LEGEND_WIDTH = 85  # characters that fit in one row beside five markers
PERCENT_RANGE = (-3, 103)  # with room for marks at 0 and 100
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LINES = ["-", "--", "-.", ":"]
MARKERS = "os^Dv"
OUR_METHODS = ("qml", "q", "qml+")  # they look the same in every figure
LABELLED = (Line2D, Patch, Collection, Container)  # what a legend can show
UNLABELLED = re.compile(r"(_(child|container|collection|line)\d+|_nolegend_)?")  # by matplotlib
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

Look = dict[str, Any]  # keywords of `Axes.plot`


def plain(text: str) -> str:
    """The user's text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def mark(index: int) -> Look:
    """The colour and the marker of a series."""
    colours = COLOURS[:-1]  # black is for the optimum and the paper
    return {"color": colours[index % len(colours)], "marker": MARKERS[index % len(MARKERS)]}


def line(index: int) -> str:
    """The line style of a series."""
    return LINES[index % len(LINES)]


def looks(methods: list[str]) -> dict[str, Look]:
    """Each method's label, colour, line and marker."""
    found = {}
    for index, method in enumerate(dict.fromkeys([*OUR_METHODS, *methods])):
        label = plain(method_of(method).label)
        found[method] = mark(index) | {"label": label, "linestyle": line(index)}
    return found


def _blank(width: float, height: float) -> Figure:
    mpl.rcParams.update(STYLE)
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, columns: int = 3, height: float = 2.5, width: float = WIDTH, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and a flat array of `count` axes, in rows of this `height`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _blank(width, height * rows)
    axes = np.ravel(figure.subplots(rows, columns, **sharing))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def strips(heights: list[float], width: float = WIDTH) -> tuple[Figure, Any]:
    """A figure and its horizontal strips, each of which can have panels of its own."""
    figure = _blank(width, sum(heights) + 0.4)
    return figure, figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]


def title(axes: Any, text: str, width: int = 38) -> None:
    """Set a title, wrapped to `width` characters."""
    axes.set_title("\n".join(textwrap.fill(part, width) for part in plain(text).split("\n")))


def abbreviate(axis: Any) -> None:
    """Write 200k for 200000."""
    axis.set_major_formatter(EngFormatter(sep=""))


def dodge(index: int, count: int, room: float) -> float:
    """The offset of one of `count` marks, which are spread evenly over `room`."""
    return room * ((index + 0.5) / count - 0.5)


def interval(axes: Any, estimate: Estimate, height: float, look: Look, width: float = 1) -> None:
    """A horizontal bar, and on it a mark at the estimate."""
    axes.plot([estimate.low, estimate.high], [height, height], color=look["color"], lw=width)
    axes.plot(estimate.value, height, **look | {"linestyle": ""})


def label_rows(axes: Any, labels: Sequence[str]) -> None:
    """Name the heights 0, 1, 2 and so on, from the top down."""
    axes.set_yticks(range(len(labels)), map(plain, labels))
    axes.set_ylim(len(labels) - 0.5, -0.5)


def stripes(axes: Any, rows: int) -> None:
    """Shade every other row, to lead the eye from its label."""
    for row in range(0, rows, 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, lw=0)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend below all panels."""
    # matplotlib would leave out every label that begins with an underscore, as a user's may.
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for artist in [*axes.get_children(), *axes.containers]:
            label = artist.get_label() if isinstance(artist, LABELLED) else None
            if not UNLABELLED.fullmatch(str(label or "")):
                entries[str(label)] = artist
    if len(entries) > 4 and sum(map(len, entries)) > LEGEND_WIDTH:
        columns = min(columns, 3)
    blanks = [""] * len(entries)
    box = figure.legend(entries.values(), blanks, loc="outside lower center", ncols=columns)
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)


def save(figure: Figure, stem: Path) -> None:
    """Write a PDF and a PNG, without dates, so that the same data give the same bytes."""
    for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=200, metadata=metadata)
        files.write(stem.with_suffix(f".{suffix}"), buffer.getvalue())
