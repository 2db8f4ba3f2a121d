"""python -m maintenance.reference: make the checkout's last full run the reference, and refresh all that quotes it."""

import json
import lzma
import shutil
from pathlib import Path

import nbformat
from nbconvert.preprocessors import ExecutePreprocessor

from etsso.paper.contents import subjects
from etsso.paper.outputs import REFERENCE, Outputs
from etsso.paper.settings import Study
from etsso.study import files
from etsso.study.files import PROJECT, slug
from etsso.study.loader import STUDY

# Comparisons read `runs`, which is kept exactly. The long tables serve plots and thresholds.
DIGITS = {"runs": None, "history": "%.7g", "design": "%.5g", "allocations": None, "trace": "%.5g"}


def pack(outputs: Outputs, target: Path) -> None:
    """Write an output folder, compactly. A further study that has not been run again keeps its table."""
    if set(outputs.captions) != set(
        subjects(Study.model_validate_json((outputs.folder / STUDY).read_bytes()))
    ):
        raise SystemExit("The reference needs a whole run: ./reproduce")
    shutil.rmtree(target / "results/experiments", ignore_errors=True)
    for name in outputs.names:
        folder = Path("results/experiments", slug(name))
        for table, digits in DIGITS.items():
            frame = outputs.frame(table, name).drop(columns="experiment")
            text = frame.to_csv(index=False, float_format=digits)
            files.write(target / folder / f"{table}.csv.xz", lzma.compress(text.encode(), preset=9))
        summary = {key: value for key, value in outputs.summaries[name].items() if key != "files"}
        files.write(target / folder / "settings.json", json.dumps(summary, indent=1) + "\n")
    for pattern in ("paper_tables/*.csv", "paper_tables/settings.json", "results/captions/*"):
        for path in outputs.folder.glob(pattern):
            files.write(target / path.relative_to(outputs.folder), path.read_bytes())


def execute(notebook: Path, folder: Path) -> nbformat.NotebookNode:
    """A notebook with the outputs that it gives in `folder`, and without times."""
    content = nbformat.read(notebook, as_version=4)
    ExecutePreprocessor(timeout=600, record_timing=False).preprocess(
        content, {"metadata": {"path": str(folder)}}
    )
    return content


if __name__ == "__main__":
    import tempfile

    from maintenance import excerpts, graph

    pack(Outputs(PROJECT), REFERENCE)
    with tempfile.TemporaryDirectory() as empty:  # as in a fresh clone, the notebooks find no run
        (nowhere := Path(empty, "workflow/notebooks")).mkdir(parents=True)
        for path in PROJECT.glob("workflow/notebooks/*.ipynb"):
            nbformat.write(execute(path, nowhere), path)
    excerpts.refresh(PROJECT)
    graph.draw()
