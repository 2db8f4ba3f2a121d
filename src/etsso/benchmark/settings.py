"""config/benchmark.yaml, checked, and the jobs that it asks of the workflow."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from etsso.core.settings import Budget, Level
from etsso.core.validation import Strict, validate
from etsso.released.settings import AblationKeys, BenchmarkCaseKeys
from etsso.study import syntax
from etsso.study.files import PROJECT

OURS, INDEPENDENT = "qml+", "qml+ independent"
RELEASED = "benchmark/released.csv"  # written by maintenance/released.py
FLOOR = (
    1e-3  # on a median normalised regret in a geometric mean, which a zero would otherwise decide
)
PeerName = Literal[
    "qml", "q", "random", "cma", "tpe", "bads", "fixed nm", "fixed cma", "fixed cobyqa"
]


class Case(BenchmarkCaseKeys):
    family: Literal["paper", "synthetic", "misleading", "applied", "simopt"]
    arguments: dict[str, Any]  # of the family's constructor
    quantile: Level
    risk: Literal["quantile", "cvar"] = "quantile"
    budget: Budget
    runs: PositiveInt  # of eTSSO-QML+
    peer_runs: PositiveInt
    tuning_runs: PositiveInt  # for each batch size of each peer, at each budget
    held_out: bool = False  # played no part in choosing eTSSO-QML+'s defaults
    peer_budgets: tuple[
        Budget, ...
    ] = ()  # others at which the peers run too; they put it in the lead figure
    budgets: tuple[Budget, ...] = ()  # others at which only eTSSO-QML+ runs
    budget_runs: PositiveInt = 5
    independent_runs: int = 0  # of eTSSO-QML+ without common random numbers
    score_replications: PositiveInt | None = None

    @property
    def compared_budgets(self) -> list[int]:
        return sorted({self.budget, *self.peer_budgets})


class Group(Strict):
    """Problems whose ablations are averaged."""

    problems: Annotated[tuple[str, ...], Field(min_length=1)]
    runs: PositiveInt
    budget: Budget | None = None  # by default, each problem's own


class Ablation(AblationKeys):
    variants: dict[str, dict[str, Any]]  # keywords for etsso.Optimizer
    groups: dict[str, Group] = {}  # noqa: RUF012 (pydantic copies defaults)


class Benchmark(Strict):
    seed: int
    tuning_seed: int
    threshold: Level
    score_replications: PositiveInt
    floor: Level = FLOOR
    problems: dict[str, Case]
    peers: dict[PeerName, list[PositiveInt | None]]
    main_budget_only: tuple[PeerName, ...] = ()  # peers that skip `peer_budgets`
    least_tuning_runs: dict[PeerName, PositiveInt] = {}  # noqa: RUF012
    ablation: Ablation

    @model_validator(mode="after")
    def _groups_name_problems(self) -> Self:
        for name, group in self.ablation.groups.items():
            if unknown := set(group.problems) - set(self.problems):
                raise ValueError(
                    f"the ablation's group {name} names {', '.join(sorted(unknown))}, not among problems"
                )
        return self

    @property
    def lead(self) -> dict[str, Case]:
        """The problems of the lead figure."""
        return {name: case for name, case in self.problems.items() if case.peer_budgets}

    def ablated(self) -> list[tuple[str, str, int, int]]:
        """The group, problem, budget and runs of each cell of the ablation."""
        alone = {
            name: Group(problems=(name,), runs=runs)
            for name, runs in self.ablation.runs.items()
            if runs
        }
        return [
            (name, problem, group.budget or self.problems[problem].budget, group.runs)
            for name, group in (alone | self.ablation.groups).items()
            for problem in group.problems
            if problem in self.problems
        ]

    def jobs(self) -> dict[str, dict[str, Any]]:
        """The arguments of `running.job`, by the name of its file."""
        common = self.model_dump(include={"seed", "score_replications"})
        jobs = {}
        for name, case in self.problems.items():
            for (label, budget), entry in self._cells(name, case).items():
                file = f"{name}/{label}" + f" at {budget}" * (budget != case.budget)
                job = {"name": name, "label": label, "case": case.model_dump() | {"budget": budget}}
                jobs[file.replace(" ", "_")] = job | common | entry
        return jobs

    def _cells(self, name: str, case: Case) -> dict[tuple[str, int], dict[str, Any]]:
        """One problem's jobs, by label and budget."""
        cells: dict[tuple[str, int], dict[str, Any]] = {}

        def ours(label: str, budget: int, runs: int, options: dict[str, Any] | None = None) -> None:
            runs = max(runs, cells.get((label, budget), {}).get("runs", 0))
            cells[label, budget] = {"method": OURS, "runs": runs, "options": options}

        for budget in case.compared_budgets:
            ours(OURS, budget, case.runs)
            for method, evaluations in self.peers.items():
                if budget == case.budget or method not in self.main_budget_only:
                    runs = max(case.tuning_runs, self.least_tuning_runs.get(method, 0))
                    tuning = {"seed": self.tuning_seed, "runs": runs, "evaluations": evaluations}
                    cells[method, budget] = {
                        "method": method,
                        "runs": case.peer_runs,
                        "tuning": tuning,
                    }
        for budget in case.budgets:
            ours(OURS, budget, case.budget_runs)
        if case.independent_runs:
            ours(INDEPENDENT, case.budget, case.independent_runs, {"common_random_numbers": False})
        for _, problem, budget, runs in self.ablated():
            if problem == name:
                ours(OURS, budget, runs)
                for label, options in self.ablation.variants.items():
                    ours(label, budget, runs, options)
        return cells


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
