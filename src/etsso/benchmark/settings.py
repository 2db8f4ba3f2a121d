"""config/benchmark.yaml, checked, and the jobs that it asks of the workflow."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import PositiveInt

from etsso.core.settings import Budget, Level
from etsso.core.validation import Strict, validate
from etsso.study import syntax
from etsso.study.files import PROJECT

INDEPENDENT = "qml+ independent"


class Case(Strict):
    family: Literal["paper", "synthetic", "misleading", "applied", "simopt"]
    arguments: dict[str, Any]  # of the family's constructor
    quantile: Level
    budget: Budget
    runs: PositiveInt  # of eTSSO-QML+
    peer_runs: PositiveInt
    tuning_runs: PositiveInt  # for each batch size of each peer
    held_out: bool = False  # played no part in choosing eTSSO-QML+'s defaults
    budgets: tuple[Budget, ...] = ()  # others at which eTSSO-QML+ runs
    budget_runs: PositiveInt = 5
    independent_runs: int = 0  # of eTSSO-QML+ without common random numbers
    score_replications: PositiveInt | None = None
    smooth: bool = True  # at its minimum, so that no warning is due


class Ablation(Strict):
    runs: dict[str, int]  # by problem
    variants: dict[str, dict[str, Any]]  # keywords for etsso.Optimizer


class Benchmark(Strict):
    seed: int
    tuning_seed: int
    threshold: Level
    score_replications: PositiveInt
    problems: dict[str, Case]
    peers: dict[Literal["qml", "q", "random", "cma", "tpe", "bads", "fixed nm", "fixed cma"], list[PositiveInt | None]]
    ablation: Ablation

    def jobs(self) -> dict[str, dict[str, Any]]:
        """The arguments of `running.job`, by the name of its file."""
        common = self.model_dump(include={"seed", "score_replications"})
        jobs = {}
        for name, case in self.problems.items():
            entries: dict[str, dict[str, Any]] = {"qml+": {"method": "qml+", "runs": case.runs}}
            for budget in case.budgets:
                entries[f"qml+ at {budget}"] = {
                    "method": "qml+",
                    "runs": case.budget_runs,
                    "options": {"budget": budget},
                }
            if case.independent_runs:
                options = {"common_random_numbers": False}
                entries[INDEPENDENT] = {"method": "qml+", "runs": case.independent_runs, "options": options}
            for method, evaluations in self.peers.items():
                tuning = {"seed": self.tuning_seed, "runs": case.tuning_runs, "evaluations": evaluations}
                entries[method] = {"method": method, "runs": case.peer_runs, "tuning": tuning}
            for label, options in self.ablation.variants.items() if name in self.ablation.runs else ():
                entries[label] = {"method": "qml+", "runs": self.ablation.runs[name], "options": options}
            for label, entry in entries.items():
                job = {"name": name, "label": label, "case": case.model_dump()} | common | entry
                jobs[f"{name}/{label}".replace(" ", "_")] = job
        return jobs


def load(path: str | Path) -> Benchmark:
    return validate(Benchmark, syntax.read(Path(path)))


def benchmark_path() -> Path:
    """The working folder's, if it has one."""
    local = Path("config/benchmark.yaml")
    return local if local.exists() else PROJECT / local


@cache
def benchmark_jobs() -> dict[str, dict[str, Any]]:
    """Read only on request, so that other targets do not depend on the file."""
    return load(benchmark_path()).jobs()


def benchmark_files(outdir: str) -> list[str]:
    return [str(Path(outdir, f"results/benchmark/{job}.csv")) for job in benchmark_jobs()]
