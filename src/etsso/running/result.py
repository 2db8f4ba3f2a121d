"""What a run returns, with an interval that allows for having picked the best of many noisy points."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.difference import Difference
from etsso.core.risk import Measure
from etsso.running.doubts import of_answer
from etsso.running.ledger import Batch
from etsso.running.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


class EstimateWarning(UserWarning):
    """There is reason to doubt the answer or its interval. The text says what to change."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a run found, and what it spent.

    Attributes:
        x: The answer.
        fun: Its estimated quantile, or CVaR.
        interval: A 95% interval for the true value there.
        replications: How many were spent.
        failures: How many of those failed.
        message: Why the run stopped.
        doubts: The texts of its warnings.
        settings: All settings of the run.
        points: Every design point, as an array of shape (n, d).
        candidates: The fixed set over which EI was maximised, if there was one.
        improvement: The quantile or CVaR at the first `x0` less that at the answer, as (estimate, low, high).
    """

    x: Array
    fun: float
    interval: tuple[float, float]
    replications: int
    message: str
    doubts: tuple[str, ...]
    settings: Settings
    points: Array
    _losses: list[Array]  # as minimised
    _batches: list[Batch]
    _history: list[dict[str, Any]]
    failures: int = 0
    candidates: Array | None = None
    improvement: Difference | None = None

    @classmethod
    def build(
        cls,
        settings: Settings,
        points: Array,
        losses: list[Array],
        batches: list[Batch],
        history: list[dict[str, Any]],
        best: int,
        fresh: Array | None,
        done: bool,
        failures: int = 0,
        more_doubts: Iterable[str] = (),
        warn: bool = True,
        candidates: Array | None = None,
        improvement: Difference | None = None,
    ) -> "Result":
        """Judge point `best` on `fresh` losses, which had no part in choosing it.

        Without any, use the search's own losses and split the 5% risk among all design points.
        """
        samples = _whole_samples(losses, batches)
        sample, risk = (samples[best], 0.05 / len(losses)) if fresh is None else (fresh, 0.05)
        sign = -1 if settings.maximize else 1
        low, high = sorted(sign * end for end in settings.measure.interval(sample, risk))
        doubts = [*more_doubts, *of_answer(settings, samples, history, best, fresh)]
        if fresh is not None:
            if not (batches and batches[-1].confirms):
                batches = [
                    *batches,
                    Batch(len(history), best, len(losses[best]), len(fresh), confirms=True),
                ]
            losses[best] = np.r_[losses[best], fresh]
        spent = sum(batch.n for batch in batches)
        message = (
            "the budget is spent"
            if spent == settings.budget
            else "too little budget is left for another step"
        )
        if not done:
            message = "stopped before the budget was spent"
            doubts.append(
                "the run was stopped, so its estimate is flattered by selection; etsso.run carries it on"
            )
        for doubt in doubts if warn else ():
            warnings.warn(doubt, EstimateWarning, stacklevel=3)
        fun = sign * _estimate(sample, settings.measure)
        return cls(
            points[best].copy(),
            fun,
            (low, high),
            spent,
            message,
            tuple(doubts),
            settings,
            points,
            losses,
            batches,
            history,
            failures,
            candidates,
            improvement,
        )

    def losses(self, point: int) -> Array:
        """The simulator's outputs at one design point, in the order drawn."""
        return self._sign * self._losses[point]

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row per iteration of the search, with the point recommended after it."""
        frame = _frame(self._history or {"replications": [], "best": []})
        frame.insert(0, "iteration", range(len(frame)))
        if self.settings.maximize:
            for column in frame.columns.intersection(["level", "next_level"]):
                frame[column] = (1 - frame[column]).round(12)
            if "estimate" in frame:
                frame["estimate"] *= -1
        return frame.assign(**self._coordinates(frame["best"].to_numpy(dtype=int)))

    @cached_property
    def design(self) -> "pd.DataFrame":
        """A row per design point, with its replications and its raw estimate of the quantile or CVaR."""
        measure = self.settings.measure
        added = {batch.point: batch.iteration for batch in self._batches if batch.start == 0}
        point = np.array(sorted(added))
        columns = {
            "iteration": [added[i] for i in point],
            "replications": [len(self._losses[i]) for i in point],
            "estimate": [self._sign * _estimate(self._samples[i], measure) for i in point],
        }
        return _frame({"point": point} | self._coordinates(point) | columns)

    @cached_property
    def allocations(self) -> "pd.DataFrame":
        """A row per iteration and point that got replications. The confirmation comes last."""
        frame = _frame(self._batches).rename(columns={"n": "replications"})
        return frame.groupby(["iteration", "point"], as_index=False)["replications"].sum()

    @cached_property
    def _samples(self) -> list[Array]:
        return _whole_samples(self._losses, self._batches)

    @property
    def _sign(self) -> int:
        return -1 if self.settings.maximize else 1

    def _coordinates(self, rows: Any) -> dict[str, Any]:
        return {f"x{j + 1}": column for j, column in enumerate(self.points[rows].T)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self._identity() == other._identity()

    def _identity(self) -> tuple:
        return (
            self.fun,
            self.interval,
            self.settings,
            self.points.tolist(),
            self._batches,
            self._history,
        )

    def __repr__(self) -> str:
        settings = self.settings
        lines = {
            "x": "[" + ", ".join(f"{value:.6g}" for value in self.x) + "]",
            "fun": f"{self.fun:.6g}, 95% interval {self.interval[0]:.6g} to {self.interval[1]:.6g}",
            **({"improvement": _verdict(self.improvement)} if self.improvement else {}),
            "replications": f"{self.replications:,} of {settings.budget:,}, at {len(self.points):,} points",
            **({"failed": f"{self.failures:,} of those replications"} if self.failures else {}),
            "stopped": self.message,
        }
        extreme = "Maximum" if settings.maximize else "Minimum"
        title = f"{extreme} of the {settings.objective} by {settings.method}"
        rows = [*lines.items(), *(("warning", doubt) for doubt in self.doubts)]
        return "\n".join([title, *(f"{name:>14}: {text}" for name, text in rows)])


def _verdict(improvement: Difference) -> str:
    estimate, low, high = improvement
    if low == high == 0:
        return "none; the answer is the start, or just as good"
    verdict = "the run cannot tell whether the answer is better than the start"
    if low > 0 or high < 0:
        verdict = f"the answer is {'better' if low > 0 else 'worse'} than the start"
    if np.isnan(estimate):
        return f"{verdict}, for lack of usable fresh replications"
    return f"{estimate:.6g}, 95% interval {low:.6g} to {high:.6g}, so {verdict}"


def _whole_samples(losses: list[Array], batches: list[Batch]) -> list[Array]:
    """Where a point replayed only the tail of a pool, its least loss stands in for each of the other replications."""
    missing = {batch.point: batch.pool for batch in batches if batch.pool}
    for batch in batches if missing else ():
        if batch.pool and batch.parent is None:
            missing[batch.point] -= batch.n
    samples = list(losses)
    for point, count in missing.items():
        if count > 0 and len(losses[point]):
            samples[point] = np.append(losses[point], np.full(count, losses[point].min()))
    return samples


def _estimate(losses: Array, measure: Measure) -> float:
    return measure.estimate(losses) if len(losses) else np.nan  # every replication there failed


def _frame(data: Any) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and a run needs it only for its tables

    return pd.DataFrame(data)
