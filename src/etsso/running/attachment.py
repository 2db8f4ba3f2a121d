"""`error.optimizer`, which must not keep an error from being pickled.

A run may itself be a task on a worker, whose pool pickles whatever it raises.
"""

import pickle
import sys
from contextlib import suppress
from typing import Any

LEFT_BEHIND = "error.optimizer could not be pickled, and is None. A checkpoint keeps the work."


def attach(optimizer: Any, error: BaseException) -> None:
    """A frozen exception would refuse a plain assignment."""
    BaseException.__setattr__(error, "__dict__", _Attributes(vars(error), optimizer=optimizer))


class _Attributes(dict):
    """The attributes of an error."""

    def __reduce__(self) -> tuple:
        others = {name: value for name, value in self.items() if name != "optimizer"}
        with suppress(Exception):
            pickle.dumps(self["optimizer"])
            return dict, (dict(self),)
        with suppress(Exception):  # a constraint is a lambda, say
            return _with_optimizer, (others, sys.modules["cloudpickle"].dumps(self["optimizer"]))
        return _with_optimizer, (others, b"")


def _with_optimizer(others: dict[str, Any], pickled: bytes) -> dict[str, Any]:
    with suppress(Exception):
        return others | {"optimizer": pickle.loads(pickled)}
    return others | {"optimizer": None, "__notes__": [*others.get("__notes__", ()), LEFT_BEHIND]}
