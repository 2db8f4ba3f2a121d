"""From one experiment's raw files to its tidy tables, with the paper's measures added."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.study import files, raw
from etsso.study.metrics import RUN, first_reach, gap_closed
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

DETAILS = ("allocations", "trace")  # long tables, carried over for each first run only


def measure(tables: raw.Tables, experiment: Experiment) -> raw.Tables:
    """Add the truth and G to the history of one reading, and each run's measures to `runs`."""
    runs, design = tables["runs"].set_index(RUN), tables["design"]
    truth = design[[*RUN, "point", "true"]].rename(columns={"point": "best"})
    history = tables["history"].merge(truth, how="left")
    history["true"] = history.groupby(RUN)["true"].ffill()  # not every recommendation is scored
    minimiser, optimum, sign = None, experiment.optimum, experiment.sign
    if not (experiment.simulator or experiment.restricted) and (solve := Subject.of(experiment).optimum):
        minimiser, optimum = solve()
    elif optimum is None:
        optimum = sign * (sign * pd.concat([design["true"], runs["start"]])).min()
    judged = "true" if experiment.g_values == "exact" else "estimate"
    if experiment.g_start == "first":
        runs["start"] = design[design["point"] == 0].set_index(RUN)[judged]
    elif judged == "estimate":
        runs["start"] = history.groupby(RUN)["estimate"].first()
    start = history.join(runs["start"], on=RUN)["start"]
    history["G"] = gap_closed(sign * history[judged], sign * start, sign * optimum)

    by_run = history.groupby(RUN)
    last = by_run.tail(1).set_index(RUN)
    spent = by_run["replications"].diff().fillna(0)  # the initial design is guided by no level
    held = -by_run["replications"].diff(-1).fillna(0)  # for how long each recommendation stood
    lower: Any = (
        ~np.isclose(history["level"], experiment.quantile) & history["level"].notna() if "level" in history else np.nan
    )
    sums = (
        history[RUN].assign(area=history["G"] * held, lower=spent * lower, steps=(spent > 0) * lower).groupby(RUN).sum()
    )
    runs = runs.join(last[["iteration", *last.filter(regex=r"^x\d+$"), "true", "G"]]).assign(
        optimum=optimum,
        regret=sign * (last["true"] - optimum),
        visited_regret=design.assign(regret=sign * (design["true"] - optimum)).groupby(RUN)["regret"].min(),
        S=first_reach(history, experiment.threshold),
        ends_there=last["G"] >= experiment.threshold,
        mean_G=sums["area"] / last["replications"],
        initial_replications=by_run["replications"].first(),
        lower_replications=sums["lower"],
        lower_iterations=sums["steps"],
    )
    runs["reaches"] = runs["S"].notna()
    if minimiser is not None and len(minimiser) == 1:
        runs["selected"] = (runs["x1"] - minimiser[0]).abs() < experiment.selection_radius
    return tables | {"runs": runs.rename(columns={"iteration": "iterations"}).reset_index(), "history": history}


def collect(paths: list[Path], reading: str, experiment: Experiment) -> tuple[dict[str, Any], raw.Tables]:
    """The measured tables of one reading's raw files, and where and with what they were made."""
    parts, origin = [], {}
    for path in paths:
        meta, tables = raw.read(path)
        origin = {"versions": meta["versions"], "processor": meta.get("processor")}
        tables = {name: t[t["run"] == experiment.first_run] if name in DETAILS else t for name, t in tables.items()}
        labels = {"reading": reading, "method": meta["method"]}
        parts.append({name: t.assign(**labels)[[*labels, *t]] for name, t in tables.items()})
    return origin, measure(raw.concatenate(parts), experiment)


def aggregate(output: str, raw_folder: str, summary: dict[str, Any]) -> None:
    """Write the tidy tables beside `output`, and last that file itself: the experiment's settings."""
    measured = []
    for reading, experiment in Experiment.model_validate(summary["settings"]).readings().items():
        paths = [Path(raw_folder, file) for name, file in summary["files"] if name == reading]
        origin, tables = collect(paths, reading, experiment)
        measured.append(tables)
    for name, table in ({"trace": pd.DataFrame(columns=[*RUN, "iteration"])} | raw.concatenate(measured)).items():
        files.write(Path(output).with_name(f"{name}.csv"), table.to_csv(index=False))
    files.write(Path(output), json.dumps(summary | origin, indent=1))
