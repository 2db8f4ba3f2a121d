"""File names, and writing that never leaves half a file."""

import os
import re
import zlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# The workflow, its settings and the reference lie inside an installed package, or else at the top
# of a checkout.
PROJECT = PACKAGE / "project" if (PACKAGE / "project").is_dir() else PACKAGE.parents[1]
LONGEST_STEM = 40  # of a name that had to be altered


def write(path: Path, content: str | bytes) -> None:
    """Write a file under another name, and rename it once it is whole."""
    if isinstance(content, str):
        content = content.encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    unfinished.write_bytes(content)
    os.replace(unfinished, path)


def slug(name: str) -> str:
    """A file name for any name. Different names get different ones."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    if plain == name:
        return name
    stem = plain[:LONGEST_STEM] or "x"
    return f"{stem}-{zlib.crc32(name.encode()):08x}"


def run_name(configfiles: list[Path]) -> str:
    """The folder under runs/ for altered settings that name none."""
    if not configfiles:
        return "altered"
    return slug(configfiles[-1].stem)
