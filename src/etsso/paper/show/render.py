"""Builds one figure or table, by the function that paper/contents.py names, and writes it."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from etsso.display import style, tabular
from etsso.paper.contents import ITEMS
from etsso.paper.outputs import Outputs
from etsso.study import files
from etsso.study.settings import Experiment


def build(
    outdir: str | Path, item: str, subject: Any, reference: dict[str, Experiment]
) -> tuple[Any, str]:
    """A figure, a table or a tuple of both, and the caption.

    Args:
        outdir: The output folder whose runs are shown.
        item: A name in `contents.ITEMS`, such as "table4".
        subject: The item's entry in `contents.subjects`.
        reference: The experiments under our default settings. Runs with others get no verdict.
    """
    make = resolve_name(ITEMS[item].function)
    if ITEMS[item].reads == "settings":
        return make(subject)
    outputs = Outputs(outdir, subject)
    if ITEMS[item].reads == "runs":
        return make(outputs)
    return make(outputs, reference)


def publish(outdir: str, item: str, content: Any, caption: str) -> None:
    """Write a table, a figure, a tuple of both or the bytes of a GIF, and the caption."""
    for part in content if isinstance(content, tuple) else [content]:
        if isinstance(part, pd.DataFrame):
            tabular.save(part, Path(outdir, "paper_tables", item), caption)
        elif isinstance(part, bytes):
            files.write(Path(outdir, "figures", f"{item}.gif"), part)
        else:
            style.save(part, Path(outdir, "figures", item))
    files.write(Path(outdir, "results/captions", f"{item}.txt"), caption)


def figure(outdir: str, item: str, subject: Any, reference: dict[str, Any] | None = None) -> None:
    """Build and publish a figure or a table."""
    experiments = {
        name: Experiment.model_validate(settings) for name, settings in (reference or {}).items()
    }
    publish(outdir, item, *build(outdir, item, subject, experiments))
