"""What a run returns, with an interval that allows for picking the best of many noisy points."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.domain.constraints import UNSTORED
from etsso.core.estimation.difference import Difference
from etsso.core.names import column_names
from etsso.running import confirmation, diagnostics, doubts
from etsso.running.ledger import Batch
from etsso.running.settings import Settings
from etsso.running.state import RunState

if TYPE_CHECKING:
    import pandas as pd

RISK = 0.05  # that the interval misses the true value


class EstimateWarning(UserWarning):
    """There is reason to doubt the answer or its interval. The text says what to change."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a run found, and what it spent.

    Estimates and tables are worked out when they are first read, so a callback pays only for what
    it looks at.

    Attributes:
        x: The answer.
        replications: How many were spent.
        failures: How many of those failed.
        message: Why the run stopped.
        settings: All settings of the run.
        points: Every design point, as an array of shape (n, d).
        candidates: The fixed set over which EI was maximised, if there was one.
        improvement: The quantile or CVaR at the first `x0` less that at the answer, as
            (estimate, low, high). It is None without `x0`.
    """

    x: Array
    replications: int
    failures: int
    message: str
    settings: Settings
    points: Array
    candidates: Array | None
    improvement: Difference | None
    _best: int  # the design point of the answer
    _done: bool
    _searched: list[Array]  # each point's losses as minimised, without `_fresh`
    _fresh: Array  # the confirmation's losses at the answer
    _batches: list[Batch]
    _history: list[dict[str, Any]]
    _run_doubts: tuple[str, ...]  # those that concern the settings and the simulator

    @property
    def run_doubts(self) -> tuple[str, ...]:
        """Those of the `doubts` that concern the settings and the simulator, and not the sample."""
        return self._run_doubts

    @property
    def named(self) -> dict[str, float]:
        """The answer by the names of the bounds, or else by x1, x2 and so on."""
        return dict(zip(self.settings.labels, self.x.tolist(), strict=True))

    @cached_property
    def fun(self) -> float:
        """The estimated quantile or CVaR at the answer."""
        return self._estimate(self._sample_at_answer)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the true quantile or CVaR at the answer.

        Without a confirmation it rests on the losses by which the answer was selected. It must
        then hold at all design points at once, so the risk is split among them (Bonferroni).
        """
        risk = RISK if len(self._fresh) else RISK / len(self.points)
        low, high = self.settings.measure.interval(self._sample_at_answer, risk)
        if self.settings.maximize:
            return -high, -low
        return low, high

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """The texts of the run's warnings."""
        samples = _whole_samples(self._searched, self._batches)
        of_answer = doubts.of_answer(self.settings, samples, self._history, self._best, self._fresh)
        if self._done:
            of_search = doubts.of_finished_search(self.settings, self._history)
            return *self._run_doubts, *of_search, *of_answer
        return *self._run_doubts, *of_answer, doubts.STOPPED

    def losses(self, point: int) -> Array:
        """The simulator's outputs at one design point, in the order drawn.

        Args:
            point: The number of the point, which is its row in `points`.
        """
        return self.settings.sign * self._losses[point]

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row for each iteration of the search, with the point recommended after it."""
        frame = _frame(self._history or {"replications": [], "best": []})
        frame.insert(0, "iteration", range(len(frame)))
        if self.settings.maximize:
            for column in frame.columns.intersection(["level", "next_level"]):
                frame[column] = (1 - frame[column]).round(12)
            if "estimate" in frame:
                frame["estimate"] *= -1
        for name, column in self._coordinates(frame["best"].to_numpy(dtype=int), frame).items():
            frame[name] = column
        return frame

    @cached_property
    def design(self) -> "pd.DataFrame":
        """A row for each design point, with its replications and its raw estimate."""
        added = {batch.point: batch.iteration for batch in self._batches if batch.start == 0}
        points = sorted(added)
        columns = {
            "iteration": [added[point] for point in points],
            "replications": [len(self._losses[point]) for point in points],
            "estimate": [self._estimate(self._samples[point]) for point in points],
        }
        coordinates = self._coordinates(points, ["point", *columns])
        return _frame({"point": points} | coordinates | columns)

    @cached_property
    def allocations(self) -> "pd.DataFrame":
        """A row for each iteration and point that got replications. The confirmation is last."""
        totals: Counter[tuple[int, int]] = Counter()
        for batch in self._batches:
            totals[batch.iteration, batch.point] += batch.n
        rows = np.array([(*key, n) for key, n in sorted(totals.items())])
        return _frame(rows, columns=["iteration", "point", "replications"])

    @cached_property
    def _losses(self) -> list[Array]:
        losses = list(self._searched)
        losses[self._best] = np.concatenate([losses[self._best], self._fresh])
        return losses

    @cached_property
    def _samples(self) -> list[Array]:
        return _whole_samples(self._losses, self._batches)

    @property
    def _sample_at_answer(self) -> Array:
        """Fresh losses had no part in choosing the answer, so they are used alone if any exist."""
        return self._fresh if len(self._fresh) else self._samples[self._best]

    def _estimate(self, sample: Array) -> float:
        if not len(sample):  # every replication there failed
            return np.nan
        return self.settings.sign * self.settings.measure.estimate(sample)

    def _coordinates(self, rows: Any, other_columns: Iterable[str]) -> dict[str, Any]:
        names = column_names(self.settings.labels, other_columns)
        return dict(zip(names, self.points[rows].T, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self._identity() == other._identity()

    def _identity(self) -> tuple:
        points = self.points.tolist()
        return self.fun, self.interval, self.settings, points, self._batches, self._history

    def _answer_in_words(self) -> str:
        if self.settings.names:
            return ", ".join(f"{name} = {value:.6g}" for name, value in self.named.items())
        return "[" + ", ".join(f"{value:.6g}" for value in self.x) + "]"

    def __repr__(self) -> str:
        settings = self.settings
        low, high = self.interval
        rows = [
            ("x", self._answer_in_words()),
            ("fun", f"{self.fun:.6g}, 95% interval {low:.6g} to {high:.6g}"),
        ]
        if self.improvement:
            rows.append(("improvement", _verdict(self.improvement)))
        spent = f"{self.replications:,} of {settings.budget:,}, at {len(self.points):,} points"
        rows.append(("replications", spent))
        if self.failures:
            rows.append(("failed", f"{self.failures:,} of those replications"))
        rows.append(("stopped", self.message))
        rows += [("warning", doubt) for doubt in self.doubts]
        extreme = "Maximum" if settings.maximize else "Minimum"
        title = f"{extreme} of the {settings.objective} by {settings.method}"
        return "\n".join([title, *(f"{name:>14}: {text}" for name, text in rows)])


def result_of(run: RunState, check_run: bool) -> Result:
    """The result so far.

    Args:
        run: A run that has caught up with its answers.
        check_run: Whether to look for faults of the settings and of the simulator, which is slow.
    """
    ledger = run.ledger
    settings = run.settings
    best = run.method_state.best

    # Of the open step, only the confirmation's answers are part of the result.
    batches = ledger.batches[: ledger.recorded]
    spent = ledger.design.spent
    for i in range(ledger.recorded, len(ledger.batches)):
        if i in ledger.answers and ledger.batches[i].confirms:
            batches.append(ledger.batches[i])
            spent += ledger.batches[i].n

    searched = ledger.searched()
    start = confirmation.start_point(ledger, best)
    if start != best:
        searched[start] = np.append(searched[start], confirmation.fresh_losses(ledger, start))

    run_doubts: list[str] = []
    if check_run:
        run_doubts += doubts.of_scale(settings)
        run_doubts += doubts.of_region(ledger.space)
        run_doubts += diagnostics.of_simulator(run)

    return Result(
        x=ledger.points[best].copy(),
        replications=spent,
        failures=ledger.failures,
        message=_message(ledger.answered, spent, settings.budget),
        settings=_without_functions(settings),
        points=ledger.points.copy(),
        candidates=run.candidates,
        improvement=confirmation.improvement(settings, ledger, best),
        _best=best,
        _done=ledger.answered,
        _searched=searched,
        _fresh=confirmation.fresh_losses(ledger, best),
        _batches=batches,
        _history=list(run.method_state.history),
        _run_doubts=tuple(run_doubts),
    )


def _message(done: bool, spent: int, budget: int) -> str:
    if not done:
        return "stopped before the budget was spent"
    if spent < budget:
        return "too little budget is left for another step"
    return "the budget is spent"


def _without_functions(settings: Settings) -> Settings:
    """A result must pickle, which the function of a constraint may not."""
    constraints = tuple(
        constraint.model_copy(update={"fun": UNSTORED}) if constraint.fun else constraint
        for constraint in settings.constraints
    )
    return settings.model_copy(update={"constraints": constraints})


def _verdict(improvement: Difference) -> str:
    estimate, low, high = improvement
    if low == high == 0:
        return "none; the answer is the start, or just as good"
    if low > 0:
        verdict = "the answer is better than the start"
    elif high < 0:
        verdict = "the answer is worse than the start"
    else:
        verdict = "the run cannot tell whether the answer is better than the start"
    if np.isnan(estimate):
        return f"{verdict}, for lack of usable fresh replications"
    return f"{estimate:.6g}, 95% interval {low:.6g} to {high:.6g}, so {verdict}"


def _whole_samples(losses: list[Array], batches: list[Batch]) -> list[Array]:
    """Each point's losses as a plain sample.

    Where a point replayed only the tail of a pool, its least loss stands in for each of the
    replications that it left out.
    """
    replays = [batch for batch in batches if batch.pool]
    left_out = {batch.point: batch.pool for batch in replays}  # a point's last pool is its largest
    for batch in replays:
        if batch.parent is None:
            left_out[batch.point] -= batch.n
    samples = list(losses)
    for point, count in left_out.items():
        if count > 0 and len(losses[point]):
            samples[point] = np.append(losses[point], np.full(count, losses[point].min()))
    return samples


def _frame(data: Any, columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and a run needs it only for its tables

    return pd.DataFrame(data, columns=columns)
