"""Each variant of eTSSO-QML+ beside the whole method, over groups of problems."""

import numpy as np
import pandas as pd

from etsso.benchmark.settings import OURS, Ablated, Benchmark
from etsso.benchmark.tables import MEAN, WORST_TENTH, worst_tenth
from etsso.core.arrays import Array

RESAMPLES = 2000
INTERVAL = (0.025, 0.975)
COLUMNS = [
    *("group", "method", "regret (%)", MEAN, WORST_TENTH),
    *("ratio", "ratio low", "ratio high", "against qml+"),
]


def _regrets(runs: pd.DataFrame, method: str, ablated: Ablated) -> Array:
    """In the order of the seeds. Other tables may have given the whole method further runs."""
    chosen = runs[
        (runs["method"] == method)
        & (runs["problem"] == ablated.problem)
        & (runs["budget"] == ablated.budget)
    ]
    return chosen.sort_values("run")["normalised regret"].to_numpy()[: ablated.runs]


def _geometric_means(regrets: list[Array], floor: float) -> Array:
    """Of the problems' medians: first as observed, and then for each resample of their runs.

    Every call draws the same resamples, which pairs the methods.
    """
    rng = np.random.default_rng(0)
    medians = []
    for observed in regrets:
        resampled = observed[rng.integers(len(observed), size=(RESAMPLES, len(observed)))]
        medians.append(np.median(np.vstack([observed, resampled]), axis=1))
    return np.exp(np.log(np.maximum(medians, floor)).mean(axis=0))


def _verdict(low: float, high: float) -> str:
    """From the interval of the ratio of a variant's regret to the whole method's."""
    if low > 1:
        return "worse"
    if high < 1:
        return "better"
    return "unclear"


def table(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The ratio is to the whole method, and its interval is from a paired bootstrap."""
    rows = []
    for group, problems in benchmark.ablated().items():
        means = {}
        for method in (OURS, *benchmark.ablation.variants):
            regrets = [_regrets(runs, method, ablated) for ablated in problems]
            means[method] = _geometric_means(regrets, benchmark.floor)
            ratios = means[method] / means[OURS]
            low, high = np.quantile(ratios[1:], INTERVAL)
            verdict = None if method == OURS else _verdict(low, high)
            percent = 100 * np.concatenate(regrets)
            measures = (100 * means[method][0], percent.mean(), worst_tenth(percent))
            rows.append((group, method, *measures, ratios[0], low, high, verdict))
    return pd.DataFrame(rows, columns=COLUMNS)
