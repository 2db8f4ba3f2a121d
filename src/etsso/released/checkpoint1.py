"""Checkpoint format 1, which is only read. docs/formats.md describes it."""

import json
import sqlite3
import zlib
from typing import Any

import numpy as np

from etsso.running.checkpoint.snapshot import DOUBLE, Snapshot
from etsso.running.ledger import Batch


def read(database: sqlite3.Connection) -> Snapshot:
    documents = {name: json.loads(text) for name, text in _table(database, "documents").items()}
    answers = {i: np.frombuffer(blob, DOUBLE) for i, blob in _table(database, "batches").items()}
    head = documents["run"]
    batches = [Batch(*batch) for batch in head.pop("batches")]
    if head["confirming"]:  # the format did not mark the confirmation's requests
        for i in range(head["recorded"], len(batches)):
            batches[i] = batches[i]._replace(confirms=True)
    whole = all(len(losses) == batches[i].n for i, losses in answers.items())
    if not whole or len(answers) != documents["count"]:
        raise ValueError("losses are missing")
    x = np.array(head.pop("x"), dtype=float)
    return Snapshot(head, x, batches, answers, history=head["state"].pop("history"))


def _table(database: sqlite3.Connection, name: str) -> dict[Any, bytes]:
    """The content of each row, by its key."""
    rows = database.execute(f"SELECT * FROM {name}").fetchall()
    for _, content, checksum in rows:
        if not isinstance(content, bytes) or zlib.crc32(content) != checksum:
            raise ValueError("a checksum does not match")
    return {key: content for key, content, _ in rows}
