"""Do two output folders agree? docs/outputs.md states the rule in words.

Each measure of each experiment, reading and method gets a two-sided test: Fisher's for a share,
and the rank-sum test otherwise. Holm's correction holds the chance of any false difference to RISK.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact, mannwhitneyu, rankdata, ranksums

from etsso.core.arrays import Array
from etsso.study.loader import Loader
from etsso.study.settings import differences

IDENTICAL = "identical"
ALIKE = "within sampling error"
TOO_FEW = "too few to tell"
DIFFERENT = "different"

RISK = 0.01
FEW_RUNS = 10  # fewer would agree with almost anything
EXACT_RUNS = 8  # up to so many, the rank-sum test needs its exact distribution
DIGITS = 9  # processors differ beyond these, which must not break ties
SAME = 1e-7  # the relative difference up to which two runs are identical
HINTS = 3  # of the comparisons with too few runs, a summary shows so many

GROUP = ["experiment", "reading", "method"]
# Every column of `runs` that reaches one of the paper's tables or claims.
SHARES = {
    "selected": "true selections (%)",
    "reaches": "runs that reach the threshold (%)",
    "reaches_optimum": "runs that reach it from the global optimum (%)",
    "ends_there": "runs that end at the threshold (%)",
}
MEDIANS = {
    "true": "final quantile",
    "mean_G": "G over the budget",
    "S": "S",
    "iterations": "iterations",
    "lower_replications": "replications on lower levels",
    "initial_mse": "initial MSE",
    "G": "final G",
    "regret": "regret",
    "visited_regret": "least regret visited",
    "x1": "x1 of the answer",
    "start": "quantile at x_0",
    "g_target": "quantile at G's x*",
    "lower_iterations": "iterations on lower levels",
    "initial_replications": "initial replications",
}
# These are differences of quantiles, so near zero only their decimals mean anything.
NEAR_ZERO = {"G", "mean_G", "regret", "visited_regret"}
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
    "difference",
]


class Samples(NamedTuple):
    """One measure of the runs in both folders."""

    measure: str
    is_share: bool
    ours: Array
    theirs: Array


@dataclass(frozen=True)
class Agreement:
    table: pd.DataFrame  # a row for each test; the values are percentages or medians
    unmatched: list[str]  # groups of runs that the other folder lacks
    changes: list[str]  # settings that differ

    @property
    def verdict(self) -> str | None:
        """The least reassuring verdict of any row. None if the folders have nothing to compare."""
        for verdict in (DIFFERENT, TOO_FEW, ALIKE, IDENTICAL):
            if len(self._rows(verdict)):
                return verdict
        return None

    def summary(self, other: str = "the reference") -> str:
        """The verdict in words, for which `other` names the second folder."""
        if self.verdict is None:
            return (
                f"This run shares no experiment, reading and method with {other}, "
                "so nothing is compared."
            )
        lines = self._findings(other)
        if self.changes:
            lines.append(f"Settings that differ: {'; '.join(self.changes)}.")
        if self.unmatched:
            lines.append(f"Not in {other}: {'; '.join(self.unmatched)}.")
        return "\n".join(lines)

    def _findings(self, other: str) -> list[str]:
        total = f"{len(self.table)} comparisons"
        if self.verdict == IDENTICAL:
            return [f"This run is identical to {other} in all {total}."]
        if self.verdict == ALIKE:
            return [f"This run is within sampling error of {other} in all {total}."]
        undecided = self._rows(TOO_FEW)
        if self.verdict == DIFFERENT:
            different = self._rows(DIFFERENT)
            lines = [f"This run is different from {other} in {len(different)} of {total}:"]
            lines += _listed(different)
            if len(undecided):
                lines.append(f"For {len(undecided)} of the others, the runs are too few to tell.")
            return lines
        decided = len(self.table) - len(undecided)
        opening = f"The runs are too few to tell whether they agree with {other}, in all {total}."
        if decided:
            opening = (
                f"This run agrees with {other} in {decided} of {total}. "
                f"For the other {len(undecided)}, the runs are too few to tell."
            )
        hints = _listed(undecided.nsmallest(HINTS, "p"))
        return [f"{opening} The clearest gaps among those are:", *hints]

    def _rows(self, verdict: str) -> pd.DataFrame:
        return self.table[self.table["verdict"] == verdict]


def _listed(rows: pd.DataFrame) -> list[str]:
    return [
        f"  {', '.join(row[key] for key in GROUP)}: {row['measure']}: {row['difference']}"
        for row in rows.to_dict("records")
    ]


def compare(ours: Loader, theirs: Loader) -> Agreement:
    """Test every measure of every experiment, reading and method that both folders hold."""
    our_groups = grouped(ours)
    their_groups = grouped(theirs)
    shared = [key for key in our_groups if key in their_groups]
    tests = [
        (key, samples) for key in shared for samples in measures(our_groups[key], their_groups[key])
    ]
    unmatched = [", ".join(key) for key in our_groups if key not in their_groups]
    return Agreement(tested(tests), unmatched, _changes(ours, theirs, shared))


def tested(tests: list[tuple[Any, Samples]]) -> pd.DataFrame:
    """A row for each pair of samples, which comes with its experiment, reading and method."""
    p_values = np.array([p_value(samples) for _, samples in tests])
    rows = []
    for (key, samples), p, corrected in zip(tests, p_values, holm(p_values), strict=True):
        verdict = judge(samples, corrected, len(tests))
        difference = None if verdict == IDENTICAL else describe(samples)
        sizes = len(samples.ours), len(samples.theirs)
        values = _centres(samples)
        rows.append((*key, samples.measure, *sizes, *values, p, corrected, verdict, difference))
    return pd.DataFrame(rows, columns=COLUMNS)


def grouped(loader: Loader) -> dict[Any, pd.DataFrame]:
    """The runs of each experiment, reading and method, in the order of their numbers."""
    return {
        key: runs.sort_values("run")
        for name in loader.names
        for key, runs in loader.frame("runs", name).groupby(GROUP, sort=False)
    }


def measures(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[Samples]:
    """What is compared of two groups of runs. Missing values make a measure of their own."""
    for column, measure in (SHARES | MEDIANS).items():
        a = values_of(ours, column)
        b = values_of(theirs, column)
        missing = np.isnan(np.append(a, b))
        if missing.all():
            continue
        if missing.any():
            name = f"runs that lack {measure.removesuffix(' (%)')} (%)"
            yield Samples(name, True, np.isnan(a), np.isnan(b))
        always_zero = not np.append(a, b).any()  # as eTSSO-Q's spending on lower levels is
        if column in SHARES or not always_zero:
            yield Samples(measure, column in SHARES, a[~np.isnan(a)], b[~np.isnan(b)])


def values_of(runs: pd.DataFrame, column: str) -> Array:
    """A measure of each run that should have it, without the digits that processors disagree on."""
    values = runs.reindex(columns=[column])[column].to_numpy(dtype=float)
    if column == "S":
        values = values[(values_of(runs, "reaches") == 1) | ~np.isnan(values)]
    if column in NEAR_ZERO:
        values = values.round(DIGITS)
    return np.array([float(f"{value:.{DIGITS}g}") for value in values])


def judge(samples: Samples, corrected_p: float, tests: int) -> str:
    """The verdict on one of so many `tests`."""
    _, _, ours, theirs = samples
    if len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=SAME, atol=0):
        return IDENTICAL
    if corrected_p < RISK:
        return DIFFERENT
    if min(len(ours), len(theirs)) < FEW_RUNS or tests * least_p_value(samples) >= RISK:
        return TOO_FEW
    return ALIKE


def p_value(samples: Samples) -> float:
    """The two-sided chance of so large a difference, if both groups are draws of the same kind."""
    _, is_share, a, b = samples
    fewest = min(len(a), len(b))
    if fewest == 0 or len(np.unique(np.append(a, b))) == 1:
        return 1.0
    if is_share:
        return fisher_exact([[hits.sum(), len(hits) - hits.sum()] for hits in (a, b)]).pvalue
    # The usual allowance for ties is safe only between groups of one size. With it, one odd run
    # in two, against forty equal ones, would get p = 0.00001, where counting gives 2 in 42.
    if len(a) == len(b):
        return mannwhitneyu(a, b).pvalue
    if fewest <= EXACT_RUNS:
        return mannwhitneyu(a, b, method="exact").pvalue
    return ranksums(a, b).pvalue


def least_p_value(samples: Samples) -> float:
    """The p-value if the smaller group had been as far from the larger one as it could be."""
    smaller, larger = sorted((samples.ours, samples.theirs), key=len)
    if samples.is_share:
        opposite = np.full(len(smaller), larger.mean() < 0.5)
        return p_value(samples._replace(ours=opposite, theirs=larger))
    return p_value(samples._replace(ours=-rankdata(smaller), theirs=rankdata(larger)))


def holm(p: Array) -> Array:
    """Holm's correction: the smallest of n p-values is multiplied by n, the next by n - 1, ..."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def describe(samples: Samples) -> str:
    """What differs between two groups, in numbers that are unequal wherever the groups are."""
    _, is_share, a, b = samples
    sizes = f"({len(a):,} and {len(b):,} runs)"
    if not len(a) or not len(b):
        return f"only one folder has values {sizes}"
    ours, theirs = _centres(samples)
    if ours != theirs:
        return f"{'' if is_share else 'median '}{_against(ours, theirs)} {sizes}"
    # The centres are equal, so show where the two distributions are farthest apart.
    cuts = np.unique(np.append(a, b))
    our_shares = 100 * np.mean(a[:, None] <= cuts, axis=0)
    their_shares = 100 * np.mean(b[:, None] <= cuts, axis=0)
    widest = np.abs(our_shares - their_shares).argmax()
    if our_shares[widest] == their_shares[widest]:
        return f"the same values in the same proportions {sizes}"
    shares = _against(our_shares[widest], their_shares[widest], "%")
    return f"at most {cuts[widest]:.{DIGITS}g} in {shares} of the runs {sizes}"


def _centres(samples: Samples) -> tuple[float, float]:
    def centre(values: Array) -> float:
        if not len(values):
            return np.nan
        return 100 * values.mean() if samples.is_share else float(np.median(values))

    return centre(samples.ours), centre(samples.theirs)


def _against(ours: float, theirs: float, unit: str = "") -> str:
    """Two unequal numbers, with as many digits as it takes to tell them apart."""
    digits = 4
    while f"{ours:.{digits}g}" == f"{theirs:.{digits}g}" and digits < 2 * DIGITS:
        digits += 1
    rounded = (float(f"{value:.{digits}g}") for value in (ours, theirs))
    return " against ".join(f"{value:,}".removesuffix(".0") + unit for value in rounded)


def _changes(ours: Loader, theirs: Loader, shared: list[tuple[str, str, str]]) -> list[str]:
    changes = []
    for name, reading, _ in shared:
        seed = ours.summaries[name]["seed"]
        other_seed = theirs.summaries[name]["seed"]
        if seed != other_seed:
            changes.append(f"seed = {seed}, not {other_seed}")
        other = theirs.settings(name, reading)
        for key, value in differences(ours.settings(name, reading), other).items():
            changes.append(f"{key} = {value}, not {getattr(other, key)}")
    return list(dict.fromkeys(changes))
