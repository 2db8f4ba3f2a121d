"""python -m maintenance.reference: make the checkout's last full run the reference.

It then refreshes all that quotes the reference: the notebooks, and the tables in the docs.
"""

import json
import lzma
import shutil
import tempfile
from pathlib import Path

import nbformat

from etsso.paper.contents import subjects
from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.settings import Study
from etsso.study import files
from etsso.study.files import PROJECT, slug
from etsso.study.loader import STUDY
from etsso.workflow.notebooks import fill_with_stills
from maintenance import excerpts, graph

# Comparisons read `runs`, which is kept exactly. The long tables serve plots and thresholds.
FLOAT_FORMATS = {
    "runs": None,
    "history": "%.7g",
    "design": "%.5g",
    "allocations": None,
    "trace": "%.5g",
}
COPIED = ("paper_tables/*.csv", "paper_tables/settings.json", "results/captions/*")


def pack(outputs: Outputs, target: Path) -> None:
    """Write an output folder compactly. A further study that was not run again keeps its table."""
    study = Study.model_validate_json((outputs.folder / STUDY).read_bytes())
    if set(outputs.captions) != set(subjects(study)):
        raise SystemExit("The reference needs a whole run: ./reproduce")
    shutil.rmtree(target / "results/experiments", ignore_errors=True)
    for name in outputs.names:
        folder = target / "results/experiments" / slug(name)
        for table, float_format in FLOAT_FORMATS.items():
            frame = outputs.frame(table, name).drop(columns="experiment")
            text = frame.to_csv(index=False, float_format=float_format)
            files.write(folder / f"{table}.csv.xz", lzma.compress(text.encode(), preset=9))
        summary = {key: value for key, value in outputs.summaries[name].items() if key != "files"}
        files.write(folder / "settings.json", json.dumps(summary, indent=1) + "\n")
    for pattern in COPIED:
        for path in outputs.folder.glob(pattern):
            if path.name.endswith("_runs.csv"):
                continue  # the claim's runs are large, and are committed where they are
            files.write(target / path.relative_to(outputs.folder), path.read_bytes())


def refresh_notebooks() -> None:
    """Store each notebook with the outputs that it gives in a fresh clone, which has no run."""
    with tempfile.TemporaryDirectory() as empty:
        folder = Path(empty, "workflow/notebooks")
        folder.mkdir(parents=True)
        for path in PROJECT.glob("workflow/notebooks/*.ipynb"):
            notebook = nbformat.read(path, as_version=4)
            fill_with_stills(notebook, folder)
            nbformat.write(notebook, path)


if __name__ == "__main__":
    pack(Outputs(PROJECT), REFERENCE)
    refresh_notebooks()
    excerpts.refresh(PROJECT)
    graph.draw()
