"""Which quantile levels guide the search (Section 4.2 and the end of 4.4). Levels count from 0."""

import numpy as np

from etsso.core.arrays import Array, Counts


def accurate_depth(variances: Array, tolerance: float) -> Counts:
    """Line 17: per point, l* + 1, or 0 if no level is accurate. E_l holds the points with depth > l."""
    return np.max((variances <= tolerance) * np.arange(1, variances.shape[1] + 1), axis=1)


def modelled_levels(depth: Counts, guide: int) -> list[int]:
    """Line 19: π, the guiding level h and each lower one whose E_l no level up to h repeats."""
    # The sets are nested, so E_l differs from all higher ones exactly when some point stops at l.
    return [level for level in range(guide) if (depth == level + 1).any()] + [guide]


def adapted_tolerance(
    tolerance: float, variance: float, count: int, points: int, left: int, budget: int
) -> float:
    """C_0^k: at least the target-level variance that the best point can expect to end with."""
    return max(tolerance, variance * count / (count + left / (points + left / budget)))


def paced_level(spent: int, allowance: float, levels: int) -> int:
    """h when each level below the target guides for an equal part of the `allowance` of replications."""
    return levels - 1 if spent >= allowance else int((levels - 1) * spent / allowance)
