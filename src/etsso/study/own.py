"""The user's own functions, each named as file.py:function, and the files behind them."""

import ast
import importlib.util
import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType

from etsso.core.validation import SettingsError, nearest


def source(reference: str) -> Path:
    """The file of a file.py:function."""
    return Path(reference.rpartition(":")[0])


def load_function(reference: str, key: str = "simulator") -> Callable:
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
    except Exception as error:
        cause = f"{type(error).__name__}: {error}\n{working_folder()}"
        raise SettingsError(f"{key}: importing {path} failed with {cause}") from error
    functions = {label: value for label, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise SettingsError(f"{key}: {path} has no function {name!r}. {nearest(name, functions)}")
    return functions[name]


def working_folder() -> str:
    """A hint for any failure of the user's code, as a missing file raises many kinds of error."""
    return (
        f"Relative paths in your code start from the working folder, {Path.cwd()}. "
        "Open a file that lies beside the code as Path(__file__).with_name(name)."
    )


@cache
def _import(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"etsso_user_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    with redirect_stdout(sys.stderr):  # standard output may be a pipe to `dot`
        spec.loader.exec_module(module)
    return module


def code_files(references: Iterable[str]) -> list[Path]:
    """The files of some functions, and all that they import from their own folders."""
    found: set[Path] = set()
    for start in {source(reference).resolve() for reference in references}:
        reached = {start}
        unread = [start]
        while unread:
            new = _imported_files(unread.pop(), start.parent) - reached
            reached |= new
            unread += new
        found |= reached
    return sorted(found)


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
