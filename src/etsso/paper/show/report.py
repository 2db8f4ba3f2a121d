"""The report: one HTML page with everything inside it."""

import base64
import json
from pathlib import Path

import pandas as pd
from jinja2 import Environment
from markupsafe import Markup

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, tabular, verdicts
from etsso.paper.show.style import METHODS
from etsso.study import files


def _times(outputs: Outputs) -> pd.DataFrame:
    groups = outputs.frame("runs").groupby(["experiment", "reading", "method"], sort=False)["seconds"]
    times = groups.agg(**{"runs": "size", "CPU seconds per run": "mean", "CPU seconds": "sum"}).round(2).reset_index()
    return times.assign(experiment=times["experiment"].map(captions.name), method=times["method"].map(METHODS))


def _settings(outputs: Outputs) -> pd.DataFrame:
    columns = {captions.name(name): outputs.settings(name).model_dump() for name in outputs.names}
    table = pd.DataFrame(columns, dtype=object).dropna(how="all").drop("variants")
    text = table.map(lambda value: None if value is None else json.dumps(value, ensure_ascii=False).replace('"', ""))
    return text.rename_axis("setting").reset_index()


def report(output: str, outdir: str, notebooks: list[str]) -> None:
    outputs, sections = Outputs(outdir), []
    texts = dict(outputs.captions)
    note = texts.pop("comparison")
    for item, caption in texts.items():
        section = {"caption": caption}
        if item.startswith("table"):
            section["table"] = Markup(tabular.hypertext(outputs.table(item)))
        else:
            section["image"] = base64.b64encode(outputs.figure(item).read_bytes()).decode()
        sections.append(section)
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
            sections=sections,
            settings=marked(_settings(outputs)),
            times=marked(_times(outputs)),
            seed=summary["seed"],
            versions=summary["versions"],
            notebooks=notebooks,
        )
    )
    files.write(Path(output), page)
