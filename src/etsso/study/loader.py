"""An output folder as DataFrames. docs/formats.md lists the columns."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.study import cells
from etsso.study.files import slug
from etsso.study.methods import method_of
from etsso.study.settings import MAIN, Experiment

DASH = "–"  # in a finished table, a value that does not exist
STUDY = "paper_tables/settings.json"
# These columns are text, even where they read "100" or "NA".
TEXT_COLUMNS = ("experiment", "problem", "loss", "reading", "variant", "method")
# These keys may name the user's files, which an earlier release could move without a rerun.
KEYS_WITH_PATHS = ("simulator", "true_quantile", "constraints", "variants", "methods")


class Loader:
    """The results in an output folder.

    Args:
        folder: The output folder.
        names: The experiments. By default, they are all that the folder's last study finished.
        part: "experiments", or "sensitivity" for the runs of that study.
    """

    def __init__(
        self,
        folder: str | Path = ".",
        names: Sequence[str] | None = None,
        part: str = "experiments",
    ) -> None:
        self.folder = Path(folder)
        self._part = part
        self._frames: dict[tuple[str, str], pd.DataFrame] = {}
        self.names = self._finished() if names is None else list(names)

    def _finished(self) -> list[str]:
        """The experiments of the last study that have tidy tables."""
        if (self.folder / STUDY).exists():
            study = json.loads((self.folder / STUDY).read_bytes())
            names = [name for name in study["run"] if self._is_finished(name, study)]
            has_outputs = (self.folder / "results/captions").exists()  # Figure 1 needs no runs
            if names or has_outputs:
                return names
        raise FileNotFoundError(
            f"{self.folder.resolve()} holds no results yet; run ./reproduce first"
        )

    def _is_finished(self, name: str, study: dict[str, Any]) -> bool:
        """A single target may leave the other experiments as an earlier study had them."""
        if not self._path(name, "settings.json").exists():
            return False
        if self._part != "experiments":
            return True
        summary = self._summary(name)
        stored = _without_paths(summary["settings"])
        wanted = _without_paths(study["experiments"][name])
        return summary["seed"] == study["seed"] and stored == wanted

    @cached_property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Each experiment's master seed, settings, raw files, processor and package versions."""
        return {name: self._summary(name) for name in self.names}

    @cached_property
    def readings(self) -> dict[str, dict[str, Experiment]]:
        """For each experiment, the settings of each reading that was run."""
        return {name: _readings_run(summary) for name, summary in self.summaries.items()}

    def settings(self, name: str, reading: str = MAIN) -> Experiment:
        """The settings of one reading.

        Args:
            name: The experiment.
            reading: The reading. A sweep has no main one, so its first stands in.
        """
        readings = self.readings[name]
        if reading == MAIN and MAIN not in readings:
            return next(iter(readings.values()))
        return readings[reading]

    @property
    def methods(self) -> list[str]:
        """Every method that was run, by its name in the tidy tables."""
        names = []
        for readings in self.readings.values():
            for settings in readings.values():
                names += [method_of(entry).name for entry in settings.methods]
        return list(dict.fromkeys(names))

    def swept(self, name: str) -> dict[str, list[Any]]:
        """The keys and values of an experiment's sweep."""
        return self.summaries[name]["settings"].get("sweep", {})

    def frame(self, table: str, experiment: str | None = None, **where: Any) -> pd.DataFrame:
        """A tidy table.

        Args:
            table: "runs", "history", "design", "allocations" or "trace".
            experiment: One experiment's name. By default, the table covers them all.
            **where: The value that a column must have, as in `method="q"`.
        """
        names = self.names if experiment is None else [experiment]
        frame = pd.concat([self._tidy(name, table) for name in names], ignore_index=True)
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)

    def table(self, name: str) -> pd.DataFrame:
        """A finished table.

        Args:
            name: Its file's name in paper_tables/, such as "table6" or "comparison".
        """
        path = self.folder / "paper_tables" / f"{name}.csv"
        # Table 3's headings are numbers and may repeat, which pandas would rename.
        first_row = pd.read_csv(path, header=None, nrows=1, dtype=str, keep_default_na=False)
        headings = first_row.iloc[0].tolist()
        swept = headings[1 : headings.index("method")] if name == "sweep" else []
        text = dict.fromkeys([*TEXT_COLUMNS, *swept], str)
        table = pd.read_csv(path, na_values=[DASH], keep_default_na=False, dtype=text)
        table[swept] = table[swept].apply(_as_numbers_if_plain)
        return cells.as_typed(table.set_axis(headings, axis=1))

    def _summary(self, name: str) -> dict[str, Any]:
        return json.loads(self._path(name, "settings.json").read_bytes())

    def _tidy(self, name: str, table: str) -> pd.DataFrame:
        if (name, table) not in self._frames:
            self._frames[name, table] = self._read_tidy(name, table)
        return self._frames[name, table]

    def _read_tidy(self, name: str, table: str) -> pd.DataFrame:
        path = self._path(name, f"{table}.csv")
        compressed = self._path(name, f"{table}.csv.xz")  # as in the reference
        if compressed.exists() and not path.exists():
            path = compressed
        text = {"reading": str, "modelled": str}
        frame = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
        frame = cells.as_typed(frame.fillna(dict.fromkeys(text, "")))
        frame.insert(0, "experiment", name)
        if table == "runs" and "g_target" not in frame:
            # Release 0.1 measured G from the global optimum alone.
            frame = frame.assign(g_target=frame["optimum"], reaches_optimum=frame["reaches"])
        return frame

    def _path(self, name: str, file: str) -> Path:
        return self.folder / "results" / self._part / slug(name) / file


def _as_numbers_if_plain(values: pd.Series) -> pd.Series:
    """Swept values stay text if a table would show their numbers otherwise, as with 007."""
    numbers = pd.to_numeric(values, errors="coerce")
    shown = [f"{number:.0f}" if number % 1 == 0 else f"{number:.4g}" for number in numbers]
    return numbers if ((values == shown) | values.isna()).all() else values


def _readings_run(summary: dict[str, Any]) -> dict[str, Experiment]:
    readings = Experiment.model_validate(summary["settings"]).readings()
    if "files" not in summary:  # the reference lists none
        return readings
    run = {reading for reading, _ in summary["files"]}
    return {reading: settings for reading, settings in readings.items() if reading in run}


def _without_paths(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in KEYS_WITH_PATHS}
