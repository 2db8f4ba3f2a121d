"""Formats 1 and 2 hold the design only in the unit cube. This finds the points that were run."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from etsso.core.arrays import Array
from etsso.core.domain.rows import Rows
from etsso.core.domain.space import Space, box
from etsso.running.checkpoint.snapshot import Snapshot
from etsso.running.settings import Settings

# Both are shares of the box.
MARGIN = 1e-6  # that those releases left around the reach of the linear constraints
DRIFT = 1e-8  # by which they may have moved a point that rounding had put outside the region


def with_points(snapshot: Snapshot, settings: Settings, space: Space) -> Snapshot:
    """The snapshot with its points in the user's units, and its design in today's cube."""
    if len(snapshot.points):
        return snapshot
    unit = snapshot.x.reshape(len(snapshot.x), space.dimension)
    if not space.region:
        return replace(snapshot, x=unit, points=space.from_unit(unit))

    low, high = _old_box(settings, space.region.linear)
    old_space = copy(space)
    old_space.origin = low[space.free] - space.whole / 2
    old_space.width = (high - low)[space.free] + space.whole
    old_space.starts = old_space.to_unit(space.x0)
    points = old_space.from_unit(unit)

    nearest = space.region.nearest(points)
    drifted = (np.abs(nearest - points) <= DRIFT * (high - low)).all(axis=1)
    points[drifted] = nearest[drifted]
    if len(space.region.linear.matrix):  # only then do the two cubes differ
        unit = space.to_unit(points)
    return replace(snapshot, x=unit, points=points)


def _old_box(settings: Settings, linear: Rows) -> tuple[Array, Array]:
    """The box that the cube stood for.

    It may lack feasible points, since those releases gave the solver the constraints unscaled.
    """
    low, high, whole = box(settings.bounds, settings.integrality)
    if not len(linear.matrix):
        return low, high
    bounds = Bounds(low, high)
    constraints = LinearConstraint(linear.matrix, linear.lb, linear.ub)

    def extremes(directions: Array) -> Array:
        solutions = [milp(cost, bounds=bounds, constraints=constraints).x for cost in directions]
        return np.diagonal(solutions)

    axes = np.eye(len(low))
    margin = MARGIN * (high - low)
    least = np.maximum(extremes(axes) - margin, low)
    most = np.minimum(extremes(-axes) + margin, high)
    least = np.where(whole, np.floor(least), least)
    most = np.where(whole, np.ceil(most), most)
    has_width = least < most
    return np.where(has_width, least, low), np.where(has_width, most, high)
