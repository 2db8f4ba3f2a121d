"""Checkpoint format 1, which is read and never written by a run. docs/formats.md describes it."""

import json
import os
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.ledger import Batch
from etsso.running.snapshot import APPLICATION_ID, CheckpointError, Snapshot

VERSION = 1
REVISION = "SELECT name, crc FROM documents"  # its answer changes with every save
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE documents (name TEXT PRIMARY KEY, json BLOB, crc INTEGER);
CREATE TABLE batches (id INTEGER PRIMARY KEY, losses BLOB, crc INTEGER);
"""


def _store(
    path: Path, documents: dict[str, Any], batches: dict[int, Array], schema: str = ""
) -> None:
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
            return contents(database, path)
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise CheckpointError(
            f"{path} is damaged or is no checkpoint of format 1: {error}"
        ) from error


def contents(database: sqlite3.Connection, path: Path) -> tuple[dict[str, Any], dict[int, Array]]:
    documents = database.execute("SELECT * FROM documents").fetchall()
    batches = database.execute("SELECT * FROM batches").fetchall()
    if any(
        not isinstance(blob, bytes) or zlib.crc32(blob) != crc
        for _, blob, crc in documents + batches
    ):
        raise CheckpointError(f"{path} is damaged: a checksum does not match")
    return (
        {name: json.loads(text) for name, text, _ in documents},
        {key: np.frombuffer(blob, "<f8") for key, blob, _ in batches},
    )


def snapshot(database: sqlite3.Connection, path: Path) -> Snapshot:
    documents, answers = contents(database, path)
    run = documents["run"]
    confirmed = run["recorded"] if run["confirming"] else np.inf
    batches = [
        Batch(*batch)._replace(confirms=i >= confirmed)
        for i, batch in enumerate(run.pop("batches"))
    ]
    if len(answers) != documents["count"] or any(
        len(values) != batches[i].n for i, values in answers.items()
    ):
        raise ValueError("losses are missing")
    return Snapshot(
        run, np.array(run.pop("x"), dtype=float), batches, answers, run["state"].pop("history")
    )
