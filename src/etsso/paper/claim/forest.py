"""Drawing ratios: a row for each, on a logarithmic axis around 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter

from etsso.display import style
from etsso.paper.claim.statistics import HARMS, HELPS
from etsso.study.metrics import Estimate

COLOURS = {HELPS: style.COLOURS[0], HARMS: style.COLOURS[1]}
NEUTRAL = "0.45"
MOST_DOUBLINGS = 6  # for three ticks to each power of ten


def ratio_axis(axis: Any) -> None:
    """Label a logarithmic axis in plain numbers."""
    low, high = axis.get_view_interval()
    doublings = np.log2(high / low)
    if doublings < 2:
        axis.set_major_locator(LogLocator(subs=(1, 1.25, 1.5, 2, 4, 5, 6, 8)))
    elif doublings < MOST_DOUBLINGS:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def forest(axes: Any, labels: list[str], rows: pd.DataFrame) -> None:
    """Draw each row's `ratio`, `low` and `high` at its `label`, in the colour of its `verdict`."""
    for row in rows.itertuples():
        look = {"color": COLOURS.get(str(row.verdict), NEUTRAL), "marker": "o"}
        estimate = Estimate(row.ratio, row.low, row.high)
        style.interval(axes, estimate, labels.index(str(row.label)), look, width=1.4)
    axes.axvline(1, color="black", lw=0.8)
    axes.set_xscale("log")
    style.stripes(axes, len(labels))
    style.label_rows(axes, labels)
