"""What a simulator returned, as losses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array


class UnusableLossesError(Exception):
    """Its text completes the sentence "the simulator ..."."""


def checked(losses: ArrayLike, n: int, finite: bool = True) -> Array:
    """A flat copy of `n` finite numbers. Unless all must be `finite`, the others come back as NaN."""
    try:
        if losses is None or np.iscomplexobj(losses):
            raise TypeError("they must be real numbers")
        values = np.array(losses, dtype=float) if not _masked(losses) else _unmasked(losses)
    except (TypeError, ValueError) as error:
        raise UnusableLossesError(f"returned {type(losses).__name__}, not {n} losses: {error}") from error
    if values.size != n or values.squeeze().ndim > 1:
        raise UnusableLossesError(f"returned {values.size} values, shape {values.shape}, instead of {n}")
    if not finite:
        values[~np.isfinite(values)] = np.nan
    elif not np.isfinite(values).all():
        bad = values[~np.isfinite(values)]
        raise UnusableLossesError(f"returned non-finite or masked losses: {len(bad)} of {n}, the first {bad[0]}")
    return values.ravel()


def all_failed(losses: ArrayLike, n: int) -> bool:
    try:
        return bool(np.isnan(checked(losses, n, finite=False)).all())
    except UnusableLossesError:  # a fault of another kind
        return False


def _masked(losses: Any) -> bool:
    return np.ma.isMaskedArray(losses) or (isinstance(losses, list | tuple) and any(map(np.ma.isMaskedArray, losses)))


def _unmasked(losses: Any) -> Array:
    """What lies under a mask is no loss."""
    if np.ma.isMaskedArray(losses):
        return np.array(np.ma.filled(losses.astype(float), np.nan))
    return np.array([np.ma.filled(np.ma.asarray(item, dtype=float), np.nan) for item in losses])
