"""The study of the paper's claim, for those of its readings that a reader believes in."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style, tabular
from etsso.paper.claim import forest, statistics
from etsso.paper.claim.readings import KIND_NAMES, OF_THE_PAPER, SHOWN_RATIO
from etsso.paper.readings import KINDS

KIND = "kind"
ANY = "any"
KINDS_BY_NAME = {
    OF_THE_PAPER: ["literal", "amended"],
    **{KIND_NAMES[kind]: [kind] for kind in KINDS},
    ANY: list(KINDS),
}
FINDINGS = {
    statistics.HELPS: "searching low quantiles first helps",
    statistics.HARMS: "searching low quantiles first harms",
    statistics.NO_EFFECT: "searching low quantiles first has no effect",
    statistics.UNCLEAR: "it is unclear whether searching low quantiles first helps",
}
ALL = "before filtering"
CHOSEN = "your readings"
LOOKS: dict[str, style.Look] = {
    ALL: {"color": "0.6"},
    CHOSEN: {"color": "black", "marker": ".", "markersize": 2},
}


def choices(pairs: pd.DataFrame) -> dict[str, list[str]]:
    """The problem and the factors that vary among one experiment's pairs, with their levels."""
    words = pairs.select_dtypes(exclude="number").drop(columns=["experiment", KIND])
    levels = {str(name): sorted(column.dropna().unique()) for name, column in words.items()}
    return {
        name: sorted(values, key=_numbers_in_order)
        for name, values in levels.items()
        if len(values) > 1
    }


def _numbers_in_order(level: str) -> int:
    return len(level) if level[0].isdigit() else 100


def filtered(pairs: pd.DataFrame, kind: str = OF_THE_PAPER, **levels: str) -> pd.DataFrame:
    """The pairs whose reading is of this kind and has all these levels.

    Args:
        pairs: One experiment's rows of `ClaimOutputs.runs()`.
        kind: A key of `KINDS_BY_NAME`.
        **levels: For a choice, the level that it must have, or "any".
    """
    kept = pairs[KIND].isin(KINDS_BY_NAME[kind])
    for choice, level in levels.items():
        if level != ANY:
            kept &= pairs[choice] == level
    return pairs[kept]


def table(pairs: pd.DataFrame, chosen: pd.DataFrame, margin: float) -> pd.DataFrame:
    """The study's own comparison, for the readings of its main result and for the chosen ones."""
    groups = {ALL: filtered(pairs), CHOSEN: chosen}
    return pd.DataFrame(
        {"readings": name} | statistics.comparison(group["outcome_qml"], group["outcome_q"], margin)
        for name, group in groups.items()
        if len(group)
    )


def answer(chosen: pd.DataFrame, margin: float) -> str:
    """What the chosen pairs say of the paper's claim."""
    if chosen.empty:
        return "No pair of runs has all these choices."
    if len(chosen) == 1:
        return "Only one pair of runs has all these choices, which is too few for a verdict."
    ratio = statistics.ratio(chosen["outcome_qml"], chosen["outcome_q"])
    value, low, high = map(tabular.rough, ratio)
    return (
        f"Over these {len(chosen):,} pairs, {FINDINGS[statistics.verdict(ratio, margin)]}: "
        f"eTSSO-QML's regret is {value} times eTSSO-Q's (95% interval {low} to {high})."
    )


def figure(pairs: pd.DataFrame, chosen: pd.DataFrame, found: pd.DataFrame) -> Figure:
    """Every pair's ratio on the left, and the rows of `table` on the right."""
    picture, (left, right) = style.panels(2, height=2.2)
    for name, group in {ALL: filtered(pairs), CHOSEN: chosen}.items():
        ratios = np.sort(group["ratio"])
        percent = 100 * (np.arange(len(ratios)) + 0.5) / max(len(ratios), 1)
        left.plot(percent, ratios, label=name, **LOOKS[name])
    left.axhspan(1 / SHOWN_RATIO, 1, color=forest.COLOURS[statistics.HELPS], alpha=0.08, lw=0)
    left.set(yscale="log", ylim=(1 / SHOWN_RATIO, SHOWN_RATIO), xlim=(0, 100))
    left.set(xlabel="Pairs, sorted by their ratio (%)", ylabel="Ratio of regrets")
    left.text(0.98, 0.04, "eTSSO-QML wins", transform=left.transAxes, ha="right")
    left.legend(loc="upper left")
    forest.ratio_axis(left.yaxis)

    forest.forest(right, list(found["readings"]), found.assign(label=found["readings"]))
    right.set_xlabel("Mean ratio (below 1, low quantiles help)")
    forest.ratio_axis(right.xaxis)
    for axes in (left, right):
        axes.minorticks_off()  # they would take half the time of the drawing
    return picture
