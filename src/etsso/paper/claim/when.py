"""The table and the figure `when`: a map over the tail and the misleading distance."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.claim import statistics
from etsso.paper.claim.settings import Claim

CELL = ["budget", "tail", "distance"]
DEEPEST_RATIO = 10  # has the deepest colour, and so does its inverse
WHITE_TEXT_RATIO = 4  # beyond it, the colour is too dark for black
CAPTION = (
    "When does it help? Each cell is a problem in four dimensions, and holds a method's regret "
    "over eTSSO-Q's, averaged geometrically over the budget and the pairs. Blue is better and red "
    "is worse. A number is bold if its 95% interval excludes 1. The tail is lognormal, with the "
    "given σ at the optimum and a larger one elsewhere, unless it says 'everywhere'. The distance "
    "lies between the minimisers of the 0.6 and the target quantile, as a share of each side. The "
    "reading is the reconstruction, with EI maximised over the whole box."
)


def table(runs: pd.DataFrame, claim: Claim) -> pd.DataFrame:
    """From paper_tables/when_runs.csv, each method against the first in each cell."""
    baseline, *others = claim.when.methods
    rows = []
    for method in others:
        for cell, of_one in runs.groupby(CELL, sort=False):
            outcomes = statistics.by_method(of_one)
            row = {"method": method, "against": baseline} | dict(zip(CELL, cell, strict=True))
            compared = statistics.comparison(outcomes[method], outcomes[baseline], claim.margin)
            rows.append(row | compared)
    return pd.DataFrame(rows)


def _map(axes: Any, cells: pd.DataFrame) -> None:
    tails = list(cells["tail"].unique())
    distances = sorted(cells["distance"].unique())
    ratios = cells.pivot(index="tail", columns="distance", values="ratio").loc[tails, distances]
    deepest = np.log(DEEPEST_RATIO)
    axes.imshow(np.log(ratios), cmap="RdBu_r", vmin=-deepest, vmax=deepest, aspect="auto")
    for cell in cells.itertuples():
        is_clear = cell.verdict in (statistics.HELPS, statistics.HARMS)
        is_dark = abs(np.log(cell.ratio)) > np.log(WHITE_TEXT_RATIO)
        axes.text(
            distances.index(cell.distance),
            tails.index(cell.tail),
            f"{cell.ratio:#.2g}".rstrip("."),
            ha="center",
            va="center",
            color="white" if is_dark else "black",
            fontweight="bold" if is_clear else "normal",
        )
    axes.set_xticks(range(len(distances)), [f"{distance:g}" for distance in distances])
    style.label_rows(axes, tails)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def figure(found: pd.DataFrame) -> Figure:
    """A row of maps for each method, and a column for each budget."""
    maps = found.groupby(["method", "budget"], sort=False)
    columns = found["budget"].nunique()
    picture, panels = style.panels(len(maps), columns, height=2.2, sharex=True, sharey=True)
    for axes, ((method, budget), cells) in zip(panels, maps, strict=True):
        _map(axes, cells)
        against = cells["against"].iloc[0]
        style.title(axes, f"{method} over {against}, with a budget of {budget:,}", width=36)
    for axes in panels[-columns:]:
        axes.set_xlabel("Distance between the two minimisers")
    for axes in panels[::columns]:
        axes.set_ylabel("Tail")
    return picture
