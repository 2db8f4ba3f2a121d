"""The sentences that open the report and docs/replication.md, put together from the comparison."""

import math
from collections.abc import Iterator

import pandas as pd

from etsso.display import tabular
from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.readings import TRIED
from etsso.paper.show import captions
from etsso.paper.show.verdicts import HOLDS
from etsso.problems.paper import LANDSCAPES
from etsso.study.settings import MAIN

REACH = "runs that ever reach"
TABLE_6_CELLS = rf"eTSSO-\w+ ({REACH} G ≥ \S+ \(%\)$|mean S)"
TABLE_4_SHARES = r"eTSSO-\w+ true selections|QML beats Q in true"

Sentences = Iterator[tuple[str, str]]


def _claims(outputs: Outputs, names: list[str], reading: str, pattern: str) -> pd.DataFrame | None:
    """One reading's claims that match, or None unless all were run at our default settings."""
    table = outputs.table("comparison")
    claims = table["claim"].astype(str)
    parts = []
    for name in names:
        if reading not in outputs.readings.get(name, ()):
            return None
        if "qml" not in outputs.settings(name).methods:
            return None
        prefix = captions.prefix(name, reading, outputs.settings(name, reading)) + ": "
        rows = table.assign(claim=claims.str.removeprefix(prefix))[claims.str.startswith(prefix)]
        if rows["verdict"].str.startswith("settings").any():
            return None
        parts.append(rows[rows["claim"].str.match(pattern)])
    found = pd.concat(parts)
    return found.assign(holds=found["verdict"] == HOLDS) if len(found) else None


def _span(values: pd.Series) -> str:
    ends = [tabular.rough(values.min()), tabular.rough(values.max())]
    return " to ".join(dict.fromkeys(ends))


def _table6_printed(outputs: Outputs) -> Sentences:
    cells = _claims(outputs, list(LANDSCAPES), PRINTED, TABLE_6_CELLS)
    if cells is None:
        return
    shares = cells[cells["claim"].str.contains(REACH)]
    verdict = "replicates" if cells["holds"].all() else "does not replicate"
    yield (
        f"The paper's main result, Table 6, {verdict} if we follow the printed text:",
        f"{_span(shares['ours'])}% of our runs reach its threshold, "
        f"where the paper has {_span(shares['paper'])}%.",
    )


def _table6_reconstructed(outputs: Outputs) -> Sentences:
    cells = _claims(outputs, list(LANDSCAPES), MAIN, TABLE_6_CELLS)
    if cells is None:
        return
    is_share = cells["claim"].str.contains(REACH)
    shares = cells[is_share]
    costs = cells[~is_share]
    yield (
        f"Our reconstruction agrees with {cells['holds'].sum()} "
        f"of that table's {len(cells)} numbers,",
        f"namely {shares['holds'].sum()} of its {len(shares)} shares of successful runs "
        f"and {costs['holds'].sum()} of its {len(costs)} costs.",
    )
    candidates = outputs.settings("ackley").candidate_set
    yield (
        "The reconstruction is a guess,",
        f"chosen from about {TRIED} readings of the paper, and it departs from the text, above all "
        f"by searching only {candidates:,} fixed points and counting the best of them as the "
        "optimum.",
    )


def range_of_reruns(value: float, low: float, high: float) -> tuple[int, int]:
    """Where 95% of equally large studies on other seeds would fall, rounded outwards.

    A rerun has a sampling error of its own, so this is √2 times as wide as the 95% interval.
    """
    return (
        math.floor(value - math.sqrt(2) * (value - low)),
        math.ceil(value + math.sqrt(2) * (high - value)),
    )


def _table4(outputs: Outputs) -> Sentences:
    rows = _claims(outputs, ["experiment2"], MAIN, TABLE_4_SHARES)
    if rows is None or len(rows) < 3:
        return
    multi, single, lead = rows.to_dict("records")
    caveat = ", and ours depends on the number of sections and the rule for the iteration budget"
    if not lead["holds"]:
        verdict = "Table 4 does not replicate:"
        caveat = ""
    elif multi["holds"] and single["holds"]:
        verdict = "Table 4 replicates:"
    else:
        verdict = "Table 4 replicates in direction, but not in size:"
    least, most = range_of_reruns(lead["ours"], lead["low"], lead["high"])
    yield (
        verdict,
        f"in {outputs.settings('experiment2').macroreps:,} reconstructed pairs of runs, expect "
        f"eTSSO-QML to find the optimum {least} to {most} points more often than eTSSO-Q. "
        f"The paper's lead is {lead['paper']:g} points{caveat}.",
    )


def _experiment1(outputs: Outputs) -> Sentences:
    answer = _claims(outputs, ["experiment1"], MAIN, "median x")
    budgets = _claims(outputs, ["experiment1"], PRINTED, "Table 3's (largest )?budget")
    if answer is None or budgets is None:
        return
    (found,) = answer.to_dict("records")
    if budgets["holds"].all():
        rule = "and Table 3's budgets fit"
    else:
        rule = "but Table 3's budgets contradict"
    yield (
        f"Experiment 1's answer {'replicates' if found['holds'] else 'does not replicate'}",
        f"(our median is x = {found['ours']:.3f}, and the paper has {found['paper']}), "
        f"{rule} the printed budget rule.",
    )


def sentences(outputs: Outputs) -> list[tuple[str, str]]:
    """At most five, each as its opening words and the rest. Altered experiments get none."""
    return [
        *_table6_printed(outputs),
        *_table6_reconstructed(outputs),
        *_table4(outputs),
        *_experiment1(outputs),
    ]
