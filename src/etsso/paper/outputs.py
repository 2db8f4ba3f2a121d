"""The loader: an output folder as DataFrames. docs/formats.md lists the columns."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.paper.contents import subjects
from etsso.paper.settings import Study
from etsso.study.files import slug
from etsso.study.settings import MAIN, Experiment

DASH = "–"


class Outputs:
    """The results under `folder`, of the experiments `names` or by default of all that were last run."""

    def __init__(self, folder: str | Path = ".", names: Sequence[str] | None = None, part: str = "experiments") -> None:
        self.folder, self._part = Path(folder), part
        if names is None:
            settings = self.folder / "paper_tables/settings.json"
            if not (settings.exists() and (self.folder / "results" / part).exists()):
                raise FileNotFoundError(f"{self.folder.resolve()} holds no results yet; run ./reproduce first")
            names = json.loads(settings.read_text(encoding="utf-8"))["run"]
        self.names = list(names)

    @cached_property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Per experiment: its master seed, settings, raw files and package versions."""
        return {name: json.loads(self._path(name, "settings.json").read_bytes()) for name in self.names}

    @cached_property
    def readings(self) -> dict[str, dict[str, Experiment]]:
        """Per experiment, the settings of "main" and of each variant."""
        return {name: Experiment.model_validate(s["settings"]).readings() for name, s in self.summaries.items()}

    def settings(self, name: str, reading: str = MAIN) -> Experiment:
        return self.readings[name][reading]

    def frame(self, table: str, experiment: str | None = None, **where: Any) -> pd.DataFrame:
        """The tidy table "runs", "history", "design", "allocations" or "trace", filtered by column values."""
        frames = []
        for name in self.names if experiment is None else [experiment]:
            frame = pd.read_csv(self._path(name, f"{table}.csv"), converters={"reading": str, "modelled": str})
            frame.insert(0, "experiment", name)
            frames.append(frame)
        frame = pd.concat(frames, ignore_index=True)
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)

    def table(self, name: str) -> pd.DataFrame:
        """A finished table, such as "table6" or "comparison"."""
        path = self.folder / "paper_tables" / f"{name}.csv"
        # Table 3's headings are numbers and may repeat, which pandas would rename.
        headings = pd.read_csv(path, header=None, nrows=1, dtype=str).iloc[0].tolist()
        return pd.read_csv(path, na_values=[DASH]).set_axis(headings, axis=1)

    @cached_property
    def captions(self) -> dict[str, str]:
        """The figures and tables of the last study, in the paper's order, with their captions."""
        items = subjects(Study.model_validate_json((self.folder / "paper_tables/settings.json").read_bytes()))
        return {item: (self.folder / f"results/captions/{item}.txt").read_text(encoding="utf-8") for item in items}

    def figure(self, name: str) -> Path:
        return self.folder / "figures" / f"{name}.png"

    def _path(self, name: str, file: str) -> Path:
        return self.folder / "results" / self._part / slug(name) / file
