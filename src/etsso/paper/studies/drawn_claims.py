"""For each claim: does a reading that the text allows reproduce it, and how many drawn ones do?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from etsso.paper import readings
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, comparison, verdicts
from etsso.paper.show.verdicts import FAILS, HOLDS, OPEN, Finding
from etsso.study import metrics

POOLED = "All three: QML ends closer than Q (final G)"
# Claims with these words say that a difference is positive.
DIRECTED = ("QML beats", "QML ends", "QML converges", "QML's initial")
SHARES = {HOLDS: "holds (%)", OPEN: "inconclusive (%)", FAILS: "fails (%)"}
COLUMNS = ["claim", "reproduced under", "readings", *SHARES.values(), "QML ahead (%)"]
CAPTION = (
    "Each claim, under readings that the text allows. First, the reported readings under which it "
    "replicates. Then its verdicts among the readings drawn at random on tuning seeds; in five "
    "dimensions these have too few runs to confirm a number, but enough to rule most out. 'QML "
    "ahead' counts estimates on the paper's side of zero, however uncertain. A dash: the claim "
    "does not depend on the reading, or was not swept."
)


def _findings(
    outputs: Outputs, chosen: set[str] | None = None
) -> Iterator[tuple[str, str, Finding]]:
    """Each claim, reading and finding, among the readings that the text allows."""
    gains: dict[str, list[float]] = {}  # eTSSO-QML's in the final G, by reading
    for name, variants in outputs.readings.items():
        for reading, settings in variants.items():
            if settings.problem != name or readings.standing(settings) == readings.AGAINST:
                continue
            if chosen is not None and reading not in chosen:
                continue
            for claim, finding in comparison.claims(outputs, name, reading, settings):
                claim = claim.removesuffix(comparison.CAPPED)
                yield f"{captions.name(name)}: {claim}", reading, finding
            if len(settings.box) > 1 and {"qml", "q"} <= set(settings.methods):
                runs = outputs.frame("runs", name, reading=reading)
                multi, single = metrics.paired(runs, "G", "qml", "q")
                gains.setdefault(reading, []).extend(multi - single)
    for reading, values in gains.items():
        yield POOLED, reading, verdicts.positive(metrics.mean(values))


def counted(claim: str, reproduced_under: list[str], drawn: list[Finding]) -> dict[str, Any]:
    """A row of the table, from the reported readings that reproduce a claim, and drawn findings."""
    row: dict[str, Any] = {"claim": claim, "reproduced under": "none found"}
    if reproduced_under:
        row["reproduced under"] = ", ".join(reproduced_under)
    elif any(finding.verdict == HOLDS for finding in drawn):
        row["reproduced under"] = "tuning seeds only"
    if not drawn:
        return row
    row["readings"] = len(drawn)
    for verdict, column in SHARES.items():
        row[column] = np.round(100 * np.mean([finding.verdict == verdict for finding in drawn]))
    if any(words in claim for words in DIRECTED):
        row["QML ahead (%)"] = np.round(100 * np.mean([finding.ours > 0 for finding in drawn]))
    return row


def table(swept: Outputs, reported: Outputs) -> tuple[pd.DataFrame, str]:
    """A row for each claim, from the sensitivity study's runs and from the reported ones."""
    reproduced_under: dict[str, list[str]] = {}
    for claim, reading, finding in _findings(reported):
        reproduced_under.setdefault(claim, [])
        if finding.verdict == HOLDS:
            reproduced_under[claim].append(reading)

    sweeps = reported.study.sensitivity.active
    drawn_readings = {reading for name, sweep in sweeps.items() for reading in sweep.design(name)}
    drawn: dict[str, list[Finding]] = {}
    for claim, _, finding in _findings(swept, drawn_readings):
        drawn.setdefault(claim, []).append(finding)

    rows = [
        counted(claim, names, drawn.get(claim, [])) for claim, names in reproduced_under.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS), CAPTION
