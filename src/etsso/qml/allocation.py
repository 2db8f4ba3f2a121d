"""How many replications an iteration gets, and which points get them (Section 4.4)."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts


def apportion(weights: Array, budget: int) -> Counts:
    """Whole numbers in proportion to `weights` that add up to `budget` (largest remainders)."""
    exact = budget * (weights / weights.sum())
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: budget - counts.sum()]] += 1
    return counts


def ocba_shares(values: Array, variances: Array, printed: bool = False) -> Array:
    """Shares with N_i ∝ (σ_i / δ_i)² and N_b = σ_b √(Σ N_i² / σ_i²); `printed` omits both squares."""
    best = int(np.argmin(values))
    others = np.arange(len(values)) != best
    if not others.any() or not variances.any():
        return np.ones(len(values))
    # Only ratios matter. The floors keep ties with the best and zero variances finite.
    gaps = values[others] - values[best]
    gaps = np.maximum(gaps / (gaps.max() or 1.0), 1e-12)
    sd = np.sqrt(np.maximum(variances / variances.max(), 1e-30))
    power = 1 if printed else 2
    shares = np.empty(len(values))
    shares[others] = (sd[others] / gaps) ** power
    shares[best] = sd[best] * np.sqrt(np.sum(shares[others] ** power / sd[others] ** 2))
    return shares


def ocba(values: ArrayLike, variances: ArrayLike, budget: int) -> Counts:
    """Split `budget` by optimal computing budget allocation; `variances` are per replication."""
    values, variances = np.asarray(values, dtype=float), np.asarray(variances, dtype=float)
    if values.ndim != 1 or values.shape != variances.shape or not len(values):
        raise ValueError("values and variances must be flat, equally long and not empty")
    if not (np.isfinite(values).all() and np.isfinite(variances).all() and (variances >= 0).all()):
        raise ValueError("values must be finite, and variances finite and not negative")
    if budget < 0 or not float(budget).is_integer():
        raise ValueError(f"budget must be a whole number, zero or more, not {budget}")
    return apportion(ocba_shares(values, variances), int(budget))


def allocate(
    rule: str, values: Array, noise: Array, counts: Counts, floor: int, budget: int
) -> Counts:
    """Lines 13 and 14: lift every point to `floor`, then share the rest. `noise` is var(estimate)."""
    owed = np.maximum(floor - counts, 0)
    if owed.sum() >= budget:
        return apportion(owed.astype(float), budget) if budget else 0 * owed
    rest = budget - int(owed.sum())
    shares = ocba_shares(values, noise if rule == "printed" else noise * counts, rule == "printed")
    if rule == "cumulative":
        shares = np.maximum(shares / shares.sum() * (counts.sum() + budget) - counts - owed, 0)
    return owed + apportion(shares, rest)


def next_budget(rule: str, previous: int, r0: int, noise: Array, best: int, spatial: float) -> int:
    """The second term of B_k, ⌊B_{k-1} (1 + v / (v + s²))⌋, under each reading of it."""
    if rule == "fixed":
        return 2 * r0
    v = noise[best] if rule == "best" else noise.max()
    growth = 1 + v / (v + spatial) if v > 0 else 1.0
    if rule == "rounded":
        return r0 * round(growth)
    return int((r0 if rule == "flat" else previous) * growth)
