"""From one experiment's raw files to its tidy tables, with the paper's measures added.

Each measure is a function that gives a value for each run. docs/formats.md lists the columns.
`sign` is -1 if the simulator's output is maximised, so that `sign * value` is always a loss.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.names import column_names
from etsso.qml.candidates import draw_candidates
from etsso.study import cells, files, raw
from etsso.study.methods import IMPROVEMENT, method_of
from etsso.study.metrics import RUN, first_reach, gap_closed
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

DETAILS = ("allocations", "trace")  # long tables, which are kept for the first run only
COORDINATES = r"^x\d+$"
# Readers look for these, and a reading's own tables may lack them.
OCCASIONAL_COLUMNS = {
    "experiment",
    "selected",
    "level",
    "tolerance",
    "budget",
    "fresh",
    *IMPROVEMENT,
}


def true_selection(answer: pd.Series, minimiser: float, radius: float) -> pd.Series:
    """Table 4's success: the answer lies within `radius` of the true minimiser."""
    return (answer - minimiser).abs() < radius


def regret(true: pd.Series, optimum: float, sign: int) -> pd.Series:
    """By how much a true quantile is worse than the optimum. An infinite loss is infinitely so."""
    losses = sign * true
    return (losses - sign * optimum).mask(losses == np.inf, np.inf)


def visited_regret(design: pd.DataFrame, optimum: float, sign: int) -> pd.Series:
    """The least regret of any design point, recommended or not."""
    return regret(design.set_index(RUN)["true"], optimum, sign).groupby(RUN).min()


def reaches(history: pd.DataFrame, threshold: float) -> pd.Series:
    """Table 6's success: G is at least `threshold` at some time."""
    return history.groupby(RUN)["G"].max() >= threshold


def mean_g(history: pd.DataFrame) -> pd.Series:
    """G averaged over the budget. Each answer counts for the replications during which it stood."""
    spent = history.groupby(RUN)["replications"]
    duration = spent.shift(-1) - history["replications"]
    area = history.assign(area=history["G"] * duration).groupby(RUN)["area"].sum()
    return area / spent.last()


def lower_level_spending(history: pd.DataFrame, target: float) -> pd.Series:
    """Each iteration's replications if a level below the target guided it, and otherwise 0."""
    steps = history.set_index(RUN)
    spent = steps.groupby(RUN)["replications"].diff().fillna(0)  # no level guides the first design
    if "level" not in steps:
        return 0 * spent
    below = steps["level"].notna() & ~np.isclose(steps["level"], target)
    return spent.where(below, 0)


def best_score(tables: raw.Tables, sign: int) -> float:
    """The best true quantile of any point, which stands in for an unknown optimum."""
    scores = pd.concat([tables["design"]["true"], tables["runs"]["start"]])
    return sign * (sign * scores).min()


def global_optimum(
    tables: raw.Tables, experiment: Experiment, stand_in: float | None
) -> tuple[Array | None, float]:
    """The true minimiser if it is known, and the optimum or what stands in for it."""
    if not experiment.simulator:  # the user's code need not be loaded to know that it has none
        subject = Subject.of(experiment)
        if subject.knows_optimum:
            return subject.true_optimum()
    if experiment.optimum is not None:
        return None, experiment.optimum
    if stand_in is not None:
        return None, stand_in
    return None, best_score(tables, experiment.sign)


def g_target(runs: pd.DataFrame, experiment: Experiment, optimum: float) -> pd.Series:
    """v(x*) in G: the global optimum, or the best of a run's candidates and initial points."""
    if experiment.g_optimum == "global":
        return pd.Series(optimum, index=runs.index)
    space = experiment.library("q").space()
    subject = Subject.of(experiment)
    sign = experiment.sign
    least_loss = {}
    for seed in runs["seed"].unique():
        candidates = space.points(draw_candidates(experiment.candidate_set or 0, int(seed), space))
        least_loss[seed] = (sign * subject.score(candidates)).min(initial=np.inf)
    return sign * runs["seed"].map(least_loss).clip(upper=sign * runs["start"])


def g_start(tables: raw.Tables, experiment: Experiment) -> pd.Series:
    """v(x_0) in G. In the paper x_0 is the best initial point, whose quantile the runs record."""
    column = _g_column(experiment)
    if experiment.g_start == "first":
        design = tables["design"]
        return design[design["point"] == 0].set_index(RUN)[column]
    if column == "estimate":
        return tables["history"].groupby(RUN)["estimate"].first()
    return tables["runs"].set_index(RUN)["start"]


def _g_column(experiment: Experiment) -> str:
    return "true" if experiment.g_values == "exact" else "estimate"


def _with_g(
    history: pd.DataFrame, runs: pd.DataFrame, target: str, experiment: Experiment
) -> pd.DataFrame:
    """The history with G, for which the column `target` of `runs` is v(x*)."""
    sign = experiment.sign
    ends = history[RUN].join(runs[["start", target]], on=RUN)
    answers = history[_g_column(experiment)]
    return history.assign(G=gap_closed(sign * answers, sign * ends["start"], sign * ends[target]))


def _with_truth(history: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """The history with the true quantile of each answer. One without a score keeps the last."""
    truth = design[[*RUN, "point", "true"]].rename(columns={"point": "best"})
    history = history.merge(truth, how="left")
    history["true"] = history.groupby(RUN)["true"].ffill()
    return history


def measure(
    tables: raw.Tables, experiment: Experiment, stand_in: float | None = None
) -> raw.Tables:
    """Add the truth and G to the history, and each run's measures to `runs`.

    Args:
        tables: The raw tables of one reading.
        experiment: That reading's settings.
        stand_in: What replaces an unknown optimum. By default it is the best score in `tables`.
    """
    threshold = experiment.threshold
    minimiser, optimum = global_optimum(tables, experiment, stand_in)
    runs = tables["runs"].set_index(RUN)
    runs["g_target"] = g_target(runs, experiment, optimum)
    runs["start"] = g_start(tables, experiment)

    history = _with_truth(tables["history"], tables["design"])
    history = _with_g(history, runs, "g_target", experiment)
    final = history.groupby(RUN).tail(1).set_index(RUN)
    lower = lower_level_spending(history, experiment.quantile)

    runs["iterations"] = final["iteration"]
    runs = runs.join(final.filter(regex=COORDINATES))
    runs["true"] = final["true"]
    runs["G"] = final["G"]
    runs["optimum"] = optimum
    runs["regret"] = regret(final["true"], optimum, experiment.sign)
    runs["visited_regret"] = visited_regret(tables["design"], optimum, experiment.sign)
    runs["S"] = first_reach(history, threshold)
    runs["ends_there"] = final["G"] >= threshold
    runs["mean_G"] = mean_g(history)
    runs["initial_replications"] = history.groupby(RUN)["replications"].first()
    runs["lower_replications"] = lower.groupby(RUN).sum()
    runs["lower_iterations"] = (lower > 0).groupby(RUN).sum()
    runs["reaches"] = reaches(history, threshold)
    runs["reaches_optimum"] = reaches(_with_g(history, runs, "optimum", experiment), threshold)
    if minimiser is not None and len(minimiser) == 1:
        runs["selected"] = true_selection(runs["x1"], minimiser[0], experiment.radius)
    return tables | {"runs": runs.reset_index(), "history": history}


def collect(
    paths: list[Path], reading: str, experiment: Experiment, stand_in: float | None = None
) -> tuple[dict[str, Any], raw.Tables]:
    """With what one reading's raw files were made, and their measured tables."""
    parts = []
    origin = {}
    for path in paths:
        meta, tables = raw.read(path)
        origin = {"versions": meta["versions"], "processor": meta.get("processor")}
        labels = {"reading": reading, "method": method_of(meta["method"]).name}
        for name, table in tables.items():
            if name in DETAILS:
                table = table[table["run"] == experiment.first_run]
            tables[name] = table.assign(**labels)[[*labels, *table]]
        parts.append(tables)
    tables = measure(raw.concatenate(parts), experiment, stand_in)
    return origin, {name: with_names(table, experiment) for name, table in tables.items()}


def with_names(table: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """A tidy table, with its coordinates once more under the names of the bounds."""
    like_coordinates = [name for name in experiment.names if re.search(COORDINATES, name)]
    headings = column_names(experiment.names, [*table, *OCCASIONAL_COLUMNS, *like_coordinates])
    named = table.copy()
    for number, (name, heading) in enumerate(zip(experiment.names, headings, strict=True), 1):
        if f"x{number}" in table and name != f"x{number}":
            named[heading] = table[f"x{number}"]
    return named


def aggregate(output: str, raw_folder: str, summary: dict[str, Any]) -> None:
    """Write one experiment's tidy tables.

    Args:
        output: Its settings.json, which is written last. The tables lie beside it.
        raw_folder: The folder below which its raw files lie.
        summary: Its entry in the plan, from `Plan.summary`.
    """
    measured = []
    stand_ins: dict[tuple[str, ...], float] = {}  # by the raw files that share a problem
    for reading, experiment in Experiment.model_validate(summary["settings"]).readings().items():
        pool = tuple(summary.get("same_problem", {}).get(reading, ()))
        if pool and pool not in stand_ins:
            pooled = raw.concatenate(raw.read(Path(raw_folder, file))[1] for file in pool)
            stand_ins[pool] = best_score(pooled, experiment.sign)
        paths = [Path(raw_folder, file) for name, file in summary["files"] if name == reading]
        origin, tables = collect(paths, reading, experiment, stand_ins.get(pool))
        measured.append(tables)
    tables = raw.concatenate(measured)
    for name in DETAILS:  # not every method has them
        tables.setdefault(name, pd.DataFrame(columns=[*RUN, "iteration"]))
    for name, table in tables.items():
        files.write(Path(output).with_name(f"{name}.csv"), cells.to_csv(table))
    files.write(Path(output), json.dumps(summary | origin, indent=1))
