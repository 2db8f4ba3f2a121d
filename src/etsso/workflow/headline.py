"""What the terminal says after a run: the main numbers, and how they stand to the reference."""

from pathlib import Path

import pandas as pd

from etsso.display import tabular
from etsso.paper.claim.outputs import ClaimOutputs
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, tables
from etsso.study import agreement


def lines(outdir: Path, names: list[str], with_report: bool) -> list[str]:
    """The closing lines of a run.

    Args:
        outdir: The output folder.
        names: The experiments that have just been brought up to date.
        with_report: Whether the report has been, too.
    """
    text = []
    if names:
        outputs = Outputs(outdir, names)
        text += ["", _numbers(outputs).to_string(index=False), captions.SUCCESS, ""]
        text += [f"Warning: {line}\n" for line in _warnings(outputs)]
        if with_report and _has_the_papers_settings(outdir):
            text += [f"{heading} {sentence}" for heading, sentence in finding.sentences(outputs)]
            text += [ClaimOutputs.of(outdir).note, ""]
        standing = agreement.compare(outputs, Outputs.reference())
        if standing.verdict:
            text.append(standing.summary())
    text.append(f"Outputs are in {outdir}")
    if with_report:
        text.append(f"Open the report: {outdir / 'results/report.html'}")
    return text


def claim(outdir: Path) -> str:
    """The pooled rows of the study of the paper's claim."""
    table = Outputs(outdir, []).table("claim")
    pooled = table[table["choice"] == "readings"].rename(columns={"level": "readings"})
    shown = pooled[["experiment", "readings", "pairs", "ratio", "low", "high", "verdict"]]
    text = shown.map(tabular.cell).to_string(index=False)
    return f"\n{text}\nA ratio is eTSSO-QML's regret over eTSSO-Q's, with its 95% interval.\n"


def _has_the_papers_settings(outdir: Path) -> bool:
    return not (outdir / "results/altered.txt").read_text(encoding="utf-8")


def _warnings(outputs: Outputs) -> list[str]:
    """Jobs write to their logs, so what their runs doubt of the user's own code is said here."""
    lines = captions.infinite_scores(outputs)
    for name in outputs.names:
        runs = outputs.frame("runs", name)
        doubts = runs.reindex(columns=["own_doubts"])["own_doubts"].dropna()
        if len(doubts):
            count = f"{len(doubts):,} of {len(runs):,} runs"
            lines.append(
                f"In {captions.name(name)}, {count} have doubts. One says: {doubts.mode()[0]}"
            )
    return lines


def _numbers(outputs: Outputs) -> pd.DataFrame:
    """The median regret and the share of successes, for each experiment, reading and method."""
    rows = []
    for name in outputs.names:
        groups = outputs.frame("runs", name).groupby(["reading", "method"], sort=False)
        for (reading, method), runs in groups:
            settings = outputs.settings(name, str(reading))
            successes = runs[captions.success(runs)].astype(float)
            row = {
                "experiment": captions.name(name),
                "reading": captions.reading(str(reading), settings),
                "method": captions.method(str(method)),
                "median regret": runs["regret"].median(),
                "successes (%)": 100 * successes.mean(),
            }
            if settings.names:
                best = tables.best_run(runs)
                values = [f"{best[f'x{j + 1}']:.4g}" for j in range(len(settings.names))]
                row["best answer"] = captions.assignments(
                    dict(zip(settings.names, values, strict=True))
                )
            rows.append(row)
    return pd.DataFrame(rows).map(tabular.cell)
