"""Which choices decide the outcome, in a study that draws its readings from factors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from etsso.display import style
from etsso.paper import readings
from etsso.paper.show import captions
from etsso.study.drawn import Design
from etsso.study.metrics import Estimate
from etsso.study.regression import MainEffects
from etsso.study.sweep import Sweep

LEAST_GAP = 1e-3  # a logarithm cannot take a gap of zero, and the threshold lies ten times higher
OUTCOMES = {"Table 4": "True selections (points)", "Table 6": "Gap left, 1 − G (factor)"}
SHOWN = 12  # effects in each panel
COLUMNS = ["table", "choice", "level", "against", "text", "method", "effect", "low", "high"]
CAPTION = (
    "What each choice is worth, on tuning seeds: main effects over the drawn readings, with 95% "
    "intervals. For Table 6 the effect is the factor by which a choice multiplies the final gap, "
    f"1 − G, in the geometric mean over runs and problems. The figure shows the {SHOWN} largest."
)


def main_effects(
    choices: pd.DataFrame, outcome: ArrayLike, levels: dict[str, list[str]]
) -> pd.DataFrame:
    """The effect of each level against its factor's first, by least squares over all factors.

    Args:
        choices: A row for each independent observation, and a column for each factor, which holds
            its level there. A missing level counts as the first.
        outcome: A number for each row.
        levels: Each factor's levels, with the baseline first.

    Returns:
        The columns `choice`, `level`, `against`, `effect`, `low` and `high`, for each level that
        occurs. The interval is Student's at 95%. An effect that the rows cannot tell from the
        others is NaN, and there are no rows if the observations are too few.
    """
    columns = ["choice", "level", "against", "effect", "low", "high"]
    if choices.empty:
        return pd.DataFrame(columns=columns)
    model = MainEffects(choices, outcome, levels)
    rows = []
    if len(choices) > len(model.terms) + 1:
        for factor, level in model.terms:
            rows.append((factor, level, levels[factor][0], *model.effect(factor, level)))
    return pd.DataFrame(rows, columns=columns)


def effects(runs: dict[str, pd.DataFrame], sweeps: dict[str, Sweep]) -> pd.DataFrame:
    """The main effects on Table 4's and on Table 6's outcome, for each method.

    Args:
        runs: The tidy table `runs` of each experiment.
        sweeps: The entries of the sensitivity study.
    """
    rows = []
    for table in OUTCOMES:
        outcomes = _outcomes(runs, table)
        design, factors = _drawn(sweeps, set(outcomes.index))
        choices = pd.DataFrame(design.values(), index=list(design))
        levels = {factor: list(changes) for factor, changes in factors.items()}
        for method in outcomes:
            found = main_effects(choices, outcomes.loc[list(design), method], levels)
            if table == "Table 6":
                found[["effect", "low", "high"]] = 10 ** found[["effect", "low", "high"]]
            for row in found.to_dict("records"):
                against_the_text = readings.contradicts(factors[row["choice"]][row["level"]])
                row["text"] = readings.AGAINST if against_the_text else "allowed"
                rows.append(row | {"table": table, "method": captions.method(method)})
    return pd.DataFrame(rows, columns=COLUMNS)


def _outcomes(runs: dict[str, pd.DataFrame], table: str) -> pd.DataFrame:
    """The mean outcome of each reading (rows) and method (columns)."""
    frames = []
    for frame in runs.values():
        if table == "Table 4" and "selected" in frame:
            frames.append(frame.assign(outcome=100 * frame["selected"]))
        elif table == "Table 6" and "selected" not in frame:
            frames.append(frame.assign(outcome=np.log10((1 - frame["G"]).clip(LEAST_GAP))))
    if not frames:
        return pd.DataFrame()
    return pd.concat(frames).groupby(["reading", "method"])["outcome"].mean().unstack()


def _drawn(sweeps: dict[str, Sweep], names: set[str]) -> tuple[Design, dict[str, dict[str, Any]]]:
    """The levels of those of these readings that were drawn, and the changes of each level."""
    design: Design = {}
    factors: dict[str, dict[str, Any]] = {}
    for name, sweep in sweeps.items():
        drawn = {key: levels for key, levels in sweep.design(name).items() if key in names}
        if not drawn:
            continue
        design |= drawn
        for factor, levels in sweep.factors.items():
            for level, changes in (levels or {}).items():
                if changes is not None:
                    factors.setdefault(factor, {})[level] = changes
    return design, factors


def _label(row: pd.Series) -> str:
    label = f"{row['choice']}: {row['level']} vs {row['against']}"
    return f"{label} †" if row["text"] == readings.AGAINST else label


def _panel(axes: Any, table: str, found: pd.DataFrame, methods: list[str]) -> None:
    is_factor = table == "Table 6"
    sizes = np.abs(np.log(found["effect"]) if is_factor else found["effect"])
    labels = found.apply(_label, axis=1)
    largest = list(sizes.groupby(labels).max().nlargest(SHOWN).index)
    for label, row in zip(labels, found.itertuples(), strict=True):
        if label in largest:
            index = methods.index(row.method)
            height = largest.index(label) + style.dodge(index, len(methods), 0.6)
            look = style.mark(index) | {"markersize": 3.5, "label": row.method}
            style.interval(axes, Estimate(row.effect, row.low, row.high), height, look, 0.8)
    axes.axvline(1 if is_factor else 0, c="black", lw=0.8)
    better = "left" if is_factor else "right"
    axes.set(title=f"{table}: {better} is better", xlabel=OUTCOMES[table])
    if is_factor:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("×{x:g}")
    style.label_rows(axes, largest)
    style.stripes(axes, len(largest))


def figure(found: pd.DataFrame) -> Figure:
    """The largest `effects` on each table, largest first."""
    found = found.dropna(subset="effect")
    tables = sorted(found["table"].unique(), reverse=True)
    picture, panels = style.panels(max(len(tables), 1), columns=1, height=3.3, width=6.4)
    for axes, table in zip(panels, tables, strict=False):
        _panel(axes, table, found[found["table"] == table], list(found["method"].unique()))
    picture.supxlabel("† goes against the text", fontsize=7, x=0.02, ha="left")
    if tables:
        style.legend(picture)
    return picture
