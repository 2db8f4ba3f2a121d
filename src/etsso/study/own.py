"""The user's own functions, each named as file.py:function, and the files behind them."""

import ast
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, redirect_stdout
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from etsso.core.validation import SettingsError, nearest
from etsso.study.folders import Folder, folder_at, is_installed, visible


def source(reference: str) -> Path:
    """The file of a file.py:function."""
    return Path(reference.rpartition(":")[0])


@dataclass(frozen=True)
class OwnFunction:
    """One of the user's functions, which finds its own neighbours whenever it imports.

    A pickle holds only its file and its name, so any process that sees the file can call it.
    """

    file: Path
    name: str

    @property
    def __wrapped__(self) -> Callable:
        """The function itself, under the name by which `inspect` looks for it."""
        return getattr(_import(self.file), self.name)

    def in_its_folder(self) -> AbstractContextManager[None]:
        """A block in which imports find its neighbours. Calls within it cost nothing more."""
        return visible(_folder_of(self.file))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = self.__wrapped__
        with self.in_its_folder():
            return function(*arguments, **keywords)


def load_function(reference: str, key: str = "simulator") -> OwnFunction:
    """Import one of the user's functions.

    Args:
        reference: The function, as file.py:function.
        key: The setting that names it, for error messages.
    """
    path = source(reference)
    name = reference.rpartition(":")[2]
    if not path.is_file():
        raise SettingsError(f"{key}: expected an existing file.py:function, not {reference!r}")
    try:
        module = _import(path.resolve())
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}\n{working_folder()}"
        raise SettingsError(f"{key}: importing {path} failed with {cause}") from error
    functions = {label: value for label, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise SettingsError(f"{key}: {path} has no function {name!r}. {nearest(name, functions)}")
    return OwnFunction(path.resolve(), name)


def with_parameters(function: Callable, parameters: dict[str, Any]) -> Callable:
    """The function with its own copy of these keywords, which it may then alter."""
    return partial(function, **deepcopy(parameters)) if parameters else function


def taken_by(function: Callable, parameters: dict[str, Any], arguments: int) -> dict[str, Any]:
    """Those of the parameters that a function takes as keywords, after its first `arguments`."""
    if not parameters:
        return {}
    signature = inspect.signature(function)
    taken = {}
    for name, value in parameters.items():
        try:
            signature.bind_partial(*[None] * arguments, **{name: value})
        except TypeError:
            continue
        taken[name] = value
    return taken


def working_folder() -> str:
    """A hint for any failure of the user's code, as a missing file raises many kinds of error."""
    return (
        f"Relative paths in your code start from the working folder, {Path.cwd()}. "
        "Open a file that lies beside the code as Path(__file__).with_name(name)."
    )


@cache
def _folder_of(file: Path) -> Folder:
    folder = folder_at(file.parent)
    folder.scan()
    return folder


@cache
def _import(file: Path) -> ModuleType:
    name = file.stem
    if "." in name or is_installed(name):
        name = f"etsso_user_{name.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    with visible(_folder_of(file)), redirect_stdout(sys.stderr):  # stdout may be a pipe to `dot`
        _refuse_hidden_neighbours(file)
        if getattr(sys.modules.get(name), "__file__", None) == str(file):  # by a neighbour
            return sys.modules[name]
        module = importlib.util.module_from_spec(spec)
        sys.modules[name] = module
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return module


def _refuse_hidden_neighbours(file: Path) -> None:
    """Python would quietly import another module in place of a neighbour that has its name."""
    for importer in _reached_from(file):
        for dots, imported in _imports(importer.read_bytes()):
            name = imported.partition(".")[0]
            neighbour = _module_file(file.parent, name)
            if dots or neighbour is None or _wraps_a_package(neighbour):
                continue
            found = importlib.util.find_spec(name)
            if found and not _folder_of(file).holds(found):
                raise ImportError(
                    f"{neighbour} has the name of another module, {found.origin}, which Python "
                    "imports in its place; rename your file"
                )


def _module_file(folder: Path, name: str) -> Path | None:
    files = (folder / name / "__init__.py", folder / f"{name}.py")
    return next((file for file in files if file.is_file()), None)


def _wraps_a_package(file: Path) -> bool:
    """Whether it imports its own name, as a `cma.py` may that runs the package cma."""
    imported = {name.partition(".")[0] for dots, name in _imports(file.read_bytes()) if not dots}
    return file.stem in imported


def code_files(references: Iterable[str]) -> list[Path]:
    """The files of some functions, and all that they import from their own folders."""
    starts = {source(reference).resolve() for reference in references}
    return sorted({file for start in starts for file in _reached_from(start)})


def _reached_from(start: Path) -> set[Path]:
    reached = {start}
    unread = [start]
    while unread:
        new = _imported_files(unread.pop(), start.parent) - reached
        reached |= new
        unread += new
    return reached


def _imported_files(file: Path, folder: Path) -> set[Path]:
    """The files that `file` imports, where absolute imports are sought in `folder`."""
    candidates = set()
    for dots, name in _imports(file.read_bytes()):
        place = folder
        if dots:
            place = file.joinpath(*[".."] * dots).resolve()
        for part in name.split("."):
            candidates.add(place / f"{part}.py")
            candidates.add(place / part / "__init__.py")
            place = place / part
    return {candidate for candidate in candidates if candidate.is_file()}


@cache
def _imports(code: bytes) -> list[tuple[int, str]]:
    """The leading dots and the name of all that some code imports, also inside its functions."""
    try:
        tree = ast.parse(code)
    except SyntaxError:  # importing it will say where
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            imports += [(node.level, prefix + alias.name) for alias in node.names]
    return imports
