"""Writing one figure, table or notebook of an output folder."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show import style, tabular
from etsso.study import files
from etsso.study.settings import Experiment


def publish(outdir: str, item: str, content: Any, caption: str) -> None:
    if isinstance(content, pd.DataFrame):
        tabular.save(content, Path(outdir, "paper_tables", item), caption)
    else:
        style.save(content, Path(outdir, "figures", item))
    files.write(Path(outdir, "results/captions", f"{item}.txt"), caption)


def figure(outdir: str, item: str, subject: Any) -> None:
    """`subject`: Figure 1's levels, the settings of Figure 2 or 3, or else the names of the experiments."""
    from etsso.paper.show import figures

    if item == "figure1":
        publish(outdir, item, *figures.figure1(subject))
    elif item in ("figure2", "figure3"):
        number, experiment = int(item[-1]), Experiment.model_validate(subject)
        publish(outdir, item, *figures.true_functions(number, str(experiment.problem), experiment))
    else:
        publish(outdir, item, *getattr(figures, item)(Outputs(outdir, subject)))


def table(outdir: str, item: str, subject: list[str]) -> None:
    from etsso.paper.show import tables

    publish(outdir, item, *getattr(tables, item)(Outputs(outdir, subject)))


def comparison(outdir: str, subject: list[str], reference: dict[str, Any]) -> None:
    from etsso.paper.show.comparison import comparison

    experiments = {name: Experiment.model_validate(settings) for name, settings in reference.items()}
    publish(outdir, "comparison", *comparison(Outputs(outdir, subject), experiments))


def notebook(source: str, output: str, outdir: str) -> None:
    """Execute a notebook on `outdir`, to a page that loads nothing from the network."""
    from nbconvert import HTMLExporter
    from nbconvert.preprocessors import ExecutePreprocessor

    os.environ["ETSSO_OUTDIR"] = str(Path(outdir).resolve())
    exporter = HTMLExporter(mathjax_url="", require_js_url="")
    exporter.register_preprocessor(ExecutePreprocessor(timeout=600), enabled=True)
    files.write(Path(output), exporter.from_filename(source)[0])
