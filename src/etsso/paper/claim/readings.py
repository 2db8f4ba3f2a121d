"""The table and the figure `claim`: eTSSO-QML against eTSSO-Q, over readings drawn at random."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.claim import forest, statistics
from etsso.paper.claim.settings import Bed, Claim
from etsso.paper.readings import KINDS
from etsso.paper.show import captions
from etsso.study.agreement import holm
from etsso.study.regression import MainEffects

READINGS = "readings"  # in place of a choice, for the rows that pool all choices
OF_THE_PAPER = "literal and amended"
KIND_NAMES = {"literal": "literal", "amended": "amended", "changed": "both on logarithms"}
KIND_LOOKS = {
    "literal": {"color": "black"},
    "amended": {"color": style.COLOURS[2], "linestyle": "--"},
    "changed": {"color": style.COLOURS[3], "linestyle": "-."},
}
SHOWN_RATIO = 20  # the curves are cut off at this factor
CAPTION = (
    "Does searching low quantiles first help? Each pair of runs has its own random reading of the "
    "paper. A ratio is eTSSO-QML's regret over eTSSO-Q's, averaged geometrically over the budget "
    "and the pairs, so less than 1 favours the paper. Bars are 95% intervals. Literal readings "
    "keep the text's rules, with OCBA either as printed or in its standard form. Amended ones "
    "replace some rules. Modelling logarithms changes both methods, so those pairs are kept apart. "
    "Below the line are the choices that move the effect, each adjusted for all the others. Blue "
    "marks an interval below 1, and orange one above it."
)


def _row(pairs: pd.DataFrame, margin: float) -> dict[str, Any]:
    """Our outcome, and the paper's own beside it."""
    row = statistics.comparison(pairs["outcome_qml"], pairs["outcome_q"], margin)
    in_one_dimension = "selected_q" in pairs and pairs["selected_q"].notna().all()
    success = "selected" if in_one_dimension else "reaches"
    for method in ("qml", "q"):
        name = method.upper()
        row[f"{name} successes (%)"] = 100 * pairs[f"{success}_{method}"].mean()
        row[f"{name} median G"] = pairs[f"G_{method}"].median()
        row[f"{name} mean S"] = np.nan if in_one_dimension else pairs[f"S_{method}"].mean()
    return row


def _by_choice(pairs: pd.DataFrame, bed: Bed, claim: Claim) -> Iterator[dict[str, Any]]:
    """A row for each level of each factor that varies among these pairs."""
    offered = {"problem": bed.problems} | bed.factors
    levels = {}
    for factor, possible in offered.items():
        drawn = [name for name in possible if (pairs[factor] == name).any()]
        if len(drawn) > 1:
            levels[factor] = drawn
    model = MainEffects(pairs, np.log(pairs["ratio"]), levels)
    p_values = np.array([model.p_value(factor) for factor in levels])
    corrected = holm(np.nan_to_num(p_values, nan=1))

    for (factor, names), p in zip(levels.items(), corrected, strict=True):
        for level in names:
            adjusted = statistics.exponential(model.adjusted_mean(factor, level))
            yield {
                "choice": factor,
                "level": captions.name(level) if factor == "problem" else level,
                **_row(pairs[pairs[factor] == level], claim.margin),
                "adjusted ratio": adjusted.value,
                "adjusted low": adjusted.low,
                "adjusted high": adjusted.high,
                "p of the choice": p,
                "moves the effect": "yes" if p < claim.significance else "no",
            }


def _beds(runs: pd.DataFrame, claim: Claim) -> Iterator[tuple[Bed, pd.DataFrame]]:
    for name, pairs in runs.groupby("experiment", sort=False):
        yield claim.experiments[str(name)], pairs


def table(runs: pd.DataFrame, claim: Claim) -> pd.DataFrame:
    """From paper_tables/claim_runs.csv, the effect overall and in each planned subgroup."""
    rows = []
    for bed, pairs in _beds(runs, claim):
        of_the_paper = pairs[pairs["kind"] != "changed"]
        groups = {OF_THE_PAPER: of_the_paper}
        groups |= {KIND_NAMES[kind]: pairs[pairs["kind"] == kind] for kind in KINDS}
        found = [
            {"choice": READINGS, "level": name} | _row(group, claim.margin)
            for name, group in groups.items()
            if len(group)
        ]
        if len(of_the_paper):
            found += _by_choice(of_the_paper, bed, claim)
        rows += [{"experiment": bed.title} | row for row in found]
    return pd.DataFrame(rows)


def _curves(axes: Any, pairs: pd.DataFrame) -> None:
    """Every pair's ratio, in rising order: a specification curve for each kind of reading."""
    for kind in KINDS:
        ratios = np.sort(pairs.loc[pairs["kind"] == kind, "ratio"])
        if len(ratios):
            percent = 100 * (np.arange(len(ratios)) + 0.5) / len(ratios)
            axes.plot(percent, ratios, label=KIND_NAMES[kind], **KIND_LOOKS[kind])
    axes.axhspan(1 / SHOWN_RATIO, 1, color=forest.COLOURS[statistics.HELPS], alpha=0.08, lw=0)
    axes.set(yscale="log", ylim=(1 / SHOWN_RATIO, SHOWN_RATIO), xlim=(0, 100))
    axes.set(xlabel="Pairs, sorted by their ratio (%)", ylabel="Ratio of regrets")
    axes.text(0.98, 0.04, "eTSSO-QML wins", transform=axes.transAxes, ha="right")
    axes.legend(loc="upper left", labelspacing=0.2)
    forest.ratio_axis(axes.yaxis)


def _shown(rows: pd.DataFrame, margin: float) -> pd.DataFrame:
    """One experiment's rows in the figure."""
    pooled = rows[rows["choice"] == READINGS]
    shown = [pooled.assign(label=pooled["level"] + pooled["pairs"].map(" ({:,} pairs)".format))]
    if "moves the effect" in rows:
        moving = rows[rows["moves the effect"] == "yes"].copy()
        ends = ["ratio", "low", "high"]
        moving[ends] = moving[[f"adjusted {end}" for end in ends]].to_numpy()
        moving["verdict"] = [statistics.verdict(row, margin) for row in moving[ends].itertuples()]
        shown.append(moving.assign(label=moving["choice"] + ": " + moving["level"]))
    return pd.concat(shown)


def figure(runs: pd.DataFrame, found: pd.DataFrame, claim: Claim) -> Figure:
    """For each experiment, the pairs on the left and the averages on the right."""
    beds = list(_beds(runs, claim))
    shown = [_shown(found[found["experiment"] == bed.title], claim.margin) for bed, _ in beds]
    picture, strips = style.strips([max(0.8 + 0.15 * len(rows), 2.2) for rows in shown])
    averages = []
    for strip, (bed, pairs), rows in zip(strips, beds, shown, strict=True):
        strip.suptitle(style.plain(bed.title), fontweight="bold", x=0.01, ha="left")
        left, right = strip.subplots(1, 2)
        _curves(left, pairs)
        forest.forest(right, list(rows["label"]), rows)
        right.axhline((rows["choice"] == READINGS).sum() - 0.5, color="0.6", lw=0.6)
        right.set_xlabel("Mean ratio (below 1, it helps)")
        averages.append(right)
    limits = np.array([axes.get_xlim() for axes in averages])
    for axes in averages:  # one scale, so that the experiments can be compared
        axes.set_xlim(limits.min(), limits.max())
        forest.ratio_axis(axes.xaxis)
    return picture
