"""`each`, which makes a simulator of a function that runs one replication."""

import sys
from collections.abc import Callable
from functools import partial, reduce, update_wrapper
from inspect import Parameter, Signature, signature
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.running import generators

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
SIMULATOR_ARGUMENTS = [Parameter(name, Parameter.POSITIONAL_ONLY) for name in ("x", "n", "rng")]
SEEDS = 2**31  # any library takes a seed below this


def each(function: Callable[..., Any], /, **parameters: Any) -> "Each":
    """Turn a function of one replication into a simulator `simulate(x, n, rng)`.

    It also serves as a decorator. The function's draws from `random` and `np.random` follow the
    `rng` of the call, and the caller's states of both are restored afterwards.

    Args:
        function: It takes x, and returns one loss. It also gets the numpy Generator if it has an
            argument `rng`, or a second one that has no value yet. Otherwise an argument `seed`
            gets a whole number from the Generator, whatever its default.
        **parameters: Keywords for the function. The simulator passes on its own keywords too.

    Returns:
        A simulator, which can be pickled if the function can.

    Raises:
        TypeError: The function does not take x, or is a simulator of n replications already.
    """
    if isinstance(function, Each):
        return Each(function.function, function.parameters | parameters)
    if not callable(function):
        raise TypeError(f"each needs a function of x, not {type(function).__name__}")
    names = [argument.name for argument in _arguments(function)]
    if not names:
        raise TypeError("each needs a function that takes x, the point to simulate")
    if names[1:3] == ["n", "rng"] and "n" not in parameters:
        raise TypeError("a function of (x, n, rng) is a simulator already, and needs no each")
    return Each(function, parameters)


class Each:
    """A simulator that calls a function once for each replication."""

    def __init__(self, function: Callable[..., Any], parameters: dict[str, Any]) -> None:
        update_wrapper(self, function, updated=())
        self.function = function
        self.parameters = parameters
        self._arguments = _arguments(function)[1:]
        # As a decorator this takes the function's name, by which pickle would look for it.
        self._renamed = function
        if isinstance(function, FunctionType):
            self._renamed = _copy(function, f"{function.__qualname__}._renamed")

    def __call__(self, x: ArrayLike, n: int, rng: Any, /, **parameters: Any) -> Any:
        simulate = partial(self._replicate, self.parameters | parameters)
        point = np.array(x, dtype=float)
        if generators.in_a_call():
            return simulate(point, n, rng)
        return generators.Seeded(simulate)(point, n, rng)

    def _replicate(
        self, parameters: dict[str, Any], x: np.ndarray, n: int, rng: np.random.Generator
    ) -> list[Any]:
        function = partial(self.function, **parameters)
        stream = self._stream_argument(parameters)
        if stream is None:
            return [function(x.copy()) for _ in range(n)]
        values = rng.integers(SEEDS, size=n).tolist() if stream.name == "seed" else [rng] * n
        if stream.kind is Parameter.POSITIONAL_ONLY:
            return [function(x.copy(), value) for value in values]
        return [function(x.copy(), **{stream.name: value}) for value in values]

    def _stream_argument(self, parameters: dict[str, Any]) -> Parameter | None:
        """The argument through which the function takes its random numbers, if it has one."""
        free = [argument for argument in self._arguments if argument.name not in parameters]
        for argument in free:
            if argument.name == "rng" or (argument.name == "seed" and _is_required(argument)):
                return argument
        second = free[0] if free and free[0] is self._arguments[0] else None
        if second and second.kind in POSITIONAL and _is_required(second):
            return second
        # A seed's default would make all replications equal, or the run unrepeatable.
        return next((argument for argument in free if argument.name == "seed"), None)

    @property
    def __signature__(self) -> Signature:
        """x, n and rng, and then the keywords that it passes on."""
        stream = self._stream_argument(self.parameters)
        keywords = []
        for argument in self._arguments:
            if argument.kind is Parameter.VAR_KEYWORD:
                keywords.append(argument)
            elif argument.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
                default = self.parameters.get(argument.name, argument.default)
                if argument is stream:
                    default = None
                if argument.name not in ("x", "n", "rng"):
                    keywords.append(argument.replace(kind=Parameter.KEYWORD_ONLY, default=default))
        return Signature(SIMULATOR_ARGUMENTS + keywords)

    def __get__(self, instance: Any, owner: type | None = None) -> "Each":
        """As the decorator of a method, it binds `self`."""
        if instance is None:
            return self
        return Each(partial(self._picklable(), instance), self.parameters)

    def __reduce__(self) -> tuple:
        return Each, (self._picklable(), self.parameters)

    def _picklable(self) -> Callable[..., Any]:
        named = _named(self.function)
        if isinstance(named, Each) and named.function is self.function:
            return named._renamed
        return self.function

    def __repr__(self) -> str:
        return f"etsso.each({self.function!r})"


def _arguments(function: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(signature(function).parameters.values())
    except ValueError:  # compiled code may not tell
        return SIMULATOR_ARGUMENTS[:1]


def _is_required(argument: Parameter) -> bool:
    return argument.default is Parameter.empty


def _named(function: Callable[..., Any]) -> Any:
    """What the function's name now stands for in its module, or None."""
    try:
        return reduce(getattr, function.__qualname__.split("."), sys.modules[function.__module__])
    except (AttributeError, KeyError):
        return None


def _copy(function: FunctionType, qualified_name: str) -> FunctionType:
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__module__ = function.__module__
    copy.__dict__ = function.__dict__
    copy.__kwdefaults__ = function.__kwdefaults__
    copy.__qualname__ = qualified_name
    return copy
