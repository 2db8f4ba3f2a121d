"""Ask and tell: the loop that every method runs in."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError, validate
from etsso.running import diagnostics, idle
from etsso.running.asking import OpenRequests
from etsso.running.attachment import attach
from etsso.running.calls import describe
from etsso.running.checkpoint import resuming
from etsso.running.checkpoint.file import File, locate
from etsso.running.habits import Habits
from etsso.running.ledger import LOST, WORST
from etsso.running.losses import UnusableLossesError, as_numbers, is_bare_number, read
from etsso.running.methods import check_budget
from etsso.running.request import Request
from etsso.running.result import EstimateWarning, Result, result_of
from etsso.running.settings import ADJUSTABLE, Settings
from etsso.running.state import RunState

DEFAULT_METHOD = "qml+"
GivenBounds = ArrayLike | Mapping[str, ArrayLike]
Seed = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None


class SimulationError(ValueError, RuntimeError):
    """The simulator failed or returned something unusable. `optimizer` holds the work so far."""

    optimizer: "Optimizer"


class Optimizer:
    """Minimise a quantile of a simulator's loss, and leave the simulating to the caller.

    Call `ask` for requests and `tell` their losses until the run is `done`, and then take its
    `result`.

    Args:
        bounds: A pair (low, high) for each coordinate, in a list or by name in a dictionary, or
            scipy's `Bounds`.
        quantile: The target level, between 0 and 1.
        budget: The most replications to spend.
        method: "qml+" for our method, or "qml" or "q" for the paper's.
        seed: A number or a numpy Generator. None draws a seed.
        **options: The further options of `minimize`, and `maximize=True` to maximise.

    Raises:
        SettingsError: A setting is wrong, or the budget is too small to start.
    """

    warns_early = True
    """Whether to check the simulator during the run too. The result checks it in any case."""

    def __init__(
        self,
        bounds: GivenBounds,
        quantile: float,
        budget: float,
        method: str = DEFAULT_METHOD,
        seed: Seed = 0,
        **options: Any,
    ) -> None:
        given = {
            "bounds": bounds,
            "quantile": quantile,
            "budget": budget,
            "method": method,
            "seed": _seed_number(seed),
        }
        settings = validate(Settings, given | options)
        check_budget(settings)
        self._run = RunState(settings, settings.space())
        self._files: dict[str | Path, File] = {}  # by the path as it was given, and as it was found
        self._any_seed = seed is None  # then a checkpoint's seed will do
        self._asked_step = 0
        self._warned: set[str] = set()  # about the simulator, during the run
        for advice in idle.of_keywords(options, settings):
            _warn(advice)

    @property
    def settings(self) -> Settings:
        """All settings of the run."""
        return self._run.settings

    @property
    def method(self) -> Any:
        """The object that chooses the points and their replications."""
        return self._run.method

    @property
    def done(self) -> bool:
        """Whether the run has nothing more to ask."""
        self._run.catch_up()
        return self._run.ledger.answered

    @property
    def replications(self) -> int:
        """How many replications have been told so far."""
        return self._run.ledger.replications

    @property
    def iteration(self) -> int:
        """The last finished iteration; the initial design is 0."""
        self._run.catch_up()
        return len(self._run.method_state.history) - 1

    def ask(self) -> list[Request]:
        """The requests that are still unanswered, and none once the run is done.

        They can run in any order, and asking again repeats them. A repeated list builds each
        request only when it is read, so `ask()[0]` in a loop takes no longer than one `ask()`.
        """
        run = self._run
        run.catch_up()
        requests: Any = OpenRequests(run.ledger.waiting(), run.request)
        if self._asked_step == run.ledger.step and requests:
            return requests
        self._asked_step = run.ledger.step
        return list(requests)

    def requests(self) -> Iterator[Request]:
        """The requests of `ask` one at a time. Each is built only when it is reached."""
        run = self._run
        run.catch_up()
        waiting = run.ledger.waiting()
        trial = run.ledger.open_trial
        if trial is not None:
            yield run.request(trial)
        for i in waiting:
            if i != trial:
                yield run.request(int(i))
            if trial is None and (trial := run.ledger.open_trial) is not None:
                yield run.request(trial)

    def tell(self, request: Request, losses: ArrayLike) -> None:
        """Answer a request.

        Args:
            request: An unanswered request of this run.
            losses: The simulator's `request.n` outputs. Unless `on_failure` is "raise", NaN,
                infinite, missing and masked values are accepted as failed replications.

        Raises:
            SimulationError: The losses are unusable. The request stays open.
            ValueError: The request is already answered, or belongs to another run.
        """
        n = self._open_size(request)
        settings = self._run.settings
        try:
            given = read(losses, n)
            numbers = as_numbers(given, finite=settings.on_failure == "raise")
            self._check_unit(given.dtype, numbers)
        except UnusableLossesError as cause:
            raise self.failure(request, str(cause)) from cause.__cause__
        if n == 1 and is_bare_number(losses) and np.isfinite(numbers[0]):
            self._doubt_n()
        is_check = request.id == self._run.ledger.open_trial
        self._answer(request, -numbers if settings.maximize else numbers)
        if self.warns_early and (is_check or len(self._run.ledger.answers) in diagnostics.LOOKS):
            self._warn_once(diagnostics.of_first_calls(self._run))

    def tell_error(self, request: Request, error: Exception) -> None:
        """Report a call that raised. Its replications are spent, and are requested again singly.

        Args:
            request: An unanswered request of this run.
            error: What the simulator raised.

        Raises:
            SimulationError: `on_failure` is "raise". The request stays open.
        """
        n = self._open_size(request)
        if self.settings.on_failure == "raise":
            raise self.failure(request, f"raised {describe(error)}") from error
        # Only in a call for one replication is it known which one failed.
        self._answer(request, np.full(n, np.nan if n == 1 else LOST))

    def result(self, warn: bool = True) -> Result:
        """The answer, or before the end the best point so far.

        Args:
            warn: Whether to issue the result's `doubts` as warnings.

        Raises:
            RuntimeError: The initial design has not been simulated yet.
        """
        done = self.done
        if not done and not self._run.method_state.history:
            raise RuntimeError("there is no result until the initial design has been simulated")
        result = result_of(self._run, check_run=warn or done)
        if warn:
            for doubt in result.doubts:
                _warn(doubt)
        return result

    def adjust(
        self, budget: float | None = None, on_failure: str | None = None, **others: Any
    ) -> None:
        """Change the settings that may change once a run has begun.

        Args:
            budget: A larger total budget, which reopens a finished run.
            on_failure: The rule for later failures: "raise", "worst" or "redraw".
            **others: Only `max_request`, the most replications in a later request.

        Raises:
            SettingsError: Another setting is given, or the budget would shrink.
        """
        for name in others:
            if name not in ADJUSTABLE:
                raise SettingsError(
                    f"{name}: only budget, on_failure and max_request can change once a run has "
                    "begun"
                )
        self._run.roll_back()
        current = self.settings
        changes = {
            "budget": budget or current.budget,
            "on_failure": on_failure or current.on_failure,
        }
        wanted = validate(Settings, dict(current) | changes | others)
        if wanted.budget < current.budget:
            raise SettingsError(f"budget: it can only grow, and is {current.budget} already")
        self._run.adjust(wanted)

    def save(self, path: str | os.PathLike, replace: bool = True) -> None:
        """Write a checkpoint, atomically. Saving to the same file again appends only what is new.

        Args:
            path: The file to write.
            replace: Whether to replace a file that this optimiser has neither loaded nor saved.

        Raises:
            CheckpointError: Another copy of the run has saved there since this one last did, or
                the file cannot be written.
        """
        self._file(path).save(resuming.snapshot_of(self._run), replace)

    @classmethod
    def load(cls, path: str | os.PathLike, constraints: Any = None) -> Self:
        """Open a checkpoint. The run carries on exactly as if it had never stopped.

        Args:
            path: A checkpoint of this release or of an earlier one.
            constraints: The run's nonlinear constraints, which a file cannot hold.

        Raises:
            CheckpointError: The file is damaged or too new, or the constraints do not fit it.
            FileNotFoundError: There is no such file.
        """
        file = File(locate(path))
        optimizer = cls.__new__(cls)
        optimizer._take_over(resuming.load(file, constraints), path, file)
        return optimizer

    def resume(self, path: str | os.PathLike) -> None:
        """Go on from a checkpoint or from this optimiser, whichever holds all the other's work.

        Nothing is written. Nor does anything happen if there is no file, or if this optimiser has
        loaded or saved it.

        Args:
            path: The checkpoint.

        Raises:
            CheckpointError: The file holds anything else than a state of this run.
        """
        own = self._file(path)
        if own.known or not own.path.exists():
            return
        file = File(own.path)
        self._take_over(resuming.resume(self._run, file, self._any_seed), path, file)

    def check_region(self) -> None:
        """Refuse to go on if a constraint's function no longer admits the points so far."""
        ledger = self._run.ledger
        change = resuming.region_change(ledger.space, ledger.points)
        if change:
            raise SettingsError(
                f"constraints: they have changed during the run, and {change}; "
                "undo that or start anew"
            )

    def failure(self, request: Request, cause: str) -> SimulationError:
        """The error for a request. `cause` completes the sentence "the simulator at x ..."."""
        ledger = self._run.ledger
        x = ledger.points[ledger.batches[request.id].point]  # request.x may have been altered
        error = SimulationError(f"the simulator at x = {x.tolist()} {cause}")
        attach(self, error)
        return error

    def _doubt_n(self) -> None:
        """The simulator may ignore n, which calls for one replication cannot show."""
        if self.settings.max_request != 1:
            self._run.ledger.queue_trial()

    def _notice(self, habits: Habits) -> None:
        """Take in what the losses of the simulator may not show."""
        self._run.habits |= habits
        if Habits.SEEDS_GLOBALS in habits:
            self._warn_once([diagnostics.SEEDS_ITSELF])

    def _warn_once(self, faults: Iterable[str]) -> None:
        for fault in faults:
            if fault not in self._warned:
                self._warned.add(fault)
                _warn(fault)

    def _open_size(self, request: Request) -> int:
        """The replications that an unanswered request of this run is for."""
        ledger = self._run.ledger
        exists = 0 <= request.id < len(ledger.batches)
        if not exists or request.mark not in (None, self._run.mark(request.id)):
            raise ValueError(f"request {request.id} is not from this optimiser")
        if request.id in ledger.answers:
            raise ValueError(f"request {request.id} is already answered")
        return ledger.batches[request.id].n

    def _check_unit(self, dtype: np.dtype, numbers: Array) -> None:
        """Times must all come in one unit, but pandas picks one to suit the values at hand."""
        ledger = self._run.ledger
        if dtype.str == ledger.unit or not np.isfinite(numbers).any():
            return
        if ledger.unit:
            raise UnusableLossesError(
                f"returned {dtype} after {np.dtype(ledger.unit)}; "
                "return numbers in one unit, such as total_seconds()"
            )
        ledger.unit = dtype.str

    def _answer(self, request: Request, losses: Array) -> None:
        """The rule in force now settles what a failure means, whatever rule comes later."""
        if self._run.settings.on_failure == "worst":
            losses[np.isnan(losses)] = WORST
        self._run.ledger.answer(request.id, losses)

    def _file(self, path: str | os.PathLike) -> File:
        """A relative path means what it meant at first, even if the simulator changes folder."""
        given = os.fspath(path)
        if given not in self._files:
            found = locate(path)
            self._files[given] = self._files.setdefault(found, File(found))
        return self._files[given]

    def _take_over(self, run: RunState, path: str | os.PathLike, file: File) -> None:
        # Any other file holds the old state, to which the new one cannot be appended.
        files: dict[str | Path, File] = {os.fspath(path): file, file.path: file}
        # One assignment, so that Ctrl-C finds the old state or the new.
        vars(self).update(_run=run, _files=files, _any_seed=False, _asked_step=0, _warned=set())


def _warn(text: str) -> None:
    """The warning points at the nearest line outside this package."""
    level = 2
    frame: Any = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("etsso."):
        frame = frame.f_back
        level += 1
    warnings.warn(text, EstimateWarning, stacklevel=level)


def _seed_number(seed: Any) -> Any:
    if seed is None:
        return np.random.SeedSequence().entropy
    if isinstance(seed, np.random.RandomState):  # which `default_rng` takes only from numpy 2.2
        return int.from_bytes(seed.bytes(8))
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int.from_bytes(np.random.default_rng(seed).bytes(8))
    return seed
