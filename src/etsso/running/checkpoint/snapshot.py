"""A run as rows of a checkpoint's table, each with what was new at one save."""

import json
import math
import uuid
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from etsso.core.arrays import Array
from etsso.running.ledger import Batch

REQUESTS_A_ROW = 200_000  # SQLite refuses a row beyond 10⁹ bytes, and the losses can take 8 · 10⁸
ARRAYS = ("x", "points", "inside", "outside")  # in the order in which a row holds them
DOUBLE = "<f8"

Row = tuple[bytes, memoryview, int]  # JSON, numbers, and the checksum of both


class Sizes(NamedTuple):
    """The lengths of all that grows in a snapshot."""

    batches: int = 0
    answers: int = 0
    history: int = 0
    arrays: tuple[int, ...] = (0,) * len(ARRAYS)


def _empty() -> Array:
    return np.empty((0, 0))


@dataclass
class Snapshot:
    """All that a run is. All but `head` only ever grows.

    Attributes:
        head: The `settings`, the method's `state`, and the ledger's `step`, `confirming`,
            `recorded` and `unit`.
        x: The design in the unit cube.
        batches: The requests.
        answers: Their losses, in the order told.
        history: The method's row for each iteration.
        points: The design as the simulator gets it.
        inside: Points just inside the nonlinear constraints.
        outside: Points just outside them.
    """

    head: dict[str, Any] = field(default_factory=dict)
    x: Array = field(default_factory=_empty)
    batches: list[Batch] = field(default_factory=list)
    answers: dict[int, Array] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    points: Array = field(default_factory=_empty)
    inside: Array = field(default_factory=_empty)
    outside: Array = field(default_factory=_empty)

    @property
    def sizes(self) -> Sizes:
        arrays = tuple(len(getattr(self, name)) for name in ARRAYS)
        return Sizes(len(self.batches), len(self.answers), len(self.history), arrays)

    @property
    def finished(self) -> bool:
        return self.head["confirming"] and len(self.answers) == len(self.batches)

    def continues(self, earlier: "Snapshot") -> bool:
        """Whether it holds all the work of `earlier`."""
        return (
            self.batches[: len(earlier.batches)] == earlier.batches
            and len(self.history) >= len(earlier.history)
            and np.array_equal(self.points[: len(earlier.points)], earlier.points)
            and all(
                i in self.answers and np.array_equal(self.answers[i], losses, equal_nan=True)
                for i, losses in earlier.answers.items()
            )
        )


def encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document, default=vars).encode()  # a method's state may hold dataclasses


def to_rows(snapshot: Snapshot, stored: Sizes) -> Iterator[Row]:
    """What is new since the snapshot had the sizes `stored`."""
    first = stored.batches
    while len(snapshot.batches) - first > REQUESTS_A_ROW:
        yield _row({"batches": snapshot.batches[first : first + REQUESTS_A_ROW]}, [])
        first += REQUESTS_A_ROW
    told = list(islice(snapshot.answers, stored.answers, None))
    lengths = zip(ARRAYS, stored.arrays, strict=True)
    arrays = [getattr(snapshot, name)[length:] for name, length in lengths]
    news = {
        "shapes": [array.shape for array in arrays],
        "batches": snapshot.batches[first:],
        "told": told,
        "history": snapshot.history[stored.history :],
        "nonce": uuid.uuid4().hex,  # so that it differs even from an equal save of another copy
    }
    numbers = [array.ravel() for array in arrays] + [snapshot.answers[i] for i in told]
    yield _row(snapshot.head | news, numbers)


def _row(document: dict[str, Any], arrays: list[Array]) -> Row:
    text = encode(document)
    numbers = np.concatenate([np.empty(0), *arrays]).astype(DOUBLE, copy=False).data
    return text, numbers, _checksum(text, numbers)


def _checksum(text: bytes, numbers: bytes | memoryview) -> int:
    return zlib.crc32(numbers, zlib.crc32(text))


def from_rows(rows: Iterable[tuple[int, bytes, bytes, int]]) -> Snapshot:
    """The run after all these saves. Each row begins with its number."""
    snapshot = Snapshot()
    pieces: dict[str, list[Array]] = {}
    for expected, (number, text, numbers, checksum) in enumerate(rows, 1):
        if number != expected or _checksum(text, numbers) != checksum:
            raise ValueError("a checksum does not match")
        document = json.loads(text)
        snapshot.batches += [Batch(*batch) for batch in document.pop("batches")]
        if not document:  # the row held only requests
            continue
        # Format 2 has only the first array.
        shapes = [document.pop("shape")] if "shape" in document else document.pop("shapes")
        told = document.pop("told")
        lengths = [math.prod(shape) for shape in shapes] + [snapshot.batches[i].n for i in told]
        *parts, _ = np.split(np.frombuffer(numbers, DOUBLE), np.cumsum(lengths))
        for name, shape, part in zip(ARRAYS, shapes, parts, strict=False):
            pieces.setdefault(name, []).append(part.reshape(shape))
        snapshot.answers.update(zip(told, parts[len(shapes) :], strict=True))
        snapshot.history += document.pop("history")
        snapshot.head = document
    for name, arrays in pieces.items():
        setattr(snapshot, name, np.vstack(arrays))
    return snapshot
