"""A run on disk: an SQLite file, described in docs/formats.md.

Each save adds one row with what is new, in a transaction that first checks that nobody else has added one.
"""

import json
import os
import sqlite3
import uuid
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

from etsso.core.arrays import Array
from etsso.running import checkpoint1
from etsso.running.ledger import Batch

VERSION = 2
APPLICATION_ID = checkpoint1.APPLICATION_ID
SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE saves (id INTEGER PRIMARY KEY, json BLOB, numbers BLOB, crc INTEGER)",
]
PATIENCE = 10.0  # seconds to wait for another program's lock
CheckpointError = checkpoint1.CheckpointError


@dataclass
class Snapshot:
    """All that a run is. `x`, `batches`, `answers` and `history` only ever grow."""

    head: dict[str, Any] = field(default_factory=dict)  # settings, step, confirming, recorded, state
    x: Array = field(default_factory=lambda: np.empty((0, 0)))
    batches: list[Batch] = field(default_factory=list)
    answers: dict[int, Array] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def sizes(self) -> tuple[int, ...]:
        return len(self.x), len(self.batches), len(self.answers), len(self.history)


def locate(path: str | os.PathLike) -> Path:
    """A path as people type or paste it, made absolute now, in case the simulator changes folder."""
    text = os.fspath(path).strip().strip("\"'")
    found = Path(os.path.expandvars(text)).expanduser().resolve()
    if found.is_dir() or text.endswith(("/", os.sep)):
        raise CheckpointError(f"{found} is a folder; a checkpoint needs a file's name")
    return found


class File:
    """One copy of a run, and one file. It knows the file as it last saw it."""

    _writers: ClassVar[WeakValueDictionary[Path, "File"]] = WeakValueDictionary()

    def __init__(self, path: Path) -> None:
        self.path = path
        self.revision: tuple | None = None
        self.head = b""
        self.sizes: tuple[int, ...] = (0, 0, 0, 0)

    def read(self) -> Snapshot:
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no checkpoint at {self.path}")
        with self._transaction(self.path, "BEGIN") as database:
            revision = self._revision(database)
            try:
                snapshot = _from_format_1(database, self.path) if revision[0] == 1 else _replay(database)
            except (LookupError, TypeError, ValueError) as error:
                raise CheckpointError(f"{self.path} is damaged: {error!r}") from error
        self.revision, self.sizes = revision, snapshot.sizes if revision[0] == VERSION else self.sizes
        return snapshot

    def save(self, snapshot: Snapshot, replace: bool = True) -> None:
        """Without `replace`, a file that this copy has never seen is left alone."""
        if self.revision is None or not self.path.exists():
            self._create(snapshot, replace)
        elif (snapshot.sizes, _text(snapshot.head)) != (self.sizes, self.head):
            with self._transaction(self.path, "BEGIN IMMEDIATE") as database:
                if self._revision(database) != self.revision:
                    raise self._in_use()
                if self.revision[0] == 1:
                    for statement in ("DROP TABLE documents", "DROP TABLE batches", *SCHEMA):
                        database.execute(statement)
                revision = self._append(database, snapshot, self.sizes)
            self.revision = revision
        self.sizes, self.head, self._writers[self.path] = snapshot.sizes, _text(snapshot.head), self
        if snapshot.head["confirming"] and len(snapshot.answers) == len(snapshot.batches):
            del self._writers[self.path]  # the run is over, and another may take its file

    def _create(self, snapshot: Snapshot, replace: bool) -> None:
        """Write a whole checkpoint beside the path, then move it into place."""
        if self.path.exists() and (not replace or self._writers.get(self.path, self) is not self):
            raise self._in_use()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            with self._transaction(partial, "BEGIN") as database:
                for statement in SCHEMA:
                    database.execute(statement)
                revision = self._append(database, snapshot, (0, 0, 0, 0))
            # A journal left by a killed writer belongs to the old file, and would corrupt the new one.
            if replace or not self.path.exists():
                self.path.with_name(self.path.name + "-journal").unlink(missing_ok=True)
            self._publish(partial, replace)
        finally:
            partial.unlink(missing_ok=True)
        self.revision = revision

    def _publish(self, partial: Path, replace: bool) -> None:
        try:
            (os.replace if replace else os.link)(partial, self.path)
        except FileExistsError:
            raise self._in_use() from None
        except OSError:  # no hard links here; of two runs that start together, one learns it at its next save
            os.replace(partial, self.path)

    def _append(self, database: sqlite3.Connection, snapshot: Snapshot, stored: tuple[int, ...]) -> tuple:
        points, batches, answers, history = stored
        told, x = list(snapshot.answers)[answers:], snapshot.x[points:]
        news = {"shape": x.shape, "batches": snapshot.batches[batches:], "told": told}
        # The nonce makes every revision differ, even from an equal save of another copy.
        text = _text(snapshot.head | news | {"history": snapshot.history[history:], "nonce": uuid.uuid4().hex})
        numbers = np.concatenate([x.ravel(), *(snapshot.answers[i] for i in told)]).astype("<f8", copy=False).data
        crc = zlib.crc32(numbers, zlib.crc32(text))
        database.execute("INSERT INTO saves (json, numbers, crc) VALUES (?, ?, ?)", (text, numbers, crc))
        return self._revision(database)

    def _revision(self, database: sqlite3.Connection) -> tuple:
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise CheckpointError(f"{self.path} is damaged or is not an etsso checkpoint")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise CheckpointError(f"{self.path} has format {version}, newer than this etsso's {VERSION}; upgrade etsso")
        query = (
            "SELECT name, crc FROM documents" if version == 1 else "SELECT id, crc FROM saves ORDER BY id DESC LIMIT 1"
        )
        return version, database.execute(query).fetchall()

    @contextmanager
    def _transaction(self, path: Path, begin: str) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(path, PATIENCE, isolation_level=None)) as database:
                database.execute(begin)
                yield database
                database.execute("COMMIT")
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise CheckpointError(f"{self.path} is in use by another program; try again when that ends") from None
            if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_PERM")):
                raise CheckpointError(f"{self.path} cannot be read or written: {error}") from None
            raise CheckpointError(f"{self.path} is damaged or is not an etsso checkpoint: {error}") from error

    def _in_use(self) -> CheckpointError:
        return CheckpointError(
            f"{self.path} is in use: another run, or another copy of this one, has saved to it. The file is left as "
            "it is, and this copy keeps its answers. Save it under another name, or load the file again"
        )


def _text(document: dict[str, Any]) -> bytes:
    return json.dumps(document).encode()


def _replay(database: sqlite3.Connection) -> Snapshot:
    snapshot, points = Snapshot(), []
    for number, (row, text, blob, crc) in enumerate(database.execute("SELECT * FROM saves ORDER BY id"), 1):
        if row != number or zlib.crc32(blob, zlib.crc32(text)) != crc:
            raise ValueError("a checksum does not match")
        snapshot.head, numbers = json.loads(text), np.frombuffer(blob, "<f8")
        shape, told = snapshot.head.pop("shape"), snapshot.head.pop("told")
        snapshot.batches += [Batch(*batch) for batch in snapshot.head.pop("batches")]
        snapshot.history += snapshot.head.pop("history")
        x, *answers, _ = np.split(numbers, np.cumsum([shape[0] * shape[1], *(snapshot.batches[i].n for i in told)]))
        points.append(x.reshape(shape))
        snapshot.answers.update(zip(told, answers, strict=True))
    snapshot.x = np.vstack(points)
    return snapshot


def _from_format_1(database: sqlite3.Connection, path: Path) -> Snapshot:
    documents, answers = checkpoint1.contents(database, path)
    run = documents["run"]
    confirmed = run["recorded"] if run["confirming"] else np.inf
    batches = [Batch(*batch)._replace(confirms=i >= confirmed) for i, batch in enumerate(run.pop("batches"))]
    if len(answers) != documents["count"] or any(len(values) != batches[i].n for i, values in answers.items()):
        raise ValueError("losses are missing")
    return Snapshot(run, np.array(run.pop("x"), dtype=float), batches, answers, run["state"].pop("history"))
