"""Tables 3 to 6, and the answers to the user's own problems.

Each function returns a table and its caption. study/aggregate.py defines the columns they read.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from etsso.core.names import column_names
from etsso.paper.outputs import Group, Outputs
from etsso.paper.show import captions
from etsso.study.methods import IMPROVEMENT, method_of

MOST_POINTS = 40  # in a row of Table 5
FROM_THE_OPTIMUM = "ever reach, from the global optimum (%)"

Captioned = tuple[pd.DataFrame, str]


def _heading(group: Group) -> dict[str, Any]:
    return {
        "reading": captions.reading(group.reading, group.settings),
        "method": captions.method(group.method),
    }


def _described(outputs: Outputs) -> str:
    return " ".join([*captions.infinite_scores(outputs), captions.describe_all(outputs.readings)])


def table3(outputs: Outputs) -> Captioned:
    """Experiment 1's first run: the replications of each point in each iteration."""
    (name,) = outputs.names
    reading, settings = next(iter(outputs.readings[name].items()))
    method = next(m.name for m in map(method_of, settings.methods) if m.keeps_all_points)

    def first_run(table: str) -> pd.DataFrame:
        return outputs.frame(table, reading=reading, method=method, run=settings.first_run)

    allocations = first_run("allocations")
    table = allocations.pivot(index="iteration", columns="point", values="replications")
    table = table.fillna(0).astype(int)
    table.columns = [f"{x:.4f}" for x in first_run("design")["x1"]]
    table.insert(0, "level", first_run("history").get("level"))
    answer = first_run("runs")["x1"][0]
    return table.reset_index(), (
        f"Table 3. Replications that {captions.method(method)} gave to each design point (columns) "
        "in each iteration of the first run, and the level that guided it. Iteration 0 is the "
        f"initial design. The answer is x = {answer:.4f}. "
        f"{captions.describe_all({name: {reading: settings}})}"
    )


def table4(outputs: Outputs) -> Captioned:
    """Experiment 2: the true selections, and the error of the initial model."""
    rows = []
    for group in outputs.groups("runs"):
        runs = group.rows
        row = _heading(group)
        row["runs"] = len(runs)
        row["true selections"] = runs["selected"].sum()
        row["initial MSE"] = runs["initial_mse"].mean()
        row["initial RMSE"] = np.sqrt(runs["initial_mse"]).mean()
        rows.append(row)
    (name,) = outputs.names
    main = outputs.settings(name)
    return pd.DataFrame(rows), (
        f"Table 4. Runs that end within {main.radius:g} of the true minimiser, and the "
        f"mean error at {main.prediction_points:,} unsampled points of the model fitted to the "
        "initial design: the lowest level's for eTSSO-QML, the target's for eTSSO-Q. "
        f"{captions.describe_all(outputs.readings)}"
    )


def table5(outputs: Outputs) -> Captioned:
    """Experiment 2's first run: the points that each method added."""
    rows = []
    for group in outputs.groups("design"):
        design = group.rows
        added = design[(design["run"] == design["run"].min()) & (design["iteration"] > 0)]
        points = enumerate(added["x1"].head(MOST_POINTS), start=1)
        rows.append(_heading(group) | {str(k): round(x, 3) for k, x in points})
    sentences = [
        "Table 5. The points that each method added in the first run, in order "
        f"({MOST_POINTS} at most). A dash: the budget was already spent."
    ]
    others = [captions.method(m) for m in outputs.methods if not method_of(m).keeps_all_points]
    if others:
        sentences.append(f"For {captions.listed(others)}, they are the answers.")
    sentences.append(captions.describe_all(outputs.readings))
    return pd.DataFrame(rows), " ".join(sentences)


def table6(outputs: Outputs) -> Captioned:
    """Section 6.2: how many runs reach the threshold on G, and at what cost."""
    rows = []
    thresholds = []
    for group in outputs.groups("runs"):
        runs = group.rows
        gap = (runs["start"] - runs["g_target"]).abs()
        row = {"problem": captions.name(group.experiment)} | _heading(group)
        row["runs"] = len(runs)
        row["ever reach (%)"] = 100 * runs["reaches"].mean()
        row[FROM_THE_OPTIMUM] = 100 * runs["reaches_optimum"].mean()
        row["end there (%)"] = 100 * runs["ends_there"].mean()
        row["mean S"] = runs["S"].mean()
        row["median final G"] = runs["G"].median()
        row["median regret"] = runs["regret"].median()
        row["median least regret visited"] = runs["visited_regret"].median()
        row["median regret allowed"] = ((1 - group.settings.threshold) * gap).median()
        row["median iterations"] = runs["iterations"].median()
        rows.append(row)
        thresholds.append(f"{group.settings.threshold:g}")
    table = pd.DataFrame(rows)
    if not captions.g_note(outputs.readings):  # then the column repeats the one before it
        table = table.drop(columns=FROM_THE_OPTIMUM)
    return table, (
        f"Table 6. Runs that ever reach G ≥ {' or '.join(dict.fromkeys(thresholds))} and runs that "
        "end there. S is the number of replications spent on first reaching it, averaged over the "
        "runs that do; a dash means that no run did. Regret is the final "
        f"{captions.measured(outputs.readings)}'s distance from the global optimum; beside it are "
        "the least regret of any design point, and the distance from G's x* that the threshold "
        f"allows. {_described(outputs)}"
    )


def answers(outputs: Outputs) -> Captioned:
    """For problems that are not the paper's: each method's best answer."""
    measured = captions.measured(outputs.readings)
    rows = [_answer(group, measured) for group in outputs.groups("runs")]
    return pd.DataFrame(rows), (
        f"Each method's recommended x, from the run that scored best. Its {measured} and 95% "
        "interval (low to high) come from replications that had no part in finding or picking it, "
        "if the simulator is your own. The median score says what a single run gives. Warnings are "
        f"in the `doubts` column of the runs. {_described(outputs)}"
    )


def best_run(runs: pd.DataFrame) -> pd.Series:
    """The run whose answer scored best."""
    return runs.loc[runs["regret"].idxmin()]


def recommended(group: Group, other_columns: Iterable[str]) -> dict[str, float]:
    """The answer of the best run, with a heading for each coordinate."""
    settings = group.settings
    columns = [f"x{j + 1}" for j in range(len(settings.box))]
    headings = column_names(settings.names or columns, other_columns)
    return dict(zip(headings, best_run(group.rows)[columns], strict=True))


def _answer(group: Group, measured: str) -> dict[str, Any]:
    labels = {
        "experiment": group.experiment,
        "reading": group.reading,
        "method": captions.method(group.method),
    }
    measures = _measures_of_answer(group.rows, measured)
    point = recommended(group, other_columns=[*labels, *measures])
    if group.settings.names:
        return labels | point | measures
    x = ", ".join(f"{value:.6g}" for value in point.values())
    return labels | {"recommended x": f"[{x}]"} | measures


def _measures_of_answer(runs: pd.DataFrame, measured: str) -> dict[str, Any]:
    best = best_run(runs)
    row: dict[str, Any] = {}
    if "fresh" in best:
        row |= {measured: best["fresh"], "low": best["fresh_low"], "high": best["fresh_high"]}
    else:
        row |= {measured: best["estimate"], "low": best["low"], "high": best["high"]}
    row |= {column.replace("_", " "): best[column] for column in IMPROVEMENT if column in best}
    row["runs"] = len(runs)
    row["best score"] = best["true"]
    row["median score"] = runs["true"].median()
    row["warned"] = _warned(best)
    return row


def _warned(run: pd.Series) -> str | None:
    if pd.isna(run["estimate"]):  # a method from outside the library does not check its run
        return "yes" if pd.notna(run.get("own_doubts")) else None
    return "no" if pd.isna(run["doubts"]) else "yes"
