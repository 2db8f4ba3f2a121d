"""From a run to its snapshot and back, if the stored run belongs to the problem that is asked."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from etsso.core.arrays import Array
from etsso.core.domain.constraints import UNSTORED
from etsso.core.domain.region import LEEWAY
from etsso.core.domain.space import Space
from etsso.core.validation import SettingsError, validate
from etsso.running.checkpoint import CheckpointError, migration
from etsso.running.checkpoint.file import File, reporting_damage
from etsso.running.checkpoint.snapshot import Snapshot
from etsso.running.settings import ADJUSTABLE, Settings
from etsso.running.state import RunState


def snapshot_of(run: RunState) -> Snapshot:
    run.roll_back()
    ledger = run.ledger
    state = dict(vars(run.method_state))
    history = state.pop("history")
    inside, outside = run.border
    head = {
        "settings": run.settings.model_dump(exclude=None if run.settings.names else {"names"}),
        "state": state,
        "unit": ledger.unit,
        "step": ledger.step,
        "confirming": ledger.confirming,
        "recorded": ledger.recorded,
    }
    return Snapshot(
        head=head,
        x=ledger.design.x,
        batches=ledger.batches,
        answers=ledger.answers,
        history=history,
        points=ledger.points,
        inside=inside,
        outside=outside,
    )


def load(file: File, constraints: Any) -> RunState:
    """The run in a file. It needs its nonlinear `constraints` again, as a file holds no code."""
    snapshot = file.read()
    settings = _stored_settings(snapshot, constraints, file.path)
    try:
        space = settings.space()
    except SettingsError as error:
        raise CheckpointError(f"{file.path} does not fit these constraints: {error}") from error
    return _restore(snapshot, settings, space, file.path)


def resume(run: RunState, file: File, any_seed: bool) -> RunState:
    """The state of `run` or of the file, whichever holds all the work of the other.

    Args:
        run: The run in memory, which is not changed.
        file: A checkpoint that it has neither read nor written.
        any_seed: Whether the user left the seed open, so that the file's will do.
    """
    ours = snapshot_of(run)
    space = run.ledger.space
    snapshot = file.read()
    settings = _stored_settings(snapshot, run.settings.constraints, file.path)
    _check_settings(run.settings, settings, any_seed and not ours.answers, file.path)
    names = {"names": run.settings.names or settings.names}
    resumed = _restore(snapshot, settings.model_copy(update=names), space, file.path)
    theirs = snapshot_of(resumed)
    if ours.answers and ours.continues(theirs):
        # A save appends to what the file holds, so that must come first.
        answers = theirs.answers | ours.answers
        ours = replace(ours, answers=answers, inside=theirs.inside, outside=theirs.outside)
        resumed = _restore(ours, run.settings.model_copy(update=names), space, file.path)
    elif ours.answers and not theirs.continues(ours):
        raise CheckpointError(
            f"{file.path} holds other losses than this optimiser; load it, or use another path"
        )
    resumed.adjust(run.settings)
    return resumed


def _restore(snapshot: Snapshot, settings: Settings, space: Space, path: Path) -> RunState:
    with reporting_damage(path):
        for upgrade in migration.UPGRADES:
            snapshot = upgrade(snapshot, settings, space)
    _check_region(snapshot, space, path)
    run = RunState(settings, space)
    ledger = run.ledger
    head = snapshot.head
    with reporting_damage(path):
        ledger.batches = snapshot.batches
        ledger.answers = snapshot.answers
        ledger.points = snapshot.points
        ledger.step = head["step"]
        ledger.confirming = head["confirming"]
        ledger.unit = head.get("unit", "")
        ledger.rebuild(snapshot.x, head["recorded"])
        run.start_method(head["state"] | {"history": snapshot.history})
    if snapshot.inside.shape[1]:  # an older format has no border
        run.border = (snapshot.inside, snapshot.outside)
    return run


def _stored_settings(snapshot: Snapshot, constraints: Any, path: Path) -> Settings:
    """The file's settings, with the functions of `constraints`."""
    with reporting_damage(path):
        stored = validate(Settings, snapshot.head["settings"])
    nonlinear = any(constraint.fun == UNSTORED for constraint in stored.constraints)
    given = validate(Settings, dict(stored) | {"constraints": constraints})
    if not nonlinear and not given.constraints:
        return stored
    expected = stored.model_dump()["constraints"]
    if given.model_dump()["constraints"] != expected:
        kind = "nonlinear constraints" if nonlinear else f"constraints={expected!r}"
        raise CheckpointError(
            f"{path} belongs to a run with {kind}; pass the same constraints, or use another path"
        )
    return given


def _check_settings(wanted: Settings, stored: Settings, any_seed: bool, path: Path) -> None:
    may_differ = set(ADJUSTABLE)
    if any_seed:
        may_differ.add("seed")
    if not (wanted.names and stored.names):  # other names may mean another order
        may_differ.add("names")
    if wanted.budget < stored.budget:
        may_differ.remove("budget")
    asked = wanted.model_dump()
    differences = [
        f"{name}={value!r}"
        for name, value in stored.model_dump().items()
        if value != asked[name] and name not in may_differ
    ]
    if differences:
        raise CheckpointError(
            f"{path} belongs to a run with {', '.join(differences)}; match that or use another path"
        )


def _check_region(snapshot: Snapshot, space: Space, path: Path) -> None:
    """The settings cannot tell whether a constraint's function has changed, but points can."""
    change = (
        region_change(space, snapshot.points)
        or _misjudged(space, snapshot.inside, True, "{} was feasible, and is no longer")
        or _misjudged(space, snapshot.outside, False, "{} was infeasible, and is no longer")
    )
    if change:
        raise CheckpointError(
            f"{path} belongs to a run with other constraints: {change}; "
            "match them or use another path"
        )


def region_change(space: Space, points: Array) -> str:
    """A clause that names a design point that is no longer feasible, or "" if all are."""
    return _misjudged(space, points, True, "its point {} breaks these")


def _misjudged(space: Space, points: Array, were_feasible: bool, clause: str) -> str:
    if not space.region or not len(points):
        return ""
    changed = points[space.region.holds(points, LEEWAY) != were_feasible]
    return clause.format(changed[0].tolist()) if len(changed) else ""
