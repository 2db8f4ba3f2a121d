"""What a case optimises, in one form: a problem of the paper, one of a family, or the user's own simulator."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimators import quantiles
from etsso.problems import families
from etsso.running.driver import Simulator
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.optimizer import Request
from etsso.running.workers import outcome
from etsso.study.own import load_function
from etsso.study.settings import Case

SCORED_TAIL = 50  # by default a score rests on enough replications for so many beyond the quantile


@dataclass(frozen=True)
class Subject:
    """The optimiser gets `simulate` alone. The rest serves to judge it."""

    case: Case
    simulate: Simulator
    truth: Callable[[Array], Any] | None  # the target quantile at each row, where it has a closed form
    optimum: Callable[[], tuple[Array, float]] | None = None

    @classmethod
    def of(cls, case: Case) -> "Subject":
        level = case.quantile
        if case.problem:
            test = case.test_problem()
            return cls(case, test.simulate, lambda x: test.quantile(x, level), lambda: test.optimum(level))
        if case.family:
            member = families.member(case.family, level, case.parameters)
            known = getattr(member, "true_quantile", None)
            best = (
                (member.minimiser, member.true_quantile(member.minimiser))
                if isinstance(member, families.Solved)
                else None
            )
            return cls(case, member.simulate, known and (lambda x: list(map(known, x))), best and (lambda: best))
        simulate = load_function(str(case.simulator))
        if not case.true_quantile:
            return cls(case, simulate, None)
        given = load_function(case.true_quantile)
        return cls(case, simulate, lambda points: [given(x.copy(), level) for x in points])

    def score(self, points: Array) -> Array:
        """The true target quantile at each point, or failing that an estimate from fresh replications."""
        if self.truth:
            return np.array(self.truth(points), dtype=float).ravel()
        # One stream for all points and runs, so that differences between scores are less noisy.
        return np.array([quantiles(self.sample(x, np.random.default_rng(0)), self.case.quantile) for x in points])

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        """Losses outside the budget."""
        level = self.case.quantile
        n = self.case.score_replications or round(SCORED_TAIL / min(level, 1 - level))
        request, tolerant = Request(0, x.copy(), n, deepcopy(rng)), self.case.on_failure != "raise"
        losses = outcome(self.simulate, request)
        if isinstance(losses, Exception) and tolerant:
            losses = outcome(self.simulate, Request(0, x.copy(), n, rng, singly=True))
        if isinstance(losses, Exception):
            raise losses
        try:
            values = checked(losses, n, finite=not tolerant)
        except UnusableLossesError as cause:
            raise ValueError(f"in scoring, the simulator at x = {x.tolist()} {cause}") from None
        failed = np.isnan(values)
        if self.case.on_failure == "redraw" and not failed.all():
            return values[~failed]
        return np.where(failed, self.case.sign * np.inf, values)
