"""The sentences that open the report, put together from the comparison."""

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, tabular
from etsso.paper.show.verdicts import HOLDS
from etsso.study.settings import MAIN

REACH = "runs that ever reach"


def _claims(outputs: Outputs, name: str) -> pd.DataFrame:
    table, prefix = outputs.table("comparison"), captions.prefix(name, MAIN, outputs.settings(name)) + ": "
    table = table[table["claim"].astype(str).str.startswith(prefix)]
    return table.assign(claim=table["claim"].astype(str).str.removeprefix(prefix))


def _listed(values: pd.Series) -> str:
    return captions.listed([tabular.rough(value) for value in values])


def _status(rows: pd.DataFrame) -> str:
    """A verdict is given only at the paper's settings."""
    if rows["verdict"].str.startswith("settings differ").any():
        return ""
    holds = int((rows["verdict"] == HOLDS).sum())
    if holds == len(rows):
        return " replicates"
    return f" does not replicate: {holds} of {len(rows)} numbers {'agrees' if holds == 1 else 'agree'}"


def sentences(outputs: Outputs) -> list[tuple[str, str]]:
    """Of the main reading: a heading and its evidence for each part of Section 6."""
    claims = {name: _claims(outputs, name) for name in outputs.names if outputs.settings(name).problem == name}
    found = []
    one, two = claims.pop("experiment1", None), claims.pop("experiment2", None)
    if one is not None and len(rows := one[one["claim"].str.startswith("median x")]):
        ours, paper = rows["ours"].iloc[0], rows["paper"].iloc[0]
        found.append((f"Experiment 1{_status(one)}.", f"The median answer is x = {ours:.3f}; the paper's is {paper}."))
    if two is not None and len(rows := two[two["claim"].str.match(r"eTSSO-\w+ true selections")]):
        methods = captions.listed([claim.split()[0] for claim in rows["claim"]])
        text = f"{methods} select the true optimum in {_listed(rows['ours'])}% of runs"
        found.append((f"Table 4{_status(rows)}.", f"{text}; the paper has {_listed(rows['paper'])}%."))
    if claims:
        table, parts = pd.concat(claims.values()), []
        for method in ("eTSSO-QML", "eTSSO-Q"):
            if len(rows := table[table["claim"].str.startswith(f"{method} {REACH}")]):
                parts.append(f"{method} in {_listed(rows['ours'])}% of runs (the paper: {_listed(rows['paper'])}%)")
        if parts:
            cells = table[table["claim"].str.match(rf"eTSSO-\w+ ({REACH}|mean S)")]
            where = captions.listed([captions.name(name) for name in claims])
            found.append(
                (f"Table 6{_status(cells)}.", f"On {where}, the threshold is reached by {', and by '.join(parts)}.")
            )
    return found
