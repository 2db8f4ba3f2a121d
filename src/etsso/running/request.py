"""What an optimiser asks of a simulator."""

from collections import UserList
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array, Counts

Simulator = Callable[[Array, int, np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class Request:
    """One call of the simulator: `simulate(request.x, request.n, request.rng)`.

    Attributes:
        id: Its number in the run.
        x: The point to simulate, in your units.
        n: The number of replications.
        rng: The generator to draw from. Asking again gives a new one with the same numbers.
        singly: Whether to call the simulator once for each replication, since a call has raised.
        mark: A checksum that tells it from the requests of other runs.
    """

    id: int
    x: Array = field(compare=False)
    n: int
    rng: np.random.Generator = field(compare=False, repr=False)
    singly: bool = field(default=False, repr=False)
    mark: int | None = field(default=None, repr=False)


class Requests(UserList[Request]):
    """A list of requests, each of which is built only when it is first looked at.

    Setting up a generator takes time, so a loop over `ask()[0]` must not pay for all the others.
    """

    def __init__(self, requests: Iterable[Request] = ()) -> None:
        self.data = list(requests)

    @classmethod
    def on_demand(cls, ids: Counts, build: Callable[[int], Request]) -> "Requests":
        requests = cls.__new__(cls)
        requests._ids = ids
        requests._build = build
        requests._built = {}
        return requests

    _ids: Counts
    _build: Callable[[int], Request]
    _built: dict[int, Request]

    @cached_property
    def data(self) -> list[Request]:  # type: ignore[override]
        """The whole list, on which all other methods of a list work."""
        return [self._request(i) for i in self._ids.tolist()]

    def __len__(self) -> int:
        return len(self.data if self._complete else self._ids)

    def __getitem__(self, index: Any) -> Any:
        if self._complete:
            return self.data[index]
        if isinstance(index, slice):
            return [self._request(i) for i in self._ids[index].tolist()]
        return self._request(int(self._ids[index]))

    def pop(self, i: Any = -1) -> Request:
        if self._complete or i not in (0, -1):
            return self.data.pop(i)
        request = self[i]
        self._ids = self._ids[1:] if i == 0 else self._ids[:-1]
        return request

    def __copy__(self) -> "Requests":
        return Requests(self.data)

    def __reduce__(self) -> tuple:
        """It travels as a plain list, without the optimiser."""
        return list, (self.data,)

    @property
    def _complete(self) -> bool:
        return "data" in vars(self)

    def _request(self, i: int) -> Request:
        if i not in self._built:
            self._built[i] = self._build(i)
        return self._built[i]
