"""Moving points into a region. Any of them may stay infeasible, so callers check."""

import numpy as np

from etsso.core.arrays import Array, Mask
from etsso.core.domain.rows import Rows

# of the box: how far inside an inequality a moved point lands, so that rounding keeps it there
MARGIN = 1e-9
AIM = 0.01  # of a row's slack: a projection goes on until the gap is within this
STEPS = 25  # of Newton's projection, and of the walk among whole numbers
RELEASE = 5  # every so many steps, the projection lets go of the rows and coordinates that it holds
SETTLED = 0.1  # a step of whole coordinates that their rounding would undo
SINGULAR = 1e-10  # relative size below which the held rows count as dependent


def moved(rows: Rows, x: Array) -> Array:
    """Project, round, and mend what the rounding broke."""
    free = rows.low < rows.high
    x = rows.rounded(projected(rows, x.clip(rows.low, rows.high), free))
    if (rows.whole & free).any():
        x = _walked(rows, projected(rows, x, free & ~rows.whole))
        x = projected(rows, x, free & ~rows.whole)
    return x


def projected(rows: Rows, x: Array, movable: Mask) -> Array:
    """Newton's least-norm steps onto the rows that were breached, holding coordinates that reach a
    bound.
    """
    x, going = x.copy(), np.arange(len(x))
    active, free = np.tile(rows.equal, (len(x), 1)), np.tile(movable, (len(x), 1))
    for step in range(STEPS if movable.any() else 0):
        values = rows.values(x[going])
        gaps = rows.gaps(values)
        go_on = gaps.any(axis=1) & np.isfinite(gaps).all(axis=1)
        going, values, gaps = going[go_on], values[go_on], gaps[go_on]
        if not len(going):
            break
        slopes = rows.slopes(x[going], values)
        breached = gaps > AIM * rows.slack(x[going], values, slopes)
        if step % RELEASE == RELEASE - 1:  # what is held may leave no way in
            active[going], free[going] = rows.equal, movable
        active[going] |= breached
        change = _newton_step(rows, x[going], values, slopes, active[going], free[going])
        change *= breached.any(axis=1, keepdims=True)
        target = x[going] + change
        x[going] = target.clip(rows.low, rows.high)
        inside = target == x[going]
        free[going] &= inside
        go_on = breached.any(axis=1)
        if (movable & rows.whole).any():
            go_on &= (np.abs(change[:, rows.whole]) > SETTLED).any(axis=1) | ~inside.all(axis=1)
        going = going[go_on]
    return x


def _newton_step(
    rows: Rows, x: Array, values: Array, slopes: Array, active: Mask, free: Mask
) -> Array:
    units = rows.units(x)
    slopes = slopes * units[:, None, :]
    largest = np.abs(slopes).max(axis=2)
    active = active & (largest > 0) & np.isfinite(values)
    inset = np.minimum(MARGIN * largest, (rows.ub - rows.lb) / 2)
    largest = np.where(active, largest, np.inf)
    values = np.where(active, values, 0)
    with np.errstate(over="ignore"):
        wanted = np.nan_to_num(
            (values.clip(rows.lb + inset, rows.ub - inset) - values) / largest, posinf=0, neginf=0
        )
        inverse = np.linalg.pinv(slopes / largest[:, :, None] * free[:, None, :], SINGULAR)
        return np.vecdot(inverse, wanted[:, None, :]) * units * free


def _walked(rows: Rows, x: Array) -> Array:
    """Change one whole coordinate at a time while that lessens the breach."""
    moves = np.eye(x.shape[1])[rows.whole & (rows.low < rows.high)]
    moves, breach = np.vstack([moves, -moves]), rows.breach(x)
    walking = np.flatnonzero(breach)
    for step in range(STEPS):
        if not len(walking):
            break
        around = x[walking, None] + np.roll(moves, step, axis=0)  # ties take turns
        possible = ((around >= rows.low) & (around <= rows.high)).all(axis=2)
        breaches = np.full(possible.shape, np.inf)
        breaches[possible] = rows.breach(around[possible])
        gains = breaches.min(axis=1) < breach[walking]
        walking, around, breaches = walking[gains], around[gains], breaches[gains]
        x[walking], breach[walking] = (
            around[np.arange(len(walking)), breaches.argmin(axis=1)],
            breaches.min(axis=1),
        )
        walking = walking[breach[walking] > 0]
    if not rows.functions and (rows.whole | (rows.low == rows.high)).all() and breach.any():
        x[breach > 0] = _traded(rows, x[breach > 0], moves)
    return x


def _traded(rows: Rows, x: Array, moves: Array) -> Array:
    """Make the best pair of moves. A weighted total is seldom met by one."""
    effects = moves @ rows.matrix.T
    pairs = effects[:, None] + effects
    for i, values in enumerate(rows.values(x)):
        possible = np.flatnonzero(
            ((x[i] + moves >= rows.low) & (x[i] + moves <= rows.high)).all(axis=1)
        )
        breaches = (rows.gaps(values + pairs[np.ix_(possible, possible)]) / rows.scale).sum(axis=2)
        np.fill_diagonal(breaches, np.inf)  # the same move twice may leave the box
        first, second = np.unravel_index(breaches.argmin(), breaches.shape)
        x[i] += moves[possible[first]] + moves[possible[second]]
    return rows.rounded(x)
