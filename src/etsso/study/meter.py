"""Running an optimiser that is not ours: counting its replications, and recording its answers."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.running.request import Simulator
from etsso.study import raw
from etsso.study.calls import Caller
from etsso.study.case import Case
from etsso.study.peers import Trace

# A point may miss a bound by this share of the bounds' size, which is enough for single precision.
ROUNDING = 1e-7
UNREPORTED = ("estimate", "low", "high", "initial_mse")  # only our methods give these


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
        doubt: Something that the method did which its author should know of, or None.
    """

    def __init__(self, case: Case, simulate: Simulator) -> None:
        self.case = case
        self.bounds = np.array(case.box)
        self.level = case.measure.level
        self.spent = 0
        self.ended = False
        self.doubt: str | None = None
        self._caller = Caller(simulate, case)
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
        slack = ROUNDING * np.maximum(np.abs(low), np.abs(high))
        if not ((low - slack <= point) & (point <= high + slack)).all():
            raise MethodError(
                f"{verb} {point.tolist()}, which is outside the box {self.bounds.tolist()}"
            )
        point = point.clip(low, high)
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

        (outputs,) = self._caller.outputs([(point, n, rng)])
        losses = self.case.sign * outputs
        failed = np.isnan(losses)
        if self.case.on_failure == "redraw" and not failed.all():
            return np.resize(losses[~failed], n)
        return np.where(failed, np.inf, losses)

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
            if self.doubt:
                message += f". {self.doubt}"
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
        runs = pd.DataFrame([summary]).assign(doubts=self.doubt or np.nan)
        if self.doubt:
            runs["own_doubts"] = self.doubt
        return {"runs": runs, "history": history, "design": design}
