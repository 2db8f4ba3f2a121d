"""The rows that docs/claim.md quotes from the study of the paper's claim."""

import pandas as pd

from etsso.paper.claim import parts
from etsso.paper.claim.readings import OF_THE_PAPER, READINGS
from etsso.paper.outputs import Outputs


def _two_digits(value: float) -> str:
    return f"{value:.2f}" if value < 10 else f"{value:.0f}"


def _ratios(rows: pd.DataFrame) -> pd.Series:
    ratio, low, high = (rows[column].map(_two_digits) for column in ("ratio", "low", "high"))
    return ratio + " (" + low + " to " + high + ")"


def _percent(values: pd.Series) -> pd.Series:
    return values.map("{:.0f}%".format)


def over_readings(reference: Outputs) -> pd.DataFrame:
    table = reference.table("claim")
    rows = table[table["choice"] == READINGS]
    return pd.DataFrame(
        {
            "experiment": rows["experiment"],
            "readings": rows["level"],
            "pairs": rows["pairs"],
            "ratio": _ratios(rows),
            "eTSSO-QML wins": _percent(rows["wins (%)"]),
            "verdict": rows["verdict"],
        }
    )


def papers_outcomes(reference: Outputs) -> pd.DataFrame:
    table = reference.table("claim")
    rows = []
    for _, row in table[table["level"] == OF_THE_PAPER].iterrows():
        for method in ("QML", "Q"):
            rows.append(
                {
                    "experiment": row["experiment"],
                    "method": f"eTSSO-{method}",
                    "successes": f"{row[f'{method} successes (%)']:.1f}%",
                    "median final G": f"{row[f'{method} median G']:.2f}",
                }
            )
    return pd.DataFrame(rows)


def contrasts(reference: Outputs) -> pd.DataFrame:
    """A row for each planned contrast, and a column for each experiment."""
    table = reference.table("parts")
    rows = table[table["question"] != parts.METHODS]
    cells = rows.assign(
        compares=rows["method"] + " over " + rows["against"],
        cell=_ratios(rows) + ", " + rows["verdict"],
    )
    wide = cells.pivot(index=["comparison", "compares"], columns="experiment", values="cell")
    in_order = wide.loc[cells["comparison"].unique(), cells["experiment"].unique()]
    return in_order.reset_index()
