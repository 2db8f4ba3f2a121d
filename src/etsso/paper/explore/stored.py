"""One run as the tidy tables hold it, and which run is typical."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.study.settings import Experiment


@dataclass(frozen=True)
class StoredRun:
    """A run in an output folder.

    Attributes:
        outputs: The results that hold it.
        experiment: Its experiment, such as "levy".
        reading: Its reading, such as "main" or "printed".
        method: Its method, by its name in the tidy tables.
        number: Its number.
    """

    outputs: Outputs
    experiment: str
    reading: str
    method: str
    number: int

    @property
    def settings(self) -> Experiment:
        return self.outputs.settings(self.experiment, self.reading)

    @cached_property
    def summary(self) -> pd.Series:
        """Its row in the table `runs`."""
        rows = self.table("runs")
        if rows.empty:
            raise ValueError(
                f"{self.experiment} has no run {self.number} of {self.method} under the reading "
                f"{self.reading}."
            )
        return rows.iloc[0]

    @cached_property
    def history(self) -> pd.DataFrame:
        return self.table("history")

    def table(self, name: str) -> pd.DataFrame:
        """Its rows of a tidy table."""
        where = {"reading": self.reading, "method": self.method, "run": self.number}
        return self.outputs.frame(name, self.experiment, **where)


def coordinates(settings: Experiment) -> list[str]:
    """The columns of the tidy tables that hold a point."""
    return [f"x{j + 1}" for j in range(len(settings.box))]


def typical_run(runs: pd.DataFrame) -> int:
    """The number of the pair in which both methods do most nearly as they usually do.

    Each method's runs are ranked by their G averaged over the budget. The typical pair has the
    least sum of squared distances from the middle rank, and a tie goes to the lower number. The
    rule treats the methods alike, and does not look at which of them wins.

    Args:
        runs: The tidy table of that name, for one experiment and reading.
    """
    ranks = runs.pivot(index="run", columns="method", values="mean_G").rank(na_option="top")
    distances = ((ranks - ranks.mean()) ** 2).sum(axis=1)
    return int(distances.idxmin())
