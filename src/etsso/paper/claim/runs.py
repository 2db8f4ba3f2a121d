"""Making the study's runs, and the outcome of each."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.paper.claim.plan import RunSet, checked
from etsso.paper.claim.settings import Claim
from etsso.study import aggregate, files, metrics, raw
from etsso.study.settings import Experiment
from etsso.study.simulate import one_run
from etsso.study.subject import Subject

# The paper's own measures, as `aggregate.measure` names them. They are kept for pairs.
PAPER_MEASURES = ["G", "reaches", "S", "selected", "initial_mse", "lower_replications"]
MEASURES = ["outcome", "final_regret", "iterations", *PAPER_MEASURES]


def outcome(history: pd.DataFrame, budget: int, steps: int, least: float) -> float:
    """The geometric mean of a run's regret, at the ends of equal steps of the budget.

    Args:
        history: The run's iterations, with the `replications` spent and the `regret` after each.
            The first answer also stands for the steps within the initial design.
        budget: The whole budget.
        steps: How many steps it is cut into.
        least: A smaller regret counts as this.
    """
    ends = budget * np.arange(1, steps + 1) / steps
    (regrets,) = metrics.curves(history, "regret", ends)
    return float(np.exp(np.log(np.maximum(regrets, least)).mean()))


def regrets(tables: raw.Tables, subject: Subject, visited: bool) -> Array:
    """After each iteration, the true regret of the answer or of the best visited point."""
    points = tables["design"].filter(regex=aggregate.COORDINATES).to_numpy()
    at_points = subject.score(points) - subject.true_optimum().value
    history = tables["history"]
    if visited:
        return np.minimum.accumulate(at_points)[history["points"] - 1]
    return at_points[history["best"]]


def measured(run_set: RunSet, label: str, claim: Claim) -> dict[str, Any]:
    """Run one method of a set, and return its row in the table of runs."""
    experiment = checked(run_set.methods[label])
    judged_on = checked(run_set.judged_on) if run_set.judged_on else experiment
    (method,) = experiment.methods
    tables = one_run(experiment, method, run_set.seed, number=1)  # run 0 would be traced

    regret = regrets(tables, Subject.of(judged_on), visited=bool(run_set.judged_on))
    history = tables["history"].assign(regret=regret)
    row = run_set.labels | {
        "seed": run_set.seed,
        "method": label,
        "outcome": outcome(history, experiment.budget, claim.steps, claim.least_regret),
        "final_regret": regret[-1],
        "iterations": len(history) - 1,
    }
    if "kind" in run_set.labels:
        row |= _paper_measures(tables, experiment)
    return row


def _paper_measures(tables: raw.Tables, experiment: Experiment) -> dict[str, Any]:
    labelled = {name: table.assign(reading="", method="") for name, table in tables.items()}
    run = aggregate.measure(labelled, experiment)["runs"].iloc[0]
    return {name: float(run[name]) for name in PAPER_MEASURES if name in run}


def make(output: Path, sets: list[RunSet], claim: Claim) -> None:
    """Write one job's table, which has a row for each run."""
    rows = []
    for run_set in sets:
        rows += [measured(run_set, label, claim) for label in run_set.methods]
        print(f"seed {run_set.seed} done", flush=True)
    files.write(output, pd.DataFrame(rows).to_csv(index=False))
