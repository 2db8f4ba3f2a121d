"""File names, and writing that never leaves half a file."""

import os
import re
import zlib
from pathlib import Path


def write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    os.replace(partial, path)


def slug(name: str) -> str:
    """A file name for any name; different names get different ones."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    return plain if plain == name else f"{plain[:40] or 'x'}-{zlib.crc32(name.encode()):08x}"
