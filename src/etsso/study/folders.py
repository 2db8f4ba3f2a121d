"""Keeping the modules of the user's folders apart.

Python holds one module of each name, but two folders may each have a `settings.py`. So only the
folder whose code is running has its place in `sys.path` and its modules in `sys.modules`. They bear
their ordinary names there, so pickles and the processes that a simulator starts can find them.
"""

import site
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

SITE_FOLDERS = [*site.getsitepackages(), site.getusersitepackages()]


def is_installed(name: str) -> bool:
    """Whether Python itself or an installed package has a top-level module of this name."""
    if name in sys.stdlib_module_names or name in ("etsso", "__main__"):
        return True
    spec = PathFinder.find_spec(name, SITE_FOLDERS)
    return bool(spec and spec.origin)  # a stray folder, such as `tests`, has no origin


def _top_level(name: str) -> str:
    return name.partition(".")[0]


class Folder:
    """A folder of the user's code, and the modules that have been imported from it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries = [str(path)]  # of sys.path; its code may add more
        self._names: set[str] = set()  # of the modules that lie in it
        self._goes_first = True
        self._modules: dict[str, ModuleType] = {}
        # While it is visible: what there was before, and what had to make way.
        self._earlier_entries: list[str] = []
        self._earlier_names: list[str] = []
        self._displaced: dict[str, ModuleType] = {}

    def scan(self) -> None:
        """Note which modules lie in it now."""
        invalidate_caches()
        names = {file.stem for file in self.path.glob("*.py")}
        names |= {file.parent.name for file in self.path.glob("*/__init__.py")}
        self._names = {name for name in names if not is_installed(name)}
        # A `queue.py` at the front of sys.path would break every package that needs Python's own.
        self._goes_first = self._names == names

    def holds(self, spec: ModuleSpec | None) -> bool:
        """Whether a top-level module or package was found here."""
        if spec is None:
            return False
        places = spec.submodule_search_locations or [spec.origin or ""]
        entries = {Path(entry).resolve() for entry in self._entries}
        return any(Path(place).parent.resolve() in entries for place in places if place)

    def _owns(self, name: str) -> bool:
        return self.holds(getattr(sys.modules.get(_top_level(name)), "__spec__", None))

    def show(self) -> None:
        self._earlier_entries = list(sys.path)
        position = 0 if self._goes_first else len(sys.path)
        sys.path[position:position] = self._entries
        foreign = {name for name in self._names if name in sys.modules and not self._owns(name)}
        foreign |= self._modules.keys() & sys.modules.keys()
        displaced = [name for name in sys.modules if _top_level(name) in foreign] if foreign else []
        self._displaced = {name: sys.modules.pop(name) for name in displaced}
        sys.modules.update(self._modules)
        self._earlier_names = list(sys.modules)

    def hide(self) -> None:
        added = [entry for entry in sys.path if entry not in self._earlier_entries]
        of_packages = [entry for entry in added if str(entry).startswith(tuple(SITE_FOLDERS))]
        self._entries = [entry for entry in dict.fromkeys(added) if entry not in of_packages]
        if str(self.path) not in self._entries:
            self._entries.append(str(self.path))

        unchanged = list(sys.modules) == self._earlier_names  # as usual, and quick to see
        new = set() if unchanged else sys.modules.keys() - self._earlier_names
        owned = {name for name in set(map(_top_level, new)) if self._owns(name)}
        names = [*self._modules, *(name for name in new if _top_level(name) in owned)]
        self._modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._displaced)
        sys.path[:] = [*self._earlier_entries, *of_packages]


@cache
def folder_at(path: Path) -> Folder:
    return Folder(path)


_running: list[Folder] = []  # those whose code has been entered; the last is visible
_lock = threading.RLock()


@contextmanager
def visible(folder: Folder) -> Iterator[None]:
    """Within this block, imports find this folder's modules, and those of no other."""
    with _lock:
        _switch_to([*_running, folder])
    try:
        yield
    finally:
        with _lock:
            last = len(_running) - 1 - _running[::-1].index(folder)  # threads end in any order
            _switch_to(_running[:last] + _running[last + 1 :])


def _switch_to(running: list[Folder]) -> None:
    if running[-1:] != _running[-1:]:
        if _running:
            _running[-1].hide()
        if running:
            running[-1].show()
    _running[:] = running
