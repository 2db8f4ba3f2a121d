"""The report: one HTML page with everything inside it."""

import base64
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment
from markupsafe import Markup

from etsso.display import tabular
from etsso.paper.claim.outputs import ClaimOutputs
from etsso.paper.contents import ITEMS
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, one_run_tables, verdicts
from etsso.running.settings import Options
from etsso.study import agreement, files
from etsso.study.case import PROBLEM_KEYS
from etsso.study.merging import spelled_apart
from etsso.study.methods import method_of

TEMPLATE = Path(__file__).with_name("report.html.jinja")
OPENING = ("sweep", "answers", "finding")  # these stand above the navigation
LABEL_COLUMNS = 2  # of Tables 3 and 5, before those of the points
POINTS_A_BLOCK = 16
MANY_COLUMNS = 11  # a table with so many is set smaller
CLASSES = {verdicts.HOLDS: "holds", verdicts.FAILS: "fails"}  # of the template's style sheet


def _html(table: pd.DataFrame) -> Markup:
    """A table in which verdicts are coloured."""
    text = tabular.hypertext(table)
    for verdict, name in CLASSES.items():
        text = text.replace(f"<td>{verdict}<", f'<td class="{name}">{verdict}<')
    if table.shape[1] >= MANY_COLUMNS:
        text = text.replace("<table>", '<table class="dense">')
    return Markup(text)


def _times(outputs: Outputs) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "experiment": captions.name(group.experiment),
            "reading": captions.reading(group.reading, group.settings),
            "method": captions.method(group.method),
            "runs": len(group.rows),
            "CPU seconds per run": round(group.rows["seconds"].mean(), 2),
            "CPU seconds": round(group.rows["seconds"].sum(), 2),
        }
        for group in outputs.groups("runs")
    )


def _unused(outputs: Outputs) -> set[str]:
    """The settings of methods and problems that the study does not have."""
    readings = [reading for variants in outputs.readings.values() for reading in variants.values()]
    unused = set(Options.model_fields)
    for reading in readings:
        for entry in reading.methods:
            unused -= method_of(entry).options(reading)
    if not any(reading.problem for reading in readings):
        unused |= PROBLEM_KEYS | {"prediction_points", "selection_radius"}
    if not any(reading.family or reading.parameters for reading in readings):
        unused.add("parameters")
    return unused


def _settings(outputs: Outputs) -> pd.DataFrame:
    """A row for each setting, and a column for each experiment."""
    values = {
        (captions.name(name), key): value
        for name in outputs.names
        for key, value in (outputs.settings(name).model_dump() | outputs.swept(name)).items()
        if value is not None
    }
    columns: dict[str, dict[str, str]] = {}
    for (name, key), text in zip(values, spelled_apart(list(values.values())), strict=True):
        columns.setdefault(name, {})[key] = text
    table = pd.DataFrame(columns)
    table = table.drop(["variants", "sweep", *_unused(outputs)], errors="ignore")
    return table.reset_index(names="setting", allow_duplicates=True)


def _in_blocks(table: pd.DataFrame) -> Markup:
    """A table with a column for each point, cut into blocks that fit the page."""
    labels = list(range(LABEL_COLUMNS))
    points = np.arange(LABEL_COLUMNS, table.shape[1])
    blocks = np.array_split(points, max(math.ceil(len(points) / POINTS_A_BLOCK), 1))
    return Markup("").join(_html(table.iloc[:, [*labels, *block]]) for block in blocks)


def _section(outputs: Outputs, item: str) -> dict[str, str]:
    section = {"name": item, "caption": outputs.captions[item]}
    kind = ITEMS[item].kind
    if item in one_run_tables.TABLES:
        section["table"] = _in_blocks(outputs.table(item))
        theirs, section["their_caption"] = one_run_tables.TABLES[item]()
        section["their_table"] = _in_blocks(theirs)
    elif "table" in kind:
        section["table"] = _html(outputs.table(item))
    if "figure" in kind:
        section["image"] = _encoded(outputs.figure(item))
    if kind == "animation":
        section["image"] = _encoded(outputs.figure(item).with_suffix(".gif"))
    return section


def _encoded(picture: Path) -> str:
    """The picture as an address that holds it."""
    content = base64.b64encode(picture.read_bytes()).decode()
    return f"data:image/{picture.suffix.lstrip('.')};base64,{content}"


def _claim_study(outputs: Outputs) -> dict[str, Any] | None:
    """The study of the paper's claim, in a report that compares the paper's methods."""
    if "finding" not in outputs.captions:
        return None
    study = ClaimOutputs.of(outputs.folder)
    sections = [
        {"caption": item.caption, "image": _encoded(item.figure), "numbers": _html(item.table)}
        for item in study.items()
    ]
    return {"note": study.note, "sections": sections}


def _claims(outputs: Outputs) -> dict[str, pd.DataFrame]:
    """The comparison, split by the experiment and reading with which each claim begins."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in outputs.table("comparison").to_dict("records"):
        group, _, claim = row["claim"].rpartition(": ")
        groups.setdefault(group, []).append(row | {"claim": claim})
    return {group: pd.DataFrame(rows) for group, rows in groups.items()}


def _tally(claims: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for group, table in claims.items():
        words = table["verdict"].str.partition(" (")[0]  # without the settings that differ
        rows.append({"experiment": group} | words.value_counts().to_dict())
    return pd.DataFrame(rows).fillna(0)


def report(output: str, outdir: str, notebooks: list[str]) -> None:
    """Write the page `output` about the folder `outdir`, with links to these notebooks."""
    outputs = Outputs(outdir)
    summary = outputs.summaries[outputs.names[0]]
    claims = _claims(outputs)
    standing = agreement.compare(outputs, Outputs.reference())
    altered = Path(outdir, "results/altered.txt")
    body = [item for item in outputs.captions if item not in (*OPENING, "comparison")]

    template = Environment(autoescape=True).from_string(TEMPLATE.read_text(encoding="utf-8"))
    page = template.render(
        altered=altered.read_text(encoding="utf-8").splitlines() if altered.exists() else [],
        finding=finding.sentences(outputs),
        opening=[_section(outputs, item) for item in OPENING if item in outputs.captions],
        agreement=standing.summary() if standing.verdict else None,
        sections=[_section(outputs, item) for item in body],
        claim=_claim_study(outputs),
        notebooks=notebooks,
        tally=_html(_tally(claims)),
        note=outputs.captions["comparison"],
        verdicts={group: _html(table) for group, table in claims.items()},
        study=captions.describe_all(outputs.readings),
        seed=summary["seed"],
        settings=_html(_settings(outputs)),
        times=_html(_times(outputs)),
        processor=summary.get("processor"),
        versions=summary["versions"],
    )
    files.write(Path(output), page)
