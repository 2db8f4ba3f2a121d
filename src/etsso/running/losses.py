"""What a simulator returned, as losses."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

TIME_KINDS = "mM"  # numpy's kinds for durations and dates
# By name, as pandas is slow to import.
MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


class UnusableLossesError(Exception):
    """Its text completes the sentence "the simulator ..."."""


def read(losses: Any, n: int) -> np.ndarray:
    """A flat copy of `n` floats, or of times in their own unit.

    What is missing or masked becomes NaN or NaT.
    """
    try:
        if losses is None:
            raise TypeError("they must be real numbers")
        values = _array(losses)
    except Exception as error:  # an object's own conversion can raise anything
        raise UnusableLossesError(
            f"returned {type(losses).__name__}, not {n} losses: {error}"
        ) from error
    if values.shape == (n,):
        return values
    if values.size != n or values.squeeze().ndim > 1:
        raise UnusableLossesError(_wrong_shape(values, n))
    return values.ravel()


def _wrong_shape(values: np.ndarray, n: int) -> str:
    if values.size == 1:
        return (
            f"returned 1 value instead of {n}, so it seems to ignore n. Return n losses, or wrap a "
            "function of one replication in etsso.each."
        )
    return (
        f"returned {values.size} values, shape {values.shape}, instead of {n}. Sum up each "
        "replication in a single loss, and return n of those, as etsso.each does for a function "
        "that returns one."
    )


def is_bare_number(losses: Any) -> bool:
    """Whether what was returned for one replication is in no list or array."""
    return losses.ndim == 0 if isinstance(losses, np.ndarray) else not hasattr(losses, "__len__")


def as_numbers(values: np.ndarray, finite: bool) -> Array:
    """What `read` gave, as floats. Unless all must be `finite`, the others become NaN."""
    if values.dtype.kind in TIME_KINDS:
        values = np.where(np.isnat(values), np.nan, values.astype(float))
    if len(values) == 1 and math.isfinite(values[0]):  # the usual case, for which numpy is slow
        return values
    usable = np.isfinite(values)
    if np.count_nonzero(usable) == len(values):
        return values
    if finite:
        bad = values[~usable]
        raise UnusableLossesError(
            "returned non-finite, missing or masked losses: "
            f"{len(bad)} of {len(values)}, the first {bad[0]}"
        )
    return np.where(usable, values, np.nan)


def checked(losses: ArrayLike, n: int, finite: bool = True) -> Array:
    """A flat copy of `n` floats. Unless all must be `finite`, the others become NaN."""
    return as_numbers(read(losses, n), finite)


def all_failed(losses: ArrayLike, n: int) -> bool:
    """Whether these are n failed replications, and no fault of another kind."""
    try:
        return bool(np.isnan(checked(losses, n, finite=False)).all())
    except UnusableLossesError:
        return False


def joined(parts: list[np.ndarray | None]) -> np.ndarray:
    """Single losses from `read` as one array. None stands for one that failed."""
    good = {i: part for i, part in enumerate(parts) if part is not None and np.isfinite(part).all()}
    if len({part.dtype.kind for part in good.values()}) > 1:
        raise UnusableLossesError(
            "returned times and plain numbers in turn; return numbers in one unit"
        )
    found = np.concatenate(list(good.values())) if good else np.empty(0)
    return _with_gaps(found, list(good), (len(parts),))


def _array(losses: Any) -> np.ndarray:
    if type(losses) is np.ndarray and losses.dtype == float:  # the usual case
        return losses.copy()
    if np.ma.isMaskedArray(losses):  # what lies under a mask is no loss
        visible = ~np.ma.getmaskarray(losses)
        return _with_gaps(_array(np.asarray(losses)[visible]), visible, visible.shape)
    values = _unconverted(losses)
    if values.dtype.kind in TIME_KINDS:
        return values.copy()
    if values.dtype.kind == "c":
        raise TypeError("they must be real numbers")
    if values.dtype == object:
        return joined([_single(item) for item in values.flat]).reshape(values.shape)
    with np.errstate(over="ignore"):
        return values.astype(float)


def _unconverted(losses: Any) -> np.ndarray:
    """The content of any container as an array, still of its own type."""
    if isinstance(losses, list | tuple) and any(map(np.ma.isMaskedArray, losses)):
        return np.asarray([_array(item) for item in losses])
    dtype: Any = getattr(losses, "dtype", None)
    if getattr(dtype, "tz", None):  # pandas' dates with a time zone
        return np.asarray(losses, dtype=dtype.base)
    values = np.asarray(losses)
    if values.dtype.names and len(values.dtype.names) == 1:  # records with one field
        return values[values.dtype.names[0]]
    return values


def _single(item: Any) -> np.ndarray | None:
    if type(item).__name__ in MISSING_TYPES:
        return None
    if isinstance(item, np.ndarray | np.generic):
        return _array(item).reshape(1)
    return np.array([float(item)])


def _with_gaps(found: np.ndarray, places: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array that holds `found` at `places`, and NaN or NaT elsewhere."""
    gap = "NaT" if found.dtype.kind in TIME_KINDS else np.nan
    values = np.full(shape, gap, found.dtype)
    values[places] = found
    return values
