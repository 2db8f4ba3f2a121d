"""Writing one figure, table or notebook of an output folder."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.paper.contents import ITEMS
from etsso.paper.outputs import Outputs
from etsso.paper.show import style, tabular
from etsso.study import files
from etsso.study.settings import Experiment


def publish(outdir: str, item: str, content: Any, caption: str) -> None:
    """`content` is a table, a figure, or a tuple of both."""
    for part in content if isinstance(content, tuple) else [content]:
        if isinstance(part, pd.DataFrame):
            tabular.save(part, Path(outdir, "paper_tables", item), caption)
        else:
            style.save(part, Path(outdir, "figures", item))
    files.write(Path(outdir, "results/captions", f"{item}.txt"), caption)


def build(
    outdir: str | Path, item: str, subject: Any, reference: dict[str, Experiment]
) -> tuple[Any, str]:
    """A figure or table, and its caption. `subject` is the item's entry in `contents.subjects`."""
    make = getattr(import_module(f"etsso.{ITEMS[item].sources[0]}"), item)
    if item in ("figure1", "figure2", "figure3"):  # they show no runs
        return make(subject)
    outputs = Outputs(outdir, subject)
    return (
        make(outputs, reference) if "paper/published.yaml" in ITEMS[item].sources else make(outputs)
    )


def figure(outdir: str, item: str, subject: Any, reference: dict[str, Any] | None = None) -> None:
    """Build and publish a figure or a table."""
    experiments = {
        name: Experiment.model_validate(settings) for name, settings in (reference or {}).items()
    }
    publish(outdir, item, *build(outdir, item, subject, experiments))


def notebook(source: str, output: str, outdir: str) -> None:
    """Execute a notebook on `outdir`, to a page that loads nothing from the network."""
    from nbconvert import HTMLExporter
    from nbconvert.preprocessors import ExecutePreprocessor

    os.environ["ETSSO_OUTDIR"] = str(Path(outdir).resolve())
    exporter = HTMLExporter(mathjax_url="", require_js_url="")
    exporter.register_preprocessor(ExecutePreprocessor(timeout=600), enabled=True)
    files.write(Path(output), exporter.from_filename(source)[0])
