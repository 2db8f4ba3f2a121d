"""A run as rows of a checkpoint's table, each with what was new at one save. docs/formats.md describes them."""

import json
import uuid
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.running.ledger import Batch

APPLICATION_ID = 0x45545353  # "ETSS", which marks an SQLite file as ours
REQUESTS_A_ROW = (
    200_000  # SQLite refuses a row beyond 10⁹ bytes, of which the losses can take 8 · 10⁸
)
TABLES = ("x", "points", "inside", "outside")


class CheckpointError(ValueError):
    """The file is damaged, is no checkpoint, is too new, is in use, or belongs to another run."""


def _empty() -> Array:
    return np.empty((0, 0))


@dataclass
class Snapshot:
    """All that a run is. All but `head` only ever grows."""

    head: dict[str, Any] = field(
        default_factory=dict
    )  # settings, step, confirming, recorded, unit, state
    x: Array = field(default_factory=_empty)  # the design in the unit cube
    batches: list[Batch] = field(default_factory=list)
    answers: dict[int, Array] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    # From format 3 on: the design as the simulator gets it, and points on both sides of a nonlinear border.
    points: Array = field(default_factory=_empty)
    inside: Array = field(default_factory=_empty)
    outside: Array = field(default_factory=_empty)

    @property
    def sizes(self) -> tuple[int, ...]:
        return (
            len(self.batches),
            len(self.answers),
            len(self.history),
            *(len(getattr(self, t)) for t in TABLES),
        )


NOTHING = Snapshot().sizes


def text(document: dict[str, Any]) -> bytes:
    return json.dumps(document, default=vars).encode()  # a method's state may hold dataclasses


def rows(snapshot: Snapshot, stored: tuple[int, ...]) -> Iterator[tuple[bytes, memoryview, int]]:
    """What is new since the snapshot had the sizes `stored`."""
    batches, answers, history, *lengths = stored
    while len(snapshot.batches) - batches > REQUESTS_A_ROW:
        yield _row({"batches": snapshot.batches[batches : batches + REQUESTS_A_ROW]}, [])
        batches += REQUESTS_A_ROW
    told = list(islice(snapshot.answers, answers, None))
    tables = [
        getattr(snapshot, name)[length:] for name, length in zip(TABLES, lengths, strict=True)
    ]
    news: dict[str, Any] = {
        "shapes": [t.shape for t in tables],
        "batches": snapshot.batches[batches:],
        "told": told,
    }
    # The nonce makes every revision differ, even from an equal save of another copy.
    news |= {"history": snapshot.history[history:], "nonce": uuid.uuid4().hex}
    yield _row(
        snapshot.head | news,
        [*(table.ravel() for table in tables), *(snapshot.answers[i] for i in told)],
    )


def _row(document: dict[str, Any], arrays: list[Array]) -> tuple[bytes, memoryview, int]:
    encoded, numbers = (
        text(document),
        np.concatenate([np.empty(0), *arrays]).astype("<f8", copy=False).data,
    )
    return encoded, numbers, zlib.crc32(numbers, zlib.crc32(encoded))


def replay(stored: Iterable[tuple[int, bytes, bytes, int]]) -> Snapshot:
    snapshot, parts = Snapshot(), {name: list[Array]() for name in TABLES}
    for number, (row, encoded, blob, crc) in enumerate(stored, 1):
        if row != number or zlib.crc32(blob, zlib.crc32(encoded)) != crc:
            raise ValueError("a checksum does not match")
        head = json.loads(encoded)
        snapshot.batches += [Batch(*batch) for batch in head.pop("batches")]
        if not head:
            continue
        shapes = (
            [head.pop("shape")] if "shape" in head else head.pop("shapes")
        )  # format 2 has only x
        told = head.pop("told")
        lengths = [
            *(length * width for length, width in shapes),
            *(snapshot.batches[i].n for i in told),
        ]
        arrays = np.split(np.frombuffer(blob, "<f8"), np.cumsum(lengths))[:-1]
        for name, shape, array in zip(TABLES, shapes, arrays, strict=False):
            parts[name].append(array.reshape(shape))
        snapshot.answers.update(zip(told, arrays[len(shapes) :], strict=True))
        snapshot.history += head.pop("history")
        snapshot.head = head
    for name in filter(parts.get, TABLES):
        setattr(snapshot, name, np.vstack(parts[name]))
    return snapshot
