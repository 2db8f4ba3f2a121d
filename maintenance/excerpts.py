"""The tables quoted in the README and docs. `python -m maintenance.excerpts` refreshes them; a test checks them.

A page marks one with <!-- name --> and <!-- end -->.
"""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import tabular
from etsso.study import files


def _claims(pattern: str) -> Callable[[Outputs], pd.DataFrame]:
    return lambda outputs: outputs.table("comparison").loc[lambda table: table["claim"].str.contains(pattern)]


def _shortfall(outputs: Outputs) -> pd.DataFrame:
    table = outputs.table("table6")
    return table[["problem", "reading", "method", *table.filter(regex="regret|iterations")]]


EXCERPTS: dict[str, Callable[[Outputs], pd.DataFrame]] = {
    "headline": lambda outputs: _claims(
        r"(?:variance|theta|Ackley|Rastrigin|Levy): eTSSO-\w+ (?:true sel|runs that ever)"
    )(outputs).drop(columns=["low", "high"]),
    "section 6.1": _claims("^Experiment(?!.*(?:variance|theta).*RMSE|.*deviation.* MSE)"),
    "section 6.2": _claims("^(?:Ackley|Rastrigin|Levy): (?!.*runs that end)"),
    "shortfall": _shortfall,
    "coverage": lambda outputs: outputs.table("coverage"),
    "performance": lambda outputs: outputs.table("performance"),
}


def refreshed(root: Path) -> dict[Path, str]:
    """Each page as it should read."""

    reference = Outputs(root / "reference")

    def fill(match: re.Match) -> str:
        return f"<!-- {match[1]} -->\n{tabular.markdown(EXCERPTS[match[1]](reference))}<!-- end -->"

    marked = re.compile(f"<!-- ({'|'.join(EXCERPTS)}) -->.*?<!-- end -->", re.DOTALL)
    pages = [root / "README.md", *root.glob("docs/*.md")]
    return {page: marked.sub(fill, page.read_text(encoding="utf-8")) for page in pages}


def refresh(root: Path) -> None:
    for page, text in refreshed(root).items():
        files.write(page, text)


if __name__ == "__main__":
    refresh(Path.cwd())
