"""The open requests of a step that has been asked for before."""

from collections import UserList
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from etsso.core.arrays import Counts
from etsso.running.request import Request


class OpenRequests(UserList):
    """A list that builds a request when it is first read, so that `ask()[0]` builds only one."""

    def __init__(self, ids: Counts, build: Callable[[int], Request]) -> None:
        self._ids = ids
        self._build = build
        self._built: dict[int, Request] = {}

    def __new__(cls, items: Any, build: Any = None) -> Any:
        """What UserList derives from it, such as a sum or a copy, is a plain list."""
        return super().__new__(cls) if build else list(items)

    @cached_property
    def data(self) -> list[Request]:  # type: ignore[override]
        """All of them, for whatever needs more than to read one."""
        return [self._request(i) for i in self._ids.tolist()]

    def __len__(self) -> int:
        return len(self.data if self._is_whole else self._ids)

    def __getitem__(self, index: Any) -> Any:
        if self._is_whole:
            return self.data[index]
        if isinstance(index, slice):
            return [self._request(i) for i in self._ids[index].tolist()]
        return self._request(int(self._ids[index]))

    def __iter__(self) -> Iterator[Request]:
        if self._is_whole:
            return iter(self.data)
        return (self._request(int(i)) for i in self._ids)

    def pop(self, i: Any = -1) -> Request:
        if self._is_whole or i not in (0, -1):
            return self.data.pop(i)
        request = self[i]
        self._ids = self._ids[:-1] if i else self._ids[1:]
        return request

    def __copy__(self) -> Any:
        return list(self)

    def __reduce__(self) -> tuple:
        return list, (self.data,)

    @property
    def _is_whole(self) -> bool:
        return "data" in vars(self)

    def _request(self, i: int) -> Request:
        if i not in self._built:
            self._built[i] = self._build(i)
        return self._built[i]
