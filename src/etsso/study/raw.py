"""Raw runs on disk: a zip of meta.json and tidy CSV tables, format 1, described in docs/formats.md."""

import io
import json
import platform
import re
import zipfile
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from etsso import __version__
from etsso.study import files

VERSION = 1
Tables = dict[str, pd.DataFrame]


def concatenate(parts: Iterable[Tables]) -> Tables:
    parts = list(parts)
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pd.concat([p[name] for p in parts if name in p], ignore_index=True) for name in names
    }


def processor() -> str:
    """Its model and widest vector instructions, which decide how sums are rounded."""
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    vectors = [name.upper() for name in ("avx512f", "avx2", "asimd") if name in info.split()]
    return ", ".join(
        [model[1] if model else platform.processor() or platform.machine(), *vectors[:1]]
    )


def write(path: Path, task: dict[str, Any], tables: Tables) -> None:
    versions = {"etsso": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "pandas")
    }
    meta = {"format": VERSION, **task, "versions": versions | {"python": platform.python_version()}}
    meta["processor"] = processor()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.json", json.dumps(meta, indent=1))
        for name, table in tables.items():
            archive.writestr(f"{name}.csv", table.to_csv(index=False))
    files.write(path, buffer.getvalue())


def read(path: Path | str) -> tuple[dict[str, Any], Tables]:
    """The metadata and the tables of a raw file."""
    try:
        with zipfile.ZipFile(path) as archive:
            meta = json.loads(archive.read("meta.json"))
            if meta["format"] > VERSION:
                raise ValueError(
                    f"{path} has raw format {meta['format']}, newer than {VERSION}; upgrade etsso"
                )
            return meta, {
                name.removesuffix(".csv"): pd.read_csv(archive.open(name), dtype={"modelled": str})
                for name in archive.namelist()
                if name.endswith(".csv")
            }
    except (zipfile.BadZipFile, KeyError) as error:
        raise ValueError(
            f"{path} is damaged ({error}); delete it, and its runs are made again"
        ) from error
