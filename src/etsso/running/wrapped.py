"""Finding the SimOpt model behind a simulator, whose constraints and whole numbers then apply."""

from functools import partial
from typing import Any

WRAPPERS = 20  # that are looked through


def simopt_model(simulate: Any) -> Any:
    """The model whose `simulate` this is, perhaps inside `functools.partial` or `functools.wraps`; or None."""
    for _ in range(WRAPPERS):
        if type(owner := getattr(simulate, "__self__", None)).__module__ == "etsso.problems.simopt":
            return owner
        if not isinstance(simulate, partial):
            simulate = getattr(simulate, "__wrapped__", None)
        elif simulate.args and simulate.func is getattr(type(simulate.args[0]), "simulate", None):
            simulate = simulate.args[0].simulate
        else:
            simulate = simulate.func
    return None
