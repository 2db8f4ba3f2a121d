"""A short name for some values and files, which changes when they do."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

HEX_DIGITS = 12


def digest(values: Any, files: Iterable[Path] = ()) -> str:
    """Digest values that JSON can hold, and the bytes of some files, wherever those lie."""
    contents = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)
    text = json.dumps([values, contents], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:HEX_DIGITS]
