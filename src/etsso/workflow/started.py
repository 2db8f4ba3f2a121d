"""The settings with which an output folder was last started. Its jobs read them from there."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from etsso.study import files

if TYPE_CHECKING:
    from etsso.paper.settings import Study

STARTED = "results/started.json"


def save(folder: Path, study: "Study", reference: "Study") -> None:
    settings = {"study": study.model_dump(), "reference": reference.model_dump()}
    files.write(folder / STARTED, json.dumps(settings, indent=1))


def study(folder: str) -> "Study":
    """The settings to run."""
    return _read(folder, "study")


def reference(folder: str) -> "Study":
    """The settings behind the committed outputs."""
    return _read(folder, "reference")


def _read(folder: str, key: str) -> "Study":
    from etsso.paper.settings import Study  # a second's work, which the notebooks' job is spared

    path = Path(folder, STARTED)
    if not path.is_file():
        raise FileNotFoundError(f"{folder} has not been started; run etsso reproduce on it first")
    return Study.model_validate(json.loads(path.read_bytes())[key])
