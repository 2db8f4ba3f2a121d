"""Hands the migrations of older checkpoints to the code that opens a checkpoint.

`import etsso` runs this, so the migrations themselves are imported only when a file is opened.
"""

from typing import TYPE_CHECKING

from etsso.running.checkpoint import migration

if TYPE_CHECKING:
    from sqlite3 import Connection

    from etsso.core.domain.space import Space
    from etsso.running.checkpoint.snapshot import Snapshot
    from etsso.running.settings import Settings


def install() -> None:
    migration.LAYOUTS[1] = migration.Layout("SELECT name, crc FROM documents", _read_format_1)
    migration.UPGRADES.append(_upgrade)


def _read_format_1(database: "Connection") -> "Snapshot":
    from etsso.released import checkpoint1

    return checkpoint1.read(database)


def _upgrade(snapshot: "Snapshot", settings: "Settings", space: "Space") -> "Snapshot":
    from etsso.released import checkpoint2, stages

    snapshot = checkpoint2.with_points(snapshot, settings, space)
    return stages.with_todays_state(snapshot, settings)
