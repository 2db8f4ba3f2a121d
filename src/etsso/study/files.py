"""File names, and writing that never leaves half a file."""

import os
import re
import zlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# The workflow, its settings and the reference: inside an installed package, or at the top of a checkout.
PROJECT = PACKAGE / "project" if (PACKAGE / "project").is_dir() else PACKAGE.parents[1]


def write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    os.replace(partial, path)


def slug(name: str) -> str:
    """A file name for any name; different names get different ones."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    return plain if plain == name else f"{plain[:40] or 'x'}-{zlib.crc32(name.encode()):08x}"


def run_name(configfiles: list[Path]) -> str:
    """The folder under runs/ for altered settings that name none."""
    return slug(configfiles[-1].stem) if configfiles else "altered"


def forget(raw: Path) -> None:
    """Remove a raw file, its checkpoint and the neighbours that hold its runs, so that they are really made anew."""
    for file in raw.parent.glob(f"{raw.stem.split('-')[0]}-*"):
        file.unlink()
