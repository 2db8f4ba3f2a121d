"""Which raw files a study needs, and where they go.

A raw file's folder is named by a key of all that its runs depend on: their settings, the master
seed, the results version and the user's own files. A change therefore reruns exactly what it
affects, and overwrites nothing.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from etsso.running.settings import Options
from etsso.study.case import PAPER_METHODS, Case
from etsso.study.digest import digest
from etsso.study.files import slug
from etsso.study.methods import method_of
from etsso.study.own import code_files
from etsso.study.settings import Experiment
from etsso.study.versions import results_version

# Whatever the method, these options settle the initial design, from which G is measured.
INITIAL_DESIGN_OPTIONS = {
    "r0",
    "initial_points",
    "initial_design",
    "x0",
    "log_axes",
    "confirmation",
}

# An interrupt loses the unfinished file, so a file holds about ten seconds of runs at most.
SMALL_BUDGET = 10_000
SMALL_RUNS_PER_FILE = 100
LARGE_RUNS_PER_FILE = 5

# A rough cost of the paper's problems, which only serves to share out the work.
SECONDS_PER_RUN = 0.045
SECONDS_PER_REPLICATION = 1.4e-6


@dataclass(frozen=True)
class RawFile:
    """Some consecutive runs of one method on one case, which are stored together.

    Attributes:
        experiment: The experiment's name, from which the runs' seeds follow.
        method: An entry of `methods`.
        seed: The master seed.
        case: The runs' settings. Options that the method ignores are at their defaults.
        runs: The runs' numbers.
        folder: Where all runs with this key go, relative to results/raw.
    """

    experiment: str
    method: str
    seed: int
    case: Case
    runs: range
    folder: str

    @property
    def path(self) -> str:
        """The file, relative to results/raw."""
        return f"{self.folder}/{self.runs[0]}-{self.runs[-1]}.zip"

    @property
    def seconds(self) -> float:
        """A rough guess at the time that its runs take."""
        return len(self.runs) * (SECONDS_PER_RUN + SECONDS_PER_REPLICATION * self.case.budget)

    @property
    def own_functions(self) -> list[str]:
        """The user's functions that its runs call, each as file.py:function."""
        return _own_functions(self.case, self.method)

    def overlapping(self, raw_folder: Path) -> list[Path]:
        """The stored files that hold any of its runs, such as those of a smaller `macroreps`."""
        found = []
        for path in sorted((raw_folder / self.folder).glob("*-*.zip")):
            first, _, last = path.stem.partition("-")
            if not (first.isdigit() and last.isdigit()):  # a user's copy, say
                continue
            if int(first) <= self.runs[-1] and int(last) >= self.runs[0]:
                found.append(path)
        return found

    def checkpoint(self, raw_folder: Path) -> Path | None:
        """The user's simulations may be costly, so a run of theirs keeps a checkpoint."""
        if not self.case.simulator:
            return None
        return (raw_folder / self.path).with_suffix(".checkpoint")

    def forget(self, raw_folder: Path) -> None:
        """Remove all that is stored of its runs, so that they are really made anew."""
        for path in self.overlapping(raw_folder):
            path.unlink()
        checkpoint = self.checkpoint(raw_folder)
        if checkpoint:
            for path in checkpoint.parent.glob(f"{checkpoint.name}*"):  # with SQLite's journal
                path.unlink()


def case_for(experiment: Experiment, method: str) -> Case:
    """The settings that reach a method. Readings that differ only in others share its runs."""
    ignored = set(Options.model_fields) - method_of(method).options(experiment)
    ignored -= INITIAL_DESIGN_OPTIONS
    if method in PAPER_METHODS:
        ignored.add("paper_methods_only")
    keys = set(Case.model_fields) - ignored
    values = experiment.model_dump(mode="json", include=keys)
    if experiment.names:  # they only label the results
        values["bounds"] = experiment.box
    return Case.model_validate(values)


def _own_functions(case: Case, method: str) -> list[str]:
    optimiser = method_of(method).reference
    if optimiser:
        return [*case.own_functions, optimiser]
    return case.own_functions


def run_key(name: str, case: Case, method: str, seed: int) -> str:
    """A digest of all that runs depend on.

    Settings at their defaults are left out, so a new setting leaves the existing keys alone.
    """
    without_effect = {"executor"}
    if case.on_failure == "raise":  # a time limit can then only stop a run
        without_effect.add("timeout")
    own_files = code_files(_own_functions(case, method))
    values = {
        "experiment": name,
        "method": method,
        "seed": seed,
        "case": case.model_dump(mode="json", exclude_defaults=True, exclude=without_effect),
        "results_version": results_version(method),
        "own_files": {str(file): digest(None, [file]) for file in own_files},
    }
    return digest(values)


def _runs_per_file(case: Case) -> int:
    if case.simulator:  # nothing is known of its cost
        return 1
    if case.problem and case.budget <= SMALL_BUDGET:  # a family's simulator may be slow
        return SMALL_RUNS_PER_FILE
    return LARGE_RUNS_PER_FILE


def raw_files(name: str, experiment: Experiment, method: str, seed: int) -> list[RawFile]:
    """The files that hold one method's runs of one reading.

    Args:
        name: The experiment's name.
        experiment: The reading's settings.
        method: An entry of `methods`.
        seed: The master seed.
    """
    case = case_for(experiment, method)
    method_name = slug(method_of(method).name.replace("+", "plus"))
    folder = f"{slug(name)}/{method_name}-{run_key(name, case, method, seed)}"
    runs = range(experiment.first_run, experiment.first_run + experiment.macroreps)
    size = _runs_per_file(case)
    return [
        RawFile(name, method, seed, case, runs[start : start + size], folder)
        for start in range(0, len(runs), size)
    ]


def distinct(files: list[RawFile]) -> list[RawFile]:
    """Each file once, although several readings may share it."""
    return list({file.path: file for file in files}.values())


class Plan:
    """The readings and the raw files behind some experiments.

    Attributes:
        experiments: The experiments, by name.
        seed: The master seed.
        readings: For each experiment, the settings of each reading.
        raw_files: For each experiment, the files of each reading.
    """

    def __init__(self, experiments: dict[str, Experiment], seed: int) -> None:
        self.experiments = experiments
        self.seed = seed
        self.readings: dict[str, dict[str, Experiment]] = {}
        self.raw_files: dict[str, dict[str, list[RawFile]]] = {}
        self._unsolved: dict[str, list[RawFile]] = defaultdict(list)  # by `problem_key`
        for name, experiment in experiments.items():
            self.readings[name] = experiment.readings(("experiments", name))
            self.raw_files[name] = {}
            for reading, settings in self.readings[name].items():
                files = []
                for method in settings.methods:
                    files += raw_files(name, settings, method, seed)
                self.raw_files[name][reading] = files
                if not settings.optimum_known:
                    self._unsolved[settings.problem_key] += files

    def same_problem(self, name: str, reading: str) -> list[RawFile]:
        """The files whose best score stands in for a reading's optimum; none if that is known.

        They are those of every experiment and reading that has the same problem.
        """
        settings = self.readings[name][reading]
        if settings.optimum_known:
            return []
        return distinct(self._unsolved[settings.problem_key])

    def summary(self, name: str) -> dict[str, Any]:
        """The record of one experiment, which is stored beside its tidy tables."""
        paths = []
        same_problem = {}
        for reading, files in self.raw_files[name].items():
            paths += [(reading, file.path) for file in files]
            rivals = self.same_problem(name, reading)
            if rivals:
                same_problem[reading] = [file.path for file in rivals]
        summary = {
            "name": name,
            "seed": self.seed,
            "settings": self.experiments[name].model_dump(mode="json"),
            "files": paths,
            "same_problem": same_problem,
        }
        # A digest sorts a mapping, and so would miss a change in the order of named bounds.
        names = [settings.names for settings in self.readings[name].values()]
        return summary | {"names": names} if any(names) else summary
