"""Fingerprints of code, so that a job reruns when what it runs changes, and only then.

A fingerprint follows imports, and ignores comments, docstrings, layout and where the files lie.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from etsso.study.files import PACKAGE


def digest(values: Any, files: Iterable[Path] = ()) -> str:
    """Of JSON-ready values, and of files."""
    parts = [json.dumps(values, sort_keys=True), *sorted(map(_essence, files))]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


@cache
def package_code(*modules: str) -> list[Path]:
    """The files of some of our modules, such as "study.raw", and of all of ours that they import at the top."""
    starts = [PACKAGE.joinpath(*module.split(".")).with_suffix(".py") for module in modules]
    return [path for path in _closure(starts, PACKAGE.parent, lazy=False) if path.name != "__init__.py"]


def user_code(file: Path) -> list[Path]:
    """A user's file, and all that it imports from its own folder."""
    return _closure([file], file.parent, lazy=True)


def _closure(starts: list[Path], root: Path, lazy: bool) -> list[Path]:
    found, waiting = set(starts), set(starts)
    while waiting:
        new = _imported(waiting.pop(), root, lazy) - found
        found |= new
        waiting |= new
    return sorted(found)


@cache
def _imported(path: Path, root: Path, lazy: bool) -> set[Path]:
    tree = _tree(path)
    names = (name for node in (ast.walk(tree) if lazy else tree.body) for name in _names(node, path, root))
    files = {file for name in names for file in (name.with_name(f"{name.name}.py"), name / "__init__.py")}
    # Our own imports must not lead to whatever else is installed beside us.
    return {file for file in files if (lazy or file.is_relative_to(PACKAGE)) and file.is_file()}


def _names(node: ast.AST, path: Path, root: Path) -> Iterator[Path]:
    """Where the modules that a statement imports would lie, without a suffix."""
    if isinstance(node, ast.Import):
        dotted = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        dotted = [f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names]
        root = path.joinpath(*[".."] * node.level).resolve() if node.level else root
    else:
        return
    for parts in (name.split(".") for name in dotted):
        yield from (root.joinpath(*parts[: depth + 1]) for depth in range(len(parts)))


@cache
def _tree(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except SyntaxError:  # importing it will say where
        return ast.Module([], [])


@cache
def _essence(path: Path) -> str:
    if path.suffix != ".py":
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return hashlib.sha256(ast.dump(_WithoutDocstrings().visit(_tree(path))).encode()).hexdigest()


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
