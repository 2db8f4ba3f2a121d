"""One job: tune a method's batch size on one problem, run it on other seeds, and score it on the truth."""

import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.benchmark.config import Case
from etsso.benchmark.peers import Simulator, optimise
from etsso.core.arrays import Array
from etsso.core.space import latin_hypercube
from etsso.problems import paper as problems
from etsso.problems import simopt
from etsso.problems.synthetic import Misleading, Synthetic
from etsso.study import files

START_POINTS = 50  # x_0, from which G is measured, is the truly best of so many Latin hypercube points
LEAST_BATCH = 5


@dataclass(frozen=True)
class Task:
    name: str
    case: Case
    simulate: Simulator
    bounds: Array
    truth: Callable[[Array], Any]  # the target quantile at a point
    minimum: float  # NaN if unknown; `truth` is then a costly estimate

    @classmethod
    def build(cls, name: str, case: Case, score_replications: int) -> "Task":
        level = case.quantile
        if case.family == "paper":
            paper = problems.problem(**case.arguments)
            minimum = paper.optimum(level)[1]
            return cls(name, case, paper.simulate, np.array(paper.bounds), lambda x: paper.quantile(x, level), minimum)
        if case.family == "simopt":
            model = simopt.problem(**case.arguments)

            def estimate(x: Array) -> float:  # one stream for all points, so that differences are precise
                return float(np.quantile(model.simulate(x, score_replications, np.random.default_rng(0)), level))

            return cls(name, case, model.simulate, np.array(model.bounds), estimate, np.nan)
        own = (Misleading if case.family == "misleading" else Synthetic)(quantile=level, **case.arguments)
        return cls(name, case, own.simulate, np.array(own.bounds), own.true_quantile, 0.0)

    def run(self, method: str, master: int, number: int, options: dict[str, Any]) -> pd.DataFrame:
        """A row per recommendation. The seed, and so x_0, is the same for every method."""
        seed = int(np.random.SeedSequence([master, zlib.crc32(self.name.encode()), number]).generate_state(1)[0])
        simulating = 0.0

        def timed(x: Array, n: int, rng: np.random.Generator) -> Array:
            nonlocal simulating
            started = time.process_time()
            losses = self.simulate(x, n, rng)
            simulating += time.process_time() - started
            return losses

        started = time.process_time()
        trace = optimise(method, timed, self.bounds, self.case.quantile, self.case.budget, seed, **options)
        seconds = time.process_time() - started - simulating
        if np.isnan(self.minimum):
            trace, start = trace[-1:], np.nan
        else:
            low, high = self.bounds.T
            design = latin_hypercube(START_POINTS, len(low), np.random.default_rng([seed, 1]))
            start = min(float(self.truth(low + (high - low) * unit)) for unit in design)
        rows = pd.DataFrame([(spent, float(self.truth(x))) for spent, x in trace], columns=["replications", "value"])
        return rows.assign(run=number, start=start, minimum=self.minimum, seconds=seconds, batch=options.get("r0"))


def tune(task: Task, method: str, seed: int, runs: int, evaluations: list[int | None]) -> pd.DataFrame:
    """The mean final value with each batch size, best first."""
    sizes = dict.fromkeys(count and max(task.case.budget // count, LEAST_BATCH) for count in evaluations)
    rows = [
        (size, np.mean([task.run(method, seed, i, peer_options(size))["value"].iloc[-1] for i in range(runs)]))
        for size in sizes
    ]
    return pd.DataFrame(rows, columns=["batch", "value"]).sort_values("value", kind="stable")


def peer_options(batch: float | None) -> dict[str, Any]:
    """Every peer searches with the whole budget."""
    return {"r0": None if batch is None or np.isnan(batch) else int(batch), "confirmation": 0}


def job(
    output: str,
    name: str,
    label: str,
    case: dict[str, Any],
    method: str,
    seed: int,
    runs: int,
    score_replications: int,
    tuning: dict[str, Any] | None = None,
    options: dict[str, Any] | None = None,
) -> None:
    task, parts = Task.build(name, Case(**case), score_replications), []
    options = dict(options or {})
    if tuning:
        parts.append(tune(task, method, **tuning).assign(phase="tuning"))
        options = peer_options(parts[0]["batch"].iloc[0])
    if options.pop("target_only", False):  # the ablation without lower levels; a block must see the target
        options |= {"levels": [task.case.quantile], "r0": round(2 / (1 - task.case.quantile))}
    parts += [task.run(method, seed, number, options).assign(phase="report") for number in range(runs)]
    files.write(Path(output), pd.concat(parts).assign(problem=name, method=label).to_csv(index=False))
