"""General-purpose optimisers, each as a function that returns its recommendations as the budget is spent.

These peers see the unit cube, and at each point one batch's sample quantile. For the
"fixed" ones that batch is the same everywhere, so they minimise one deterministic function.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.optimize import minimize

from etsso.core.arrays import Array

Trace = list[tuple[int, Array]]  # replications spent, and the point then recommended
Simulator = Callable[[Array, int, np.random.Generator], Array]


@dataclass
class Objective:
    simulate: Simulator
    bounds: Array
    quantile: float
    batch: int
    rng: np.random.Generator
    spent: int = 0
    fixed: bool = False  # every point gets the same random numbers

    def to_box(self, unit: Array) -> Array:
        low, high = self.bounds.T
        return np.clip(low + np.ravel(unit) * (high - low), low, high)

    def __call__(self, unit: Array) -> float:
        self.spent += self.batch
        rng = deepcopy(self.rng) if self.fixed else self.rng
        return float(np.quantile(self.simulate(self.to_box(unit), self.batch, rng), self.quantile))


def random_search(
    objective: Objective, evaluations: int, rng: np.random.Generator
) -> Iterator[Array]:
    record = np.inf
    for x in rng.random((evaluations, len(objective.bounds))):
        if (value := objective(x)) < record:
            record = value
            yield x


def cma_es(objective: Objective, evaluations: int, rng: np.random.Generator) -> Iterator[Array]:
    """Recommends its mean. The population grows with the budget, which averages noise, and it restarts."""
    import cma

    d, record = len(objective.bounds), np.inf
    size = int(np.clip(evaluations / (30 + 8 * d), 4 + 3 * np.log(d), 100))
    while evaluations >= size:
        options = {
            "bounds": [0, 1],
            "popsize": size,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        # cma does not support one dimension, so it gets a second that has no effect.
        strategy, level = (
            cma.CMAEvolutionStrategy(rng.uniform(0.25, 0.75, max(d, 2)), 0.25, options),
            np.inf,
        )
        while evaluations >= size and not (strategy.countiter and strategy.stop()):
            points = strategy.ask()
            values = [objective(x[:d]) for x in points]
            strategy.tell(points, values)
            evaluations, level = evaluations - size, float(np.median(values))
            if level < record:  # a restart takes over once it beats the earlier runs
                yield strategy.result.xfavorite[:d]
        record = min(record, level)


class _Best:
    """An objective on a fixed sample, which keeps its record and ends a search when the evaluations are spent."""

    def __init__(self, objective: Objective, evaluations: int) -> None:
        objective.fixed = True
        self.objective, self.left, self.record = objective, evaluations, np.inf
        self.trace: Trace = []

    def __call__(self, unit: Array) -> float:
        if not self.left:
            raise _SpentError
        self.left -= 1
        if (value := self.objective(unit)) < self.record:
            self.record = value
            self.trace.append((self.objective.spent, self.objective.to_box(unit)))
        return value


class _SpentError(Exception):
    pass


def fixed_nelder_mead(objective: Objective, evaluations: int, rng: np.random.Generator) -> Trace:
    """Restarts from random simplices until the budget is spent."""
    best, d = _Best(objective, evaluations), len(objective.bounds)
    with suppress(_SpentError):
        while True:
            start = rng.uniform(0.25, 0.75, d)
            simplex = np.vstack([start, start + 0.25 * np.diag(rng.choice([-1, 1], d))])
            options = {
                "initial_simplex": simplex,
                "xatol": 1e-4,
                "fatol": np.inf,
                "adaptive": d > 2,
            }
            minimize(best, start, method="Nelder-Mead", bounds=[(0, 1)] * d, options=options)
    return best.trace


def fixed_cobyqa(objective: Objective, evaluations: int, rng: np.random.Generator) -> Trace:
    """Quadratic models in a trust region. Restarts from random points until the budget is spent."""
    best, d = _Best(objective, evaluations), len(objective.bounds)
    with suppress(_SpentError):
        while True:
            options = {"initial_tr_radius": 0.25, "final_tr_radius": 1e-4}
            minimize(
                best,
                rng.uniform(0.25, 0.75, d),
                method="COBYQA",
                bounds=[(0, 1)] * d,
                options=options,
            )
    return best.trace


def fixed_cma_es(objective: Objective, evaluations: int, rng: np.random.Generator) -> Trace:
    """Restarts with doubled populations until the budget is spent."""
    import cma

    best, d = _Best(objective, evaluations), len(objective.bounds)
    with suppress(_SpentError):
        for restart in count():
            size = 2**restart * int(4 + 3 * np.log(d))
            options = {
                "bounds": [0, 1],
                "popsize": size,
                "seed": int(rng.integers(1, 2**31)),
                "verbose": -9,
                "tolx": 1e-4,
            }
            cma.CMAEvolutionStrategy(rng.uniform(0.25, 0.75, max(d, 2)), 0.25, options).optimize(
                lambda x: best(x[:d])
            )
    return best.trace


def tpe(objective: Objective, evaluations: int, rng: np.random.Generator) -> Iterator[Array]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(rng.integers(2**31))))
    space = {
        f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(len(objective.bounds))
    }
    record = np.inf
    for _ in range(evaluations):
        trial = study.ask(dict(space))
        x = np.array([trial.params[name] for name in space])
        study.tell(trial, value := objective(x))
        if value < record:
            record = value
            yield x


def bads(objective: Objective, evaluations: int, rng: np.random.Generator) -> Trace:
    from pybads import BADS

    trace: Trace = []
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": evaluations,
        "noise_final_samples": 0,  # they would only measure the answer, not improve it
        "random_seed": int(rng.integers(2**31)),
        "display": "off",
        "output_fcn": lambda x, *_: trace.append((objective.spent, objective.to_box(x))),
    }
    low, high = np.zeros(len(objective.bounds)), np.ones(len(objective.bounds))
    logging.getLogger("BADS").disabled = True
    BADS(
        objective,
        rng.uniform(0.25, 0.75, len(low)),
        low,
        high,
        low + 0.05,
        high - 0.05,
        options=options,
    ).optimize()
    return trace


def _traced(search: Callable[..., Iterator[Array]]) -> Callable[..., Trace]:
    return lambda objective, *rest: [
        (objective.spent, objective.to_box(x)) for x in search(objective, *rest)
    ]


PEERS = {
    "random": _traced(random_search),
    "cma": _traced(cma_es),
    "tpe": _traced(tpe),
    "bads": bads,
}
PEERS |= {"fixed nm": fixed_nelder_mead, "fixed cma": fixed_cma_es, "fixed cobyqa": fixed_cobyqa}


def search(
    name: str,
    simulate: Simulator,
    bounds: Array,
    quantile: float,
    budget: int,
    seed: int,
    batch: int,
) -> Trace:
    """Run one peer, with `batch` replications at each point."""
    noise, own = np.random.default_rng(seed).spawn(2)
    with warnings.catch_warnings(action="ignore"):  # the peers' own numerical chatter
        return PEERS[name](
            Objective(simulate, bounds, quantile, batch, noise), budget // batch, own
        )
