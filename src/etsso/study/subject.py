"""What a case optimises, in one form: a problem of the paper, one of a family, or the user's own simulator."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.integrate import quad

from etsso.core.arrays import Array
from etsso.problems import families
from etsso.problems.practical.base import Practical
from etsso.running.calls import outcome
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.request import Request, Simulator
from etsso.study.own import load_function

if TYPE_CHECKING:
    from etsso.study.settings import Case

SCORED_TAIL = 50  # by default a score rests on enough replications for so many beyond the quantile


class SimulatorError(ValueError):
    """The simulator failed outside the library: in scoring, or in the run of a peer or of the user's method."""


def tolerated(
    simulate: Simulator, x: Array, n: int, rng: np.random.Generator, on_failure: str
) -> Array:
    """n outputs at x. Those that fail are NaN, if `on_failure` allows failures."""
    tolerant = on_failure != "raise"
    before = deepcopy(rng) if tolerant else rng
    outputs = outcome(simulate, Request(0, x.copy(), n, rng))
    if isinstance(outputs, Exception) and tolerant:
        outputs = outcome(simulate, Request(0, x.copy(), n, before, singly=True))
        rng.bit_generator.state = before.bit_generator.state
    where = f"the simulator at x = {x.tolist()}"
    if isinstance(outputs, Exception):
        raise SimulatorError(f"{where} raised {type(outputs).__name__}: {outputs}") from outputs
    try:
        return checked(outputs, n, finite=not tolerant)
    except UnusableLossesError as cause:
        raise SimulatorError(f"{where} {cause}") from None


def _mean_quantile(quantile: Callable, x: Array, low: float, high: float) -> float:
    """The CVaR is the mean of the quantiles beyond its level."""
    levels = np.nextafter([0, 1], 0.5)  # a quantile may be infinite at either end
    integral = quad(
        lambda p: np.ravel(quantile(x.copy(), float(np.clip(p, *levels))))[0], low, high, epsabs=0
    )[0]
    return integral / (high - low)


@dataclass(frozen=True)
class Subject:
    """The optimiser gets `simulate` alone. The rest serves to judge it."""

    case: "Case"
    simulate: Simulator
    truth: (
        Callable[[Array], Any] | None
    )  # the target quantile or CVaR at each row, where it has a closed form
    optimum: Callable[[], tuple[Array, float]] | None = None
    slow_truth: bool = False  # it takes milliseconds, too long to spend on every point of a run

    @classmethod
    def of(cls, case: "Case") -> "Subject":
        level, risk = case.quantile, case.risk
        if case.problem:
            test = case.test_problem()
            return cls(
                case,
                test.simulate,
                lambda x: test.truth(risk)(x, level),
                lambda: test.optimum(level, risk),
            )
        if case.family:
            member = families.member(case.family, level, case.parameters)
            # A family's CVaR is that of the upper tail, so it does not serve a maximisation.
            known, minimiser = (
                (None, None)
                if case.maximize and risk == "cvar"
                else families.solution(member, risk)
            )
            best = None if known is None or minimiser is None else (minimiser, known(minimiser))
            truth: Callable[[Array], Any] | None = (
                None if known is None else lambda x: list(map(known, x))
            )
            return cls(
                case, member.simulate, truth, best and (lambda: best), isinstance(member, Practical)
            )
        simulate = load_function(str(case.simulator))
        if not case.true_quantile:
            return cls(case, simulate, None)
        given = load_function(case.true_quantile)
        if risk == "cvar":
            tail = (0, level) if case.maximize else (level, 1)
            return cls(
                case, simulate, lambda points: [_mean_quantile(given, x, *tail) for x in points]
            )
        return cls(case, simulate, lambda points: [given(x.copy(), level) for x in points])

    def score(self, points: Array) -> Array:
        """The true quantile or CVaR at each point, or failing that an estimate from fresh replications."""
        if self.truth:
            return np.array(self.truth(points), dtype=float).ravel()
        # One stream for all points and runs, so that differences between scores are less noisy.
        return np.array([self.estimate(self.sample(x, np.random.default_rng(0))) for x in points])

    def estimate(self, outputs: Array) -> float:
        return self.case.sign * self.case.measure.estimate(self.case.sign * outputs)

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        """Losses outside the budget."""
        level = self.case.quantile
        n = self.case.score_replications or round(SCORED_TAIL / min(level, 1 - level))
        values = tolerated(self.simulate, x, n, rng, self.case.on_failure)
        failed = np.isnan(values)
        if self.case.on_failure == "redraw" and not failed.all():
            return values[~failed]
        return np.where(failed, self.case.sign * np.inf, values)
