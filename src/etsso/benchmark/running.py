"""One job: tune a method's batch size on one problem, run it on other seeds, and score it on the truth."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.benchmark.settings import Case
from etsso.core.arrays import Array
from etsso.problems import families, scale
from etsso.problems.practical.base import Practical
from etsso.running.request import Simulator
from etsso.study import files, plan
from etsso.study.aggregate import collect
from etsso.study.merging import overlay
from etsso.study.methods import LEAST_BATCH
from etsso.study.settings import MAIN, Experiment
from etsso.study.simulate import simulate
from etsso.study.subject import Subject

START_POINTS = (
    50  # x_0, from which G is measured, is the truly best of so many Latin hypercube points
)
SIMULATED_POINTS = (
    15  # for the typical value, where each point costs thousands of slow replications
)


@dataclass(frozen=True)
class Task:
    """A problem of the benchmark as an experiment of the study engine, whose raw runs go to `store`."""

    name: str
    case: Case
    experiment: Experiment
    store: Path | None = None

    @classmethod
    def build(cls, name: str, case: Case, score_replications: int) -> "Task":
        values: dict[str, Any] = {"family": case.family, "parameters": case.arguments}
        if case.family == "paper":
            values = {
                "problem" if key == "name" else key: value for key, value in case.arguments.items()
            }
        scoring = {
            "score_replications": case.score_replications or score_replications,
            "scored_answers": 1,
            "start_points": START_POINTS,
        }
        values |= scoring | {"quantile": case.quantile, "risk": case.risk, "budget": case.budget}
        return cls(name, case, Experiment.model_validate(values))

    @property
    def simulate(self) -> Simulator:
        return Subject.of(self.experiment).simulate

    @property
    def bounds(self) -> Array:
        return np.array(self.experiment.box)

    @property
    def minimum(self) -> float:
        """NaN if unknown; `truth` is then a costly estimate."""
        optimum = Subject.of(self.experiment).optimum
        return optimum()[1] if optimum else np.nan

    @property
    def typical(self) -> float:
        """The median true quantile over a fixed Latin hypercube."""
        family = self.experiment.family
        member = family and families.member(family, self.case.quantile, self.case.arguments)
        if isinstance(member, families.Member) and isinstance(member.model, Practical):
            return member.model.typical
        points = scale.TYPICAL_POINTS if Subject.of(self.experiment).truth else SIMULATED_POINTS
        return scale.typical(self.truth, self.bounds, points)

    def truth(self, x: Array) -> float:
        return float(Subject.of(self.experiment).score(np.array([x]))[0])

    def run(
        self, method: str, master: int, number: int, options: dict[str, Any], count: int = 1
    ) -> pd.DataFrame:
        """A row per scored recommendation of `count` runs. The seeds, and so x_0, are the same for every method."""
        changes = options | {"first_run": number, "macroreps": count}
        experiment = Experiment.model_validate(overlay(self.experiment.model_dump(), changes))
        task = plan.task(self.name, experiment, method, master)
        with tempfile.TemporaryDirectory() as scratch:
            paths = [Path(self.store or scratch, chunk) for chunk in plan.chunks(task, experiment)]
            for path in paths:
                if not path.exists():
                    simulate(str(path), task)
            tables = collect(paths, MAIN, experiment)[1]
        rows = tables["history"].dropna(subset="true")[["replications", "true", "run"]]
        runs = tables["runs"].reindex(
            columns=["run", "start", "optimiser_seconds", "wall_seconds", "low", "high", "doubts"]
        )
        rows = rows.merge(runs)
        rows = rows.rename(
            columns={
                "true": "value",
                "optimiser_seconds": "seconds",
                "wall_seconds": "wall seconds",
            }
        )
        return rows.assign(minimum=self.minimum, batch=options.get("r0"))


def tune(
    task: Task, method: str, seed: int, runs: int, evaluations: list[int | None]
) -> pd.DataFrame:
    """The mean final value with each batch size, best first."""
    sizes = dict.fromkeys(
        count and max(task.case.budget // count, LEAST_BATCH) for count in evaluations
    )
    rows = [
        (
            size,
            task.run(method, seed, 0, peer_options(size), runs)
            .groupby("run")["value"]
            .last()
            .mean(),
        )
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
    """`output` is results/benchmark/<problem>/<label>.csv, and the raw runs go to results/raw."""
    task = replace(
        Task.build(name, Case(**case), score_replications), store=Path(output).parents[2] / "raw"
    )
    options, parts = dict(options or {}), []
    if tuning:
        parts.append(tune(task, method, **tuning).assign(phase="tuning"))
        options = peer_options(parts[0]["batch"].iloc[0])
    if options.pop(
        "target_only", False
    ):  # the ablation without lower levels; a block must see the target
        options |= {"levels": [task.case.quantile], "r0": round(2 / (1 - task.case.quantile))}
    parts.append(task.run(method, seed, 0, options, runs).assign(phase="report"))
    rows = pd.concat(parts).assign(problem=name, budget=task.case.budget, method=label)
    files.write(Path(output), rows.to_csv(index=False))
