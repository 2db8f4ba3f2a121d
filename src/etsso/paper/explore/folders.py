"""The output folders that a notebook offers, and the folder in which the workflow ran."""

import os
from pathlib import Path

from etsso.paper.outputs import REFERENCE
from etsso.study.files import PACKAGE, PROJECT
from etsso.study.loader import STUDY

WORKDIR = "ETSSO_WORKDIR"  # set by whatever starts a notebook, whose kernel works elsewhere


def working_folder() -> Path:
    """Where the user's relative paths start."""
    is_checkout = PACKAGE not in PROJECT.parents
    default = PROJECT if is_checkout else Path.cwd()
    return Path(os.environ.get(WORKDIR, default)).resolve()


def output_folders() -> list[Path]:
    """The reference, and the folders with runs in the working folder or under its runs/."""
    home = working_folder()
    candidates = [REFERENCE, home, *sorted(home.glob("runs/*"))]
    return [
        folder.resolve()
        for folder in candidates
        if (folder / STUDY).exists() and (folder / "results/experiments").exists()
    ]


def label(folder: Path) -> str:
    """An output folder's name for readers."""
    folder = folder.resolve()
    home = working_folder()
    if folder == REFERENCE.resolve():
        return "reference"
    if folder == home:
        return "last full run"
    if home in folder.parents:
        return folder.relative_to(home).as_posix()
    return str(folder)
