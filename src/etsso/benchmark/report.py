"""The benchmark's tables.

Regret is the true target quantile at the final answer, less the minimum. Normalised regret divides it by that of a
typical point. A cell is one problem at one budget.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from etsso.benchmark import ablation, curves
from etsso.benchmark.running import Task
from etsso.benchmark.settings import INDEPENDENT, OURS, RELEASED, Benchmark, load
from etsso.paper.show import tabular
from etsso.study import files, metrics

KEYS, CELL = ["problem", "method"], ["problem", "budget"]
MEDIAN = "median regret (%)"
POOR, GOOD = (
    0.2,
    0.05,
)  # normalised regrets above which a warning is due, and below which it is false
TOO_SMALL = "too small"  # in the text of the warning about the budget
TIMED_BUDGET = 10**6


def with_regret(rows: pd.DataFrame) -> pd.DataFrame:
    """Where the minimum is unknown, the best answer of any run stands in for it."""
    minimum = rows["minimum"].fillna(rows.groupby("problem")["value"].transform("min"))
    closed = metrics.gap_closed(rows["value"], rows["start"], minimum)
    regret = np.maximum(rows["value"] - minimum, 0)  # the minimum is itself found numerically
    normalised = {"normalised regret": regret / (rows.get("typical", np.nan) - minimum)}
    return rows.assign(
        regret=regret, G=np.where(rows["start"].isna(), np.nan, closed), **normalised
    )


def final_runs(rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """A row per run: its last recommendation, and S, the replications at which G first met the threshold."""
    keys = [key for key in (*CELL, "method", "run") if key in rows]
    first = rows[rows["G"] >= threshold].groupby(keys)["replications"].min().rename("S")
    last = rows.drop_duplicates(keys, keep="last").join(first, on=keys)
    measures = [
        "batch",
        "value",
        "minimum",
        "regret",
        "normalised regret",
        "G",
        "S",
        "seconds",
        "wall seconds",
    ]
    return last.reindex(columns=[*keys, *measures, "low", "high", "doubts"])


def verdict(ours: pd.Series, theirs: pd.Series) -> str:
    """How `theirs` compares, by a two-sided rank-sum test at 5%."""
    test = mannwhitneyu(theirs, ours)
    if test.pvalue >= 0.05:
        return "unclear"
    return "worse" if test.statistic > len(ours) * len(theirs) / 2 else "better"


def _columns(name: str, estimate: metrics.Estimate, least: float = -np.inf) -> dict[str, float]:
    return dict(
        zip((name, f"{name} low", f"{name} high"), np.maximum(estimate, least), strict=True)
    )


def results(runs: pd.DataFrame) -> pd.DataFrame:
    table = []
    for (problem, budget), cell in runs.groupby(CELL, sort=False):
        ours = cell.loc[cell["method"] == OURS, "regret"]
        for method, part in cell.groupby("method", sort=False):
            percent = 100 * part["normalised regret"]
            table.append(
                {"problem": problem, "budget": budget, "method": method}
                | {"batch": part["batch"].iloc[0], "runs": len(part)}
                | _columns(MEDIAN, metrics.median(percent))
                | {"mean regret (%)": percent.mean(), "optimiser seconds": part["seconds"].mean()}
                | {"against qml+": None if method == OURS else verdict(ours, part["regret"])}
            )
    return pd.DataFrame(table)


def summary(table: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    wide = table.pivot(index=CELL, columns="method", values=MEDIAN)[[OURS, *benchmark.peers]]
    return table[CELL].drop_duplicates().join(wide.assign(lowest=wide.idxmin(axis=1)), on=CELL)


def losses(table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Every clear loss of eTSSO-QML+, with its regret there."""
    ours = 100 * runs[runs["method"] == OURS].groupby(CELL)["normalised regret"].median()
    lost = table.loc[table["against qml+"] == "better", [*CELL, "method", MEDIAN]].join(
        ours, on=CELL
    )
    return lost.set_axis([*CELL, "peer", "its regret (%)", "our regret (%)"], axis=1)


def budgets(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """eTSSO-QML+'s regret on the problems that have further budgets for it alone, smallest first."""
    by_cell, rows = runs[runs["method"] == OURS].groupby(CELL)["normalised regret"], []
    for name, case in benchmark.problems.items():
        if case.budgets:
            row: dict[str, object] = {"problem": name}
            for number, budget in enumerate(sorted({case.budget, *case.budgets}), 1):
                percent = 100 * by_cell.get_group((name, budget))
                row |= {f"budget {number}": budget, f"median {number} (%)": percent.median()}
            rows.append(row | {"worst at the last (%)": percent.max()})
    return pd.DataFrame(rows)


def _warned(runs: pd.DataFrame) -> dict[str, pd.Series]:
    doubts = runs["doubts"].fillna("").astype(str)
    return {"budget warning": doubts.str.contains(TOO_SMALL), "any warning": doubts != ""}


def honesty(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """Of eTSSO-QML+ at every budget, where the minimum is known: its intervals, warnings and time."""
    ours = runs[(runs["method"] == OURS) & runs["minimum"].notna()]
    margin = 1e-9 * ours["value"].abs()  # on an atom, the interval is a point
    covered = (ours["low"] - margin <= ours["value"]) & (ours["value"] <= ours["high"] + margin)
    regret, timed = ours["normalised regret"], ours[ours["budget"] == TIMED_BUDGET]
    rows = [("Intervals that hold the truth (%)", covered, metrics.share)]
    for kind, warned in zip(
        ("the budget warning", "any warning"), _warned(ours).values(), strict=True
    ):
        rows.append(
            (
                f"Runs with regret above {POOR:.0%} that lack {kind} (%)",
                ~warned[regret > POOR],
                metrics.share,
            )
        )
        rows.append(
            (
                f"Runs with regret below {GOOD:.0%} that get {kind} (%)",
                warned[regret < GOOD],
                metrics.share,
            )
        )
    times = {"wall seconds": timed["wall seconds"], "optimiser seconds": timed["seconds"]}
    table = [(name, len(values), *measure(values)) for name, values, measure in rows if len(values)]
    for name, seconds in times.items() if len(timed) else ():
        table.append(
            (f"Mean {name} at a budget of {TIMED_BUDGET:,}", len(seconds), *metrics.mean(seconds))
        )
    return pd.DataFrame(table, columns=["measure", "runs", "value", "low", "high"])


def targets(runs: pd.DataFrame, threshold: float) -> pd.DataFrame:
    return pd.DataFrame(
        {"problem": problem, "method": method, "runs": len(part)}
        | _columns("reached %", metrics.share(part["S"].notna()))
        | _columns("mean S", metrics.mean(part["S"]), least=0)
        | _columns("ended there %", metrics.share(part["G"] >= threshold))
        for (problem, method), part in runs.groupby(KEYS, sort=False)
    )


def render(config: str, outdir: str) -> None:
    benchmark, folder = load(config), Path(outdir, "benchmark")
    cases, threshold = benchmark.problems, benchmark.threshold
    raw = pd.concat(
        [pd.read_csv(Path(outdir, f"results/benchmark/{job}.csv")) for job in benchmark.jobs()]
    )
    typical = {
        name: Task.build(name, case, benchmark.score_replications).typical
        for name, case in cases.items()
    }
    rows = raw[raw["phase"] == "report"].astype({"run": int}).reset_index()
    runs = final_runs(with_regret(rows.assign(typical=rows["problem"].map(typical))), threshold)
    cells = pd.MultiIndex.from_frame(runs[CELL])
    shared = cells.isin(
        [(name, budget) for name, case in cases.items() for budget in case.compared_budgets]
    )
    section62 = cells.isin(
        [
            (name, c.budget)
            for name, c in cases.items()
            if c.family == "paper" and c.quantile == 0.99
        ]
    )
    compared = runs["method"].isin([OURS, *benchmark.peers])
    baseline = pd.read_csv(files.PROJECT / RELEASED).assign(method=curves.BASELINE)
    table, lead = (
        results(runs[shared & compared]),
        curves.medians(pd.concat([runs, baseline]), benchmark),
    )
    intervals = "Low and high bound 95% intervals."
    scale = "Regret is in percent of that of a typical point."
    means = f"The geometric mean over problems of the median regret, which counts as at least {benchmark.floor:.2%}."
    tables = {
        "regret": (lead, f"{means} {scale} There is a column for each budget."),
        "summary": (summary(table, benchmark), f"Median final regret. {scale}"),
        "results": (
            table,
            f"Final regret, and CPU time outside the simulator. {scale} {intervals} "
            "The last column is a rank-sum test of the regrets at 5%.",
        ),
        "losses": (losses(table, runs), f"Median regrets where a peer is clearly better. {scale}"),
        "budgets": (budgets(runs, benchmark), f"eTSSO-QML+ at several budgets. {scale}"),
        "honesty": (honesty(runs, benchmark), f"eTSSO-QML+ over the suite. {scale} {intervals}"),
        "targets": (
            targets(runs[(compared | (runs["method"] == INDEPENDENT)) & section62], threshold),
            f"Runs with G ≥ {threshold}, and the replications S that they took to reach it. {intervals}",
        ),
        "ablation": (
            ablation.table(runs, benchmark),
            f"eTSSO-QML+ with one ingredient changed, on the same seeds. {means} {scale} "
            "The ratio is to the whole method, with a paired bootstrap's 95% interval.",
        ),
    }
    for name, (frame, caption) in tables.items():
        _write_csv(frame, folder / f"{name}.csv")
        short = frame.map(
            lambda value: (
                float(f"{value:.3g}") if isinstance(value, float) and abs(value) < 1000 else value
            )
        )
        files.write(folder / f"{name}.md", f"{caption}\n\n{tabular.markdown(short)}")
    _write_csv(
        runs.assign(**_warned(runs)).drop(columns=["minimum", "doubts"]), folder / "runs.csv"
    )
    _write_csv(
        raw.loc[raw["phase"] == "tuning", [*CELL, "method", "batch", "value"]],
        folder / "tuning.csv",
    )
    curves.draw(lead, folder / "regret")


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    files.write(path, frame.to_csv(index=False, float_format="%.6g"))
