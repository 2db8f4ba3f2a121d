"""The benchmark's tables, from its table of runs. A cell is one problem at one budget."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import gmean, mannwhitneyu

from etsso.benchmark.settings import INDEPENDENT, OURS, Benchmark
from etsso.core.estimation.estimators import tail_means
from etsso.study import metrics

CELL = ["problem", "budget"]
MEDIAN = "median regret (%)"
MEAN = "mean regret (%)"
WORST_TENTH = "worst tenth (%)"
VERDICT = "against qml+"
SIGNIFICANCE = 0.05

POOR_REGRET = 0.1  # above this normalised regret, a warning is due
GOOD_REGRET = 0.03  # below this one, a warning is false
BUDGET_WARNING = "too small"  # part of the text of the warning about the budget
ROUNDING = 1e-9  # of a true value; on an atom, an interval is a single point
TIMED_BUDGET = 10**6
SECTION_6_2_LEVEL = 0.99


def compared(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The runs of eTSSO-QML+ and of the peers, in the cells where both run."""
    cells = [
        (problem, budget)
        for problem, entry in benchmark.problems.items()
        for budget in entry.compared_budgets
    ]
    return _select(runs, cells, [OURS, *benchmark.peers])


def of_section_6_2(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """The runs on the paper's problems at the level of its Section 6.2, without the ablation."""
    cells = [
        (problem, entry.budget)
        for problem, entry in benchmark.problems.items()
        if entry.family == "paper" and entry.quantile == SECTION_6_2_LEVEL
    ]
    return _select(runs, cells, [OURS, INDEPENDENT, *benchmark.peers])


def _select(runs: pd.DataFrame, cells: list[tuple[str, int]], methods: list[str]) -> pd.DataFrame:
    return runs[pd.MultiIndex.from_frame(runs[CELL]).isin(cells) & runs["method"].isin(methods)]


def verdict(ours: pd.Series, theirs: pd.Series) -> str:
    """Whether their regrets are better or worse than ours, by a two-sided rank-sum test."""
    test = mannwhitneyu(theirs, ours)
    if test.pvalue >= SIGNIFICANCE:
        return "unclear"
    pairs = len(ours) * len(theirs)
    return "worse" if test.statistic > pairs / 2 else "better"


def worst_tenth(regrets: ArrayLike) -> float:
    """The mean of the worst tenth. Of twelve runs, that is the worst and a fifth of the next."""
    return float(tail_means(np.asarray(regrets, dtype=float), [0.9])[0])


def _columns(name: str, estimate: metrics.Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name} low": estimate.low, f"{name} high": estimate.high}


def results(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each method in each cell, with its regret and how that compares with ours."""
    rows = []
    for (problem, budget), cell in runs.groupby(CELL, sort=False):
        ours = cell.loc[cell["method"] == OURS, "regret"]
        for method, of_method in cell.groupby("method", sort=False):
            percent = 100 * of_method["normalised regret"]
            rows.append(
                {
                    "problem": problem,
                    "budget": budget,
                    "method": method,
                    "batch": of_method["batch"].iloc[0],
                    "runs": len(of_method),
                    **_columns(MEDIAN, metrics.median(percent)),
                    MEAN: percent.mean(),
                    WORST_TENTH: worst_tenth(percent),
                    "optimiser seconds": of_method["seconds"].mean(),
                    VERDICT: None if method == OURS else verdict(ours, of_method["regret"]),
                }
            )
    return pd.DataFrame(rows)


def suites(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """A row for each half of a suite, budget and method, where it has runs on all the problems.

    The median is the geometric mean of the problems' medians, as in the lead figure. The mean and
    the worst tenth are of all their runs together.
    """
    halves: dict[tuple[str, str], list[str]] = {}
    for name, entry in benchmark.averaged.items():
        half = "held out" if entry.held_out else "tuning"
        halves.setdefault((entry.suite, half), []).append(name)
    rows = []
    for half_of_suite, problems in halves.items():
        of_half = runs[runs["problem"].isin(problems)]
        for key, group in of_half.groupby(["budget", "method"], sort=False):
            medians = group.groupby("problem")["normalised regret"].median()
            if len(medians) < len(problems):
                continue
            median = 100 * gmean(medians.clip(lower=benchmark.floor))
            percent = 100 * group["normalised regret"]
            measures = (median, percent.mean(), worst_tenth(percent))
            rows.append((*half_of_suite, *key, len(group), *measures))
    keys = ["suite", "problems", "budget", "method", "runs"]
    return pd.DataFrame(rows, columns=[*keys, MEDIAN, MEAN, WORST_TENTH])


def summary(results: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """A row for each cell of `results`, with each method's median, and whose is lowest."""
    medians = results.pivot(index=CELL, columns="method", values=MEDIAN)[[OURS, *benchmark.peers]]
    medians["lowest"] = medians.idxmin(axis=1)
    return results[CELL].drop_duplicates().join(medians, on=CELL)


def losses(results: pd.DataFrame) -> pd.DataFrame:
    """The rows of `results` in which a peer is clearly better, with our median beside its own."""
    ours = results[results["method"] == OURS].set_index(CELL)[MEDIAN]
    lost = results.loc[results[VERDICT] == "better", [*CELL, "method", MEDIAN]]
    lost = lost.rename(columns={"method": "peer", MEDIAN: "its regret (%)"})
    return lost.join(ours.rename("our regret (%)"), on=CELL)


def budgets(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """Our regret on the problems that have further budgets for us alone, smallest first."""
    regrets = runs[runs["method"] == OURS].groupby(CELL)["normalised regret"]
    rows = []
    for problem, entry in benchmark.problems.items():
        if not entry.budgets:
            continue
        row: dict[str, object] = {"problem": problem}
        rising = sorted({entry.budget, *entry.budgets})
        for number, budget in enumerate(rising, 1):
            percent = 100 * regrets.get_group((problem, budget))
            row[f"budget {number}"] = budget
            row[f"median {number} (%)"] = percent.median()
            row[f"mean {number} (%)"] = percent.mean()
            row[f"worst tenth {number} (%)"] = worst_tenth(percent)
        row["worst at the last (%)"] = 100 * regrets.get_group((problem, rising[-1])).max()
        rows.append(row)
    return pd.DataFrame(rows)


def with_warnings(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs, with whether each got the `budget warning`, and `any warning`."""
    doubts = runs["doubts"].fillna("").astype(str)
    warned = {"budget warning": doubts.str.contains(BUDGET_WARNING), "any warning": doubts != ""}
    return runs.assign(**warned)


def honesty(runs: pd.DataFrame, held_out: list[str]) -> pd.DataFrame:
    """Our intervals, warnings and time, over every budget, where the minimum is known."""
    ours = with_warnings(runs[(runs["method"] == OURS) & runs["minimum known"]])
    margin = ROUNDING * ours["value"].abs()
    covered = ours["value"].between(ours["low"] - margin, ours["high"] + margin)
    shares = {"Intervals that hold the truth (%)": covered}

    is_held_out = ours["problem"].isin(held_out)
    for words, part in (("Held-out", ours[is_held_out]), ("Other", ours[~is_held_out])):
        regrets = part["normalised regret"]
        classes = {
            f"above {POOR_REGRET:.0%}": part[regrets > POOR_REGRET],
            f"below {GOOD_REGRET:.0%}": part[regrets < GOOD_REGRET],
        }
        for regret, of_class in classes.items():
            name = f"{words} runs with regret {regret} that get the budget warning (%)"
            shares[name] = of_class["budget warning"]
    rows = [(name, len(hits), *metrics.share(hits)) for name, hits in shares.items() if len(hits)]

    timed = ours[ours["budget"] == TIMED_BUDGET]
    if len(timed):
        for column, words in (("wall seconds", "wall seconds"), ("seconds", "optimiser seconds")):
            name = f"Mean {words} at a budget of {TIMED_BUDGET:,}"
            rows.append((name, len(timed), *metrics.mean(timed[column])))
    return pd.DataFrame(rows, columns=["measure", "runs", "value", "low", "high"])


def targets(runs: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """The paper's Table 6 for each method: how often G reached the threshold, and how soon."""
    rows = []
    for (problem, method), of_method in runs.groupby(["problem", "method"], sort=False):
        mean_cost = metrics.mean(of_method["S"])
        rows.append(
            {
                "problem": problem,
                "method": method,
                "runs": len(of_method),
                **_columns("reached %", metrics.share(of_method["S"].notna())),
                **_columns("mean S", mean_cost._replace(low=np.maximum(mean_cost.low, 0))),
                **_columns("ended there %", metrics.share(of_method["G"] >= threshold)),
            }
        )
    return pd.DataFrame(rows)
