"""What can be told of a simulator without calling it."""

import dis
from contextlib import suppress
from functools import partial
from inspect import Parameter, iscode, signature, unwrap
from itertools import islice
from types import FunctionType, MethodType
from typing import Any

from etsso.running.replication import POSITIONAL, Each

MOST_WRAPPERS = 20  # that are looked through
MOST_PARTS = 100  # functions, classes and objects that are looked into
HOLDS_N = (*POSITIONAL, Parameter.VAR_POSITIONAL)  # the kinds of a second argument
SEEDING = frozenset({"seed", "default_rng", "RandomState", "Random", "manual_seed", "PCG64"})


def simopt_model(simulate: Any) -> Any:
    """The model whose `simulate` this is, perhaps inside `partial` or `wraps`; or None.

    Its constraints and whole numbers then apply.
    """
    for _ in range(MOST_WRAPPERS):
        owner = getattr(simulate, "__self__", None)
        if type(owner).__module__ == "etsso.problems.simopt":
            return owner
        simulate = _unwrapped(simulate)
    return None


def never_reads_n(simulate: Any) -> bool:
    """Whether it is written in Python, and its code never mentions its second argument."""
    if is_each(simulate):
        return False
    try:
        argument = list(signature(simulate).parameters.values())[1]
    except (IndexError, TypeError, ValueError):
        return False
    function = unwrap(simulate.func if isinstance(simulate, partial) else simulate)
    if not isinstance(function, FunctionType | MethodType):
        function = function.__call__
    function = getattr(function, "__func__", function)
    if argument.kind not in HOLDS_N or not isinstance(function, FunctionType):
        return False
    name = argument.name
    # From Python 3.13, one instruction can load two names.
    mentions = [step.argval for step in dis.get_instructions(function)]
    return not any(name == used or (isinstance(used, tuple) and name in used) for used in mentions)


def takes_other_arguments(simulate: Any) -> bool:
    """Whether its signature shows that it cannot be called with x, n and rng."""
    try:
        arguments = signature(simulate)
    except (TypeError, ValueError):  # compiled code may not tell
        return False
    try:
        arguments.bind_partial("x", "n", "rng")
    except TypeError:
        return True
    return False


def is_each(simulate: Any) -> bool:
    """Whether `each` made it, so that it heeds n."""
    return isinstance(simulate.func if isinstance(simulate, partial) else simulate, Each)


def is_meant_to_vary(simulate: Any) -> bool:
    """Whether `each` is in it, or its code or the user's code that it names makes a generator."""
    found = [simulate]
    seen = set()
    for item in islice(found, MOST_PARTS):
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, Each):
            return True
        if isinstance(item, FunctionType) and not SEEDING.isdisjoint(item.__code__.co_names):
            return True
        found += [part for part in _parts(item) if callable(part) and not _is_installed(part)]
    return False


def _parts(item: Any) -> list[Any]:
    """What a callable holds or names."""
    if isinstance(item, partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, MethodType):
        return [item.__func__, *_parts(item.__self__)]
    if isinstance(item, type):
        return list(vars(item).values())
    if not isinstance(item, FunctionType):
        return [type(item), *getattr(item, "__dict__", {}).values()]
    codes = [item.__code__, *(part for part in item.__code__.co_consts if iscode(part))]
    parts = [item.__globals__.get(name) for code in codes for name in code.co_names]
    for cell in item.__closure__ or ():
        with suppress(ValueError):  # it is empty
            parts.append(cell.cell_contents)
    return parts


def _is_installed(part: Any) -> bool:
    """Whether it is a function of a library's, which may make generators for other reasons."""
    if not isinstance(part, FunctionType) or str(part.__module__).startswith("etsso."):
        return False
    return "-packages" in part.__code__.co_filename


def _unwrapped(function: Any) -> Any:
    if not isinstance(function, partial):
        return getattr(function, "__wrapped__", None)
    if function.args:
        first = function.args[0]
        if function.func is getattr(type(first), "simulate", None):  # partial(Model.simulate, it)
            return first.simulate
    return function.func
