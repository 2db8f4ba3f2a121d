"""Sending the simulator to each worker once, however much data it carries.

It is pickled once. A small pickle goes with every request, and a large one waits in a temporary
file or on Dask's workers.
"""

import io
import os
import pickle
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from etsso.running.request import Simulator

SMALL = 20_000  # bytes, which cost less than the rest of a request does

Parcel = bytes | Path  # or a future of Dask's, which a worker receives as bytes


def pack(simulate: Any, executor: Any) -> Parcel | None:
    """The simulator for the workers of `executor`, or None if the executor must see to that."""
    try:
        pickled = _pickled(simulate, by_value=not isinstance(executor, ProcessPoolExecutor))
    except Exception:  # the executor may have a way, or else it will say what is wrong
        return None
    if len(pickled) <= SMALL:
        return pickled
    if is_dask(executor):  # unlike scattered data, a task's result outlives its worker's death
        return executor.submit(bytes, pickled, pure=False)
    try:
        handle, name = tempfile.mkstemp(prefix="etsso-simulator-")
    except OSError:
        return pickled
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(pickled)
    except OSError:  # the disk is full
        discard(Path(name))
        return pickled
    return Path(name)


def unpack(parcel: Parcel) -> Simulator:
    return pickle.loads(parcel.read_bytes() if isinstance(parcel, Path) else parcel)


def discard(parcel: Parcel | None) -> None:
    if isinstance(parcel, Path):
        with suppress(OSError):
            parcel.unlink()


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor")


def _pickled(simulate: Simulator, by_value: bool) -> bytes:
    """Executors that can send a notebook's functions have imported cloudpickle."""
    base: Any = sys.modules.get("cloudpickle", pickle).Pickler if by_value else pickle.Pickler

    class Pickler(base):
        def reducer_override(self, item: Any) -> Any:
            """A worker must use its own global generators, and not copies of ours.

            `from random import gauss` and scipy's frozen distributions refer to them.
            """
            if item is _python_generator():
                return _python_generator, ()
            if item is _numpy_generator():
                return _numpy_generator, ()
            if hasattr(base, "reducer_override"):
                return super().reducer_override(item)
            return NotImplemented

    file = io.BytesIO()
    Pickler(file).dump(simulate)
    return file.getvalue()


def _python_generator() -> Any:
    return vars(random)["_inst"]


def _numpy_generator() -> Any:
    return np.random.mtrand._rand
