"""Tables 3 to 6, and the answers to the user's own problems. Each function returns the table and its caption."""

import numpy as np
import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions
from etsso.study.methods import IMPROVEMENT, method_of

Captioned = tuple[pd.DataFrame, str]


def answers(outputs: Outputs) -> Captioned:
    rows, measured = [], captions.measured(outputs.readings)
    for name in outputs.names:
        for (reading, method), runs in outputs.frame("runs", name).groupby(
            ["reading", "method"], sort=False
        ):
            best = runs.loc[runs["regret"].idxmin()]
            columns = (
                ["fresh", "fresh_low", "fresh_high"]
                if "fresh" in best
                else ["estimate", "low", "high"]
            )
            x = ", ".join(f"{value:.6g}" for value in best.filter(regex=r"^x\d+$").dropna())
            rows.append(
                {
                    "experiment": name,
                    "reading": reading,
                    "method": captions.method(method),
                    "recommended x": f"[{x}]",
                }
                | dict(zip((measured, "low", "high"), best[columns], strict=True))
                | {
                    column.replace("_", " "): best[column]
                    for column in IMPROVEMENT
                    if column in best
                }
                | {
                    "runs": len(runs),
                    "best score": best["true"],
                    "median score": runs["true"].median(),
                }
                | {
                    "warned": None
                    if pd.isna(best["estimate"])
                    else "no"
                    if pd.isna(best["doubts"])
                    else "yes"
                }
            )
    return pd.DataFrame(rows), (
        f"Each method's recommended x, from the run that scored best. Its {measured} and 95% interval (low to high) "
        "come from replications that had no part in finding or picking it, if the simulator is your own. The median "
        f"score says what a single run gives. Warnings are in the `doubts` column of the runs. "
        f"{captions.describe_all(outputs.readings)}"
    )


def table3(outputs: Outputs) -> Captioned:
    (name,) = outputs.names
    reading, settings = next(iter(outputs.readings[name].items()))
    method = next(
        chosen.name for chosen in map(method_of, settings.methods) if chosen.keeps_all_points
    )
    allocations, design, history, runs = (
        outputs.frame(table, reading=reading, method=method, run=settings.first_run)
        for table in ("allocations", "design", "history", "runs")
    )
    table = (
        allocations.pivot(index="iteration", columns="point", values="replications")
        .fillna(0)
        .astype(int)
    )
    table.columns = [f"{x:.4f}" for x in design["x1"]]
    table.insert(0, "level", history.get("level"))
    return table.reset_index(), (
        f"Table 3. Replications that {captions.method(method)} gave to each design point (columns) in each iteration "
        "of the first run, and the level that guided it. Iteration 0 is the initial design. The answer is "
        f"x = {runs['x1'][0]:.4f}. {captions.describe_all({name: {reading: settings}})}"
    )


def table4(outputs: Outputs) -> Captioned:
    (name,) = outputs.names
    rows = [
        {
            "reading": captions.reading(reading, outputs.settings(name, reading)),
            "method": captions.method(method),
            "runs": len(runs),
            "true selections": runs["selected"].sum(),
            "initial MSE": runs["initial_mse"].mean(),
            "initial RMSE": np.sqrt(runs["initial_mse"]).mean(),
        }
        for (reading, method), runs in outputs.frame("runs").groupby(
            ["reading", "method"], sort=False
        )
    ]
    main = outputs.settings(name)
    return pd.DataFrame(rows), (
        f"Table 4. Runs that end within {main.selection_radius:g} of the true minimiser, and the mean error at "
        f"{main.prediction_points:,} unsampled points of the model fitted to the initial design: the lowest level's "
        f"for eTSSO-QML, the target's for eTSSO-Q. {captions.describe_all(outputs.readings)}"
    )


def table5(outputs: Outputs) -> Captioned:
    (name,) = outputs.names
    rows = [
        {
            "reading": captions.reading(reading, outputs.settings(name, reading)),
            "method": captions.method(method),
        }
        | {
            str(k): round(x, 3)
            for k, x in enumerate(designs.query("run == run.min() and iteration > 0")["x1"][:40], 1)
        }
        for (reading, method), designs in outputs.frame("design").groupby(
            ["reading", "method"], sort=False
        )
    ]
    outside = [method for method in outputs.methods if not method_of(method).keeps_all_points]
    answers_only = (
        f" For {captions.listed(list(map(captions.method, outside)))}, they are the answers."
        * bool(outside)
    )
    return pd.DataFrame(rows), (
        "Table 5. The points that each method added in the first run, in order (40 at most). A dash: the budget "
        f"was already spent.{answers_only} {captions.describe_all(outputs.readings)}"
    )


def table6(outputs: Outputs) -> Captioned:
    rows = [
        {
            "problem": captions.name(name),
            "reading": captions.reading(reading, outputs.settings(name, reading)),
            "method": captions.method(method),
            "runs": len(runs),
            "ever reach (%)": 100 * runs["reaches"].mean(),
            "ever reach, from the global optimum (%)": 100 * runs["reaches_optimum"].mean(),
            "end there (%)": 100 * runs["ends_there"].mean(),
            "mean S": runs["S"].mean(),
            "median final G": runs["G"].median(),
            "median regret": runs["regret"].median(),
            "median least regret visited": runs["visited_regret"].median(),
            "median regret allowed": (
                (1 - outputs.settings(name, reading).threshold)
                * (runs["start"] - runs["g_target"]).abs()
            ).median(),
            "median iterations": runs["iterations"].median(),
        }
        for (name, reading, method), runs in outputs.frame("runs").groupby(
            ["experiment", "reading", "method"], sort=False
        )
    ]
    thresholds = " or ".join(
        dict.fromkeys(f"{outputs.settings(name).threshold:g}" for name in outputs.names)
    )
    table = pd.DataFrame(rows)
    if not captions.g_note(outputs.readings):
        table = table.drop(columns="ever reach, from the global optimum (%)")
    return table, (
        f"Table 6. Runs that ever reach G ≥ {thresholds} and runs that end there. S is the number of replications "
        "spent on first reaching it, averaged over the runs that do; a dash means that no run did. Regret is the "
        f"final {captions.measured(outputs.readings)}'s distance from the global optimum; beside it are the least "
        "regret of any design point, and the distance from G's x* that the threshold allows. "
        f"{captions.describe_all(outputs.readings)}"
    )
