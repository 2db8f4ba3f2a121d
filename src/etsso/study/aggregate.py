"""From one experiment's raw files to its tidy tables, with the paper's measures added."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.qml.candidates import draw_candidates
from etsso.study import files, raw
from etsso.study.methods import method_of
from etsso.study.metrics import RUN, first_reach, gap_closed
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

DETAILS = ("allocations", "trace")  # long tables, carried over for each first run only


def best_score(tables: raw.Tables, sign: int) -> float:
    """What stands in for an unknown optimum."""
    return sign * (sign * pd.concat([tables["design"]["true"], tables["runs"]["start"]])).min()


def _target(runs: pd.DataFrame, experiment: Experiment, optimum: float) -> pd.Series:
    """Per run, the true quantile at G's x*. Among candidates, an initial point that beats them all is x* itself."""
    if experiment.g_optimum == "global":
        return pd.Series(optimum, index=runs.index)
    space, subject, sign = experiment.library("q").space(), Subject.of(experiment), experiment.sign
    least = {}
    for seed in runs["seed"].unique():
        candidates = space.points(draw_candidates(experiment.candidate_set or 0, int(seed), space))
        least[seed] = (sign * subject.score(candidates)).min(initial=np.inf)
    return sign * runs["seed"].map(least).clip(upper=sign * runs["start"])


def measure(
    tables: raw.Tables, experiment: Experiment, stand_in: float | None = None
) -> raw.Tables:
    """Add the truth and G to the history of one reading, and each run's measures to `runs`.

    If the optimum is unknown, `stand_in` takes its place, or by default the best score in `tables`.
    """
    runs, design = tables["runs"].set_index(RUN), tables["design"]
    truth = design[[*RUN, "point", "true"]].rename(columns={"point": "best"})
    history = tables["history"].merge(truth, how="left")
    history["true"] = history.groupby(RUN)["true"].ffill()  # not every recommendation is scored
    minimiser, optimum, sign = None, experiment.optimum, experiment.sign
    if not (experiment.simulator or experiment.restricted) and (
        solve := Subject.of(experiment).optimum
    ):
        minimiser, optimum = solve()
    elif optimum is None:
        optimum = best_score(tables, sign) if stand_in is None else stand_in
    runs["g_target"] = _target(runs, experiment, optimum)
    judged = "true" if experiment.g_values == "exact" else "estimate"
    if experiment.g_start == "first":
        runs["start"] = design[design["point"] == 0].set_index(RUN)[judged]
    elif judged == "estimate":
        runs["start"] = history.groupby(RUN)["estimate"].first()
    ends = sign * history[RUN].join(runs[["start", "g_target"]], on=RUN)[["start", "g_target"]]
    history["G"] = gap_closed(sign * history[judged], ends["start"], ends["g_target"])
    from_optimum = history.assign(
        G=gap_closed(sign * history[judged], ends["start"], sign * optimum)
    )

    by_run = history.groupby(RUN)
    last = by_run.tail(1).set_index(RUN)
    spent = by_run["replications"].diff().fillna(0)  # the initial design is guided by no level
    held = -by_run["replications"].diff(-1).fillna(0)  # for how long each recommendation stood
    lower: Any = (
        ~np.isclose(history["level"], experiment.quantile) & history["level"].notna()
        if "level" in history
        else np.nan
    )
    sums = (
        history[RUN]
        .assign(area=history["G"] * held, lower=spent * lower, steps=(spent > 0) * lower)
        .groupby(RUN)
        .sum()
    )
    runs = runs.join(last[["iteration", *last.filter(regex=r"^x\d+$"), "true", "G"]]).assign(
        optimum=optimum,
        regret=sign * last["true"] - sign * optimum,
        visited_regret=design.assign(regret=sign * design["true"] - sign * optimum)
        .groupby(RUN)["regret"]
        .min(),
        S=first_reach(history, experiment.threshold),
        ends_there=last["G"] >= experiment.threshold,
        mean_G=sums["area"] / last["replications"],
        initial_replications=by_run["replications"].first(),
        lower_replications=sums["lower"],
        lower_iterations=sums["steps"],
    )
    runs["reaches"] = runs["S"].notna()
    runs["reaches_optimum"] = runs.index.isin(first_reach(from_optimum, experiment.threshold).index)
    if minimiser is not None and len(minimiser) == 1:
        runs["selected"] = (runs["x1"] - minimiser[0]).abs() < experiment.selection_radius
    return tables | {
        "runs": runs.rename(columns={"iteration": "iterations"}).reset_index(),
        "history": history,
    }


def collect(
    paths: list[Path], reading: str, experiment: Experiment, stand_in: float | None = None
) -> tuple[dict[str, Any], raw.Tables]:
    """The measured tables of one reading's raw files, and where and with what they were made."""
    parts, origin = [], {}
    for path in paths:
        meta, tables = raw.read(path)
        origin = {"versions": meta["versions"], "processor": meta.get("processor")}
        tables = {
            name: t[t["run"] == experiment.first_run] if name in DETAILS else t
            for name, t in tables.items()
        }
        labels = {"reading": reading, "method": method_of(meta["method"]).name}
        parts.append({name: t.assign(**labels)[[*labels, *t]] for name, t in tables.items()})
    return origin, measure(raw.concatenate(parts), experiment, stand_in)


def aggregate(output: str, raw_folder: str, summary: dict[str, Any]) -> None:
    """Write the tidy tables beside `output`, and last that file itself: the experiment's settings."""
    measured, scores = [], dict[tuple, float]()
    for reading, experiment in Experiment.model_validate(summary["settings"]).readings().items():
        paths = [Path(raw_folder, file) for name, file in summary["files"] if name == reading]
        if (pool := tuple(summary.get("same_problem", {}).get(reading, ()))) and pool not in scores:
            pooled = raw.concatenate(raw.read(Path(raw_folder, file))[1] for file in pool)
            scores[pool] = best_score(pooled, experiment.sign)
        origin, tables = collect(paths, reading, experiment, scores.get(pool))
        measured.append(tables)
    empty = {
        name: pd.DataFrame(columns=[*RUN, "iteration"]) for name in DETAILS
    }  # not every method has them
    for name, table in (empty | raw.concatenate(measured)).items():
        files.write(Path(output).with_name(f"{name}.csv"), table.to_csv(index=False))
    files.write(Path(output), json.dumps(summary | origin, indent=1))
