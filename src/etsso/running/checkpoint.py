"""A run on disk: an SQLite file, format 1, described in docs/formats.md.

SQLite makes each save atomic and lets it append only the new losses.
"""

import json
import os
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.validation import validate
from etsso.running.ledger import Batch, Ledger
from etsso.running.settings import Settings

VERSION = 1
APPLICATION_ID = 0x45545353  # "ETSS"
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE documents (name TEXT PRIMARY KEY, json BLOB, crc INTEGER);
CREATE TABLE batches (id INTEGER PRIMARY KEY, losses BLOB, crc INTEGER);
"""


class CheckpointError(ValueError):
    """The file is damaged, is no checkpoint, is too new, or belongs to another run."""


def _store(path: Path, documents: dict[str, Any], batches: dict[int, Array], schema: str = "") -> None:
    texts = {name: json.dumps(document).encode() for name, document in documents.items()}
    blobs = ((key, losses.astype("<f8").tobytes()) for key, losses in batches.items())
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(schema)
        for table, rows in (("documents", texts.items()), ("batches", blobs)):
            database.executemany(
                f"REPLACE INTO {table} VALUES (?, ?, ?)",
                ((key, blob, zlib.crc32(blob)) for key, blob in rows),
            )


def create(path: Path, documents: dict[str, Any], batches: dict[int, Array]) -> None:
    """Write a whole checkpoint beside `path`, then move it into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    partial.unlink(missing_ok=True)
    _store(partial, documents, batches, SCHEMA)
    # A journal left by a killed writer belongs to the old file, and would corrupt the new one.
    path.with_name(path.name + "-journal").unlink(missing_ok=True)
    os.replace(partial, path)


def append(path: Path, documents: dict[str, Any], batches: dict[int, Array]) -> None:
    """Add to a checkpoint in one transaction."""
    _store(path, documents, batches)


def read(path: Path) -> tuple[dict[str, Any], dict[int, Array]]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no checkpoint at {path}")
    try:
        with closing(sqlite3.connect(path)) as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise CheckpointError(f"{path} is damaged or is not an etsso checkpoint")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise CheckpointError(
                    f"{path} has checkpoint format {version}, newer than this etsso's {VERSION}; upgrade etsso"
                )
            documents = database.execute("SELECT * FROM documents").fetchall()
            batches = database.execute("SELECT * FROM batches").fetchall()
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise CheckpointError(f"{path} is damaged or is not an etsso checkpoint: {error}") from error
    if any(not isinstance(blob, bytes) or zlib.crc32(blob) != crc for _, blob, crc in documents + batches):
        raise CheckpointError(f"{path} is damaged: a checksum does not match")
    return (
        {name: json.loads(text) for name, text, _ in documents},
        {key: np.frombuffer(blob, "<f8") for key, blob, _ in batches},
    )


class Writer:
    """Saves one run. It remembers its last save, so that saving to the same file again appends only what is new."""

    def __init__(self) -> None:
        self.signature: tuple = ()
        self.step = -1
        self.stored: set[int] = set()

    def save(self, path: Path, settings: Settings, ledger: Ledger, state: dict[str, Any]) -> None:
        fresh = not path.exists() or self.signature != _signature(path)
        if fresh:
            self.signature, self.step, self.stored = (), -1, set()
        documents: dict[str, Any] = {"count": ledger.recorded + len(ledger.told)}
        answered = list(ledger.told)
        if self.step != ledger.step:
            answered += range(ledger.recorded)
            documents["run"] = {
                "settings": settings.model_dump(),
                "step": ledger.step,
                "confirming": ledger.confirming,
                "recorded": ledger.recorded,
                "x": ledger.design.x.tolist(),
                "batches": ledger.batches,
                "state": state,
            }
        batches = {i: ledger.losses(i) for i in answered if i not in self.stored}
        (create if fresh else append)(path, documents, batches)
        self.stored.update(batches)
        self.signature, self.step = _signature(path), ledger.step


def restore(path: Path) -> tuple[Settings, Ledger, dict[str, Any]]:
    """What `Writer.save` was given."""
    documents, losses = read(path)
    try:
        run = documents["run"]
        settings = validate(Settings, run["settings"])
        ledger = Ledger(settings.dimension)
        ledger.step, ledger.confirming, ledger.told = run["step"], run["confirming"], losses
        ledger.batches = [Batch(*batch) for batch in run["batches"]]
        if len(losses) != documents["count"] or any(len(v) != ledger.batches[i].n for i, v in losses.items()):
            raise ValueError("losses are missing")
        ledger.design.extend(np.reshape(run["x"], (len(run["x"]), settings.dimension)))
        ledger.record(run["recorded"])
        return settings, ledger, run["state"]
    except (LookupError, TypeError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged: {error!r}") from error


def _signature(path: Path) -> tuple:
    """Changes if anything else has written the file."""
    status = path.stat()
    return path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns
