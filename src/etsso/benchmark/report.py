"""The benchmark's tables. Regret is the true target quantile at the final answer, less the minimum."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from etsso.benchmark import curves
from etsso.benchmark.settings import Benchmark, load
from etsso.paper.show import tabular
from etsso.study import files, metrics

KEYS = ["problem", "method"]


def with_regret(rows: pd.DataFrame) -> pd.DataFrame:
    """Where the minimum is unknown, the best answer of any run stands in for it."""
    minimum = rows["minimum"].fillna(rows.groupby("problem")["value"].transform("min"))
    closed = metrics.gap_closed(rows["value"], rows["start"], minimum)
    regret = np.maximum(rows["value"] - minimum, 0)  # the minimum is itself found numerically
    return rows.assign(regret=regret, G=np.where(rows["start"].isna(), np.nan, closed))


def final_runs(rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """A row per run: its last recommendation, and S, the replications at which G first met the threshold."""
    keys = [*KEYS, "run"]
    first = rows[rows["G"] >= threshold].groupby(keys)["replications"].min().rename("S")
    last = rows.drop_duplicates(keys, keep="last").join(first, on=keys)
    return last[[*keys, "batch", "value", "regret", "G", "S", "seconds"]]


def verdict(ours: pd.Series, theirs: pd.Series) -> str:
    """How `theirs` compares, by a two-sided rank-sum test at 5%."""
    test = mannwhitneyu(theirs, ours)
    if test.pvalue >= 0.05:
        return "unclear"
    return "worse" if test.statistic > len(ours) * len(theirs) / 2 else "better"


def _columns(name: str, estimate: metrics.Estimate) -> dict[str, float]:
    return dict(zip((name, f"{name} low", f"{name} high"), estimate, strict=True))


def results(runs: pd.DataFrame) -> pd.DataFrame:
    table = []
    for (problem, method), part in runs.groupby(KEYS, sort=False):
        ours = runs.loc[(runs["problem"] == problem) & (runs["method"] == "qml+"), "regret"]
        table.append(
            {"problem": problem, "method": method, "batch": part["batch"].iloc[0], "runs": len(part)}
            | _columns("median regret", metrics.median(part["regret"]))
            | {"mean regret": part["regret"].mean(), "optimiser seconds": part["seconds"].mean()}
            | {"against qml+": None if method == "qml+" else verdict(ours, part["regret"])}
        )
    return pd.DataFrame(table)


def summary(table: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    wide = table.pivot(index="problem", columns="method", values="median regret")
    wide = wide.loc[list(benchmark.problems), ["qml+", *benchmark.peers]]
    cases = benchmark.problems.values()
    about = {"budget": [case.budget for case in cases], "held out": ["yes" if c.held_out else "no" for c in cases]}
    return pd.concat([pd.DataFrame(about, wide.index), wide], axis=1).assign(lowest=wide.idxmin(axis=1)).reset_index()


def targets(runs: pd.DataFrame, threshold: float) -> pd.DataFrame:
    return pd.DataFrame(
        {"problem": problem, "method": method, "runs": len(part)}
        | _columns("reached %", metrics.share(part["S"].notna()))
        | _columns("mean S", metrics.mean(part["S"]))
        | _columns("ended there %", metrics.share(part["G"] >= threshold))
        for (problem, method), part in runs.groupby(KEYS, sort=False)
    )


def render(config: str, outdir: str) -> None:
    benchmark, folder = load(config), Path(outdir, "benchmark")
    raw = pd.concat([pd.read_csv(Path(outdir, f"results/benchmark/{job}.csv")) for job in benchmark.jobs()])
    rows = with_regret(raw[raw["phase"] == "report"].astype({"run": int}).reset_index())
    runs, threshold = final_runs(rows, benchmark.threshold), benchmark.threshold
    ablated = runs["method"].isin(list(benchmark.ablation.variants))
    whole = (runs["method"] == "qml+") & (runs["run"] < runs["problem"].map(benchmark.ablation.runs))
    section62 = [name for name, case in benchmark.problems.items() if case.family == "paper" and case.quantile == 0.99]
    table = results(runs[~ablated])
    intervals = "Low and high bound 95% intervals."
    test = "The last column is a rank-sum test of the regrets at 5%."
    tables = {
        "summary": (summary(table, benchmark), "Median final regret."),
        "results": (table, f"Final regret, and CPU time outside the simulator. {intervals} {test}"),
        "targets": (
            targets(runs[~ablated & runs["problem"].isin(section62)], threshold),
            f"Runs with G ≥ {threshold}, and the replications S that they took to reach it. {intervals}",
        ),
        "ablation": (
            results(runs[ablated | whole]).drop(columns="batch"),
            f"eTSSO-QML+ with one ingredient changed, on the same seeds. {intervals} {test}",
        ),
    }
    for name, (frame, caption) in tables.items():
        _write_csv(frame, folder / f"{name}.csv")
        short = frame.map(
            lambda value: float(f"{value:.3g}") if isinstance(value, float) and abs(value) < 1000 else value
        )
        files.write(folder / f"{name}.md", f"{caption}\n\n{tabular.markdown(short)}")
    _write_csv(runs, folder / "runs.csv")
    _write_csv(raw.loc[raw["phase"] == "tuning", [*KEYS, "batch", "value"]], folder / "tuning.csv")
    medians = curves.medians(rows[rows["G"].notna() & rows["method"].isin(list(curves.LABELS))], benchmark)
    _write_csv(medians, folder / "curves.csv")
    curves.draw(medians, folder / "curves")


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    files.write(path, frame.to_csv(index=False, float_format="%.6g"))
