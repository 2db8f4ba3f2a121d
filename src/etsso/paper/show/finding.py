"""The sentences that open the README and the report, put together from the comparison."""

from collections.abc import Iterator

import pandas as pd

from etsso.paper.contents import PRINTED
from etsso.paper.outputs import Outputs
from etsso.paper.readings import TRIED
from etsso.paper.show import captions, tabular
from etsso.paper.show.verdicts import HOLDS
from etsso.problems.paper import LANDSCAPES
from etsso.study.settings import MAIN

REACH = "runs that ever reach"
Sentences = Iterator[tuple[str, str]]


def _claims(outputs: Outputs, names: list[str], reading: str, pattern: str) -> pd.DataFrame | None:
    """One reading's claims that match, with their `problem`. None unless all were run at the paper's settings."""
    table, parts = outputs.table("comparison"), []
    for name in names:
        if reading not in outputs.readings.get(name, ()):
            return None
        prefix = captions.prefix(name, reading, outputs.settings(name, reading))
        rows = table[table["claim"].astype(str).str.startswith(f"{prefix}: ")]
        rows = rows.assign(
            claim=rows["claim"].astype(str).str.removeprefix(f"{prefix}: "),
            problem=captions.name(name),
        )
        if (
            not {"qml"} <= set(outputs.settings(name).methods)
            or rows["verdict"].str.startswith("settings").any()
        ):
            return None
        parts.append(rows[rows["claim"].str.match(pattern)])
    found = pd.concat(parts)
    return found.assign(holds=found["verdict"] == HOLDS) if len(found) else None


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(tabular.rough, (values.min(), values.max()))))


def _table6(outputs: Outputs) -> Sentences:
    names, pattern = list(LANDSCAPES), rf"eTSSO-\w+ ({REACH} G ≥ \S+ \(%\)$|mean S)"
    if (cells := _claims(outputs, names, PRINTED, pattern)) is not None:
        shares = cells[cells["claim"].str.contains(REACH)]
        verdict = "replicates" if cells["holds"].all() else "does not replicate"
        yield (
            f"The paper's main result, Table 6, {verdict} if we follow the printed text:",
            f"{_span(shares['ours'])}% of our runs reach its threshold, where the paper has {_span(shares['paper'])}%.",
        )
    if (cells := _claims(outputs, names, MAIN, pattern)) is None:
        return
    candidates, is_share = (
        outputs.settings(names[0]).candidate_set,
        cells["claim"].str.contains(REACH),
    )
    shares, costs = cells[is_share], cells[~is_share]
    yield (
        f"Our reconstruction agrees with {cells['holds'].sum()} of that table's {len(cells)} numbers,",
        f"namely {shares['holds'].sum()} of its {len(shares)} shares of successful runs and {costs['holds'].sum()} of "
        f"its {len(costs)} costs.",
    )
    yield (
        "The reconstruction is a guess,",
        f"chosen from about {TRIED} readings of the paper, and it departs from the text, above all by searching only "
        f"{candidates:,} fixed points and counting the best of them as the optimum.",
    )


def _table4(outputs: Outputs) -> Sentences:
    rows = _claims(outputs, ["experiment2"], MAIN, r"eTSSO-\w+ true selections|QML beats Q in true")
    if rows is None or len(rows) < 3:
        return
    multi, single, lead = rows.to_dict("records")
    verdict = "Table 4 does not replicate:"
    if lead["holds"]:
        sized = multi["holds"] and single["holds"]
        verdict = (
            "Table 4 replicates:" if sized else "Table 4 replicates in direction, but not in size:"
        )
    caveat = ", and even that lead depends on the rule for the iteration budget" * lead["holds"]
    yield (
        verdict,
        f"over {outputs.settings('experiment2').macroreps:,} reconstructed pairs of runs, eTSSO-QML finds the optimum "
        f"in {multi['ours']:.1f}% and eTSSO-Q in {single['ours']:.1f}%, a lead of {lead['ours']:.1f} points (95% "
        f"interval {lead['low']:.1f} to {lead['high']:.1f}) where the paper has {lead['paper']:g}{caveat}.",
    )


def _experiment1(outputs: Outputs) -> Sentences:
    answer = _claims(outputs, ["experiment1"], MAIN, "median x")
    budgets = _claims(outputs, ["experiment1"], PRINTED, "Table 3's (largest )?budget")
    if answer is None or budgets is None:
        return
    (found,) = answer.to_dict("records")
    rule = (
        "and Table 3's budgets fit"
        if budgets["holds"].all()
        else "but Table 3's budgets contradict"
    )
    yield (
        f"Experiment 1's answer {'replicates' if found['holds'] else 'does not replicate'}",
        f"(our median is x = {found['ours']:.3f}, and the paper has {found['paper']}), {rule} the printed budget rule.",
    )


def sentences(outputs: Outputs) -> list[tuple[str, str]]:
    """At most five, each as its opening words and the rest. Parts with altered settings get none."""
    return [*_table6(outputs), *_table4(outputs), *_experiment1(outputs)]
