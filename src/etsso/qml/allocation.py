"""Which points get an iteration's replications: OCBA, in Section 4.4.

b is the point with the least estimate, and λ_i the gap between point i's estimate and b's.
"""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts

# These keep the shares finite at a tie with the best point, and at a variance of zero.
LEAST_GAP = 1e-12  # of the largest
LEAST_VARIANCE = 1e-30  # of the largest


def allocate(
    rule: str, estimates: Array, variances: Array, counts: Counts, owed: Counts, budget: int
) -> Counts:
    """Lines 13 and 14 of Algorithm 1: each point's new replications.

    Args:
        rule: `standard` is OCBA as its authors give it, and `printed` is the paper's formula.
            `cumulative` is standard OCBA on all replications, the earlier ones included.
        estimates: Each point's estimate at the guiding level.
        variances: Of those estimates.
        counts: The replications that each point has.
        owed: What each point lacks of r_k. It is paid first, as far as the budget goes.
        budget: The replications to give out.
    """
    if budget == 0:
        return np.zeros_like(owed)
    rest = budget - int(owed.sum())
    if rest <= 0:
        return apportion(owed.astype(float), budget)

    if rule == "printed":
        return owed + apportion(ocba_shares(estimates, variances, printed=True), rest)
    shares = ocba_shares(estimates, variances * counts)  # the variances of one replication
    if rule == "cumulative":
        totals = shares / shares.sum() * (counts.sum() + budget)
        shares = np.maximum(totals - counts - owed, 0)
    return owed + apportion(shares, rest)


def ocba_shares(estimates: Array, variances: Array, printed: bool = False) -> Array:
    """n_i ∝ (σ_i / λ_i)² and n_b = σ_b √(Σ n_i² / σ_i²). `printed` omits the squares."""
    best = int(np.argmin(estimates))
    others = np.arange(len(estimates)) != best
    if not others.any() or not variances.any():
        return np.ones(len(estimates))
    # Only ratios matter, so both are scaled to at most 1, where no power overflows.
    gaps = estimates[others] - estimates[best]
    gaps = np.maximum(gaps / (gaps.max() or 1.0), LEAST_GAP)
    sd = np.sqrt(np.maximum(variances / variances.max(), LEAST_VARIANCE))
    power = 1 if printed else 2
    shares = np.empty(len(estimates))
    shares[others] = (sd[others] / gaps) ** power
    shares[best] = sd[best] * np.sqrt(np.sum(shares[others] ** power / sd[others] ** 2))
    return shares


def apportion(shares: Array, budget: int) -> Counts:
    """Whole numbers in proportion to `shares` that add up to `budget`, by largest remainders."""
    exact = budget * (shares / shares.sum())
    counts = np.floor(exact).astype(np.int64)
    by_remainder = np.argsort(counts - exact, kind="stable")
    counts[by_remainder[: budget - counts.sum()]] += 1
    return counts


def ocba(values: ArrayLike, variances: ArrayLike, budget: int) -> Counts:
    """Split a budget among alternatives by optimal computing budget allocation.

    Args:
        values: The estimate of each alternative. The least is the best.
        variances: The variance of one replication of each.
        budget: The replications to give out.

    Returns:
        Each alternative's replications, which add up to the budget.
    """
    values = np.asarray(values, dtype=float)
    variances = np.asarray(variances, dtype=float)
    if values.ndim != 1 or values.shape != variances.shape or not len(values):
        raise ValueError("values and variances must be flat, equally long and not empty")
    if not (np.isfinite(values).all() and np.isfinite(variances).all() and (variances >= 0).all()):
        raise ValueError("values must be finite, and variances finite and not negative")
    if budget < 0 or not float(budget).is_integer():
        raise ValueError(f"budget must be a whole number, zero or more, not {budget}")
    return apportion(ocba_shares(values, variances), int(budget))
