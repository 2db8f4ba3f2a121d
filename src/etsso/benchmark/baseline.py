"""eTSSO-QML+ beside its previous release, on the problems that are averaged."""

import numpy as np
import pandas as pd

from etsso.benchmark.settings import OURS, Benchmark
from etsso.core.arrays import Array

RESAMPLES = 2000
INTERVAL = (0.025, 0.975)
ALL_SUITES = "all"
MEASURES = ("median", "mean", "worst median")


def _groups(benchmark: Benchmark) -> dict[tuple[str, str], list[str]]:
    """The problems of each half, for all suites together and for each alone."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, entry in benchmark.averaged.items():
        half = "held out" if entry.held_out else "tuning"
        for suite in (ALL_SUITES, entry.suite):
            groups.setdefault((half, suite), []).append(name)
    return dict(sorted(groups.items(), key=lambda item: (item[0][0], item[0][1] != ALL_SUITES)))


def _measures(runs: pd.DataFrame, floor: float, rng: np.random.Generator) -> Array:
    """A row for each of `MEASURES`: first as observed, and then for each resample of the runs."""
    medians = []
    means = []
    for _, regrets in runs.groupby("problem")["normalised regret"]:
        observed = regrets.to_numpy()
        resampled = np.vstack([observed, rng.choice(observed, (RESAMPLES, len(observed)))])
        medians.append(np.maximum(np.median(resampled, axis=1), floor))
        means.append(resampled.mean(axis=1))
    typical = np.exp(np.log(medians).mean(axis=0))
    return np.array([typical, np.mean(means, axis=0), np.max(medians, axis=0)])


def table(runs: pd.DataFrame, baseline: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """A row for each group, budget and measure, where both have runs on all its problems."""
    rng = np.random.default_rng(0)
    ours = runs[runs["method"] == OURS]
    rows = []
    for group, problems in _groups(benchmark).items():
        for budget, theirs in baseline[baseline["problem"].isin(problems)].groupby("budget"):
            mine = ours[ours["problem"].isin(problems) & (ours["budget"] == budget)]
            if any(set(side["problem"]) != set(problems) for side in (mine, theirs)):
                continue
            now = _measures(mine, benchmark.floor, rng)
            before = _measures(theirs, benchmark.floor, rng)
            for measure, new, old in zip(MEASURES, now, before, strict=True):
                ratios = new / old
                low, high = np.quantile(ratios[1:], INTERVAL)
                percents = (100 * new[0], 100 * old[0])
                rows.append((*group, budget, measure, *percents, ratios[0], low, high))
    keys = ["problems", "suite", "budget", "measure"]
    values = ["regret (%)", "baseline's (%)", "ratio", "ratio low", "ratio high"]
    return pd.DataFrame(rows, columns=keys + values)
