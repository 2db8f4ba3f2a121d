"""What a case optimises, and how an answer to it is scored."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array
from etsso.problems import families
from etsso.problems.own import OwnProblem
from etsso.problems.paper import Posed
from etsso.problems.protocol import Optimum, Problem
from etsso.running.calls import outcome
from etsso.running.losses import UnusableLossesError, checked
from etsso.running.request import Request, Simulator
from etsso.study.case import Case
from etsso.study.own import load_function

SCORED_TAIL = 50  # by default, a score's sample has so many outputs beyond the quantile


class SimulatorError(ValueError):
    """The simulator failed outside the library: in scoring, or for a peer or the user's method."""


def tolerated(
    simulate: Simulator, x: Array, n: int, rng: np.random.Generator, on_failure: str
) -> Array:
    """n outputs at x. Those that fail are NaN, if `on_failure` allows failures."""
    tolerant = on_failure != "raise"
    rewound = deepcopy(rng) if tolerant else rng
    outputs = outcome(simulate, Request(0, x.copy(), n, rng))
    if isinstance(outputs, Exception) and tolerant:  # find out which replications fail
        outputs = outcome(simulate, Request(0, x.copy(), n, rewound, singly=True))
        rng.bit_generator.state = rewound.bit_generator.state
    where = f"the simulator at x = {x.tolist()}"
    if isinstance(outputs, Exception):
        raise SimulatorError(f"{where} raised {type(outputs).__name__}: {outputs}") from outputs
    try:
        return checked(outputs, n, finite=not tolerant)
    except UnusableLossesError as cause:
        raise SimulatorError(f"{where} {cause}") from None


def problem_of(case: Case) -> Problem:
    """The problem that a case names: the paper's, a family's, or the user's own."""
    if case.problem:
        return Posed(case.test_problem(), case.quantile, case.risk)
    if case.family:
        return families.member(case.family, case.quantile, case.parameters, case.risk)
    simulator = load_function(str(case.simulator))
    true_quantile = None
    if case.true_quantile:
        true_quantile = load_function(case.true_quantile, "true_quantile")
    return OwnProblem(simulator, case.box, case.quantile, case.risk, true_quantile)


@dataclass(frozen=True)
class Subject:
    """A problem as a case runs it. The optimiser gets `simulate` alone, and the rest judges it."""

    case: Case
    problem: Problem

    @classmethod
    def of(cls, case: Case) -> "Subject":
        return cls(case, problem_of(case))

    @property
    def simulate(self) -> Simulator:
        return self.problem.simulate

    @property
    def truth(self) -> bool:
        """Whether a score is the true risk, and not an estimate."""
        return self.problem.knows_risk(self.case.sign)

    @property
    def slow_truth(self) -> bool:
        return self.problem.slow_truth

    @property
    def knows_optimum(self) -> bool:
        """Constraints and whole numbers may rule out the optimum of the box."""
        case = self.case
        return not case.restricted and self.problem.knows_optimum(case.box, case.sign)

    def true_optimum(self) -> Optimum:
        """The best point within the case's bounds, and its true risk. It needs `knows_optimum`."""
        return self.problem.optimum(self.case.box, self.case.sign)

    def score(self, points: Array) -> Array:
        """The true risk at each point, or failing that an estimate from fresh replications."""
        if self.truth:
            return self.problem.true_risk(points, self.case.sign)
        # One stream serves all points and runs, so that differences between scores are less noisy.
        return np.array([self.estimate(self.sample(x, np.random.default_rng(0))) for x in points])

    def estimate(self, outputs: Array) -> float:
        """The sample quantile or CVaR of the simulator's outputs."""
        sign = self.case.sign
        return sign * self.case.measure.estimate(sign * outputs)

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        """Outputs at x that no budget pays for. Failures count as they do in a run."""
        case = self.case
        tail = min(case.quantile, 1 - case.quantile)
        n = case.score_replications or round(SCORED_TAIL / tail)
        outputs = tolerated(self.simulate, x, n, rng, case.on_failure)
        failed = np.isnan(outputs)
        if case.on_failure == "redraw" and not failed.all():
            return outputs[~failed]
        return np.where(failed, case.sign * np.inf, outputs)
