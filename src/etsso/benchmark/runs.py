"""The benchmark's runs, from the tidy tables of its experiments.

Regret is the true risk at the final answer, less the minimum. Normalised regret divides it by the
regret of a typical point.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from etsso.benchmark import experiments
from etsso.benchmark.experiments import REPORTED, TUNING, Trial
from etsso.benchmark.settings import Benchmark
from etsso.problems import scale
from etsso.problems.families import Member
from etsso.problems.practical.base import Practical
from etsso.study import files
from etsso.study.subject import Subject

TUNING_TABLE = f"results/{TUNING}/batches.csv"  # within the output folder
TUNING_COLUMNS = ["problem", "budget", "method", "batch", "value"]
# Columns of an experiment's table of runs, and their names here.
MEASURES = {
    "true": "value",
    "optimum": "minimum",
    "start": "start",
    "G": "G",
    "S": "S",
    "optimiser_seconds": "seconds",
    "wall_seconds": "wall seconds",
    "low": "low",
    "high": "high",
    "doubts": "doubts",
}
SIMULATED_POINTS = 15  # for the typical value, if each point costs thousands of replications


def _trial_runs(outdir: Path, part: str, problem: str, trials: list[Trial]) -> pd.DataFrame:
    """A row for each run of these trials."""
    tidy = pd.read_csv(outdir / "results" / part / files.slug(problem) / "runs.csv")
    tidy = tidy.reindex(columns=["reading", "run", *MEASURES]).rename(columns=MEASURES)
    labels = pd.DataFrame(
        {
            "reading": trial.reading,
            "problem": problem,
            "budget": trial.budget,
            "method": trial.label,
            "batch": trial.batch or np.nan,
        }
        for trial in trials
    )
    return labels.merge(tidy, on="reading").drop(columns="reading")


def tuning_table(benchmark: Benchmark, outdir: Path) -> pd.DataFrame:
    """The mean true risk of the answers with each batch size, with a peer's best size first."""
    rows = []
    for problem in benchmark.problems:
        trials = experiments.tuning_trials(benchmark, problem)
        if not trials:
            continue
        runs = _trial_runs(outdir, TUNING, problem, trials)
        for (budget, peer), of_peer in runs.groupby(["budget", "method"], sort=False):
            means = of_peer.groupby("batch", sort=False, dropna=False)["value"].mean()
            for batch, value in means.sort_values(kind="stable").items():
                rows.append((problem, budget, peer, batch, value))
    return pd.DataFrame(rows, columns=TUNING_COLUMNS)


def save_tuning(benchmark: Benchmark, outdir: Path) -> None:
    """Store the table from which the reported runs are planned."""
    files.write(outdir / TUNING_TABLE, tuning_table(benchmark, outdir).to_csv(index=False))


def saved_tuning(outdir: Path) -> pd.DataFrame:
    """What `save_tuning` stored. A problem's name stays text, whatever it looks like."""
    path = outdir / TUNING_TABLE
    return pd.read_csv(path, converters={"problem": str})


def typical_value(subject: Subject) -> float:
    """The median score over a fixed Latin hypercube."""
    problem = subject.problem
    if isinstance(problem, Member) and isinstance(problem.model, Practical) and subject.truth:
        return problem.model.typical  # it is stored, as it takes seconds
    points = scale.TYPICAL_POINTS if subject.truth else SIMULATED_POINTS
    return scale.typical(lambda x: subject.score(x[None])[0], subject.case.box, points)


def with_regret(runs: pd.DataFrame, typical: float) -> pd.DataFrame:
    """One problem's runs, with their `regret` and `normalised regret`."""
    regret = (runs["value"] - runs["minimum"]).clip(lower=0)  # the minimum is found numerically
    normalised = regret / (typical - runs["minimum"])
    return runs.assign(regret=regret, **{"normalised regret": normalised})


def reported_runs(benchmark: Benchmark, outdir: Path) -> pd.DataFrame:
    """A row for each reported run. Where the minimum is unknown, the best score stands in."""
    tuning = saved_tuning(outdir)
    tables = []
    for problem in benchmark.problems:
        trials = experiments.reported_trials(benchmark, problem, tuning)
        subject = Subject.of(experiments.experiment(benchmark, problem, trials))
        runs = _trial_runs(outdir, REPORTED, problem, trials)
        runs.loc[runs["start"].isna(), ["G", "S"]] = np.nan  # G needs the score of x_0
        runs["minimum known"] = subject.knows_optimum
        tables.append(with_regret(runs, typical_value(subject)))
    return pd.concat(tables, ignore_index=True)
