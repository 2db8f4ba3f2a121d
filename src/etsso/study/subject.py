"""What a case optimises, and how an answer to it is scored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.problems import families
from etsso.problems.own import OwnProblem
from etsso.problems.paper import Posed
from etsso.problems.protocol import Optimum, Problem
from etsso.running.replication import each
from etsso.running.request import Simulator
from etsso.study.calls import Caller
from etsso.study.case import Case
from etsso.study.own import load_function, with_parameters

MOST_OUTPUTS_HELD = 10**6  # several points are scored side by side, up to this


def own_simulator(case: Case) -> Simulator:
    """The user's function as a simulator, which still lacks its `parameters`."""
    function = load_function(str(case.simulator))
    return each(function) if case.each else function


def problem_of(case: Case) -> Problem:
    """The problem that a case names: the paper's, a family's, or the user's own."""
    if case.problem:
        return Posed(case.test_problem(), case.quantile, case.risk)
    if case.family:
        return families.member(case.family, case.quantile, case.parameters, case.risk)
    simulator = with_parameters(own_simulator(case), case.parameters)
    true_quantile = None
    if case.true_quantile:
        true_quantile = case.helper(case.true_quantile, "true_quantile", arguments=2)
    return OwnProblem(simulator, case.box, case.quantile, case.risk, true_quantile)


@dataclass(frozen=True)
class Subject:
    """A problem as a case runs it. The optimiser gets `simulate` alone, and the rest judges it."""

    case: Case
    problem: Problem
    executor: Any = None  # on which the replications of a score run

    @classmethod
    def of(cls, case: Case, executor: Any = None) -> "Subject":
        return cls(case, problem_of(case), executor)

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
    def cheap_truth(self) -> bool:
        """Whether every point of a run can be scored."""
        return self.truth and not self.slow_truth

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
        samples = self._samples([(x, np.random.default_rng(0)) for x in points])
        return np.array([self.estimate(outputs) for outputs in samples])

    def estimate(self, outputs: Array) -> float:
        """The sample quantile or CVaR of the simulator's outputs."""
        sign = self.case.sign
        return sign * self.case.measure.estimate(sign * outputs)

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        """Outputs at x that no budget pays for. Failures count as they do in a run."""
        (outputs,) = self._samples([(x, rng)])
        return outputs

    def _samples(self, streams: list[tuple[Array, np.random.Generator]]) -> Iterator[Array]:
        caller = Caller(self.simulate, self.case, self.executor, patient=True)
        orders = [(x, self.case.score_size, rng) for x, rng in streams]
        at_once = max(MOST_OUTPUTS_HELD // self.case.score_size, 1)
        for first in range(0, len(orders), at_once):
            yield from map(self._counting_failures, caller.outputs(orders[first : first + at_once]))

    def _counting_failures(self, outputs: Array) -> Array:
        failed = np.isnan(outputs)
        if self.case.on_failure == "redraw" and not failed.all():
            return outputs[~failed]
        return np.where(failed, self.case.sign * np.inf, outputs)
