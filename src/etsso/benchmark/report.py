"""The benchmark's tables. Regret is the true target quantile at the final answer, less the minimum."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from etsso.benchmark import curves
from etsso.benchmark.settings import INDEPENDENT, Benchmark, load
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
    columns = ["batch", "value", "regret", "G", "S", "seconds", "start", "low", "high", "doubts"]
    return last.reindex(columns=[*keys, *columns])


def verdict(ours: pd.Series, theirs: pd.Series) -> str:
    """How `theirs` compares, by a two-sided rank-sum test at 5%."""
    test = mannwhitneyu(theirs, ours)
    if test.pvalue >= 0.05:
        return "unclear"
    return "worse" if test.statistic > len(ours) * len(theirs) / 2 else "better"


def _columns(name: str, estimate: metrics.Estimate, least: float = -np.inf) -> dict[str, float]:
    return dict(zip((name, f"{name} low", f"{name} high"), np.maximum(estimate, least), strict=True))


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


def _relative(runs: pd.DataFrame) -> pd.Series:
    """Regret in percent of the optimum or, where that is 0, of the gap between the start and it."""
    optimum = (runs["value"] - runs["regret"]).abs()
    return 100 * runs["regret"] / optimum.where(optimum > 1e-9, runs["start"])


def losses(table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Every clear loss of eTSSO-QML+, with its regret there."""
    ours = runs[runs["method"] == "qml+"].assign(relative=_relative).groupby("problem")[["regret", "relative"]].median()
    lost = table.loc[table["against qml+"] == "better", [*KEYS, "median regret"]].join(ours, on="problem")
    return lost.set_axis(["problem", "peer", "its regret", "our regret", "our regret (%)"], axis=1)


def budgets(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """eTSSO-QML+'s regret at each problem's budgets, smallest first."""
    rows = []
    for name, case in benchmark.problems.items():
        row: dict[str, object] = {"problem": name}
        for number, budget in enumerate(sorted({case.budget, *case.budgets}), 1):
            label = "qml+" if budget == case.budget else f"qml+ at {budget}"
            regret = _relative(runs[(runs["problem"] == name) & (runs["method"] == label)])
            row |= {f"budget {number}": budget, f"median {number} (%)": regret.median()}
        rows.append(row | {"worst at the last (%)": regret.max(), "runs at the last": len(regret)})
    return pd.DataFrame(rows)


def honesty(runs: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """Of eTSSO-QML+ at every budget, where the truth has a closed form: its intervals, warnings and time."""
    ours = runs[runs["method"].str.startswith("qml+") & runs["start"].notna()]
    smooth = ours["problem"].map({name: case.smooth for name, case in benchmark.problems.items()}).astype(bool)
    margin = 1e-9 * ours["value"].abs()  # on an atom, the interval is a point
    covered = (ours["low"] - margin <= ours["value"]) & (ours["value"] <= ours["high"] + margin)
    million = [name for name, case in benchmark.problems.items() if case.budget == 10**6]
    timed = ours[(ours["method"] == "qml+ at 1000000") | ((ours["method"] == "qml+") & ours["problem"].isin(million))]
    rows = {
        "intervals that cover (%)": (covered, metrics.share),
        "runs that warn, smooth problems (%)": (ours.loc[smooth, "doubts"].notna(), metrics.share),
        "runs that warn, other problems (%)": (ours.loc[~smooth, "doubts"].notna(), metrics.share),
        "optimiser seconds at budget 1,000,000, mean": (timed["seconds"], metrics.mean),
    }
    table = [(name, len(values), *measure(values)) for name, (values, measure) in rows.items() if len(values)]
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
    raw = pd.concat([pd.read_csv(Path(outdir, f"results/benchmark/{job}.csv")) for job in benchmark.jobs()])
    rows = with_regret(raw[raw["phase"] == "report"].astype({"run": int}).reset_index())
    runs, threshold = final_runs(rows, benchmark.threshold), benchmark.threshold
    ablated = runs["method"].isin(list(benchmark.ablation.variants))
    whole = (runs["method"] == "qml+") & (runs["run"] < runs["problem"].map(benchmark.ablation.runs))
    section62 = [name for name, case in benchmark.problems.items() if case.family == "paper" and case.quantile == 0.99]
    compared = runs["method"].isin(["qml+", *benchmark.peers])
    table = results(runs[compared])
    intervals = "Low and high bound 95% intervals."
    test = "The last column is a rank-sum test of the regrets at 5%."
    relative = "Percentages are of the optimum or, where that is 0, of the gap at the start."
    tables = {
        "summary": (summary(table, benchmark), "Median final regret."),
        "results": (table, f"Final regret, and CPU time outside the simulator. {intervals} {test}"),
        "losses": (losses(table, runs), f"Median regrets where a peer is clearly better. {relative}"),
        "budgets": (budgets(runs, benchmark), f"eTSSO-QML+ at several budgets. {relative}"),
        "honesty": (honesty(runs, benchmark), f"eTSSO-QML+ over the suite. {intervals}"),
        "targets": (
            targets(runs[(compared | (runs["method"] == INDEPENDENT)) & runs["problem"].isin(section62)], threshold),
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
    _write_csv(runs.assign(doubts=runs["doubts"].notna()), folder / "runs.csv")
    _write_csv(raw.loc[raw["phase"] == "tuning", [*KEYS, "batch", "value"]], folder / "tuning.csv")
    medians = curves.medians(rows[rows["G"].notna() & rows["method"].isin(list(curves.LABELS))], benchmark)
    _write_csv(medians, folder / "curves.csv")
    curves.draw(medians, folder / "curves")


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    files.write(path, frame.to_csv(index=False, float_format="%.6g"))
