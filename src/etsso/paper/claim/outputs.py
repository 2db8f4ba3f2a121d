"""Writing the study's tables and figures, and finding them again."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from etsso.paper.claim import parts, plan, readings, when
from etsso.paper.claim.runs import MEASURES
from etsso.paper.claim.settings import Claim
from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.show.render import publish
from etsso.study import files

ITEMS = ("claim", "parts", "when")
NUMBERS = {"seed", "budget", "distance", "ratio"}  # columns, beside the measures
NOT_RERUN = (
    "The study of the paper's claim was not rerun here, so its committed outputs are shown. "
    "./reproduce claim makes them again."
)
MISSING = (
    "The study of the paper's claim was not rerun here, and its committed outputs are missing. "
    "./reproduce claim makes them again, and git can restore figures/ and paper_tables/."
)


def read_runs(path: Path) -> pd.DataFrame:
    """A table of runs. A factor's levels stay text, even one that is called 20."""
    runs = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
    for column in runs:
        if column in NUMBERS or column.removesuffix("_qml").removesuffix("_q") in MEASURES:
            runs[column] = pd.to_numeric(runs[column])
    return runs


def paired(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair: its reading, the ratio of its outcomes, and each method's measures."""
    measures = [column for column in MEASURES if column in runs]
    multi = runs[runs["method"] == "qml"].reset_index(drop=True)
    single = runs[runs["method"] == "q"].reset_index(drop=True)
    pairs = multi.drop(columns=["method", *measures])
    pairs["ratio"] = multi["outcome"] / single["outcome"]
    for column in measures:
        pairs[f"{column}_qml"] = multi[column]
        pairs[f"{column}_q"] = single[column]
    return pairs


def gather(outdir: Path, claim: Claim) -> None:
    """Write a table of runs for each question, from the tables of its jobs."""
    jobs = plan.jobs(claim)
    for question in plan.QUESTIONS:
        names = [name for name in jobs if name.startswith(f"{question}-")]
        runs = pd.concat(read_runs(outdir / f"results/claim/{name}.csv") for name in names)
        if question == "claim":
            runs = paired(runs)
        text = runs.to_csv(index=False, float_format="%.7g")
        files.write(outdir / f"paper_tables/{question}_runs.csv", text)


def draw(outdir: Path, claim: Claim) -> None:
    """Write the three tables and figures, from the tables of runs."""
    runs = {name: read_runs(outdir / f"paper_tables/{name}_runs.csv") for name in plan.QUESTIONS}

    found = readings.table(runs["claim"], claim)
    picture = readings.figure(runs["claim"], found, claim)
    publish(str(outdir), "claim", (found, picture), readings.CAPTION)

    found = parts.table(runs["parts"], runs["causes"], claim)
    publish(str(outdir), "parts", (found, parts.figure(found)), parts.CAPTION)

    found = when.table(runs["when"], claim)
    publish(str(outdir), "when", (found, when.figure(found)), when.CAPTION)


class Item(NamedTuple):
    name: str
    table: pd.DataFrame
    figure: Path  # a PNG file
    caption: str


@dataclass(frozen=True)
class ClaimOutputs:
    """The outputs of the study of the paper's claim.

    Attributes:
        folder: The output folder that holds them.
        rerun: Whether they were made for the folder that was asked for, and are not the committed
            ones.
    """

    folder: Path
    rerun: bool

    @classmethod
    def of(cls, folder: str | Path) -> "ClaimOutputs":
        """Those of an output folder if the study was run there, and otherwise the committed."""
        own = cls(Path(folder), rerun=True)
        return own if own.exists else cls(files.PROJECT, rerun=False)

    @property
    def exists(self) -> bool:
        """Whether all its files are there. A user may have deleted even the committed ones."""
        paths = [self.folder / f"paper_tables/{name}_runs.csv" for name in plan.QUESTIONS]
        for name in ITEMS:
            paths += [self.folder / f"paper_tables/{name}.csv", self._figure(name)]
            paths.append(self._caption(name))
        return all(path.exists() for path in paths)

    @property
    def note(self) -> str:
        """For the reader, if the study was not rerun."""
        if not self.exists:
            return MISSING
        return "" if self.rerun else NOT_RERUN

    def runs(self, question: str = "claim") -> pd.DataFrame:
        """The pairs behind "claim", or the runs behind "parts", "causes" or "when"."""
        return read_runs(self.folder / f"paper_tables/{question}_runs.csv")

    def table(self, item: str) -> pd.DataFrame:
        """The finished table "claim", "parts" or "when"."""
        return Outputs(self.folder, []).table(item)

    def items(self) -> Iterator[Item]:
        """Each of the three tables with its figure, or nothing if they are missing."""
        if not self.exists:
            return
        for name in ITEMS:
            caption = self._caption(name).read_text(encoding="utf-8")
            yield Item(name, self.table(name), self._figure(name), caption)

    def _figure(self, name: str) -> Path:
        return self.folder / f"figures/{name}.png"

    def _caption(self, name: str) -> Path:
        return (self.folder if self.rerun else REFERENCE) / f"results/captions/{name}.txt"
