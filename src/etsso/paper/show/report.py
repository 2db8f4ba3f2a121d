"""The report: one HTML page with everything inside it."""

import base64
import json
from pathlib import Path

import pandas as pd
from jinja2 import Environment
from markupsafe import Markup

from etsso.paper.contents import ITEMS
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, tabular, verdicts
from etsso.running.settings import Options
from etsso.study import agreement, files
from etsso.study.methods import method_of
from etsso.study.settings import PROBLEM_KEYS


def _times(outputs: Outputs) -> pd.DataFrame:
    groups = outputs.frame("runs").groupby(["experiment", "reading", "method"], sort=False)[
        "seconds"
    ]
    times = (
        groups.agg(**{"runs": "size", "CPU seconds per run": "mean", "CPU seconds": "sum"})
        .round(2)
        .reset_index()
    )
    places = zip(times["experiment"], times["reading"], strict=True)
    times["reading"] = [
        captions.reading(reading, outputs.settings(name, reading)) for name, reading in places
    ]
    return times.assign(
        experiment=times["experiment"].map(captions.name),
        method=times["method"].map(captions.method),
    )


def _unused(outputs: Outputs) -> set[str]:
    """Settings of methods and problems that the study does not have."""
    readings = [reading for variants in outputs.readings.values() for reading in variants.values()]
    taken = {
        key
        for reading in readings
        for entry in reading.methods
        for key in method_of(entry).options(reading)
    }
    unused = set(Options.model_fields) - taken
    if not any(reading.problem for reading in readings):
        unused |= PROBLEM_KEYS | {"prediction_points", "selection_radius"}
    return unused if any(reading.family for reading in readings) else unused | {"parameters"}


def _settings(outputs: Outputs) -> pd.DataFrame:
    columns = {captions.name(name): outputs.settings(name).model_dump() for name in outputs.names}
    for name in outputs.names:
        columns[captions.name(name)] |= outputs.swept(name)
    table = (
        pd.DataFrame(columns, dtype=object)
        .dropna(how="all")
        .drop(["variants", "sweep", *_unused(outputs)], errors="ignore")
    )
    text = table.map(
        lambda value: (
            None if value is None else json.dumps(value, ensure_ascii=False).replace('"', "")
        )
    )
    return text.rename_axis("setting").reset_index()


def _section(outputs: Outputs, item: str) -> dict[str, str]:
    section = {"caption": outputs.captions[item]}
    if "table" in ITEMS[item].kind:
        section["table"] = Markup(tabular.hypertext(outputs.table(item)))
    if "figure" in ITEMS[item].kind:
        section["image"] = base64.b64encode(outputs.figure(item).read_bytes()).decode()
    return section


def report(output: str, outdir: str, notebooks: list[str]) -> None:
    outputs = Outputs(outdir)
    sections = {item: _section(outputs, item) for item in outputs.captions}
    note, altered = sections.pop("comparison")["caption"], Path(outdir, "results/altered.txt")
    standing = agreement.compare(outputs, Outputs.reference())
    comparison = outputs.table("comparison")
    parts = [claim.rpartition(": ") for claim in comparison["claim"]]
    comparison["claim"] = [claim for _, _, claim in parts]
    groups = comparison.groupby(pd.Series([group for group, _, _ in parts], dtype=str), sort=False)
    tally = [
        {"experiment": name} | rows["verdict"].str.split(" \\(").str[0].value_counts().to_dict()
        for name, rows in groups
    ]
    marks = {verdicts.HOLDS: "holds", verdicts.FAILS: "fails"}

    def marked(table: pd.DataFrame) -> Markup:
        text = tabular.hypertext(table)
        for verdict, mark in marks.items():
            text = text.replace(f"<td>{verdict}<", f'<td class="{mark}">{verdict}<')
        return Markup(text)

    summary = outputs.summaries[outputs.names[0]]
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = (
        Environment(autoescape=True)
        .from_string(template)
        .render(
            study=captions.describe_all(outputs.readings),
            tally=marked(pd.DataFrame(tally).fillna(0)),
            note=note,
            verdicts={name: marked(rows) for name, rows in groups},
            altered=altered.read_text(encoding="utf-8").splitlines() if altered.exists() else [],
            finding=finding.sentences(outputs),
            opening=[
                sections.pop(item) for item in ("sweep", "answers", "finding") if item in sections
            ],
            agreement=standing.summary() if standing.verdict else None,
            sections=sections.values(),
            processor=summary.get("processor"),
            settings=marked(_settings(outputs)),
            times=marked(_times(outputs)),
            seed=summary["seed"],
            versions=summary["versions"],
            notebooks=notebooks,
        )
    )
    files.write(Path(output), page)
