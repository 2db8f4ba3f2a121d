"""Finding the SimOpt model behind a simulator, whose constraints and whole numbers then apply."""

from functools import partial
from typing import Any

MOST_WRAPPERS = 20  # that are looked through


def simopt_model(simulate: Any) -> Any:
    """The model whose `simulate` this is, perhaps inside `partial` or `wraps`; or None."""
    for _ in range(MOST_WRAPPERS):
        owner = getattr(simulate, "__self__", None)
        if type(owner).__module__ == "etsso.problems.simopt":
            return owner
        simulate = _unwrapped(simulate)
    return None


def _unwrapped(function: Any) -> Any:
    if not isinstance(function, partial):
        return getattr(function, "__wrapped__", None)
    if function.args:
        first = function.args[0]
        if function.func is getattr(type(first), "simulate", None):  # partial(Model.simulate, it)
            return first.simulate
    return function.func
