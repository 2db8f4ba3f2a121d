"""How many replications an iteration gets (Section 4.4)."""

import math

from etsso.core.arrays import Array


def replication_floor(k: int, r0: int, scale: float, power: float) -> int:
    """r_k of Assumption 4.1, which asks that Σ k / r_k be finite. Any power above 2 meets it."""
    return max(r0, math.ceil(scale * k**power))


def growth_factor(noise: float, spatial: float) -> float:
    """1 + w / (w + s²), which nears 2 as the noise w outweighs the spatial variance s²."""
    if noise == 0:
        return 1.0
    return 1 + noise / (noise + spatial)


def grown_budget(
    rule: str, previous: int, r0: int, estimates: Array, variances: Array, spatial: float
) -> int:
    """The second term of B_k, ⌊B_{k-1} (1 + w / (w + s²))⌋, under each reading of it.

    Args:
        rule: `printed` is that formula, with the largest variance for w. `best` takes the
            variance at the best point. `flat` has r_0 in place of B_{k-1}, and `rounded` also
            rounds the factor to 1 or 2. `fixed` is always 2 r_0.
        previous: B_{k-1}.
        r0: The replications of a new point.
        estimates: At the guiding level, for each point of D_k.
        variances: Of those estimates.
        spatial: s², the model's spatial variance at the new point.
    """
    if rule == "fixed":
        return 2 * r0
    if rule == "best":
        return int(previous * growth_factor(variances[estimates.argmin()], spatial))
    factor = growth_factor(variances.max(), spatial)
    if rule == "rounded":
        return r0 * round(factor)
    if rule == "flat":
        return int(r0 * factor)
    return int(previous * factor)


def iteration_budget(wanted: int, required: int, available: int, r0: int) -> int:
    """B_k, in line 12 of Algorithm 1.

    Args:
        wanted: What the budget rule asks for.
        required: The new point's replications, and those that lift every point to r_k.
        available: What was left of the total budget when the iteration began.
        r0: The least that another iteration would need.
    """
    budget = max(wanted, required)
    if available - budget < r0:  # too little would remain for another point
        return available
    return budget
