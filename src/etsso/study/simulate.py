"""Making raw files: running their macro-replications, timing them and storing them."""

import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.request import Simulator
from etsso.study import raw
from etsso.study.case import Case
from etsso.study.methods import method_of
from etsso.study.own import load_function
from etsso.study.plan import RawFile
from etsso.study.scoring import scored
from etsso.study.subject import Subject
from etsso.study.versions import results_version


def run_seed(master: int, experiment: str, number: int) -> int:
    """The seed of one run.

    It is the same for every method and reading, which therefore share the initial design and its
    losses.
    """
    sequence = np.random.SeedSequence([master, zlib.crc32(experiment.encode()), number])
    return int(sequence.generate_state(1)[0])


class TimedSimulator:
    """A simulator that adds up the CPU time spent inside it."""

    def __init__(self, simulate: Simulator) -> None:
        self.simulate = simulate
        self.seconds = 0.0

    def __call__(self, x: Array, n: int, rng: np.random.Generator) -> Any:
        before = time.process_time()
        losses = self.simulate(x, n, rng)
        self.seconds += time.process_time() - before
        return losses


def one_run(
    case: Case,
    method: str,
    seed: int,
    number: int,
    checkpoint: Path | None = None,
    executor: Any = None,
) -> raw.Tables:
    """Solve a case once, and time and score the run.

    Args:
        case: The settings.
        method: An entry of `methods`.
        seed: The run's own seed.
        number: The run's number, which heads each table. In one dimension, run 0 is traced.
        checkpoint: A file in which a method of the library keeps its progress.
        executor: Where a method of the library and the scoring call the simulator.
    """
    subject = Subject.of(case, executor)
    simulator = TimedSimulator(subject.simulate)
    traced_coordinate = 0 if number == 0 and len(case.box) == 1 else None

    cpu_before = time.process_time()
    wall_before = time.perf_counter()
    tables = method_of(method).solve(case, simulator, seed, checkpoint, traced_coordinate, executor)
    seconds = time.process_time() - cpu_before
    wall_seconds = time.perf_counter() - wall_before

    tables["runs"] = tables["runs"].assign(
        seed=seed,
        seconds=seconds,
        optimiser_seconds=seconds - simulator.seconds,
        wall_seconds=wall_seconds,
    )
    tables = scored(subject, tables, seed)
    return {name: table.assign(run=number)[["run", *table]] for name, table in tables.items()}


def make(files: Iterable[RawFile], raw_folder: Path) -> None:
    """Make those of the files that do not exist yet, and store each as soon as it is whole."""
    with _executors() as executor_named:
        for file in files:
            if (raw_folder / file.path).exists():
                continue
            executor = executor_named(file.case.executor) if file.case.executor else None
            with _in_the_simulators_folder(file.case):
                _make_file(file, raw_folder, executor)


@contextmanager
def _executors() -> Iterator[Callable[[str], Any]]:
    """A function that starts each of the user's executors once. All are shut down at the end."""
    with ExitStack() as stack:

        @cache
        def start(reference: str) -> Any:
            function = load_function(reference, "executor")
            with function.in_its_folder():
                executor = function()
                if isinstance(executor, AbstractContextManager):
                    return stack.enter_context(executor)
                return executor

        yield start


def _in_the_simulators_folder(case: Case) -> AbstractContextManager[None]:
    """This spares each call of the user's simulator the work of entering it."""
    return load_function(case.simulator).in_its_folder() if case.simulator else nullcontext()


def _make_file(file: RawFile, raw_folder: Path, executor: Any) -> None:
    checkpoint = file.checkpoint(raw_folder)
    runs = _stored_runs(file, raw_folder)
    for number in file.runs:
        if number not in runs:
            seed = run_seed(file.seed, file.experiment, number)
            runs[number] = one_run(file.case, file.method, seed, number, checkpoint, executor)
            print(f"{file.folder}: run {number} done", flush=True)

    description = {
        "experiment": file.experiment,
        "method": file.method,
        "seed": file.seed,
        "results_version": results_version(file.method),
        "case": file.case.model_dump(mode="json"),
    }
    tables = raw.concatenate(runs[number] for number in file.runs)
    raw.write(raw_folder / file.path, description, tables)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)


def _stored_runs(file: RawFile, raw_folder: Path) -> dict[int, raw.Tables]:
    """Those of a file's runs that other files with its key already hold, by their numbers."""
    runs = {}
    for path in file.overlapping(raw_folder):
        _, tables = raw.read(path)
        for number in set(tables["runs"]["run"]) & set(file.runs):
            runs[number] = {name: table[table["run"] == number] for name, table in tables.items()}
    return runs
