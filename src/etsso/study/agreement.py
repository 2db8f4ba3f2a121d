"""Do two output folders agree? The rule was fixed before any two were compared.

Each measure of each experiment, reading and method gets a two-sided test: Fisher's for shares, the rank-sum test
otherwise. Holm's correction holds the chance of any false difference, over all of them, to RISK.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact, mannwhitneyu

from etsso.study.loader import Loader
from etsso.study.settings import differences

RISK = 0.01
DIGITS = 9  # processors differ in the last digits even of one point's true quantile, which must not break ties
FEW_RUNS = 10
GROUP = ["experiment", "reading", "method"]
SHARES = {"selected": "true selections (%)", "reaches": "runs that reach the threshold (%)"}
MEDIANS = {
    "true": "final quantile",
    "mean_G": "G over the budget",
    "iterations": "iterations",
    "lower_replications": "replications on lower levels",
    "initial_mse": "initial MSE",
}
IDENTICAL, ALIKE, DIFFERENT = "identical", "within sampling error", "different"
COLUMNS = [
    *GROUP,
    "measure",
    "runs",
    "other runs",
    "value",
    "other value",
    "p",
    "corrected p",
    "verdict",
]


@dataclass(frozen=True)
class Agreement:
    table: pd.DataFrame  # a row per test; values are shares or medians
    unmatched: list[str]  # groups of runs that the other folder lacks
    changes: list[str]  # settings that differ

    @property
    def verdict(self) -> str | None:
        """None if the folders share no runs to compare."""
        return next(
            (word for word in (DIFFERENT, ALIKE, IDENTICAL) if word in set(self.table["verdict"])),
            None,
        )

    def summary(self, other: str = "the reference") -> str:
        if self.verdict is None:
            return f"This run shares no experiment, reading and method with {other}, so nothing is compared."
        tests = f"{len(self.table)} comparisons"
        lines = {
            IDENTICAL: [f"This run is identical to {other} in all {tests}."],
            ALIKE: [f"This run is within sampling error of {other} in all {tests}."],
            DIFFERENT: [f"This run is different from {other} in these of {tests}:"],
        }[self.verdict]
        for row in self.table[self.table["verdict"] == DIFFERENT].to_dict("records"):
            where = ", ".join(row[key] for key in GROUP)
            lines.append(
                f"  {where}: {row['measure']} is {row['value']:.5g}, against {row['other value']:.5g}"
            )
        fewest = self.table[["runs", "other runs"]].to_numpy().min()
        if self.verdict != IDENTICAL and fewest < FEW_RUNS:
            lines.append(
                f"With as few as {fewest} run{'s' * int(fewest > 1)}, even a large difference may not show."
            )
        if self.changes:
            lines.append(f"Settings that differ: {'; '.join(self.changes)}.")
        if self.unmatched:
            lines.append(f"Not in {other}: {'; '.join(self.unmatched)}.")
        return "\n".join(lines)


def compare(ours: Loader, theirs: Loader) -> Agreement:
    groups, others = grouped(ours), grouped(theirs)
    shared = [key for key in groups if key in others]
    rows = [
        (*key, *_test(column, groups[key], others[key]))
        for key in shared
        for column in measures(groups[key], others[key])
    ]
    table = pd.DataFrame(rows, columns=[*COLUMNS[:-2], "same"])
    table["corrected p"] = holm(table["p"].to_numpy(dtype=float))
    table["verdict"] = np.where(
        table["same"], IDENTICAL, np.where(table["corrected p"] < RISK, DIFFERENT, ALIKE)
    )
    unmatched = [", ".join(key) for key in groups if key not in others]
    return Agreement(table[COLUMNS], unmatched, _changes(ours, theirs, shared))


def grouped(loader: Loader) -> dict[tuple, pd.DataFrame]:
    runs = (loader.frame("runs", name) for name in loader.names)
    return {key: part for frame in runs for key, part in frame.groupby(GROUP, sort=False)}


def measures(a: pd.DataFrame, b: pd.DataFrame) -> list[str]:
    """The columns that both groups of runs have, less any that is zero throughout."""
    columns = [
        c
        for c in (*SHARES, *MEDIANS)
        if c in a and c in b and a[c].notna().all() and b[c].notna().all()
    ]
    return [column for column in columns if column in SHARES or a[column].any() or b[column].any()]


def holm(p: np.ndarray) -> np.ndarray:
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def _test(column: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple:
    a, b = (
        np.array([float(f"{value:.{DIGITS}g}") for value in runs[column]])
        for runs in (ours, theirs)
    )
    same = len(a) == len(b) and np.allclose(a, b, rtol=10.0 ** (2 - DIGITS), atol=0)
    if column in SHARES:
        p = fisher_exact([[hits.sum(), len(hits) - hits.sum()] for hits in (a, b)]).pvalue
        return SHARES[column], len(a), len(b), 100 * a.mean(), 100 * b.mean(), p, same
    p = mannwhitneyu(a, b).pvalue if np.ptp(np.append(a, b)) else 1.0
    return MEDIANS[column], len(a), len(b), np.median(a), np.median(b), p, same


def _changes(ours: Loader, theirs: Loader, shared: list[tuple]) -> list[str]:
    changes = []
    for name, reading, _ in shared:
        seed, other_seed = (loader.summaries[name]["seed"] for loader in (ours, theirs))
        changes += [f"seed = {seed}, not {other_seed}"] * (seed != other_seed)
        other = theirs.settings(name, reading)
        for key, value in differences(ours.settings(name, reading), other).items():
            changes.append(f"{key} = {value}, not {getattr(other, key)}")
    return list(dict.fromkeys(changes))
