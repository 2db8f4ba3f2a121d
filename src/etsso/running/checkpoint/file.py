"""The SQLite file of a checkpoint.

Each save adds one row with what is new, in a transaction that first checks that nobody else has
added one.
"""

import os
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from etsso.running.checkpoint import CheckpointError, migration
from etsso.running.checkpoint.snapshot import Sizes, Snapshot, encode, from_rows, to_rows

VERSION = 4
APPLICATION_ID = 0x45545353  # "ETSS", which marks an SQLite file as ours
SCHEMA = [
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE saves (id INTEGER PRIMARY KEY, json BLOB, numbers BLOB, crc INTEGER)",
]
LOCK_TIMEOUT = 10.0  # seconds to wait for another program's lock

# How a journal of SQLite's begins: just created, being written, and complete.
JOURNAL_STARTS = (b"", bytes(8), bytes.fromhex("d9d505f920a163d7"))
LOCK_ERRORS = ("SQLITE_BUSY", "SQLITE_LOCKED")
DISK_ERRORS = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_PERM")

T = TypeVar("T")


class Revision(NamedTuple):
    """It changes with every save."""

    version: int
    last_save: list[tuple]


class Content(NamedTuple):
    """What a file held at one moment."""

    revision: Revision
    sizes: Sizes
    head: bytes = b""

    def equals(self, snapshot: Snapshot) -> bool:
        return self.sizes == snapshot.sizes and self.head == encode(snapshot.head)


def _read_saves(database: sqlite3.Connection) -> Snapshot:
    # All at once, as an open cursor in a traceback would keep the file locked.
    return from_rows(database.execute("SELECT * FROM saves ORDER BY id").fetchall())


LAYOUT = migration.Layout("SELECT id, crc FROM saves ORDER BY id DESC LIMIT 1", _read_saves)


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Blame the file for content that makes no sense."""
    try:
        yield
    except CheckpointError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged: {error!r}") from error


def locate(path: str | os.PathLike) -> Path:
    """A path as people type or paste it, made absolute in case the simulator changes folder."""
    typed = os.fspath(path).strip().strip("\"'")
    found = Path(os.path.expandvars(typed)).expanduser().resolve()
    if found.is_dir() or typed.endswith(("/", os.sep)):
        raise CheckpointError(f"{found} is a folder; a checkpoint needs a file's name")
    if found.exists() and not found.is_file():
        raise CheckpointError(f"{found} is a device or a pipe; a checkpoint needs a file's name")
    return found


class File:
    """The link between one copy of a run and one file. It knows the file as it last saw it."""

    # The files that unfinished runs of this process write to.
    _writers: ClassVar[WeakValueDictionary[Path, "File"]] = WeakValueDictionary()

    def __init__(self, path: Path) -> None:
        self.path = path
        self._journal = path.with_name(path.name + "-journal")
        self._seen: Content | None = None
        # The last save, which may have got through although Ctrl-C cut it short.
        self._attempted: Content | None = None

    @property
    def known(self) -> bool:
        """Whether this copy has read the file or written it."""
        if self._seen is None and self._attempted and self.path.exists():
            with suppress(CheckpointError):
                self._recognise(self._transaction(self.path, self._revision))
        return self._seen is not None

    def read(self) -> Snapshot:
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no checkpoint at {self.path}")
        self._check_neighbours()
        self._check_without_touching()
        return self._transaction(self.path, self._read)

    def save(self, snapshot: Snapshot, replace: bool = True) -> None:
        """Without `replace`, a file that this copy has never seen is left alone."""
        if not self.known or not self.path.exists():
            self._create(snapshot, replace)
        elif self._seen and not self._seen.equals(snapshot):
            extend = partial(self._extend, snapshot)
            self._seen = self._transaction(self.path, extend, begin="BEGIN IMMEDIATE")
        if snapshot.finished:  # another run may take its file
            self._writers.pop(self.path, None)
        else:
            self._writers[self.path] = self

    def _read(self, database: sqlite3.Connection) -> Snapshot:
        revision = self._revision(database)
        with reporting_damage(self.path):
            snapshot = migration.LAYOUTS.get(revision.version, LAYOUT).read(database)
        self._seen = Content(revision, snapshot.sizes)
        return snapshot

    def _recognise(self, revision: Revision) -> None:
        """Notice if the file ends with a save of ours that was cut short."""
        if self._attempted and revision == self._attempted.revision:
            self._seen = self._attempted

    def _create(self, snapshot: Snapshot, replace: bool) -> None:
        """Write a whole checkpoint beside the path, then move it into place."""
        has_other_writer = self._writers.get(self.path, self) is not self
        if self.path.exists() and (has_other_writer or not replace):
            raise self._in_use()
        self._check_neighbours()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            content = self._transaction(draft, partial(self._write_whole, snapshot))
            # A killed writer's journal belongs to the old file, and would corrupt the new one.
            if replace or not self.path.exists():
                self._journal.unlink(missing_ok=True)
            self._publish(draft, replace)
        finally:
            draft.unlink(missing_ok=True)
        self._seen = content

    def _publish(self, draft: Path, replace: bool) -> None:
        if not replace:
            try:
                os.link(draft, self.path)  # which fails if another run has got there first
                return
            except OSError:
                if self.path.exists():
                    raise self._in_use() from None
                # There are no hard links. Of two runs that start together, one learns it later.
        os.replace(draft, self.path)

    def _extend(self, snapshot: Snapshot, database: sqlite3.Connection) -> Content:
        revision = self._revision(database)
        self._recognise(revision)
        if not self._seen or revision != self._seen.revision:
            raise self._in_use()
        if revision.version == VERSION:
            return self._append(snapshot, self._seen.sizes, database)
        # An older format is written anew.
        for table in ("documents", "batches", "saves"):
            database.execute(f"DROP TABLE IF EXISTS {table}")
        return self._write_whole(snapshot, database)

    def _write_whole(self, snapshot: Snapshot, database: sqlite3.Connection) -> Content:
        for statement in SCHEMA:
            database.execute(statement)
        return self._append(snapshot, Sizes(), database)

    def _append(self, snapshot: Snapshot, stored: Sizes, database: sqlite3.Connection) -> Content:
        rows = to_rows(snapshot, stored)
        database.executemany("INSERT INTO saves (json, numbers, crc) VALUES (?, ?, ?)", rows)
        self._attempted = Content(self._revision(database), snapshot.sizes, encode(snapshot.head))
        return self._attempted

    def _check_without_touching(self) -> None:
        """Opening another program's database as usual would apply its journal, and so change it."""
        address = f"{self.path.as_uri()}?immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
            self._check_application(database)

    def _check_application(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise CheckpointError(f"{self.path} is damaged or is not an etsso checkpoint")

    def _check_neighbours(self) -> None:
        """SQLite takes files with these names for its own, and deletes them."""
        for neighbour in (self._journal, self.path.with_name(self.path.name + "-wal")):
            with suppress(FileNotFoundError), neighbour.open("rb") as opened:
                if neighbour != self._journal or opened.read(8) not in JOURNAL_STARTS:
                    raise CheckpointError(
                        f"a checkpoint at {self.path} would destroy {neighbour}; use another path"
                    )

    def _revision(self, database: sqlite3.Connection) -> Revision:
        self._check_application(database)
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise CheckpointError(
                f"{self.path} has format {version}, newer than this etsso's {VERSION}; "
                "upgrade etsso"
            )
        query = migration.LAYOUTS.get(version, LAYOUT).revision
        return Revision(version, database.execute(query).fetchall())

    def _transaction(
        self, path: Path, work: Callable[[sqlite3.Connection], T], begin: str = "BEGIN"
    ) -> T:
        """It is no context manager, as Ctrl-C on the way into one would leave the lock held."""
        try:
            database = sqlite3.connect(path, timeout=LOCK_TIMEOUT, isolation_level=None)
            try:
                database.execute(begin)
                outcome = work(database)
                database.execute("COMMIT")
            finally:
                database.close()
            return outcome
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise CheckpointError(f"{self.path} {_cause(error)}") from error

    def _in_use(self) -> CheckpointError:
        return CheckpointError(
            f"{self.path} is in use: another run, or another copy of this one, has saved to it. "
            "The file is left as it is, and this copy keeps its answers. Save it under another "
            "name, or load the file again"
        )


def _cause(error: Exception) -> str:
    """What an error of SQLite's says about the file."""
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(LOCK_ERRORS):
        return "is in use by another program; try again when that ends"
    if code.startswith(DISK_ERRORS):
        return f"cannot be read or written: {error}"
    return f"is damaged or is not an etsso checkpoint: {error}"
