"""What HiGHS can tell about linear constraints.

Its tolerances are absolute: it drops matrix entries up to 10⁻⁹, takes those from 10¹⁵ and limits
from 10²⁰ as infinite, and lets a row be missed by 10⁻⁷. So it sees only problems that have been
scaled to order one.
"""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from etsso.core.arrays import Array, Mask
from etsso.core.domain.rows import ROUNDING, Rows
from etsso.core.validation import SettingsError

# of a scaled row and of the box: more than HiGHS can be wrong by, so that nothing is cut off
ROOM = 1e-6
NARROWEST = 1e-9  # of a coordinate's size: a narrower box would be lost in rounding
ROUNDS = 4
SHARPER = 100  # the box is tightened again while that shrinks a side by this factor
# Nodes of branch and bound, to find a first point and to find more. Unlike a time, a count suits
# every machine.
NODES = 10_000
SPARE_NODES = 2000
LEAST_NODES = 500  # that a call is charged, for its heuristics
SECONDS = 20.0  # in case the nodes are very slow
INFEASIBLE = 2  # milp's status
EMPTY = "constraints: no point within the bounds is feasible"


def tightened(
    low: Array, high: Array, whole: Mask, matrix: Array, lb: Array, ub: Array
) -> tuple[Array, Array]:
    """The box, shrunk to the constraints' reach, so that a thin region fills more of it."""
    for _ in range(ROUNDS if len(matrix) else 0):
        width = high - low
        least, most = _extent(low, width, matrix, lb, ub)
        least, most = low + least * width, low + most * width
        room = np.maximum(ROOM * width, NARROWEST * np.maximum(np.abs(least), np.abs(most)))
        least, most = np.maximum(least - room, low), np.minimum(most + room, high)
        low, high = np.where(whole, np.floor(least), least), np.where(whole, np.ceil(most), most)
        if (SHARPER * (high - low) >= width).all():
            break
    return low, high


def _extent(low: Array, width: Array, matrix: Array, lb: Array, ub: Array) -> tuple[Array, Array]:
    """The least and the greatest value of each coordinate, as shares of the box."""
    largest = np.abs(matrix * width).max(axis=1)
    scale = np.where(largest > 0, largest, 1)
    room = ROOM * largest + ROUNDING * np.abs(matrix) @ np.abs(low)
    constraint = _scaled(matrix, lb - room, ub + room, low, width, scale)
    ends = np.array([np.zeros(len(low)), np.ones(len(low))])
    for j in np.flatnonzero((matrix * width).any(axis=0)):
        for end, sign in enumerate((1, -1)):
            found = milp(sign * np.eye(len(low))[j], bounds=Bounds(0, 1), constraints=constraint)
            if found.status == INFEASIBLE:
                raise SettingsError(EMPTY)
            if found.success:
                ends[end, j] = found.x[j]
    return ends.min(axis=0).clip(0, 1), ends.max(axis=0).clip(0, 1)


def corners(rows: Rows, needed: bool) -> Array:
    """Points that meet the linear rows to HiGHS's tolerance. It tries harder if one is `needed`."""
    unit = np.where(rows.whole, 1, rows.width)
    entries = np.ma.masked_equal(np.abs(rows.matrix * unit), 0)
    # keeps both far from HiGHS's limits
    scale = np.sqrt(entries.min(axis=1) * entries.max(axis=1)).filled(1)
    linear = slice(len(rows.matrix))
    problem = {
        "constraints": _scaled(
            rows.matrix, rows.lb[linear], rows.ub[linear], rows.low, unit, scale
        ),
        "bounds": Bounds(0, (rows.high - rows.low) / unit),
        "integrality": rows.whole,
    }
    points, nodes, deadline = [], NODES if needed else SPARE_NODES, time.monotonic() + SECONDS
    for cost in (
        np.random.default_rng(0).standard_normal((2 * len(unit), len(unit))) * unit / rows.width
    ):
        # Any feasible point will do, so no gap to the optimum is too large.
        limits = {
            "node_limit": nodes,
            "time_limit": max(deadline - time.monotonic(), 0),
            "mip_rel_gap": np.inf,
        }
        found = milp(cost, **problem, options=limits)
        if found.x is None:
            break
        points.append(rows.low + found.x * unit)
        nodes -= max(found.mip_node_count or 0, LEAST_NODES)
        if nodes <= 0:
            break
    return rows.rounded(np.reshape(points, (-1, len(unit))))


def _scaled(
    matrix: Array, lb: Array, ub: Array, origin: Array, unit: Array, scale: Array
) -> LinearConstraint:
    """The rows in terms of (x - origin) / unit, each divided by its `scale`."""
    offset = matrix @ origin
    return LinearConstraint(
        matrix * unit / scale[:, None], (lb - offset) / scale, (ub - offset) / scale
    )
