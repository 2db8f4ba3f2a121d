"""Running an optimiser that is not ours: its replications are counted, and its answers are checked and recorded."""

from collections.abc import Callable, Iterator
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.space import Space
from etsso.running.request import Simulator
from etsso.study import raw
from etsso.study.peers import Trace
from etsso.study.subject import tolerated

if TYPE_CHECKING:
    from etsso.study.settings import Case

IDLE_ANSWERS = 100_000  # so many in a row without a replication mean a loop that will never end


class MethodError(Exception):
    """A method broke the interface, or raised. The text completes the sentence "the method ..."."""


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a method's own error handling lets it pass."""


class Meter:
    """The problem as such a method sees it: a box, a level and losses to minimise.

    Under constraints or whole numbers, each point that it names stands for the nearest feasible one.
    """

    def __init__(self, case: "Case", simulate: Simulator) -> None:
        self.case, self._simulate = case, simulate
        self.bounds = np.array(case.box)
        self.level = case.measure.level
        self.spent, self.ended = 0, False
        self._space: Space | None = case.library("q").space() if case.restricted else None
        self._charged: dict[bytes, int] = {}

    def point(self, x: Any, verb: str) -> Array:
        try:
            point = np.array(x, dtype=float).ravel()
        except (TypeError, ValueError):
            raise MethodError(f"{verb} {x!r}, which is no point") from None
        low, high = self.bounds.T
        if len(point) != len(low):
            raise MethodError(
                f"{verb} {x!r}, but a point has {len(low)} coordinate{'s' * (len(low) > 1)}"
            )
        if not ((low <= point) & (point <= high)).all():
            raise MethodError(
                f"{verb} {point.tolist()}, which is outside the box {self.bounds.tolist()}"
            )
        space = self._space
        return (
            space.points(space.feasible(space.to_unit(point[None]).clip(0, 1)))[0]
            if space
            else point
        )

    def losses(self, x: Any, n: Any, rng: np.random.Generator) -> Array:
        """n losses at x. A failed replication is infinite under `worst`, and repeats another under `redraw`."""
        point = self.point(x, "asked for losses at")
        if not (isinstance(n, int | float | np.number) and n >= 1 and float(n).is_integer()):
            raise MethodError(f"asked for {n!r} replications; that must be a whole number from 1")
        self.ended |= self.spent + n > self.case.budget
        if self.ended:
            raise BudgetSpent
        self.spent += int(n)
        self._charged[point.tobytes()] = self._charged.get(point.tobytes(), 0) + int(n)
        losses = self.case.sign * tolerated(
            self._simulate, point, int(n), rng, self.case.on_failure
        )
        failed = np.isnan(losses)
        if (
            self.case.on_failure == "redraw" and not failed.all()
        ):  # the method plans its spending, so none is added
            return np.resize(losses[~failed], int(n))
        return np.where(failed, np.inf, losses)

    def follow(self, search: Callable, seed: int) -> Trace:
        """Run a user's `search` until it ends or the budget does.

        One without an argument `risk` knows only quantiles, so it gets the level that stands in for the measure.
        """
        level = self.case.measure.equivalent_level
        if "risk" in signature(search).parameters:
            search, level = partial(search, risk=self.case.risk), self.level
        noise, own = np.random.default_rng(seed).spawn(2)
        answers: dict[int, Array] = {}  # by the replications spent
        try:
            steps = search(
                lambda x, n: self.losses(x, n, noise),
                self.bounds.copy(),
                level,
                self.case.budget,
                own,
            )
            if not isinstance(steps, Iterator):
                raise MethodError(
                    "yielded nothing: it must `yield` its answer, where it now returns"
                )
            idle = 0
            for x in steps:
                idle = idle + 1 if self.spent in answers else 0
                answers[self.spent] = self.point(x, "yielded")
                if self.ended:
                    break
                if idle > IDLE_ANSWERS:
                    raise MethodError(f"yielded {IDLE_ANSWERS:,} times in a row without simulating")
        except BudgetSpent:
            pass
        return list(answers.items())

    def tables(self, trace: Trace) -> raw.Tables:
        """The run in the form of ours. Its design is its answers, and the last one stands until the budget's end."""
        if not trace:
            why = (
                "; it then asked for more than were left, which ends a run, so yield earlier"
                * self.ended
            )
            raise MethodError(
                f"yielded nothing in {self.spent:,} of its {self.case.budget:,} replications{why}"
            )
        if trace[-1][0] < self.case.budget:
            trace = [*trace, (self.case.budget, trace[-1][1])]
        points = np.array([self.point(x, "yielded") for _, x in trace])
        history = pd.DataFrame(points, columns=[f"x{j + 1}" for j in range(len(self.bounds))])
        coordinates = list(history)
        history["best"] = history.groupby(coordinates, sort=False).ngroup()
        history = history.assign(
            iteration=history.index, replications=[spent for spent, _ in trace], estimate=np.nan
        )
        design = (
            history.drop_duplicates("best").rename(columns={"best": "point"}).reset_index(drop=True)
        )
        design["replications"] = [
            self._charged.get(x.tobytes(), 0) for x in design[coordinates].to_numpy()
        ]
        unknown = dict.fromkeys(["estimate", "low", "high", "initial_mse", "doubts"], np.nan)
        return {
            "runs": pd.DataFrame([{"replications": self.spent} | unknown]),
            "history": history,
            "design": design,
        }
