"""Executing the notebooks on an output folder, to pages that load nothing from the network."""

import os
from pathlib import Path
from typing import Any

from etsso.study import files

NOTEBOOKS = ["tour", "one_run", "questions"]
SECONDS_A_CELL = 600  # at most


def execute(names: list[str], outdir: Path) -> None:
    """Write results/notebooks/<name>.html for each notebook.

    They share one kernel, as its imports take longer than most notebooks do. It forgets its
    variables between them. Each control appears as a still.
    """
    import nbformat  # the Snakefile needs only the names above
    from nbconvert import HTMLExporter

    folder = files.PROJECT / "workflow/notebooks"
    notebooks = {name: nbformat.read(folder / f"{name}.ipynb", as_version=4) for name in names}
    joined = nbformat.v4.new_notebook(metadata=notebooks[names[0]].metadata)
    for notebook in notebooks.values():
        joined.cells += [nbformat.v4.new_code_cell("%reset -f"), *notebook.cells]

    os.environ["ETSSO_OUTDIR"] = str(outdir.resolve())
    os.environ["ETSSO_WORKDIR"] = str(Path.cwd())
    fill_with_stills(joined, folder)

    exporter = HTMLExporter(
        mathjax_url="",
        require_js_url="",
        exclude_input_prompt=True,  # the cells' numbers run on from one notebook to the next
        exclude_output_prompt=True,
    )
    for name, notebook in notebooks.items():
        page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": name}})
        files.write(outdir / "results/notebooks" / f"{name}.html", page)


def fill_with_stills(notebook: Any, folder: Path) -> None:
    """Execute a notebook in place, from this folder, so that it can be read without a kernel."""
    from nbclient import NotebookClient

    client = NotebookClient(
        notebook, timeout=SECONDS_A_CELL, record_timing=False, store_widget_state=False
    )
    client.execute(cwd=str(folder), env=os.environ | {"ETSSO_STILLS": "1"})
