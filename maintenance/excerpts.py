"""The tables quoted in the README and docs. `python -m maintenance.excerpts` refreshes them; a test checks them.

A page marks one with <!-- name --> and <!-- end -->.
"""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, tabular
from etsso.problems.paper import LANDSCAPES
from etsso.study import files, syntax

INVENTORY = {"gap": "S − s", "cost": "0.95 quantile of the cost"}


def _rows(name: str, column: str, pattern: str) -> Callable[[Outputs], pd.DataFrame]:
    return lambda outputs: outputs.table(name).loc[
        lambda table: table[column].str.contains(pattern)
    ]


def _whole(name: str) -> Callable[[Outputs], pd.DataFrame]:
    return lambda outputs: outputs.table(name)


def _finding(outputs: Outputs) -> str:
    return "".join(f"- **{heading}** {text}\n" for heading, text in finding.sentences(outputs))


def _outcomes(outputs: Outputs, variant: str) -> dict[str, str | None]:
    """One reading of the sensitivity study, with Table 6's three problems taken together."""
    rows = (
        outputs.table("sensitivity")
        .query("variant == @variant", local_dict={"variant": variant})
        .set_index("table")
    )
    cells: dict[str, str | None] = dict.fromkeys(
        ["Table 4", "Table 6, eTSSO-QML", "Table 6, eTSSO-Q"]
    )
    if "Table 4" in rows.index:
        cells["Table 4"] = ", ".join(
            f"{m} {rows.at['Table 4', f'Experiment 2 {m} (%)']:.1f}%" for m in ("QML", "Q")
        )
    for method in ("QML", "Q") if "Table 6" in rows.index else ():
        shares, costs = (
            rows.loc[
                "Table 6", [f"{captions.name(name)} {method} {measure}" for name in LANDSCAPES]
            ].astype(float)
            for measure in ("(%)", "S")
        )
        cost = (shares.to_numpy() @ costs.fillna(0).to_numpy()) / (shares.sum() or 1)
        cells[f"Table 6, eTSSO-{method}"] = (
            f"{shares.mean():.0f}%" + f", S = {cost / 1000:.0f}k" * bool(cost)
        )
    return cells


def _changed(part: str) -> Callable[[Outputs], str]:
    """Rows of changes.yaml, each with the outcome of its reading in the sensitivity study."""

    def excerpt(outputs: Outputs) -> str:
        entries = syntax.read(Path(__file__).with_name("changes.yaml"))[part]
        table = pd.DataFrame(
            [text | _outcomes(outputs, variant) for variant, text in entries.items()]
        )
        if part == "departures":
            table = table.rename(
                columns=lambda name: f"{name}, without it" if name.startswith("Table") else name
            )
        return tabular.markdown(table).replace("\\`", "`")

    return excerpt


def _from_the_optimum(outputs: Outputs) -> str:
    table = _rows("table6", "reading", captions.RECONSTRUCTED)(outputs)
    reached = (table["runs"] * table["ever reach, from the global optimum (%)"] / 100).round().sum()
    return f"Measured in that way, {reached:.0f} of the {table['runs'].sum()} reconstructed runs succeed.\n"


def _single_runs(outputs: Outputs) -> pd.DataFrame:
    """What Tables 3 and 5 show, beside the range of our runs under each reading."""
    table = _rows("comparison", "claim", "(?:reconstructed|printed): Table [35]")(outputs)
    rows: dict[str, dict[str, str]] = {}
    for claim, paper, _, low, high, _ in table.itertuples(index=False):
        prefix, _, what = claim.partition(": ")
        row = rows.setdefault(what, {"feature": what, "paper": f"{paper:g}"})
        row[prefix.rpartition(", ")[2]] = f"{low:g}" + f" to {high:g}" * (high > low)
    return pd.DataFrame(rows.values())


def _coverage(outputs: Outputs) -> str:
    table = outputs.table("coverage")
    shares, runs = table["coverage (%)"], table["runs"]
    return (
        f"Over {len(table)} combinations of a problem and a method, with {runs.min()} runs each, the interval held the "
        f"true quantile in {shares.min():g} to {shares.max():g}% of the runs.\n"
    )


def _speed(outputs: Outputs) -> pd.DataFrame:
    table = _rows("performance", "work", "reproduce|long Ackley")(outputs)
    return table[table["measure"].str.match(r"on two cores|qml( at \w+)?(, ratio| \(s)|qml, 2,500")]


def _committed(
    name: str, choose: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame
) -> Callable:
    """A table that lies in the checkout, and not in the reference."""

    def excerpt(outputs: Outputs) -> pd.DataFrame:
        table = choose(pd.read_csv(outputs.folder.parent / f"{name}.csv"))
        return table.map(
            lambda value: (
                float(f"{value:.3g}") if isinstance(value, float) and value < 1000 else value
            )
        )

    return excerpt


def _tally(results: pd.DataFrame) -> pd.DataFrame:
    outcomes = {"better": "eTSSO-QML+ loses", "worse": "eTSSO-QML+ wins", "unclear": "unclear"}
    counts = pd.crosstab(
        results["method"].map(captions.method).rename("peer"), results["against qml+"]
    )
    return (
        counts.reindex(columns=list(outcomes), fill_value=0).rename(columns=outcomes).reset_index()
    )


def _our_targets(table: pd.DataFrame) -> pd.DataFrame:
    ours = table[table["method"].str.startswith("qml+")]
    return ours[["problem", "method", "runs", "reached %", "mean S", "ended there %"]]


def _by_budget(table: pd.DataFrame) -> pd.DataFrame:
    columns = {"problem": table["problem"]}
    for number, size in enumerate(["smallest", "middle", "largest"], 1):
        cells = zip(table[f"median {number} (%)"], table[f"budget {number}"], strict=True)
        columns[f"at the {size} budget"] = [
            f"{regret:.2f}% at {budget:,}" for regret, budget in cells
        ]
    return pd.DataFrame(
        columns | {"worst run there": table["worst at the last (%)"].map("{:.2f}%".format)}
    )


def _with_interval(table: pd.DataFrame) -> pd.DataFrame:
    interval = table["low"].map(tabular.rough) + " to " + table["high"].map(tabular.rough)
    return table.drop(columns=["low", "high"]).assign(**{"95% interval": interval})


def _ablation(table: pd.DataFrame) -> pd.DataFrame:
    marks = table["against qml+"].map({"worse": " †", "better": " ‡"}).fillna("")
    cells = table.assign(cell=table["regret (%)"].map(tabular.rough) + "%" + marks)
    wide = cells.pivot(index="method", columns="group", values="cell")
    return wide.loc[table["method"].unique(), table["group"].unique()].reset_index()


EXCERPTS: dict[str, Callable[[Outputs], pd.DataFrame | str]] = {
    "finding": _finding,
    "table 4": _whole("table4_paper"),
    "table 6": _whole("table6_paper"),
    "from the optimum": _from_the_optimum,
    "single runs": _single_runs,
    "departures": _changed("departures"),
    "alternatives": _changed("alternatives"),
    "noiseless": _whole("noiseless"),
    "coverage": _coverage,
    "speed": _speed,
    "tally": _committed("benchmark/results", _tally),
    "losses": _committed(
        "benchmark/losses", lambda table: table.assign(peer=table["peer"].map(captions.method))
    ),
    "budgets": _committed("benchmark/budgets", _by_budget),
    "honesty": _committed("benchmark/honesty", _with_interval),
    "targets": _committed("benchmark/targets", _our_targets),
    "ablation": _committed("benchmark/ablation", _ablation),
    "inventory": _committed("examples/inventory", lambda table: table.rename(columns=INVENTORY)),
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
