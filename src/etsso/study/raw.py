"""Raw runs on disk: a zip of meta.json and tidy CSV tables. docs/formats.md describes it."""

import io
import json
import platform
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from etsso.core.version import __version__
from etsso.study import files

VERSION = 1  # of the format
CPU_INFO = Path("/proc/cpuinfo")
VECTOR_INSTRUCTIONS = ("avx512f", "avx2", "asimd")  # the widest first

Tables = dict[str, pd.DataFrame]


def concatenate(parts: Iterable[Tables]) -> Tables:
    """Stack the tables that have the same name."""
    stacks = defaultdict(list)
    for tables in parts:
        for name, table in tables.items():
            stacks[name].append(table)
    return {name: pd.concat(stack, ignore_index=True) for name, stack in stacks.items()}


@cache
def processor() -> str:
    """Its model and its widest vector instructions, which decide how sums are rounded."""
    info = CPU_INFO.read_text() if CPU_INFO.exists() else ""
    named = re.search(r"model name\s*: (.*)", info)
    model = named[1] if named else platform.processor() or platform.machine()
    for instructions in VECTOR_INSTRUCTIONS:
        if instructions in info.split():
            return f"{model}, {instructions.upper()}"
    return model


@cache
def _package_versions() -> dict[str, str]:
    return {
        "etsso": __version__,
        "numpy": version("numpy"),
        "scipy": version("scipy"),
        "pandas": version("pandas"),
        "python": platform.python_version(),
    }


def write(path: Path, description: dict[str, Any], tables: Tables) -> None:
    """Store some runs, with a description of them and of the machine that made them."""
    meta = {
        "format": VERSION,
        **description,
        "versions": _package_versions(),
        "processor": processor(),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.json", json.dumps(meta, indent=1))
        for name, table in tables.items():
            archive.writestr(f"{name}.csv", table.to_csv(index=False))
    files.write(path, buffer.getvalue())


def read(path: Path | str) -> tuple[dict[str, Any], Tables]:
    """Open a raw file.

    Args:
        path: A zip file under results/raw.

    Returns:
        The contents of meta.json, and the tables by name.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            meta = json.loads(archive.read("meta.json"))
            if meta["format"] > VERSION:
                raise ValueError(
                    f"{path} has raw format {meta['format']}, newer than {VERSION}; upgrade etsso"
                )
            return meta, _read_tables(archive)
    except (zipfile.BadZipFile, zlib.error, KeyError) as error:
        raise ValueError(
            f"{path} is damaged ({error}); delete it, and its runs are made again"
        ) from error


def _read_tables(archive: zipfile.ZipFile) -> Tables:
    tables = {}
    for member in archive.namelist():
        if member.endswith(".csv"):
            tables[member.removesuffix(".csv")] = pd.read_csv(
                archive.open(member), dtype={"modelled": str}
            )
    return tables
