"""The optimisers, each as a function that returns its recommendations as the budget is spent.

The general-purpose peers see the unit cube, and at each point one batch's sample quantile.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import etsso
from etsso.core.arrays import Array
from etsso.study import raw
from etsso.study.settings import Case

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

    def to_box(self, unit: Array) -> Array:
        low, high = self.bounds.T
        return np.clip(low + np.ravel(unit) * (high - low), low, high)

    def __call__(self, unit: Array) -> float:
        self.spent += self.batch
        return float(np.quantile(self.simulate(self.to_box(unit), self.batch, self.rng), self.quantile))


def random_search(objective: Objective, evaluations: int, rng: np.random.Generator) -> Iterator[Array]:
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
        options = {"bounds": [0, 1], "popsize": size, "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        # cma does not support one dimension, so it gets a second that has no effect.
        strategy, level = cma.CMAEvolutionStrategy(rng.uniform(0.25, 0.75, max(d, 2)), 0.25, options), np.inf
        while evaluations >= size and not (strategy.countiter and strategy.stop()):
            points = strategy.ask()
            values = [objective(x[:d]) for x in points]
            strategy.tell(points, values)
            evaluations, level = evaluations - size, float(np.median(values))
            if level < record:  # a restart takes over once it beats the earlier runs
                yield strategy.result.xfavorite[:d]
        record = min(record, level)


def tpe(objective: Objective, evaluations: int, rng: np.random.Generator) -> Iterator[Array]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(rng.integers(2**31))))
    space = {f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(len(objective.bounds))}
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
    BADS(objective, rng.uniform(0.25, 0.75, len(low)), low, high, low + 0.05, high - 0.05, options=options).optimize()
    return trace


def _traced(search: Callable[..., Iterator[Array]]) -> Callable[..., Trace]:
    return lambda objective, *rest: [(objective.spent, objective.to_box(x)) for x in search(objective, *rest)]


PEERS = {"random": _traced(random_search), "cma": _traced(cma_es), "tpe": _traced(tpe), "bads": bads}


def optimise(
    method: str, simulate: Simulator, bounds: Any, quantile: float, budget: int, seed: int, **options: Any
) -> Trace:
    """Run any method. For a peer, the only option is its batch size `r0`."""
    if method not in PEERS:
        with warnings.catch_warnings(category=etsso.EstimateWarning, action="ignore"):  # no estimate is used
            result = etsso.minimize(simulate, bounds, quantile, budget, method, seed, **options)
        history = result.history
        return list(zip(history["replications"], result.points[history["best"].to_numpy()], strict=True))
    noise, search = np.random.default_rng(seed).spawn(2)
    objective = Objective(simulate, np.array(bounds), quantile, options["r0"], noise)
    with warnings.catch_warnings(action="ignore"):  # the peers' own numerical chatter
        trace = PEERS[method](objective, budget // objective.batch, search)
    if objective.spent > budget:
        raise RuntimeError(f"{method} spent {objective.spent} of {budget} replications")
    return trace


def solve(case: Case, simulate: Any, method: str, seed: int) -> raw.Tables:
    """A peer's run as the study engine's tables. Its design is its recommendations."""
    spent, points = zip(
        *optimise(method, simulate, case.box, case.quantile, case.budget, seed, r0=case.r0), strict=True
    )
    design = pd.DataFrame(np.array(points), columns=[f"x{j + 1}" for j in range(len(case.box))])
    history = design.assign(iteration=design.index, replications=spent, best=design.index)
    runs = pd.DataFrame({"replications": spent[-1:]})
    return {"runs": runs, "history": history, "design": design.assign(point=design.index)}
