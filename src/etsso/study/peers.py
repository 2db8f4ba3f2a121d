"""General-purpose optimisers, with which a study can compare ours.

A peer sees the unit cube, and at each point the sample quantile of one batch of losses. A "fixed"
peer gets the same random numbers at every point, so it minimises one deterministic function.
"""

import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import minimize

from etsso.core.arrays import Array

Trace = list[tuple[int, Array]]  # the replications spent, and the point then recommended
Simulator = Callable[[Array, int, np.random.Generator], Array]

# Lengths in the unit cube.
FIRST_STEP = 0.25
LAST_STEP = 1e-4  # at which a fixed peer restarts
BADS_MARGIN = 0.05  # between the cube and the region that PyBADS takes to be plausible

MOST_CMA_POPULATION = 100


class EvaluationsSpentError(Exception):
    """Ends a search that asks for more evaluations than it has."""


@dataclass
class Objective:
    """The function that a peer minimises, and the record of its recommendations.

    Attributes:
        simulate: Returns n losses at a point of the box.
        bounds: The box, with a row for each coordinate.
        quantile: The level of the sample quantile.
        batch: The replications of one evaluation.
        budget: The replications of all evaluations.
        rng: The simulator's stream.
        fixed: Whether every evaluation starts from the same place in that stream.
    """

    simulate: Simulator
    bounds: Array
    quantile: float
    batch: int
    budget: int
    rng: np.random.Generator
    fixed: bool = False
    spent: int = field(default=0, init=False)
    lowest: float = field(default=np.inf, init=False)
    trace: Trace = field(default_factory=list, init=False)

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def evaluations_left(self) -> int:
        return (self.budget - self.spent) // self.batch

    def to_box(self, unit: Array) -> Array:
        low, high = self.bounds.T
        return np.clip(low + np.ravel(unit) * (high - low), low, high)

    def __call__(self, unit: Array) -> float:
        if not self.evaluations_left:
            raise EvaluationsSpentError
        self.spent += self.batch
        rng = deepcopy(self.rng) if self.fixed else self.rng
        losses = self.simulate(self.to_box(unit), self.batch, rng)
        return float(np.quantile(losses, self.quantile))

    def recommend(self, unit: Array) -> None:
        self.trace.append((self.spent, self.to_box(unit)))

    def keeping_best(self, unit: Array) -> float:
        """Evaluate a point, and recommend it if its value is the lowest so far."""
        value = self(unit)
        if value < self.lowest:
            self.lowest = value
            self.recommend(unit)
        return value


def _central_point(dimension: int, rng: np.random.Generator) -> Array:
    return rng.uniform(0.25, 0.75, dimension)


def random_search(objective: Objective, rng: np.random.Generator) -> None:
    for unit in rng.random((objective.evaluations_left, objective.dimension)):
        objective.keeping_best(unit)


def _cma_strategy(dimension: int, rng: np.random.Generator, **options: Any) -> Any:
    """cma does not support one dimension, so it then gets a second that has no effect."""
    import cma

    options |= {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    return cma.CMAEvolutionStrategy(_central_point(max(dimension, 2), rng), FIRST_STEP, options)


def _usual_population(dimension: int) -> int:
    return int(4 + 3 * np.log(dimension))


def cma_es(objective: Objective, rng: np.random.Generator) -> None:
    """It recommends its mean. The population grows with the budget, which averages the noise."""
    d = objective.dimension
    generations = 30 + 8 * d
    affordable = objective.evaluations_left // generations
    population = int(np.clip(affordable, _usual_population(d), MOST_CMA_POPULATION))
    best_of_earlier_starts = np.inf
    while objective.evaluations_left >= population:
        strategy = _cma_strategy(d, rng, popsize=population)
        while objective.evaluations_left >= population:
            points = strategy.ask()
            values = [objective(point[:d]) for point in points]
            strategy.tell(points, values)
            median = float(np.median(values))
            if median < best_of_earlier_starts:
                objective.recommend(strategy.result.xfavorite[:d])
            if strategy.stop():
                break
        best_of_earlier_starts = min(best_of_earlier_starts, median)


def tpe(objective: Objective, rng: np.random.Generator) -> None:
    """Optuna's tree-structured Parzen estimator."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(rng.integers(2**31))))
    names = [f"x{j}" for j in range(objective.dimension)]
    while objective.evaluations_left:
        trial = study.ask({name: optuna.distributions.FloatDistribution(0, 1) for name in names})
        unit = np.array([trial.params[name] for name in names])
        study.tell(trial, objective.keeping_best(unit))


def bads(objective: Objective, rng: np.random.Generator) -> None:
    """Bayesian adaptive direct search."""
    from pybads import BADS

    logging.getLogger("BADS").disabled = True
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": objective.evaluations_left,
        "noise_final_samples": 0,  # they would only measure the answer, not improve it
        "random_seed": int(rng.integers(2**31)),
        "display": "off",
        "output_fcn": lambda unit, *_: objective.recommend(unit),
    }
    start = _central_point(objective.dimension, rng)
    low = np.zeros(objective.dimension)
    high = np.ones(objective.dimension)
    plausible = (low + BADS_MARGIN, high - BADS_MARGIN)
    BADS(objective, start, low, high, *plausible, options=options).optimize()


def fixed_nelder_mead(objective: Objective, rng: np.random.Generator) -> None:
    """It restarts from random simplices."""
    objective.fixed = True
    d = objective.dimension
    cube = [(0, 1)] * d
    while objective.evaluations_left:
        start = _central_point(d, rng)
        edges = FIRST_STEP * np.diag(rng.choice([-1, 1], d))
        options = {
            "initial_simplex": np.vstack([start, start + edges]),
            "xatol": LAST_STEP,
            "fatol": np.inf,
            "adaptive": d > 2,
        }
        minimize(objective.keeping_best, start, method="Nelder-Mead", bounds=cube, options=options)


def fixed_cobyqa(objective: Objective, rng: np.random.Generator) -> None:
    """Quadratic models in a trust region. It restarts from random points."""
    objective.fixed = True
    cube = [(0, 1)] * objective.dimension
    while objective.evaluations_left:
        start = _central_point(objective.dimension, rng)
        options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": LAST_STEP}
        minimize(objective.keeping_best, start, method="COBYQA", bounds=cube, options=options)


def fixed_cma_es(objective: Objective, rng: np.random.Generator) -> None:
    """Each restart doubles the population."""
    objective.fixed = True
    d = objective.dimension
    for restart in count():
        population = 2**restart * _usual_population(d)
        strategy = _cma_strategy(d, rng, popsize=population, tolx=LAST_STEP)
        strategy.optimize(lambda point: objective.keeping_best(point[:d]))


PEERS: dict[str, Callable[[Objective, np.random.Generator], None]] = {
    "random": random_search,
    "cma": cma_es,
    "tpe": tpe,
    "bads": bads,
    "fixed nm": fixed_nelder_mead,
    "fixed cma": fixed_cma_es,
    "fixed cobyqa": fixed_cobyqa,
}


def search(
    name: str,
    simulate: Simulator,
    bounds: Array,
    quantile: float,
    budget: int,
    seed: int,
    batch: int,
) -> Trace:
    """Run the peer of that name in `PEERS`, with `batch` replications at each point."""
    simulator_rng, peer_rng = np.random.default_rng(seed).spawn(2)
    objective = Objective(simulate, bounds, quantile, batch, budget, simulator_rng)
    # A peer's numerical warnings are nothing that a user could act on.
    with warnings.catch_warnings(action="ignore"), suppress(EvaluationsSpentError):
        PEERS[name](objective, peer_rng)
    return objective.trace
