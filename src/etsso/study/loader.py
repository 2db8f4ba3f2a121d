"""An output folder as DataFrames. docs/formats.md lists the columns."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.released import tidy
from etsso.study.files import slug
from etsso.study.methods import method_of
from etsso.study.settings import MAIN, Experiment

DASH = "–"
STUDY = "paper_tables/settings.json"
NAMES = (
    "experiment",
    "problem",
    "loss",
    "reading",
    "variant",
    "method",
)  # columns that are text, even "100" or "NA"


class Loader:
    """The results under `folder`, of the experiments `names` or by default of all that its last study finished."""

    def __init__(
        self,
        folder: str | Path = ".",
        names: Sequence[str] | None = None,
        part: str = "experiments",
    ) -> None:
        self.folder, self._part = Path(folder), part
        self._frames: dict[Path, pd.DataFrame] = {}
        self.names = self._finished() if names is None else list(names)

    def _finished(self) -> list[str]:
        study = (
            json.loads((self.folder / STUDY).read_bytes())
            if (self.folder / STUDY).exists()
            else {"run": []}
        )
        names = [name for name in study["run"] if self._path(name, "settings.json").exists()]
        if (
            self._part == "experiments"
        ):  # a single target leaves the other experiments as an earlier study had them
            summaries = {
                name: json.loads(self._path(name, "settings.json").read_bytes()) for name in names
            }
            current = {
                name: (study["seed"], _without_paths(study["experiments"][name])) for name in names
            }
            names = [
                n
                for n, s in summaries.items()
                if (s["seed"], _without_paths(s["settings"])) == current[n]
            ]
        if not names and not (study["run"] and (self.folder / "results/captions").exists()):
            raise FileNotFoundError(
                f"{self.folder.resolve()} holds no results yet; run ./reproduce first"
            )
        return names

    @cached_property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Per experiment: its master seed, settings, raw files, processor and package versions."""
        return {
            name: json.loads(self._path(name, "settings.json").read_bytes()) for name in self.names
        }

    @cached_property
    def readings(self) -> dict[str, dict[str, Experiment]]:
        """Per experiment, the settings of each reading that was run."""
        found = {}
        for name, summary in self.summaries.items():
            readings = Experiment.model_validate(summary["settings"]).readings()
            run = {reading for reading, _ in summary["files"]} if "files" in summary else readings
            found[name] = {
                reading: settings for reading, settings in readings.items() if reading in run
            }
        return found

    def settings(self, name: str, reading: str = MAIN) -> Experiment:
        """The settings of one experiment and reading. A sweep has no main reading, so its first one stands in."""
        readings = self.readings[name]
        return (
            readings.get(MAIN, next(iter(readings.values())))
            if reading == MAIN
            else readings[reading]
        )

    @property
    def methods(self) -> list[str]:
        """Every method that was run, by its name in the tidy tables."""
        entries = (
            entry
            for readings in self.readings.values()
            for r in readings.values()
            for entry in r.methods
        )
        return list(dict.fromkeys(method_of(entry).name for entry in entries))

    def swept(self, name: str) -> dict[str, list[Any]]:
        """The keys and values of an experiment's sweep."""
        return self.summaries[name]["settings"].get("sweep", {})

    def frame(self, table: str, experiment: str | None = None, **where: Any) -> pd.DataFrame:
        """The tidy table "runs", "history", "design", "allocations" or "trace", filtered by column values."""
        frames = [
            self._read(name, table) for name in (self.names if experiment is None else [experiment])
        ]
        frame = pd.concat(frames, ignore_index=True)
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)

    def table(self, name: str) -> pd.DataFrame:
        """A finished table, such as "table6" or "comparison"."""
        path = self.folder / "paper_tables" / f"{name}.csv"
        # Table 3's headings are numbers and may repeat, which pandas would rename.
        headings = pd.read_csv(path, header=None, nrows=1, dtype=str).iloc[0].tolist()
        return pd.read_csv(
            path, na_values=[DASH], keep_default_na=False, dtype=dict.fromkeys(NAMES, str)
        ).set_axis(headings, axis=1)

    def _read(self, name: str, table: str) -> pd.DataFrame:
        path = self._path(name, f"{table}.csv")
        if (
            packed := path.with_suffix(".csv.xz")
        ).exists() and not path.exists():  # as in the reference
            path = packed
        if path not in self._frames:
            frame = pd.read_csv(path, converters={"reading": str, "modelled": str})
            frame.insert(0, "experiment", name)
            self._frames[path] = tidy.completed(frame) if table == "runs" else frame
        return self._frames[path]

    def _path(self, name: str, file: str) -> Path:
        return self.folder / "results" / self._part / slug(name) / file


def _without_paths(settings: dict[str, Any]) -> dict[str, Any]:
    """A simulator or a method that has moved is still the same."""
    return {
        key: value
        for key, value in settings.items()
        if key not in ("simulator", "true_quantile", "constraints", "variants", "methods")
    }
