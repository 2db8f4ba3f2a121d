"""The part of an optimiser that holds its state: undoing a half-made change, saving, loading and resuming."""

import json
import os
import zlib
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from etsso.core.arrays import Array
from etsso.core.space import Space
from etsso.core.validation import SettingsError
from etsso.released.plus import unfinished
from etsso.running import resuming
from etsso.running.checkpoint import CheckpointError, File, damage, locate
from etsso.running.ledger import Ledger
from etsso.running.methods import METHODS
from etsso.running.settings import Settings
from etsso.running.snapshot import Snapshot


class Before(NamedTuple):
    """What a step or an adjustment changes, as it was."""

    settings: Settings
    state: dict[str, Any]
    requests: int
    x: Array
    recorded: int
    step: int
    confirming: bool


class Stored:
    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self._ledger = settings, Ledger(space)
        self._files: dict[str | Path, File] = {}
        self._before: Before | None = (
            None  # set while a change is under way, or if Ctrl-C has cut one short
        )
        self._any_seed = False  # none was given, so a checkpoint's will do
        identity = settings.model_dump(include={"bounds", "quantile", "method", "seed", "maximize"})
        self._identity = zlib.crc32(json.dumps(identity).encode())
        self._start_method({})

    def _start_method(self, state: dict[str, Any]) -> None:
        method, settings = unfinished.method(state, self.settings) or (
            METHODS[self.settings.method],
            self.settings,
        )
        self._state = method.State(**state)
        self.method = method(settings.minimising(), self._ledger.design, self._state)

    def _begin(self) -> None:
        """Start a change, which `_undo` takes back unless `_before` has been cleared."""
        ledger = self._ledger
        state = {
            name: list(v) if name == "history" else deepcopy(v)
            for name, v in vars(self._state).items()
        }
        place = (
            len(ledger.batches),
            ledger.design.x,
            ledger.recorded,
            ledger.step,
            ledger.confirming,
        )
        self._before = Before(self.settings, state, *place)

    def _undo(self) -> None:
        """All that reads the state calls this first. It can itself be interrupted and called again."""
        if before := self._before:
            ledger, self.settings = self._ledger, before.settings
            del ledger.batches[before.requests :]
            ledger.step, ledger.confirming = before.step, before.confirming
            ledger.points = ledger.points[: len(before.x)]
            ledger.rebuild(before.x, before.recorded)
            self._start_method(before.state)
            self._before = None

    def save(self, path: str | os.PathLike, replace: bool = True) -> None:
        """Write a checkpoint, atomically. Saving again to the same file appends only what is new.

        It raises a CheckpointError if another copy of the run has saved there since this one did or was loaded.
        """
        self._file(path).save(self._snapshot(), replace)

    @classmethod
    def load(cls, path: str | os.PathLike, constraints: Any = None) -> Self:
        """Open a checkpoint. The run carries on exactly as if it had never stopped.

        A file holds no code, so a run with nonlinear `constraints` needs them again.
        """
        file = File(locate(path))
        snapshot = file.read()
        settings = resuming.stored_settings(snapshot, file.path, constraints)
        try:
            space = settings.space()
        except SettingsError as error:
            raise CheckpointError(f"{file.path} does not fit these constraints: {error}") from error
        self = cls._restored(snapshot, settings, space, file.path)
        self._files = {os.fspath(path): file, file.path: file}
        return self

    def resume(self, path: str | os.PathLike) -> None:
        """Take over the file at `path`, if there is one that this optimiser has neither loaded nor saved.

        The run goes on from the file or from the optimiser, whichever holds all the work of the other. A file with
        anything else raises a CheckpointError. Nothing is written.
        """
        own = self._file(path)
        if own.known or not own.path.exists():
            return
        file, ours = File(own.path), self._snapshot()
        snapshot = file.read()
        settings = resuming.stored_settings(snapshot, file.path, self.settings.constraints)
        resuming.check_settings(
            self.settings, settings, file.path, self._any_seed and not ours.answers
        )
        space = self._ledger.space
        other = self._restored(snapshot, settings, space, file.path)
        theirs = other._snapshot()
        if ours.answers and resuming.continues(ours, theirs):
            other = self._restored(ours, self.settings, space, file.path)
            other._ledger.answers = theirs.answers | ours.answers  # a save appends in this order
            other._border = theirs.inside, theirs.outside
        elif ours.answers and not resuming.continues(theirs, ours):
            raise CheckpointError(
                f"{file.path} holds other losses than this optimiser; load it, or use another path"
            )
        other._allow(self.settings)
        # Other files that this optimiser knows hold its old state, to which the new one cannot be appended.
        other._files = {os.fspath(path): file, file.path: file}
        vars(self).update(vars(other))  # all at once, so that Ctrl-C finds the old state or the new

    def _allow(self, wanted: Settings) -> None:
        """Take on the settings that may change during a run. More budget reopens a finished one."""
        settings = self.settings.model_copy(
            update={name: getattr(wanted, name) for name in resuming.ADJUSTABLE}
        )
        if settings != self.settings:
            self._begin()
            self._ledger.confirming &= settings.budget == self.settings.budget
            self.settings = settings
            self._start_method(vars(self._state))
            self._before = None

    def check_region(self) -> None:
        """Refuse to go on if a constraint's function no longer admits the points so far."""
        points = self._ledger.points
        if change := resuming.region_change(self._ledger.space, points, points[:0], points[:0]):
            raise SettingsError(
                f"constraints: they have changed during the run, and {change}; undo that or start anew"
            )

    @classmethod
    def _restored(cls, snapshot: Snapshot, settings: Settings, space: Space, path: Path) -> Self:
        snapshot, self = resuming.fitted(snapshot, settings, space, path), cls.__new__(cls)
        Stored.__init__(self, settings, space)
        ledger, head = self._ledger, snapshot.head
        with damage(path):
            ledger.batches, ledger.answers, ledger.points = (
                snapshot.batches,
                snapshot.answers,
                snapshot.points,
            )
            ledger.step, ledger.confirming, ledger.unit = (
                head["step"],
                head["confirming"],
                head.get("unit", ""),
            )
            ledger.rebuild(snapshot.x, head["recorded"])
            self._start_method(head["state"] | {"history": snapshot.history})
        if snapshot.inside.shape[1]:  # an older format has none
            self._border = snapshot.inside, snapshot.outside
        return self

    def _snapshot(self) -> Snapshot:
        self._undo()
        ledger, state = self._ledger, dict(vars(self._state))
        history = state.pop("history")
        head: dict[str, Any] = {
            "settings": self.settings.model_dump(),
            "state": state,
            "unit": ledger.unit,
        }
        head |= {"step": ledger.step, "confirming": ledger.confirming, "recorded": ledger.recorded}
        return Snapshot(
            head,
            ledger.design.x,
            ledger.batches,
            ledger.answers,
            history,
            ledger.points,
            *self._border,
        )

    @cached_property
    def _border(self) -> tuple[Array, Array]:
        """Points on both sides of it, which stand in a checkpoint for the functions that it cannot hold."""
        region, none = self._ledger.space.region, np.empty((0, len(self.settings.bounds)))
        return region.probes() if region and region.rows.functions else (none, none)

    def _file(self, path: str | os.PathLike) -> File:
        """A relative path means what it meant at first, even if the simulator has changed folder since."""
        if os.fspath(path) not in self._files:
            found = locate(path)
            self._files[os.fspath(path)] = self._files.setdefault(found, File(found))
        return self._files[os.fspath(path)]
