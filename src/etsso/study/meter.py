"""Running an optimiser that is not ours: counting its replications, and recording its answers."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.running.request import Simulator
from etsso.study import raw
from etsso.study.case import Case
from etsso.study.peers import Trace
from etsso.study.subject import tolerated

IDLE_ANSWERS = 100_000  # so many in a row without a replication mean a loop that will never end
UNREPORTED = ("estimate", "low", "high", "initial_mse", "doubts")  # only our methods give these


class MethodError(Exception):
    """A method broke the interface, or raised. The text completes the sentence "the method ..."."""


class BudgetSpent(BaseException):
    """Ends a run. It is no Exception, so that a method's own error handling lets it pass."""


class Meter:
    """The problem as such a method sees it: a box, a level and losses to minimise.

    Under constraints or whole numbers, each point that it names stands for the nearest feasible
    one.

    Attributes:
        bounds: The box, with a row for each coordinate.
        level: The level of the risk of the losses, which is mirrored for a maximisation.
        spent: The replications so far.
        ended: Whether the method has asked for more than were left.
    """

    def __init__(self, case: Case, simulate: Simulator) -> None:
        self.case = case
        self.bounds = np.array(case.box)
        self.level = case.measure.level
        self.spent = 0
        self.ended = False
        self._simulate = simulate
        self._spent_at: Counter[bytes] = Counter()
        settings = case.library("q")  # these include any constraints that the problem brings
        restricted = settings.constraints or any(settings.integrality)
        self._restricted_space = settings.space() if restricted else None

    def point(self, x: Any, verb: str) -> Array:
        """The feasible point that x stands for. An error says that the method `verb` x."""
        try:
            point = np.array(x, dtype=float).ravel()
        except (TypeError, ValueError):
            raise MethodError(f"{verb} {x!r}, which is no point") from None
        low, high = self.bounds.T
        if len(point) != len(low):
            coordinates = "1 coordinate" if len(low) == 1 else f"{len(low)} coordinates"
            raise MethodError(f"{verb} {x!r}, but a point has {coordinates}")
        if not ((low <= point) & (point <= high)).all():
            raise MethodError(
                f"{verb} {point.tolist()}, which is outside the box {self.bounds.tolist()}"
            )
        space = self._restricted_space
        if space is None:
            return point
        unit = space.to_unit(point[None]).clip(0, 1)
        return space.points(space.feasible(unit))[0]

    def losses(self, x: Any, n: Any, rng: np.random.Generator) -> Array:
        """n losses at x, which are charged to the budget.

        A failed replication is infinite under `worst`. Under `redraw` it repeats another, since
        the method plans its spending and so no replication can be added.
        """
        point = self.point(x, "asked for losses at")
        if not (isinstance(n, int | float | np.number) and n >= 1 and float(n).is_integer()):
            raise MethodError(f"asked for {n!r} replications; that must be a whole number from 1")
        n = int(n)
        if self.ended or self.spent + n > self.case.budget:
            self.ended = True
            raise BudgetSpent
        self.spent += n
        self._spent_at[point.tobytes()] += n

        losses = self.case.sign * tolerated(self._simulate, point, n, rng, self.case.on_failure)
        failed = np.isnan(losses)
        if self.case.on_failure == "redraw" and not failed.all():
            return np.resize(losses[~failed], n)
        return np.where(failed, np.inf, losses)

    def follow(self, search: Callable, seed: int) -> Trace:
        """Run a user's `search` until it ends or the budget does."""
        answers: dict[int, Array] = {}  # by the replications spent
        idle = 0
        try:
            for x in self._started(search, seed):
                idle = idle + 1 if self.spent in answers else 0
                answers[self.spent] = self.point(x, "yielded")
                if self.ended:
                    break
                if idle > IDLE_ANSWERS:
                    raise MethodError(f"yielded {IDLE_ANSWERS:,} times in a row without simulating")
        except BudgetSpent:
            pass
        return list(answers.items())

    def _started(self, search: Callable, seed: int) -> Iterator[Any]:
        """A search without the argument `risk` gets the quantile that stands in for the risk."""
        if "risk" in signature(search).parameters:
            search = partial(search, risk=self.case.risk)
            level = self.level
        else:
            level = self.case.measure.equivalent_level
        simulator_rng, search_rng = np.random.default_rng(seed).spawn(2)

        def simulate(x: Any, n: Any) -> Array:
            return self.losses(x, n, simulator_rng)

        answers = search(simulate, self.bounds.copy(), level, self.case.budget, search_rng)
        if not isinstance(answers, Iterator):
            raise MethodError("yielded nothing: it must `yield` its answer, where it now returns")
        return answers

    def tables(self, trace: Trace) -> raw.Tables:
        """The run in the form of ours.

        Its design is its distinct answers, and the last answer stands until the budget's end.
        """
        budget = self.case.budget
        if not trace:
            message = f"yielded nothing in {self.spent:,} of its {budget:,} replications"
            if self.ended:
                message += "; it then asked for more than were left, which ends a run,"
                message += " so yield earlier"
            raise MethodError(message)
        spent_at_last, last_answer = trace[-1]
        if spent_at_last < budget:
            trace = [*trace, (budget, last_answer)]

        coordinates = [f"x{j + 1}" for j in range(len(self.bounds))]
        points = np.array([self.point(x, "yielded") for _, x in trace])
        history = pd.DataFrame(points, columns=coordinates)
        history["best"] = history.groupby(coordinates, sort=False).ngroup()
        history["iteration"] = history.index
        history["replications"] = [spent for spent, _ in trace]
        history["estimate"] = np.nan

        design = history.drop_duplicates("best", ignore_index=True)
        design = design.rename(columns={"best": "point"})
        distinct_points = design[coordinates].to_numpy()
        design["replications"] = [self._spent_at[x.tobytes()] for x in distinct_points]

        summary = {"replications": self.spent} | dict.fromkeys(UNREPORTED, np.nan)
        return {"runs": pd.DataFrame([summary]), "history": history, "design": design}
