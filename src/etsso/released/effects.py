"""Which choices decide the outcome, for a sensitivity study that draws its readings from factors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import stdtrit

from etsso.paper import readings
from etsso.paper.show import captions, style
from etsso.study.sweep import Sweep

GROUPS = ["reading", "method"]
LEAST_GAP = 1e-3  # a logarithm cannot show a gap of zero, and the threshold lies ten times higher
OUTCOMES = {"Table 4": "True selections (points)", "Table 6": "Gap left, 1 − G (factor)"}
SHOWN = 12  # effects in each panel
CAPTION = (
    "What each choice is worth, on tuning seeds: main effects over the drawn readings, with 95% intervals. For Table 6 "
    "the effect is the factor by which a choice multiplies the final gap, 1 − G, in the geometric mean over runs and "
    f"problems. The figure shows the {SHOWN} largest."
)


def effects(runs: dict[str, pd.DataFrame], sweeps: dict[str, Sweep]) -> pd.DataFrame:
    """Main effects, by least squares over all drawn readings: each level against its factor's first."""
    rows = []
    for which in OUTCOMES:
        chosen = [frame for frame in runs.values() if ("selected" in frame) == (which == "Table 4")]
        if not chosen:
            continue
        frame = pd.concat(chosen)
        frame["outcome"] = (
            100 * frame["selected"]
            if which == "Table 4"
            else np.log10((1 - frame["G"]).clip(LEAST_GAP))
        )
        outcomes = frame.groupby(GROUPS)["outcome"].mean().unstack()
        design, texts = _dummies(sweeps, set(outcomes.index))
        for method in outcomes if len(design) > design.shape[1] + 1 else ():
            for (factor, level, base), *estimate in _regress(
                design, outcomes.loc[design.index, method]
            ):
                values = estimate if which == "Table 4" else 10 ** np.array(estimate)
                rows.append(
                    (
                        which,
                        factor,
                        level,
                        base,
                        texts[factor, level],
                        captions.method(method),
                        *values,
                    )
                )
    return pd.DataFrame(
        rows,
        columns=["table", "choice", "level", "against", "text", "method", "effect", "low", "high"],
    )


def _dummies(
    sweeps: dict[str, Sweep], names: set[str]
) -> tuple[pd.DataFrame, dict[tuple[str, str], str]]:
    """A column for each level but its factor's first, which a sweep without that factor is taken to have."""
    design: dict[str, dict[str, str]] = {}
    levels: dict[str, dict[str, Any]] = {}
    for name, sweep in sweeps.items():
        if drawn := {
            reading: chosen for reading, chosen in sweep.design(name).items() if reading in names
        }:
            design |= drawn
            levels |= {
                factor: levels.get(factor, {}) | given
                for factor, given in sweep.factors.items()
                if given
            }
    columns, texts = {}, {}
    for factor, given in levels.items():
        for level in list(given)[1:]:
            column = {
                reading: float(chosen.get(factor) == level) for reading, chosen in design.items()
            }
            if any(column.values()):
                columns[factor, level, next(iter(given))] = column
                texts[factor, level] = (
                    readings.AGAINST if readings.contradicts(given[level]) else "allowed"
                )
    return pd.DataFrame(columns), texts


def _regress(design: pd.DataFrame, outcome: pd.Series) -> Iterator[tuple]:
    """Each column's name, coefficient and 95% interval."""
    x, y = np.c_[design.to_numpy(), np.ones(len(design))], outcome.to_numpy(dtype=float)
    inverse, freedom = np.linalg.pinv(x), len(x) - x.shape[1]
    coefficients = inverse @ y
    errors = np.sqrt(np.sum((y - x @ coefficients) ** 2) / freedom) * np.linalg.norm(
        inverse, axis=1
    )
    half = stdtrit(freedom, 0.975) * errors
    return zip(design.columns, coefficients, coefficients - half, coefficients + half, strict=False)


def figure(found: pd.DataFrame, threshold: float = 0.99) -> Figure:
    """The largest `effects` on each table, largest first."""
    picture, panels = style.panels(
        max(found["table"].nunique(), 1), columns=1, height=3.3, width=6.4
    )
    for axes, (which, part) in zip(
        panels,
        found.sort_values("table", ascending=False).groupby("table", sort=False),
        strict=False,
    ):
        factor = which == "Table 6"
        part = part.assign(
            label=part["choice"]
            + ": "
            + part["level"]
            + " vs "
            + part["against"]
            + (part["text"] == readings.AGAINST).map({True: " †", False: ""}),
            size=np.abs(np.log(part["effect"]) if factor else part["effect"]),
        )
        order = list(part.groupby("label")["size"].max().nlargest(SHOWN).index)
        for row in part[part["label"].isin(order)].itertuples():
            m = list(found["method"].unique()).index(row.method) % len(style.MARKERS)
            height = order.index(row.label) + 0.3 * m - 0.15
            axes.plot([row.low, row.high], [height, height], c=style.COLOURS[m], lw=0.8)
            axes.plot(
                row.effect, height, style.MARKERS[m], c=style.COLOURS[m], ms=3.5, label=row.method
            )
        axes.axvline(1 if factor else 0, c="black", lw=0.8)
        axes.set(
            yticks=range(len(order)),
            yticklabels=map(style.plain, order),
            ylim=(len(order) - 0.5, -0.5),
        )
        axes.set(
            title=f"{which}: {'left' if factor else 'right'} is better", xlabel=OUTCOMES[str(which)]
        )
        if factor:
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("×{x:g}")
        style.stripes(axes, len(order))
    picture.supxlabel("† goes against the text", fontsize=7, x=0.02, ha="left")
    if len(found):
        style.legend(picture)
    return picture
