"""Where the translations of older checkpoints are handed in.

`import etsso` fills both tables, so this module imports nothing slow.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sqlite3 import Connection

    from etsso.core.domain.space import Space
    from etsso.running.checkpoint.snapshot import Snapshot
    from etsso.running.settings import Settings


class Layout(NamedTuple):
    """How a format arranges its tables."""

    revision: str  # a query whose answer changes with every save
    read: Callable[["Connection"], "Snapshot"]


# By the number of the format, the layouts that differ from today's.
LAYOUTS: dict[int, Layout] = {}

# Each brings what an earlier release stored up to date, and leaves today's snapshots as they are.
UPGRADES: list[Callable[["Snapshot", "Settings", "Space"], "Snapshot"]] = []
