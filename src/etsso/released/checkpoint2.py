"""Formats 1 and 2 hold the design only in the unit cube. This finds the points that their runs simulated."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from etsso.core.arrays import Array
from etsso.core.rows import Rows
from etsso.core.space import Space, box
from etsso.running.settings import Settings
from etsso.running.snapshot import Snapshot

ROOM = 1e-6  # of the box, which those releases left around the linear constraints' reach
DRIFT = (
    1e-8  # of the box: how far they may have moved a point that rounding had put outside the region
)


def with_points(snapshot: Snapshot, settings: Settings, space: Space) -> Snapshot:
    """The snapshot with its points in the user's units, and its design in today's cube."""
    unit = snapshot.x.reshape(len(snapshot.x), space.dimension)
    if not space.region:
        return replace(snapshot, x=unit, points=space.from_unit(unit))
    then = copy(space)
    low, high = _box_then(settings, space.region.linear)
    then.origin, then.width = (
        low[space.free] - space.whole / 2,
        (high - low)[space.free] + space.whole,
    )
    then.starts = then.to_unit(space.x0)
    points = then.from_unit(unit)
    nearest = space.region.nearest(points)
    drifted = (np.abs(nearest - points) <= DRIFT * (high - low)).all(axis=1)
    points[drifted] = nearest[drifted]
    return replace(
        snapshot,
        x=space.to_unit(points) if len(space.region.linear.matrix) else unit,
        points=points,
    )


def _box_then(settings: Settings, linear: Rows) -> tuple[Array, Array]:
    """The box that the cube stood for. HiGHS got the constraints unscaled, so it may lack feasible points."""
    low, high, whole = box(settings.bounds, settings.integrality)
    if not len(linear.matrix):
        return low, high
    problem = {
        "bounds": Bounds(low, high),
        "constraints": LinearConstraint(linear.matrix, linear.lb, linear.ub),
    }
    axes = np.eye(len(low))
    least, most = (
        np.diagonal([milp(sign * axis, **problem).x for axis in axes]) for sign in (1, -1)
    )
    least, most = (
        np.maximum(least - ROOM * (high - low), low),
        np.minimum(most + ROOM * (high - low), high),
    )
    least, most = np.where(whole, np.floor(least), least), np.where(whole, np.ceil(most), most)
    return np.where(least < most, least, low), np.where(least < most, most, high)
