"""The tables that the README and the docs quote. `python -m maintenance.excerpts` refreshes them.

A page marks one with <!-- name --> and <!-- end -->, and a test checks that it is current.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from etsso.benchmark.baseline import ALL_SUITES
from etsso.display import tabular
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding
from etsso.problems.paper import LANDSCAPES
from etsso.study import files, syntax
from maintenance import claim_excerpts

CHANGES = Path(__file__).with_name("changes.yaml")
SPEED_MEASURES = (
    r"on two cores (at \w+ )?\(s|qml(, reconstructed on the box)?( at \w+)?( \(s|, ratio)"
)


def _matching(table: pd.DataFrame, column: str, pattern: str) -> pd.DataFrame:
    return table[table[column].str.contains(pattern)]


def _finding(reference: Outputs) -> str:
    return "".join(f"- **{heading}** {text}\n" for heading, text in finding.sentences(reference))


def _pooled(row: pd.Series, method: str) -> str:
    """A method's share and mean S in a row of the sensitivity study, over Table 6's problems."""
    names = [f"{captions.name(name)} {method}" for name in LANDSCAPES]
    shares = row[[f"{name} (%)" for name in names]].to_numpy(dtype=float)
    costs = row[[f"{name} S" for name in names]].astype(float).fillna(0).to_numpy()
    if not shares.any():
        return "0%"
    cost = shares @ costs / shares.sum()
    return f"{shares.mean():.0f}%, S = {cost / 1000:.0f}k"


def _outcomes(sensitivity: pd.DataFrame, variant: str) -> dict[str, str | None]:
    """What one reading of the sensitivity study gives for Tables 4 and 6."""
    cells: dict[str, str | None] = dict.fromkeys(
        ["Table 4", "Table 6, eTSSO-QML", "Table 6, eTSSO-Q"]
    )
    for _, row in sensitivity[sensitivity["variant"] == variant].iterrows():
        if row["table"] == "Table 4":
            multi = row["Experiment 2 QML (%)"]
            single = row["Experiment 2 Q (%)"]
            cells["Table 4"] = f"QML {multi:.1f}%, Q {single:.1f}%"
        else:
            cells["Table 6, eTSSO-QML"] = _pooled(row, "QML")
            cells["Table 6, eTSSO-Q"] = _pooled(row, "Q")
    return cells


def _changes(part: str, suffix: str, reference: Outputs) -> str:
    """One part of changes.yaml, with each row's outcomes, whose headings end in `suffix`."""
    sensitivity = reference.table("sensitivity")
    rows = []
    for variant, texts in syntax.read(CHANGES)[part].items():
        outcomes = _outcomes(sensitivity, variant)
        rows.append(texts | {heading + suffix: cell for heading, cell in outcomes.items()})
    table = pd.DataFrame(rows).dropna(axis="columns", how="all")
    return tabular.markdown(table).replace("\\`", "`")


def _from_the_optimum(reference: Outputs) -> str:
    table = _matching(reference.table("table6"), "reading", captions.RECONSTRUCTED)
    reached = (table["runs"] * table["ever reach, from the global optimum (%)"] / 100).round()
    return (
        f"Measured in that way, {reached.sum():.0f} of the {table['runs'].sum()} "
        "reconstructed runs succeed.\n"
    )


def _single_runs(reference: Outputs) -> pd.DataFrame:
    """What Tables 3 and 5 show, beside the range of our runs under each reading."""
    pattern = "(?:reconstructed|printed): Table [35]"
    table = _matching(reference.table("comparison"), "claim", pattern)
    rows: dict[str, dict[str, str]] = {}
    for claim, paper, _, low, high, _ in table.itertuples(index=False):
        prefix, _, feature = claim.partition(": ")
        reading = prefix.rpartition(", ")[2]
        row = rows.setdefault(feature, {"feature": feature, "paper": f"{paper:g}"})
        row[reading] = f"{low:g} to {high:g}" if high > low else f"{low:g}"
    return pd.DataFrame(rows.values())


def _coverage(reference: Outputs) -> str:
    table = reference.table("coverage")
    shares = table["coverage (%)"]
    return (
        f"Over {len(table)} combinations of a problem and a method, with {table['runs'].min()} "
        f"runs each, the interval held the true quantile in {shares.min():g} to {shares.max():g}% "
        "of the runs.\n"
    )


def _speed(reference: Outputs) -> pd.DataFrame:
    table = _matching(reference.table("performance"), "work", "reproduce|long Ackley")
    return table[table["measure"].str.match(SPEED_MEASURES)]


def _three_digits(value: object) -> object:
    if isinstance(value, float) and value < 1000:
        return float(f"{value:.3g}")
    return value


def _committed(
    name: str, shape: Callable[[pd.DataFrame], pd.DataFrame], reference: Outputs
) -> pd.DataFrame:
    """A table that lies in the checkout, beside the reference."""
    return shape(pd.read_csv(reference.folder.parent / f"{name}.csv")).map(_three_digits)


def _tally(results: pd.DataFrame) -> pd.DataFrame:
    outcomes = {"better": "eTSSO-QML+ loses", "worse": "eTSSO-QML+ wins", "unclear": "unclear"}
    peers = results["method"].map(captions.method).rename("peer")
    counts = pd.crosstab(peers, results["against qml+"])
    counts = counts.reindex(columns=list(outcomes), fill_value=0)
    return counts.rename(columns=outcomes).reset_index()


def _losses(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(peer=table["peer"].map(captions.method))


def _our_targets(table: pd.DataFrame) -> pd.DataFrame:
    ours = table[table["method"].str.startswith("qml+")]
    return ours[["problem", "method", "runs", "reached %", "mean S", "ended there %"]]


def _by_budget(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[["problem"]].copy()
    for number, size in enumerate(["smallest", "middle", "largest"], start=1):
        cells = zip(table[f"median {number} (%)"], table[f"budget {number}"], strict=True)
        shown[f"at the {size} budget"] = [f"{regret:.2f}% at {spent:,}" for regret, spent in cells]
    shown["worst run there"] = table["worst at the last (%)"].map("{:.2f}%".format)
    return shown


def _with_interval(table: pd.DataFrame) -> pd.DataFrame:
    interval = table["low"].map(tabular.rough) + " to " + table["high"].map(tabular.rough)
    return table.drop(columns=["low", "high"]).assign(**{"95% interval": interval})


def _ablation(table: pd.DataFrame) -> pd.DataFrame:
    marks = table["against qml+"].map({"worse": " †", "better": " ‡"}).fillna("")
    cells = table.assign(cell=table["regret (%)"].map(tabular.rough) + "%" + marks)
    wide = cells.pivot(index="method", columns="group", values="cell")
    return wide.loc[table["method"].unique(), table["group"].unique()].reset_index()


def _against_baseline(table: pd.DataFrame) -> pd.DataFrame:
    """On the held-out problems and on the others, with a column for each budget."""
    table = table[table["suite"] == ALL_SUITES]
    regrets = table["regret (%)"].map(tabular.rough)
    cells = table.assign(
        cell=regrets + "%, " + table["ratio"].map("ratio {:.2f}".format),
        budget=table["budget"].map("{:,}".format),
    )
    wide = cells.pivot(index=["problems", "measure"], columns="budget", values="cell")
    rows = pd.MultiIndex.from_frame(cells[["problems", "measure"]].drop_duplicates())
    return wide.loc[rows, cells["budget"].unique()].reset_index()


def _inventory(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={"gap": "S − s", "cost": "0.95 quantile of the cost"})


EXCERPTS: dict[str, Callable[[Outputs], pd.DataFrame | str]] = {
    "finding": _finding,
    "over readings": claim_excerpts.over_readings,
    "the paper's outcomes": claim_excerpts.papers_outcomes,
    "parts": claim_excerpts.contrasts,
    "table 4": lambda reference: reference.table("table4_paper"),
    "table 6": lambda reference: reference.table("table6_paper"),
    "from the optimum": _from_the_optimum,
    "single runs": _single_runs,
    "departures": partial(_changes, "departures", ", without it"),
    "alternatives": partial(_changes, "alternatives", ""),
    "noiseless": lambda reference: reference.table("noiseless"),
    "coverage": _coverage,
    "speed": _speed,
    "tally": partial(_committed, "benchmark/results", _tally),
    "baseline": partial(_committed, "benchmark/baseline", _against_baseline),
    "rises": partial(_committed, "benchmark/rises", lambda table: table),
    "losses": partial(_committed, "benchmark/losses", _losses),
    "budgets": partial(_committed, "benchmark/budgets", _by_budget),
    "honesty": partial(_committed, "benchmark/honesty", _with_interval),
    "targets": partial(_committed, "benchmark/targets", _our_targets),
    "ablation": partial(_committed, "benchmark/ablation", _ablation),
    "inventory": partial(_committed, "examples/inventory", _inventory),
}


def refreshed(root: Path) -> dict[Path, str]:
    """Each page of the checkout `root`, as it should read."""
    reference = Outputs(root / "reference")

    def fill(match: re.Match) -> str:
        name = match[1]
        content = EXCERPTS[name](reference)
        text = content if isinstance(content, str) else tabular.markdown(content)
        return f"<!-- {name} -->\n{text}<!-- end -->"

    marked = re.compile(f"<!-- ({'|'.join(EXCERPTS)}) -->.*?<!-- end -->", re.DOTALL)
    pages = [root / "README.md", *root.glob("docs/*.md")]
    return {page: marked.sub(fill, page.read_text(encoding="utf-8")) for page in pages}


def refresh(root: Path) -> None:
    for page, text in refreshed(root).items():
        files.write(page, text)


if __name__ == "__main__":
    refresh(Path.cwd())
