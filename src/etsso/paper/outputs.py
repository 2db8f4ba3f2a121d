"""The loader, with the paper's figures and captions, and the committed reference."""

import os
from functools import cached_property
from pathlib import Path

from etsso.paper.contents import subjects
from etsso.paper.settings import Study
from etsso.study.files import PROJECT
from etsso.study.loader import STUDY, Loader

REFERENCE = PROJECT / "reference"


class Outputs(Loader):
    """The tables and figures in an output folder, of the experiments `names` or by default of all."""

    @classmethod
    def reference(cls) -> "Outputs":
        """The runs behind the committed figures and tables."""
        return cls(REFERENCE)

    @classmethod
    def latest(cls, folder: str | Path = ".") -> "Outputs":
        """The folder that `./reproduce lab` was given, or else `folder`. If it holds no run, the reference."""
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
        paths = {
            item: self.folder / f"results/captions/{item}.txt" for item in subjects(self.study)
        }
        return {
            item: path.read_text(encoding="utf-8") for item, path in paths.items() if path.exists()
        }

    def figure(self, name: str) -> Path:
        """The PNG file of a figure, such as "figure4"."""
        return self.folder / "figures" / f"{name}.png"
