"""An output folder with its figures and captions, and the committed reference."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from etsso.paper.contents import subjects
from etsso.paper.settings import Study
from etsso.study.files import PROJECT
from etsso.study.loader import STUDY, Loader
from etsso.study.settings import Experiment

REFERENCE = PROJECT / "reference"


class Group(NamedTuple):
    """The rows of a tidy table that belong to one experiment, reading and method."""

    experiment: str
    reading: str
    method: str
    settings: Experiment
    rows: pd.DataFrame


class Outputs(Loader):
    """The tables and figures in an output folder.

    Args:
        folder: The output folder, such as "runs/quick".
        names: The experiments to read. By default, all that its last study finished.
        part: "experiments", or "sensitivity" for the runs of that study.
    """

    @classmethod
    def reference(cls) -> "Outputs":
        """The runs behind the committed figures and tables."""
        return cls(REFERENCE)

    @classmethod
    def latest(cls, folder: str | Path = ".") -> "Outputs":
        """The results that a notebook should show, or the reference if there are none yet.

        Args:
            folder: Where to look, unless `./reproduce lab` was given a folder.
        """
        try:
            return cls(os.environ.get("ETSSO_OUTDIR", folder))
        except FileNotFoundError:
            print("There is no run here yet, so this shows the reference.")
            return cls.reference()

    @cached_property
    def study(self) -> Study:
        """The last study, cut down to the experiments at hand."""
        study = Study.model_validate_json((self.folder / STUDY).read_bytes())
        return study.model_copy(update={"run": tuple(self.names)})

    @cached_property
    def captions(self) -> dict[str, str]:
        """The figures and tables that were built, in the paper's order, with their captions."""
        captions = {}
        for item in subjects(self.study):
            path = self.folder / "results/captions" / f"{item}.txt"
            if path.exists():
                captions[item] = path.read_text(encoding="utf-8")
        return captions

    def figure(self, name: str) -> Path:
        """The PNG file of a figure.

        Args:
            name: The figure's name, such as "figure4".
        """
        return self.folder / "figures" / f"{name}.png"

    def groups(self, table: str, experiment: str | None = None) -> Iterator[Group]:
        """A tidy table, split by experiment, reading and method, in the order of their runs.

        Args:
            table: The table's name, such as "runs".
            experiment: The one experiment to read. By default, all.
        """
        for name in self.names if experiment is None else [experiment]:
            frame = self.frame(table, name)
            for (reading, method), rows in frame.groupby(["reading", "method"], sort=False):
                yield Group(name, reading, method, self.settings(name, reading), rows)
