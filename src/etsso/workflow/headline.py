"""What the terminal says after a run: the main numbers, how they stand to the reference, and where the outputs are."""

from pathlib import Path

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, finding, tabular
from etsso.study import agreement


def _numbers(outputs: Outputs) -> pd.DataFrame:
    rows = []
    for name in outputs.names:
        for (reading, method), runs in outputs.frame("runs", name).groupby(
            ["reading", "method"], sort=False
        ):
            label = captions.reading(str(reading), outputs.settings(name, str(reading)))
            row = {
                "experiment": captions.name(name),
                "reading": label,
                "method": captions.method(str(method)),
            }
            success = runs[captions.success(runs)].astype(float)
            rows.append(
                row
                | {"median regret": runs["regret"].median(), "successes (%)": 100 * success.mean()}
            )
    return pd.DataFrame(rows).map(tabular.cell)


def lines(outdir: Path, names: list[str], whole: bool) -> list[str]:
    """`names` are the experiments that have just been brought up to date, and `whole` says that the report has too."""
    found = []
    if names:
        outputs = Outputs(outdir, names)
        found += ["", _numbers(outputs).to_string(index=False)]
        found += [
            captions.SUCCESS,
            "",
        ]
        if whole and not (outdir / "results/altered.txt").read_text(encoding="utf-8"):
            found += [*(f"{heading} {text}" for heading, text in finding.sentences(outputs)), ""]
        standing = agreement.compare(outputs, Outputs.reference())
        found += [standing.summary()] * bool(standing.verdict)
    found.append(f"Outputs are in {outdir}")
    return found + [f"Open the report: {outdir / 'results/report.html'}"] * whole
