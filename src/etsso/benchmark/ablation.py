"""Each variant of eTSSO-QML+ beside the whole method, over groups of problems and on the same seeds."""

import numpy as np
import pandas as pd

from etsso.benchmark.settings import OURS, Benchmark
from etsso.core.arrays import Array

RESAMPLES = 2000
ENDS = (0.025, 0.975)
COLUMNS = ["group", "method", "regret (%)", "ratio", "ratio low", "ratio high", "against qml+"]


def _geometric_means(regrets: list[Array], floor: float) -> Array:
    """Of the problems' medians: first as observed, then for each resample. Every method gets the same resamples."""
    rng, medians = np.random.default_rng(0), []
    for values in regrets:
        resampled = values[rng.integers(len(values), size=(RESAMPLES, len(values)))]
        medians.append(np.median(np.vstack([values, resampled]), axis=1))
    return np.exp(np.log(np.maximum(medians, floor)).mean(axis=0))


def table(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The ratio is to the whole method, and its interval is a paired bootstrap over each problem's runs."""
    by_cell = runs.sort_values("run").groupby(["method", "problem", "budget"])["normalised regret"]
    ablated, rows = benchmark.ablated(), []
    for group in dict.fromkeys(name for name, *_ in ablated):
        cells = [cell for name, *cell in ablated if name == group]
        means = {
            method: _geometric_means(
                [
                    by_cell.get_group((method, problem, budget)).to_numpy()[:count]
                    for problem, budget, count in cells
                ],
                benchmark.floor,
            )
            for method in (OURS, *benchmark.ablation.variants)
        }
        for method, mean in means.items():
            ratio = mean / means[OURS]
            low, high = np.quantile(ratio[1:], ENDS)
            verdict = "worse" if low > 1 else "better" if high < 1 else "unclear"
            rows.append(
                (
                    group,
                    method,
                    100 * mean[0],
                    ratio[0],
                    low,
                    high,
                    None if method == OURS else verdict,
                )
            )
    return pd.DataFrame(rows, columns=COLUMNS)
