"""Comparing two methods by their outcomes on shared seeds. A smaller outcome is better."""

from typing import Any

import numpy as np
import pandas as pd

from etsso.study import metrics
from etsso.study.metrics import Estimate

HELPS = "helps"
HARMS = "harms"
NO_EFFECT = "no effect"
UNCLEAR = "unclear"


def exponential(estimate: Estimate) -> Estimate:
    return Estimate(*np.exp(estimate))


def ratio(first: pd.Series, second: pd.Series) -> Estimate:
    """The geometric mean of the first method's outcome over the second's."""
    return exponential(metrics.mean(np.log(first / second)))


def verdict(estimate: Estimate, margin: float) -> str:
    """What a ratio says of the first method. config/claim.yaml states this rule."""
    if estimate.high < 1:
        return HELPS
    if estimate.low > 1:
        return HARMS
    if 1 / margin <= estimate.low and estimate.high <= margin:
        return NO_EFFECT
    return UNCLEAR


def comparison(first: pd.Series, second: pd.Series, margin: float) -> dict[str, Any]:
    """The columns that all three tables have. The outcomes are matched by their index."""
    estimate = ratio(first, second)
    return {
        "pairs": len(first),
        "ratio": estimate.value,
        "low": estimate.low,
        "high": estimate.high,
        "wins (%)": 100 * (first < second).mean(),
        "ties (%)": 100 * (first == second).mean(),
        "verdict": verdict(estimate, margin),
    }


def by_method(runs: pd.DataFrame) -> pd.DataFrame:
    """The outcomes, with a row for each seed and a column for each method."""
    return runs.pivot(index="seed", columns="method", values="outcome")
