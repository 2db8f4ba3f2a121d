"""What a simulator returned, as losses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

TIMES = "mM"  # numpy's kinds for durations and dates
MISSING = (
    "NoneType",
    "NAType",
    "NaTType",
    "MaskedConstant",
)  # by name, as pandas is slow to import


class UnusableLossesError(Exception):
    """Its text completes the sentence "the simulator ..."."""


def read(losses: Any, n: int) -> np.ndarray:
    """A flat copy of `n` floats, or of times in their own unit. What is missing or masked becomes NaN or NaT."""
    try:
        if losses is None:
            raise TypeError("they must be real numbers")
        values = _array(losses)
    except Exception as error:  # an object's own conversion can raise anything
        raise UnusableLossesError(
            f"returned {type(losses).__name__}, not {n} losses: {error}"
        ) from error
    if values.size != n or values.squeeze().ndim > 1:
        raise UnusableLossesError(
            f"returned {values.size} values, shape {values.shape}, instead of {n}"
        )
    return values if values.ndim == 1 else values.ravel()


def numbers(values: np.ndarray, finite: bool) -> Array:
    """What `read` gave, as finite numbers. Unless all must be `finite`, the others come back as NaN."""
    if values.dtype.kind in TIMES:
        values = np.where(np.isnat(values), np.nan, values.astype(float))
    if not finite:
        values[~np.isfinite(values)] = np.nan
    elif not np.isfinite(values).all():
        bad = values[~np.isfinite(values)]
        raise UnusableLossesError(
            f"returned non-finite, missing or masked losses: {len(bad)} of {len(values)}, the first {bad[0]}"
        )
    return values


def checked(losses: ArrayLike, n: int, finite: bool = True) -> Array:
    """A flat copy of `n` finite numbers. Unless all must be `finite`, the others come back as NaN."""
    return numbers(read(losses, n), finite)


def all_failed(losses: ArrayLike, n: int) -> bool:
    try:
        return bool(np.isnan(checked(losses, n, finite=False)).all())
    except UnusableLossesError:  # a fault of another kind
        return False


def joined(parts: list[np.ndarray | None]) -> np.ndarray:
    """Single losses from `read` as one array. None stands for one that failed."""
    good = {i: part for i, part in enumerate(parts) if part is not None and np.isfinite(part).all()}
    if len({part.dtype.kind for part in good.values()}) > 1:
        raise UnusableLossesError(
            "returned times and plain numbers in turn; return numbers in one unit"
        )
    found = np.concatenate(list(good.values())) if good else np.empty(0)
    values = np.full(len(parts), _gap(found), found.dtype)
    values[list(good)] = found
    return values


def _array(losses: Any) -> np.ndarray:
    if type(losses) is np.ndarray and losses.dtype == float:
        return losses.copy()
    if np.ma.isMaskedArray(losses):  # what lies under a mask is no loss
        seen = ~np.ma.getmaskarray(losses)
        found = _array(np.asarray(losses)[seen])
        values = np.full(seen.shape, _gap(found), found.dtype)
        values[seen] = found
        return values
    if isinstance(losses, list | tuple) and any(map(np.ma.isMaskedArray, losses)):
        losses = [_array(item) for item in losses]
    zoned = getattr(getattr(losses, "dtype", None), "tz", None)  # pandas' dates with a time zone
    values = np.asarray(losses, dtype=losses.dtype.base if zoned else None)
    if values.dtype.names and len(values.dtype.names) == 1:
        values = values[values.dtype.names[0]]
    if values.dtype.kind in TIMES:
        return values.copy()
    if values.dtype.kind == "c":
        raise TypeError("they must be real numbers")
    if values.dtype == object:
        return _from_objects(values)
    with np.errstate(over="ignore"):
        return values.astype(float)


def _from_objects(values: np.ndarray) -> np.ndarray:
    parts = [None if type(item).__name__ in MISSING else _single(item) for item in values.flat]
    return joined(parts).reshape(values.shape)


def _single(item: Any) -> np.ndarray:
    return (
        _array(item).reshape(1)
        if isinstance(item, np.ndarray | np.generic)
        else np.array([float(item)])
    )


def _gap(values: np.ndarray) -> Any:
    return "NaT" if values.dtype.kind in TIMES else np.nan
