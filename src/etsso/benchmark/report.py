"""Writing the benchmark's tables and its figure into the folder benchmark/."""

from pathlib import Path
from typing import Any

import pandas as pd

from etsso.benchmark import ablation, baseline, curves, tables
from etsso.benchmark.runs import reported_runs, saved_tuning
from etsso.benchmark.settings import RELEASED, Benchmark
from etsso.display import tabular
from etsso.study import files

RUN_COLUMNS = [
    *("problem", "budget", "method", "run", "batch"),
    *("value", "regret", "normalised regret", "G", "S"),
    *("seconds", "wall seconds", "low", "high", "budget warning", "any warning"),
]
SCALE = "Regret is in percent of that of a typical point."
WORST_TENTH = "The worst tenth is the mean of that share of the runs."
INTERVALS = "Low and high bound 95% intervals."


def captioned_tables(
    runs: pd.DataFrame, benchmark: Benchmark
) -> dict[str, tuple[pd.DataFrame, str]]:
    """Each table with its caption, by the name of its files."""
    released = pd.read_csv(files.PROJECT / RELEASED).assign(method=curves.BASELINE)
    compared = tables.compared(runs, benchmark)
    results = tables.results(compared)
    mean = (
        "The geometric mean over problems of the median regret, which counts as at least "
        f"{benchmark.floor:.2%}."
    )
    return {
        "regret": (
            curves.medians(pd.concat([runs, released]), benchmark),
            f"{mean} {SCALE} There is a column for each budget.",
        ),
        "suites": (
            tables.suites(compared, benchmark),
            f"{mean} Beside it is the mean of all those runs. {WORST_TENTH} {SCALE}",
        ),
        "baseline": (
            baseline.table(runs, released, benchmark),
            "eTSSO-QML+ beside its previous release. The median is the geometric mean of the "
            f"problems' medians, and the mean is that of all runs. {SCALE} {INTERVALS}",
        ),
        "summary": (
            tables.summary(results, benchmark),
            f"Median final regret. {SCALE}",
        ),
        "results": (
            results,
            f"Final regret, and CPU time outside the simulator. {SCALE} {WORST_TENTH} "
            f"{INTERVALS} The last column is a rank-sum test of the regrets at 5%.",
        ),
        "losses": (
            tables.losses(results),
            f"Median regrets where a peer is clearly better. {SCALE}",
        ),
        "budgets": (
            tables.budgets(runs, benchmark),
            f"eTSSO-QML+ at several budgets. {SCALE} {WORST_TENTH}",
        ),
        "honesty": (
            tables.honesty(runs, benchmark.held_out),
            f"eTSSO-QML+ over the suite. {SCALE} {INTERVALS}",
        ),
        "targets": (
            tables.targets(tables.of_section_6_2(runs, benchmark), benchmark.threshold),
            f"Runs with G ≥ {benchmark.threshold}, and the replications S that they took to reach "
            f"it. {INTERVALS}",
        ),
        "ablation": (
            ablation.table(runs, benchmark),
            f"eTSSO-QML+ with one ingredient changed, on the same seeds. {mean} {SCALE} "
            f"Beside it is the mean of all those runs. {WORST_TENTH} "
            "The ratio is to the whole method, with a paired bootstrap's 95% interval.",
        ),
    }


def render(benchmark: Benchmark, outdir: Path) -> None:
    """Write every output, from the tidy tables under `outdir`."""
    folder = outdir / "benchmark"
    runs = reported_runs(benchmark, outdir)
    _write_csv(tables.with_warnings(runs)[RUN_COLUMNS], folder / "runs.csv")
    _write_csv(saved_tuning(outdir), folder / "tuning.csv")
    captioned = captioned_tables(runs, benchmark)
    for name, (table, caption) in captioned.items():
        _write_csv(table, folder / f"{name}.csv")
        files.write(folder / f"{name}.md", f"{caption}\n\n{tabular.markdown(table.map(_rounded))}")
    lead_table, _ = captioned["regret"]
    curves.draw(lead_table, folder / "regret")


def _rounded(value: Any) -> Any:
    """A number below 1,000 gets three significant digits."""
    if isinstance(value, float) and abs(value) < 1000:
        return float(f"{value:.3g}")
    return value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    files.write(path, table.to_csv(index=False, float_format="%.6g"))
