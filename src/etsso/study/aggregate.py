"""From one experiment's raw files to its tidy tables, with the paper's measures added."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.study import files, raw
from etsso.study.metrics import RUN, first_reach, gap_closed
from etsso.study.settings import Experiment

DETAILS = ("allocations", "trace")  # long tables, carried over for each first run only


def measure(tables: raw.Tables, experiment: Experiment) -> raw.Tables:
    """Add the truth and G to the history of one reading, and each run's measures to `runs`."""
    runs, design = tables["runs"].set_index(RUN), tables["design"]
    truth = design[[*RUN, "point", "true"]].rename(columns={"point": "best"})
    history = tables["history"].merge(truth, how="left")
    history["true"] = history.groupby(RUN)["true"].ffill()  # not every recommendation is scored
    minimiser, optimum = None, experiment.optimum
    if experiment.problem:
        minimiser, optimum = experiment.test_problem().optimum(experiment.quantile)
    elif optimum is None:
        optimum = min(design["true"].min(), runs["start"].min())
    history["G"] = gap_closed(history["true"], history.join(runs["start"], on=RUN)["start"], optimum)

    by_run = history.groupby(RUN)
    last = by_run.tail(1).set_index(RUN)
    spent = by_run["replications"].diff().fillna(0)  # the initial design is guided by no level
    held = -by_run["replications"].diff(-1).fillna(0)  # for how long each recommendation stood
    lower = history["level"] < experiment.quantile if "level" in history else np.nan
    sums = history[RUN].assign(area=history["G"] * held, lower=spent * lower).groupby(RUN).sum()
    runs = runs.join(last[["iteration", *last.filter(regex=r"^x\d+$"), "true", "G"]]).assign(
        optimum=optimum,
        regret=last["true"] - optimum,
        visited_regret=design.groupby(RUN)["true"].min() - optimum,
        S=first_reach(history, experiment.threshold),
        ends_there=last["G"] >= experiment.threshold,
        mean_G=sums["area"] / last["replications"],
        lower_replications=sums["lower"],
    )
    runs["reaches"] = runs["S"].notna()
    if minimiser is not None and len(minimiser) == 1:
        runs["selected"] = (runs["x1"] - minimiser[0]).abs() < experiment.selection_radius
    return tables | {"runs": runs.rename(columns={"iteration": "iterations"}).reset_index(), "history": history}


def aggregate(output: str, raw_folder: str, summary: dict[str, Any]) -> None:
    """Write the tidy tables beside `output`, and last that file itself: the experiment's settings."""
    readings, measured, versions = Experiment.model_validate(summary["settings"]).readings(), [], {}
    for reading, experiment in readings.items():
        parts = []
        for file in (file for name, file in summary["files"] if name == reading):
            meta, tables = raw.read(Path(raw_folder, file))
            versions = meta["versions"]
            tables = {name: t[t["run"] == 0] if name in DETAILS else t for name, t in tables.items()}
            labels = {"reading": reading, "method": meta["method"]}
            parts.append({name: t.assign(**labels)[[*labels, *t]] for name, t in tables.items()})
        measured.append(measure(raw.concatenate(parts), experiment))
    for name, table in ({"trace": pd.DataFrame(columns=[*RUN, "iteration"])} | raw.concatenate(measured)).items():
        files.write(Path(output).with_name(f"{name}.csv"), table.to_csv(index=False))
    files.write(Path(output), json.dumps(summary | {"versions": versions}, indent=1))
