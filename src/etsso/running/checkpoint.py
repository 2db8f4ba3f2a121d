"""A run on disk: an SQLite file, described in docs/formats.md.

Each save adds one row with what is new, in a transaction that first checks that nobody else has added one.
"""

import os
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from etsso.released import checkpoint1
from etsso.running.snapshot import (
    APPLICATION_ID,
    NOTHING,
    CheckpointError,
    Snapshot,
    replay,
    rows,
    text,
)

VERSION = 3
SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE saves (id INTEGER PRIMARY KEY, json BLOB, numbers BLOB, crc INTEGER)",
]
REVISION = "SELECT id, crc FROM saves ORDER BY id DESC LIMIT 1"
PATIENCE = 10.0  # seconds to wait for another program's lock
JOURNAL_STARTS = (
    b"",
    bytes(8),
    bytes.fromhex("d9d505f920a163d7"),
)  # of SQLite's, as it is being written and after
Outcome = TypeVar("Outcome")


class Seen(NamedTuple):
    """A file's content at one moment."""

    revision: tuple
    sizes: tuple[int, ...]
    head: bytes = b""


@contextmanager
def damage(path: Path) -> Iterator[None]:
    """Blame the file for content that makes no sense."""
    try:
        yield
    except CheckpointError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged: {error!r}") from error


def locate(path: str | os.PathLike) -> Path:
    """A path as people type or paste it, made absolute now, in case the simulator changes folder."""
    typed = os.fspath(path).strip().strip("\"'")
    found = Path(os.path.expandvars(typed)).expanduser().resolve()
    if found.is_dir() or typed.endswith(("/", os.sep)):
        raise CheckpointError(f"{found} is a folder; a checkpoint needs a file's name")
    if found.exists() and not found.is_file():
        raise CheckpointError(f"{found} is a device or a pipe; a checkpoint needs a file's name")
    return found


class File:
    """One copy of a run, and one file. It knows the file as it last saw it."""

    _writers: ClassVar[WeakValueDictionary[Path, "File"]] = WeakValueDictionary()

    def __init__(self, path: Path) -> None:
        self.path, self.journal = path, path.with_name(path.name + "-journal")
        self.seen: Seen | None = None
        self.tried: Seen | None = (
            None  # the last save, which may have got through although Ctrl-C cut it short
        )

    @property
    def known(self) -> bool:
        """Whether this copy has read the file or written it."""
        if self.seen is None and self.tried and self.path.exists():
            with suppress(CheckpointError):
                if self._transaction(self.path, "BEGIN", self._revision) == self.tried.revision:
                    self.seen = self.tried
        return self.seen is not None

    def read(self) -> Snapshot:
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no checkpoint at {self.path}")
        self._check_neighbours()
        self._check_owner()
        return self._transaction(self.path, "BEGIN", self._read)

    def _read(self, database: sqlite3.Connection) -> Snapshot:
        revision = self._revision(database)
        with damage(self.path):
            if revision[0] == checkpoint1.VERSION:
                snapshot = checkpoint1.snapshot(database, self.path)
            else:  # all at once, as an open cursor in a traceback would keep the file locked
                snapshot = replay(database.execute("SELECT * FROM saves ORDER BY id").fetchall())
        self.seen = Seen(revision, snapshot.sizes)
        return snapshot

    def save(self, snapshot: Snapshot, replace: bool = True) -> None:
        """Without `replace`, a file that this copy has never seen is left alone."""
        if not (self.known and self.seen and self.path.exists()):
            self._create(snapshot, replace)
        elif (snapshot.sizes, text(snapshot.head)) != (self.seen.sizes, self.seen.head):
            self.seen = self._transaction(
                self.path, "BEGIN IMMEDIATE", lambda opened: self._extend(opened, snapshot)
            )
        self._writers[self.path] = self
        if snapshot.head["confirming"] and len(snapshot.answers) == len(snapshot.batches):
            del self._writers[self.path]  # the run is over, and another may take its file

    def _extend(self, database: sqlite3.Connection, snapshot: Snapshot) -> Seen:
        revision = self._revision(database)
        if self.tried and revision == self.tried.revision:
            self.seen = self.tried
        if not self.seen or revision != self.seen.revision:
            raise self._in_use()
        if revision[0] == VERSION:
            return self._append(database, snapshot, self.seen.sizes)
        for table in ("documents", "batches", "saves"):  # an older format is written anew
            database.execute(f"DROP TABLE IF EXISTS {table}")
        return self._append(database, snapshot, None)

    def _create(self, snapshot: Snapshot, replace: bool) -> None:
        """Write a whole checkpoint beside the path, then move it into place."""
        if self.path.exists() and (not replace or self._writers.get(self.path, self) is not self):
            raise self._in_use()
        self._check_neighbours()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            seen = self._transaction(
                partial, "BEGIN", lambda opened: self._append(opened, snapshot, None)
            )
            # A journal left by a killed writer belongs to the old file, and would corrupt the new one.
            if replace or not self.path.exists():
                self.journal.unlink(missing_ok=True)
            self._publish(partial, replace)
        finally:
            partial.unlink(missing_ok=True)
        self.seen = seen

    def _publish(self, partial: Path, replace: bool) -> None:
        try:
            (os.replace if replace else os.link)(partial, self.path)
        except (
            OSError
        ):  # or there are no hard links; then of two runs that start together, one learns it later
            if not replace and self.path.exists():
                raise self._in_use() from None
            os.replace(partial, self.path)

    def _append(
        self, database: sqlite3.Connection, snapshot: Snapshot, stored: tuple[int, ...] | None
    ) -> Seen:
        for statement in SCHEMA if stored is None else ():
            database.execute(statement)
        database.executemany(
            "INSERT INTO saves (json, numbers, crc) VALUES (?, ?, ?)",
            rows(snapshot, stored or NOTHING),
        )
        self.tried = Seen(self._revision(database), snapshot.sizes, text(snapshot.head))
        return self.tried

    def _check_owner(self) -> None:
        """Opening another program's database in the usual way would apply its journal, and so change it."""
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(f"{self.path.as_uri()}?immutable=1", uri=True)) as opened,
        ):
            if opened.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise CheckpointError(f"{self.path} is damaged or is not an etsso checkpoint")

    def _check_neighbours(self) -> None:
        """SQLite takes files with these names for its own, and deletes them."""
        for neighbour in (self.journal, self.path.with_name(self.path.name + "-wal")):
            with suppress(FileNotFoundError), neighbour.open("rb") as opened:
                if neighbour != self.journal or opened.read(8) not in JOURNAL_STARTS:
                    raise CheckpointError(
                        f"a checkpoint at {self.path} would destroy {neighbour}; use another path"
                    )

    def _revision(self, database: sqlite3.Connection) -> tuple:
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise CheckpointError(f"{self.path} is damaged or is not an etsso checkpoint")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise CheckpointError(
                f"{self.path} has format {version}, newer than this etsso's {VERSION}; upgrade etsso"
            )
        query = checkpoint1.REVISION if version == checkpoint1.VERSION else REVISION
        return version, database.execute(query).fetchall()

    def _transaction(
        self, path: Path, begin: str, work: Callable[[sqlite3.Connection], Outcome]
    ) -> Outcome:
        """No context manager: Ctrl-C on the way into one would leave the lock held."""
        try:
            database = sqlite3.connect(path, PATIENCE, isolation_level=None)
            try:
                database.execute(begin)
                outcome = work(database)
                database.execute("COMMIT")
            finally:
                database.close()
            return outcome
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise CheckpointError(
                    f"{self.path} is in use by another program; try again when that ends"
                ) from None
            if code.startswith(
                ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_PERM")
            ):
                raise CheckpointError(f"{self.path} cannot be read or written: {error}") from None
            raise CheckpointError(
                f"{self.path} is damaged or is not an etsso checkpoint: {error}"
            ) from error

    def _in_use(self) -> CheckpointError:
        return CheckpointError(
            f"{self.path} is in use: another run, or another copy of this one, has saved to it. The file is left as "
            "it is, and this copy keeps its answers. Save it under another name, or load the file again"
        )
