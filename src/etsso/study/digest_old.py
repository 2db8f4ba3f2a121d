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
    return [
        path for path in _closure(starts, PACKAGE.parent, lazy=False) if path.name != "__init__.py"
    ]


def user_code(file: Path) -> list[Path]:
    """A user's file, and all that it imports from its own folder."""
    return _closure([file], file.parent, lazy=True)


def user_functions(references: Iterable[str]) -> list[str]:
    """Fingerprints of all the code behind some of the user's functions, each given as file.py:function."""
    entries: dict[Path, set[str]] = {}
    for file, _, name in (reference.rpartition(":") for reference in references):
        entries.setdefault(Path(file), set()).add(name)
    imported = {path for file in entries for path in user_code(file) if path != file}
    whole = [_essence(path) for path in imported]
    return sorted(
        whole
        + [_without_other_optimisers(f, names) for f, names in entries.items() if f not in imported]
    )


def _without_other_optimisers(path: Path, wanted: set[str]) -> str:
    """One file may hold a simulator and optimisers. Those are plain generator functions that nothing in it mentions."""
    tree = _WithoutDocstrings().visit(_tree(path))
    words = {word for node in ast.walk(tree) for word in _mentioned(node)} | wanted

    def is_other(node: ast.stmt) -> bool:
        unused = (
            isinstance(node, ast.FunctionDef) and not node.decorator_list and node.name not in words
        )
        return unused and any(
            isinstance(inner, ast.Yield | ast.YieldFrom) for inner in ast.walk(node)
        )

    return hashlib.sha256(
        "".join(ast.dump(node) for node in tree.body if not is_other(node)).encode()
    ).hexdigest()


def _mentioned(node: ast.AST) -> list[Any]:
    if isinstance(node, ast.Name):
        return [node.id]
    return [node.value] if isinstance(node, ast.Constant) else []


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
    names = (
        name
        for node in (ast.walk(tree) if lazy else tree.body)
        for name in _names(node, path, root)
    )
    files = {
        file for name in names for file in (name.with_name(f"{name.name}.py"), name / "__init__.py")
    }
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
