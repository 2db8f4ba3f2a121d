"""Which quantile levels guide the search, and which are modelled (Sections 4.2 and 4.4).

Levels count from 0. E_l holds the points that are accurate at level l or above, so the sets are
nested, and one number describes them all at a point: its depth, the count of sets that hold it.
"""

import numpy as np

from etsso.core.arrays import Array, Counts

BASE_LEVEL = 0.6  # α_1 in the paper's experiments
LOW_TARGET = 0.65  # a target up to this one needs no lower level
BUDGET_FOR_THREE = 10_000  # levels; a smaller budget gets two


def default_levels(target: float, budget: int) -> tuple[float, ...]:
    """Steps from α_1 to the target that shrink the upper tail by equal factors."""
    if target <= LOW_TARGET:
        return (target,)
    count = 2 if budget < BUDGET_FOR_THREE else 3
    tails = np.geomspace(1 - BASE_LEVEL, 1 - target, count)
    lower = [round(float(1 - tail), 6) for tail in tails[:-1]]
    return (*lower, target)


def accurate_depth(variances: Array, tolerance: float) -> Counts:
    """Line 17: each point's l* + 1, or 0 if no variance (n, m) of its estimates is within C_0."""
    depths = np.arange(1, variances.shape[1] + 1)
    return np.where(variances <= tolerance, depths, 0).max(axis=1)


def highest_accurate_level(depth: Counts) -> int:
    """Line 18: the highest level whose E_l is not empty, or the lowest level if all are."""
    return max(int(depth.max()) - 1, 0)


def distinct_levels(depth: Counts, guide: int) -> list[int]:
    """Line 19: the guiding level h, and each lower one whose E_l no level up to h repeats."""
    # E_l differs from all higher sets exactly when some point's depth ends at l.
    ends = set(depth.tolist())
    lower = [level for level in range(guide) if level + 1 in ends]
    return [*lower, guide]


def adapted_tolerance(
    previous: float, variance: float, count: int, points: int, left: int, budget: int
) -> float:
    """C_0^k: at least the variance that the best point can expect to end with.

    Args:
        previous: C_0^{k-1}.
        variance: Of the best point's estimate at the target level.
        count: N_k, that point's replications.
        points: |D_k|.
        left: A, the replications that remain.
        budget: B_k.
    """
    if left == 0:  # the formula would give the variance, but may round to just below it
        return max(previous, variance)
    final_points = points + left / budget
    final_count = count + left / final_points
    return max(previous, variance * count / final_count)


def paced_level(spent: int, allowance: float, target: int) -> int:
    """h when each level below the `target` guides for an equal part of the `allowance`."""
    if spent >= allowance:
        return target
    return int(target * spent / allowance)
