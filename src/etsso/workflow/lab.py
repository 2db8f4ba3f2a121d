"""`etsso reproduce lab [FOLDER] [JupyterLab's arguments]`: the notebooks on an output folder."""

import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn


def start(root: Path, workdir: Path, arguments: list[str]) -> NoReturn:
    """Run JupyterLab in this process, and exit when it does."""
    from jupyterlab.labapp import main  # only the extra `lab` has it

    folder = workdir
    if arguments and not arguments[0].startswith("-"):
        folder = Path(arguments[0]).resolve()
        arguments = arguments[1:]
    if not folder.is_dir():
        sys.exit(f"There is no folder {folder}.")
    notebooks = _notebooks(root, workdir)
    os.environ["ETSSO_OUTDIR"] = str(folder)
    os.environ["ETSSO_WORKDIR"] = str(workdir)
    main(["--notebook-dir", str(notebooks), *arguments])
    sys.exit(0)


def _notebooks(root: Path, workdir: Path) -> Path:
    """The checkout's own notebooks, or a copy: an installed package is no place for edits."""
    shipped = root / "workflow/notebooks"
    if workdir == root:
        return shipped
    copy = workdir / "notebooks"
    copy.mkdir(exist_ok=True)
    for notebook in shipped.glob("*.ipynb"):
        if not (copy / notebook.name).exists():  # a copy may hold the user's edits
            shutil.copy(notebook, copy)
    return copy
