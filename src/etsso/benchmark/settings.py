"""The typed model of config/benchmark.yaml."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt, model_validator

from etsso.core.settings import Budget, Level
from etsso.core.validation import Strict, validate
from etsso.problems.families import Family
from etsso.study import syntax
from etsso.study.files import PROJECT
from etsso.study.methods import KNOWN

OURS = "qml+"
INDEPENDENT = "qml+ independent"  # the label of ours without common random numbers
RELEASED = "benchmark/released.csv"  # the baseline's regrets, from maintenance/released.py


def _peer_name(name: str) -> str:
    peers = [known for known in KNOWN if known != OURS]
    if name not in peers:
        raise ValueError(f"{name!r} is not one of {', '.join(peers)}")
    return name


PeerName = Annotated[str, AfterValidator(_peer_name)]


class Entry(Strict):
    """One problem of the benchmark, and the runs that it gets.

    Attributes:
        family: A family of problems, or "paper".
        arguments: The family's `parameters`. For the paper, a `name` and keys of an experiment.
        budget: The main budget, at which every method runs.
        runs: Of eTSSO-QML+, wherever the peers run.
        peer_runs: Of each peer, with its tuned batch size.
        tuning_runs: For each batch size of each peer, at each budget.
        suite: The problems with which it is averaged, if it has `peer_budgets`.
        held_out: Whether it played no part in choosing eTSSO-QML+'s defaults.
        peer_budgets: Other budgets at which the peers run too.
        budgets: Other budgets at which only eTSSO-QML+ runs.
        budget_runs: Of eTSSO-QML+, at each of those.
        independent_runs: Of eTSSO-QML+ without common random numbers.
        score_replications: In place of the benchmark's.
        smooth: It is accepted, and has no effect.
    """

    family: Literal["paper"] | Family
    arguments: dict[str, Any]
    quantile: Level
    risk: Literal["quantile", "cvar"] = "quantile"
    budget: Budget
    runs: PositiveInt
    peer_runs: PositiveInt
    tuning_runs: PositiveInt
    suite: str = "applied"
    held_out: bool = False
    peer_budgets: tuple[Budget, ...] = ()
    budgets: tuple[Budget, ...] = ()
    budget_runs: PositiveInt = 5
    independent_runs: NonNegativeInt = 0
    score_replications: PositiveInt | None = None
    smooth: bool = True

    @property
    def compared_budgets(self) -> list[int]:
        """The budgets at which peers run."""
        return sorted({self.budget, *self.peer_budgets})


class Group(Strict):
    """Problems whose ablations are averaged."""

    problems: Annotated[tuple[str, ...], Field(min_length=1)]
    runs: PositiveInt
    budget: Budget | None = None  # by default, each problem's own


class Ablation(Strict):
    """Variants of eTSSO-QML+, and where they run.

    Attributes:
        variants: The keywords of `etsso.minimize` that each changes, by its label.
        groups: By their names.
        runs: By problem, for problems that are each a group of their own.
    """

    variants: dict[str, dict[str, Any]]
    groups: dict[str, Group] = Field(default_factory=dict)
    runs: dict[str, NonNegativeInt] = Field(default_factory=dict)


class Ablated(NamedTuple):
    """One problem of a group."""

    problem: str
    budget: int
    runs: int


class Benchmark(Strict):
    """The comments in config/benchmark.yaml describe each key."""

    seed: int
    tuning_seed: int
    threshold: Level
    score_replications: PositiveInt
    floor: Level = 1e-3
    problems: dict[str, Entry]
    on_request: dict[str, Entry] = Field(default_factory=dict)
    requested: tuple[str, ...] = ()
    peers: dict[PeerName, Annotated[list[PositiveInt | None], Field(min_length=1)]]
    main_budget_only: tuple[PeerName, ...] = ()
    least_tuning_runs: dict[PeerName, PositiveInt] = Field(default_factory=dict)
    ablation: Ablation

    @model_validator(mode="after")
    def _groups_name_problems(self) -> Self:
        for name, group in self.ablation.groups.items():
            unknown = ", ".join(sorted(set(group.problems) - set(self.problems)))
            if unknown:
                raise ValueError(f"the ablation's group {name} names {unknown}, not among problems")
        return self

    @model_validator(mode="after")
    def _requests_name_problems(self) -> Self:
        unknown = ", ".join(sorted(set(self.requested) - set(self.on_request)))
        if unknown:
            raise ValueError(f"requested names {unknown}, not among on_request")
        twice = ", ".join(sorted(set(self.problems) & set(self.on_request)))
        if twice:
            raise ValueError(f"both problems and on_request name {twice}")
        return self

    def with_requested(self) -> Self:
        """The same, with the requested problems moved among those that run."""
        waiting = dict(self.on_request)
        problems = self.problems | {
            name: waiting.pop(name) for name in dict.fromkeys(self.requested)
        }
        return self.model_copy(
            update={"problems": problems, "on_request": waiting, "requested": ()}
        )

    @property
    def averaged(self) -> dict[str, Entry]:
        """The problems that are averaged, each within its suite."""
        return {name: entry for name, entry in self.problems.items() if entry.peer_budgets}

    @property
    def held_out(self) -> list[str]:
        return [name for name, entry in self.problems.items() if entry.held_out]

    def peers_at(self, problem: str, budget: int) -> list[str]:
        """The peers that run at one of a problem's compared budgets."""
        if budget == self.problems[problem].budget:
            return list(self.peers)
        return [peer for peer in self.peers if peer not in self.main_budget_only]

    def ablated(self) -> dict[str, list[Ablated]]:
        """The problems of each group of the ablation."""
        alone = {
            name: Group(problems=(name,), runs=runs)
            for name, runs in self.ablation.runs.items()
            if runs and name in self.problems
        }
        return {
            name: [
                Ablated(problem, group.budget or self.problems[problem].budget, group.runs)
                for problem in group.problems
            ]
            for name, group in (alone | self.ablation.groups).items()
        }


def benchmark_path() -> Path:
    """The working folder's config/benchmark.yaml if it has one, and otherwise ours."""
    local = Path("config/benchmark.yaml")
    return local if local.exists() else PROJECT / local


def load(path: str | Path | None = None) -> Benchmark:
    """The checked settings in a file, by default in that of `benchmark_path`."""
    return validate(Benchmark, syntax.read(Path(path or benchmark_path()))).with_requested()
