"""Two answers for each claim: can a reading that the text allows reproduce it, and how many such readings do?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from etsso.paper import readings
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, comparison, verdicts
from etsso.paper.show.verdicts import FAILS, HOLDS, OPEN, Finding
from etsso.study import metrics

POOLED = "All three: QML ends closer than Q (final G)"
DIRECTED = (
    "QML beats",
    "QML ends",
    "QML converges",
    "QML's initial",
)  # claims that a difference is positive
COLUMNS = [
    "claim",
    "reproduced under",
    "readings",
    "holds (%)",
    "inconclusive (%)",
    "fails (%)",
    "QML ahead (%)",
]


def _findings(
    outputs: Outputs, chosen: set[str] | None = None
) -> Iterator[tuple[str, str, Finding]]:
    """Each claim, reading and finding, among the readings that the text allows."""
    gains: dict[str, list[pd.Series]] = {}
    for name, variants in outputs.readings.items():
        for reading, settings in variants.items():
            allowed = settings.problem == name and readings.standing(settings) != readings.AGAINST
            if not allowed or (chosen is not None and reading not in chosen):
                continue
            for claim, finding in comparison.claims(outputs, name, reading, settings):
                yield (
                    f"{captions.name(name)}: {claim.removesuffix(comparison.CAPPED)}",
                    reading,
                    finding,
                )
            final = outputs.frame("runs", name, reading=reading).pivot(
                index="run", columns="method", values="G"
            )
            if len(settings.box) > 1 and {"qml", "q"} <= set(final):
                gains.setdefault(reading, []).append(final["qml"] - final["q"])
    for reading, parts in gains.items():
        yield POOLED, reading, verdicts.positive(metrics.mean(pd.concat(parts)))


def table(swept: Outputs, reported: Outputs) -> tuple[pd.DataFrame, str]:
    sweeps = reported.study.sensitivity.active
    drawn = {reading for name, sweep in sweeps.items() for reading in sweep.design(name)}
    witnesses: dict[str, list[str]] = {}
    for claim, reading, finding in _findings(reported):
        witnesses.setdefault(claim, []).extend([reading] * (finding.verdict == HOLDS))
    found: dict[str, list[Finding]] = {}
    for claim, _, finding in _findings(swept, drawn):
        found.setdefault(claim, []).append(finding)
    rows = []
    for claim, names in witnesses.items():
        findings, shares = found.get(claim, []), [np.nan] * 4
        if findings:
            shares[:3] = (
                100 * np.mean([f.verdict == word for f in findings])
                for word in (HOLDS, OPEN, FAILS)
            )
        if findings and any(words in claim for words in DIRECTED):
            shares[3] = 100 * np.mean([finding.ours > 0 for finding in findings])
        otherwise = "tuning seeds only" if shares[0] > 0 else "none found"
        rows.append(
            (claim, ", ".join(names) or otherwise, len(findings) or np.nan, *np.round(shares))
        )
    return pd.DataFrame(rows, columns=COLUMNS), (
        "Each claim, under readings that the text allows. First, the reported readings under which it replicates. "
        "Then its verdicts among the readings drawn at random on tuning seeds; in five dimensions these have too few "
        "runs to confirm a number, but enough to rule most out. 'QML ahead' counts estimates on the paper's side of "
        "zero, however uncertain. A dash: the claim does not depend on the reading, or was not swept."
    )
