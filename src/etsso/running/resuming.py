"""Whether a stored run belongs to the problem that is asked now. Each check says why not."""

from pathlib import Path
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.constraints import UNSTORED
from etsso.core.region import LEEWAY
from etsso.core.space import Space
from etsso.core.validation import validate
from etsso.released import checkpoint2
from etsso.running.checkpoint import CheckpointError, damage
from etsso.running.settings import Settings
from etsso.running.snapshot import Snapshot

ADJUSTABLE = {"budget", "on_failure", "max_request"}  # when a run is resumed


def stored_settings(snapshot: Snapshot, path: Path, constraints: Any) -> Settings:
    """The file's settings, with the functions of `constraints`, which a file cannot hold."""
    with damage(path):
        stored = validate(Settings, snapshot.head["settings"])
    nonlinear = any(constraint.fun == UNSTORED for constraint in stored.constraints)
    given = validate(Settings, dict(stored) | {"constraints": constraints})
    if not (nonlinear or given.constraints):
        return stored
    if given.model_dump()["constraints"] != stored.model_dump()["constraints"]:
        kind = (
            "nonlinear constraints"
            if nonlinear
            else f"constraints={stored.model_dump()['constraints']!r}"
        )
        raise CheckpointError(
            f"{path} belongs to a run with {kind}; pass the same constraints, or use another path"
        )
    return given


def check_settings(wanted: Settings, stored: Settings, path: Path, any_seed: bool) -> None:
    asked, found = wanted.model_dump(), stored.model_dump()
    free = ADJUSTABLE | ({"seed"} if any_seed else set())
    if wanted.budget < stored.budget:
        free.remove("budget")
    if changed := [name for name in asked if asked[name] != found[name] and name not in free]:
        details = ", ".join(f"{name}={found[name]!r}" for name in changed)
        raise CheckpointError(
            f"{path} belongs to a run with {details}; match that or use another path"
        )


def fitted(snapshot: Snapshot, settings: Settings, space: Space, path: Path) -> Snapshot:
    """The snapshot with its points in the user's units, provided that the region is still the same."""
    if not len(snapshot.points):
        with damage(path):
            snapshot = checkpoint2.with_points(snapshot, settings, space)
    if change := region_change(space, snapshot.points, snapshot.inside, snapshot.outside):
        raise CheckpointError(
            f"{path} belongs to a run with other constraints: {change}; match them or use another path"
        )
    return snapshot


def region_change(space: Space, points: Array, inside: Array, outside: Array) -> str:
    """What shows that the region has changed, if anything does. The settings cannot tell that of a function."""
    if not space.region:
        return ""
    for x, feasible, verdict in (
        (points, True, "its point {} breaks these"),
        (inside, True, "{} was feasible, and is no longer"),
        (outside, False, "{} was infeasible, and is no longer"),
    ):
        if len(x) and len(changed := x[space.region.holds(x, LEEWAY) != feasible]):
            return verdict.format(changed[0].tolist())
    return ""


def continues(later: Snapshot, earlier: Snapshot) -> bool:
    """Whether `later` holds all the work of `earlier`."""
    return (
        later.batches[: len(earlier.batches)] == earlier.batches
        and len(later.history) >= len(earlier.history)
        and np.array_equal(later.points[: len(earlier.points)], earlier.points)
        and all(
            i in later.answers and np.array_equal(later.answers[i], losses, equal_nan=True)
            for i, losses in earlier.answers.items()
        )
    )
