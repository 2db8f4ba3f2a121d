"""The benchmark as two parts of a study, each with an experiment for every problem.

The first part tries each peer's batch sizes on the tuning seed. The second holds the reported runs,
for which each peer keeps its best size. In both, a variant of the experiment is one `Trial`.
"""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from etsso.benchmark.settings import INDEPENDENT, OURS, Benchmark
from etsso.core.validation import validate
from etsso.study.methods import batch_size
from etsso.study.settings import MAIN, Experiment
from etsso.study.subject import Subject

# The parts, whose tidy tables lie in these folders under results/.
TUNING = "benchmark_tuning"
REPORTED = "benchmark"

START_POINTS = 50  # x_0, from which G is measured, is the truly best of so many points


@dataclass(frozen=True)
class Trial:
    """The runs of one method on one problem, at one budget and with one set of options.

    Attributes:
        label: The method's name in the benchmark's tables. A variant of ours has its own.
        method: An entry of an experiment's `methods`.
        options: Further keys of an experiment.
    """

    label: str
    method: str
    budget: int
    runs: int
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def batch(self) -> int | None:
        """None stands for the method's default."""
        return self.options.get("r0")

    @property
    def reading(self) -> str:
        """Its name in the experiment's tidy tables."""
        name = f"{self.label} at {self.budget}"
        return f"{name}, batch {self.batch}" if self.batch else name

    @property
    def changes(self) -> dict[str, Any]:
        """Its keys as a variant."""
        usual = {"methods": [self.method], "budget": self.budget, "macroreps": self.runs}
        return self.options | usual


def _peer_trial(peer: str, budget: int, runs: int, batch: int | None) -> Trial:
    """A peer searches with the whole budget, so nothing is held back for a confirmation."""
    return Trial(peer, peer, budget, runs, {"r0": batch, "confirmation": 0})


def tuning_trials(benchmark: Benchmark, problem: str) -> list[Trial]:
    """Each peer at each budget, with each of its batch sizes."""
    entry = benchmark.problems[problem]
    trials = []
    for budget in entry.compared_budgets:
        for peer in benchmark.peers_at(problem, budget):
            runs = max(entry.tuning_runs, benchmark.least_tuning_runs.get(peer, 0))
            batches = [
                None if evaluations is None else batch_size(budget, evaluations)
                for evaluations in benchmark.peers[peer]
            ]
            trials += [_peer_trial(peer, budget, runs, batch) for batch in dict.fromkeys(batches)]
    return trials


def best_batch(tuning: pd.DataFrame, problem: str, budget: int, peer: str) -> int | None:
    """The batch size whose answers had the lowest mean `value`; of equal ones, the first."""
    tried = tuning[
        (tuning["problem"] == problem) & (tuning["budget"] == budget) & (tuning["method"] == peer)
    ]
    batch = tried.loc[tried["value"].idxmin(), "batch"]
    return None if pd.isna(batch) else int(batch)


def reported_trials(benchmark: Benchmark, problem: str, tuning: pd.DataFrame) -> list[Trial]:
    """Ours, the peers and the variants of ours. `tuning` is the table of `runs.tuning_table`."""
    entry = benchmark.problems[problem]
    trials = []
    for budget in entry.compared_budgets:
        trials.append(Trial(OURS, OURS, budget, entry.runs))
        for peer in benchmark.peers_at(problem, budget):
            batch = best_batch(tuning, problem, budget, peer)
            trials.append(_peer_trial(peer, budget, entry.peer_runs, batch))
    trials += [Trial(OURS, OURS, budget, entry.budget_runs) for budget in entry.budgets]
    if entry.independent_runs:
        options = {"common_random_numbers": False}
        trials.append(Trial(INDEPENDENT, OURS, entry.budget, entry.independent_runs, options))
    trials += _ablation_trials(benchmark, problem)

    longest: dict[str, Trial] = {}  # several tables may ask for the same trial
    for trial in trials:
        if trial.reading not in longest or trial.runs > longest[trial.reading].runs:
            longest[trial.reading] = trial
    return list(longest.values())


def _ablation_trials(benchmark: Benchmark, problem: str) -> list[Trial]:
    level = benchmark.problems[problem].quantile
    variants: dict[str, dict[str, Any]] = {OURS: {}} | benchmark.ablation.variants
    return [
        Trial(label, OURS, ablated.budget, ablated.runs, _spelled_out(options, level))
        for group in benchmark.ablated().values()
        for ablated in group
        if ablated.problem == problem
        for label, options in variants.items()
    ]


def _spelled_out(options: dict[str, Any], level: float) -> dict[str, Any]:
    """`target_only` stands for no lower levels, and calls that are large enough for the target."""
    options = dict(options)
    if options.pop("target_only", False):
        options |= {"levels": [level], "r0": round(2 / (1 - level))}
    return options


def experiment(benchmark: Benchmark, problem: str, trials: list[Trial]) -> Experiment:
    """A problem's experiment, whose readings are these trials and nothing else."""
    entry = benchmark.problems[problem]
    keys: dict[str, Any]
    if entry.family == "paper":
        keys = dict(entry.arguments)
        keys["problem"] = keys.pop("name", None)
    else:
        keys = {"family": entry.family, "parameters": entry.arguments}
    keys |= {
        "quantile": entry.quantile,
        "risk": entry.risk,
        "budget": entry.budget,
        "threshold": benchmark.threshold,
        "start_points": START_POINTS,
        "scored_answers": 1,
        "score_replications": entry.score_replications or benchmark.score_replications,
        "variants": {MAIN: None} | {trial.reading: trial.changes for trial in trials},
    }
    checked = validate(Experiment, keys, ("problems", problem))
    if Subject.of(checked).cheap_truth:
        return checked
    return checked.model_copy(update={"start_points": 0})  # G is not worth the scores of x_0


def tuning_part(benchmark: Benchmark) -> tuple[dict[str, Experiment], int]:
    """The experiments and the master seed that choose the peers' batch sizes."""
    experiments = {}
    for problem in benchmark.problems:
        trials = tuning_trials(benchmark, problem)
        if trials:
            experiments[problem] = experiment(benchmark, problem, trials)
    return experiments, benchmark.tuning_seed


def reported_part(benchmark: Benchmark, tuning: pd.DataFrame) -> tuple[dict[str, Experiment], int]:
    """The experiments and the master seed of the reported runs."""
    experiments = {
        problem: experiment(benchmark, problem, reported_trials(benchmark, problem, tuning))
        for problem in benchmark.problems
    }
    return experiments, benchmark.seed
