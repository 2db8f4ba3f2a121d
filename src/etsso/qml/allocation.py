"""Which points get an iteration's replications: OCBA, in Section 4.4.

b is the point with the least estimate, and λ_i the gap between point i's estimate and b's.
"""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts, Mask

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
        return owed + apportion(printed_shares(estimates, variances, rest), rest)
    shares = standard_shares(estimates, variances * counts)  # the variances of one replication
    if rule == "cumulative":
        totals = shares / shares.sum() * (counts.sum() + budget)
        shares = np.maximum(totals - counts - owed, 0)
    return owed + apportion(shares, rest)


def standard_shares(estimates: Array, variances: Array) -> Array:
    """n_i ∝ (σ_i / λ_i)² and n_b = σ_b √(Σ n_i² / σ_i²), with the σ of one replication."""
    if len(estimates) == 1 or not variances.any():
        return np.ones(len(estimates))
    best, others, gaps, sd = _against_the_best(estimates, variances)
    shares = np.empty(len(estimates))
    shares[others] = (sd[others] / gaps) ** 2
    shares[best] = sd[best] * np.sqrt(np.sum(shares[others] ** 2 / sd[others] ** 2))
    return shares


def printed_shares(estimates: Array, variances: Array, budget: int) -> Array:
    """n_i ∝ σ_i / λ_i and n_b = σ_b √(Σ n_i / σ_i²), with the σ of an estimate.

    Without the squares, n_b grows only as the root of the other counts, so the shares depend on
    the budget. With n_i = c σ_i / λ_i, all add up to the budget if √c solves a quadratic.
    """
    if len(estimates) == 1 or not variances.any():
        return np.ones(len(estimates))
    best, others, gaps, sd = _against_the_best(estimates, variances)
    ratios = sd[others] / gaps
    quadratic = ratios.sum()
    linear = sd[best] * np.sqrt(np.sum(ratios / sd[others] ** 2))
    root_c = 2 * budget / (linear + np.sqrt(linear**2 + 4 * quadratic * budget))
    shares = np.empty(len(estimates))
    shares[others] = root_c**2 * ratios
    shares[best] = root_c * linear
    return shares


def _against_the_best(estimates: Array, variances: Array) -> tuple[int, Mask, Array, Array]:
    """b, the other points, their λ_i, and every σ_i.

    Only ratios matter, so the λ and the σ are each scaled to at most 1, where no power overflows.
    """
    best = int(np.argmin(estimates))
    others = np.arange(len(estimates)) != best
    gaps = estimates[others] - estimates[best]
    gaps = np.maximum(gaps / (gaps.max() or 1.0), LEAST_GAP)
    sd = np.sqrt(np.maximum(variances / variances.max(), LEAST_VARIANCE))
    return best, others, gaps, sd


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
    return apportion(standard_shares(values, variances), int(budget))
