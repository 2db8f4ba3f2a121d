"""What a simulator returned, as losses."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array


class UnusableLossesError(Exception):
    """Its text completes the sentence "the simulator ..."."""


def checked(losses: ArrayLike, n: int) -> Array:
    """A flat copy of `n` finite numbers."""
    try:
        if losses is None or np.iscomplexobj(losses):
            raise TypeError("they must be real numbers")
        values = np.array(losses, dtype=float)
    except (TypeError, ValueError) as error:
        raise UnusableLossesError(f"returned {type(losses).__name__}, not {n} losses: {error}") from error
    if values.size != n or values.squeeze().ndim > 1:
        raise UnusableLossesError(f"returned {values.size} values, shape {values.shape}, instead of {n}")
    if not np.isfinite(values).all():
        bad = values[~np.isfinite(values)]
        raise UnusableLossesError(f"returned non-finite losses: {len(bad)} of {n}, the first {bad[0]}")
    return values.ravel()
