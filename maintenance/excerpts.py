"""The tables quoted in the README and docs. `python -m maintenance.excerpts` refreshes them; a test checks them.

A page marks one with <!-- name --> and <!-- end -->.
"""

import re
from collections.abc import Callable
from itertools import product
from pathlib import Path

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, tabular
from etsso.study import files
from etsso.study.aggregate import measure
from etsso.study.metrics import RUN


def _rows(name: str, column: str, pattern: str) -> Callable[[Outputs], pd.DataFrame]:
    return lambda outputs: outputs.table(name).loc[lambda table: table[column].str.contains(pattern)]


def _whole(name: str) -> Callable[[Outputs], pd.DataFrame]:
    return lambda outputs: outputs.table(name)


def _finding(outputs: Outputs) -> str:
    return "".join(f"- **{heading}** {text}\n" for heading, text in finding.sentences(outputs))


def _search(outputs: Outputs) -> pd.DataFrame:
    """How many readings were tried, and the least distance among them."""
    table = outputs.table("sensitivity")
    table["text"] = table["text"].where(table["text"] == "against", "allowed")
    groups = table.groupby(["table", "text"])
    return groups.agg(readings=("runs", "size"), **{"least distance": ("distance", "min")}).round(2).reset_index()


def _paired(outputs: Outputs) -> pd.DataFrame:
    """The claim that eTSSO-QML does better, under each reading."""
    table = _rows("comparison", "claim", "QML beats Q in true|QML ends closer")(outputs)
    return table.drop(columns="paper")


def _readings_of_g(outputs: Outputs) -> pd.DataFrame:
    """Runs that reach the threshold, and their mean S, under other readings of x_0 and G. No run is repeated."""
    rows = []
    for reading, changes in product(("main", "closest"), ({}, {"g_start": "first"}, {"g_values": "estimated"})):
        row = {"reading": reading, "G": captions.assignments(dict(changes)) or "as stated"}
        for name in ("ackley", "rastrigin", "levy"):
            tables = {table: outputs.frame(table, name, reading=reading) for table in ("runs", "history", "design")}
            tables["runs"] = tables["runs"][[*RUN, "start"]]
            tables["history"] = tables["history"].drop(columns=["true", "G", "experiment"])
            tables["design"] = tables["design"].drop(columns="experiment")
            runs = measure(tables, outputs.settings(name, reading).altered(changes))["runs"].groupby(
                "method", sort=False
            )
            cells = (f"{100 * r['reaches'].mean():.0f}%, {tabular.rough(r['S'].mean() / 1000)}" for _, r in runs)
            row[captions.name(name)] = " / ".join(cells)
        rows.append(row)
    return pd.DataFrame(rows)


def _benchmark(name: str, choose: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame) -> Callable:
    def excerpt(outputs: Outputs) -> pd.DataFrame:
        table = choose(pd.read_csv(outputs.folder / f"benchmark/{name}.csv"))
        return table.map(lambda value: float(f"{value:.3g}") if isinstance(value, float) and value < 1000 else value)

    return excerpt


def _tally(results: pd.DataFrame) -> pd.DataFrame:
    verdicts = results["against qml+"].map({"worse": "qml+ wins", "unclear": "unclear", "better": "qml+ loses"})
    return pd.crosstab(results["method"].rename("peer"), verdicts).reset_index()


def _ablation(table: pd.DataFrame) -> pd.DataFrame:
    marks = table["against qml+"].map({"worse": " †", "better": " ‡"}).fillna("")
    cells = table.assign(cell=table["median regret"].map("{:.2g}".format) + marks)
    return cells.pivot(index="method", columns="problem", values="cell").loc[table["method"].unique()].reset_index()


EXCERPTS: dict[str, Callable[[Outputs], pd.DataFrame | str]] = {
    "finding": _finding,
    "table 4": _whole("table4_paper"),
    "table 6": _whole("table6_paper"),
    "search": _search,
    "paired": _paired,
    "claims": _rows("claims", "claim", "^(?!.*(?:RMSE|runs that end|true minimiser|converges|beats Q in runs))"),
    "readings of G": _readings_of_g,
    "coverage": _whole("coverage"),
    "performance": _whole("performance"),
    "tally": _benchmark("results", _tally),
    "summary": _benchmark("summary"),
    "losses": _benchmark("losses"),
    "budgets": _benchmark("budgets"),
    "honesty": _benchmark("honesty"),
    "targets": _benchmark(
        "targets", lambda t: t[t["method"].str.startswith("qml+")].filter(regex="(?<!%) (low|high)$|^(?!.*(low|high)$)")
    ),
    "ablation": _benchmark("ablation", _ablation),
    "inventory": _benchmark("inventory"),
}


def refreshed(root: Path) -> dict[Path, str]:
    """Each page as it should read."""

    reference = Outputs(root / "reference")

    def fill(match: re.Match) -> str:
        content = EXCERPTS[match[1]](reference)
        return f"<!-- {match[1]} -->\n{content if isinstance(content, str) else tabular.markdown(content)}<!-- end -->"

    marked = re.compile(f"<!-- ({'|'.join(EXCERPTS)}) -->.*?<!-- end -->", re.DOTALL)
    pages = [root / "README.md", *root.glob("docs/*.md")]
    return {page: marked.sub(fill, page.read_text(encoding="utf-8")) for page in pages}


def refresh(root: Path) -> None:
    for page, text in refreshed(root).items():
        files.write(page, text)


if __name__ == "__main__":
    refresh(Path.cwd())
