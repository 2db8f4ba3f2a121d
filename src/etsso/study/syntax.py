"""YAML as people save and type it."""

import re
from functools import reduce
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, SequenceNode

from etsso.core.validation import SettingsError
from etsso.study.merging import merge

TEXT = "tag:yaml.org,2002:str"
NAMING = {"outdir", "run", "experiments"}  # under these keys, 1.10 and 007 are names
# A blank is null in YAML, which here would quietly undo an inherited value. For other keys it is an error or harmless.
NEVER_BLANK = {
    "r0",
    "levels",
    "initial_points",
    "confirmation",
    "candidate_set",
    "bounds",
    "dimension",
    "noise",
}
BLANK = "has no value; give one, or write null for the library's default"


def read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-32" if data[2:4] == b"\0\0" else "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")
    # Bytes of an unknown code page do no harm in a comment; `_check` refuses them anywhere else.
    values = parse(data.decode(encoding, errors="replace"), str(path))
    if not isinstance(values, dict):
        raise SettingsError(f"{path}: holds no settings; expected lines of the form 'key: value'")
    return values


def parse(text: str, source: str, key: str = "") -> Any:
    """`key` is the setting whose value the text is, if it is not a whole file."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    yaml = YAML(typ="safe", pure=True)
    try:
        node = yaml.compose(text)
        _check(node, source, ())
        if node and key in NAMING:
            _keep_as_text(node)
        return node and yaml.constructor.construct_document(node)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = [*text.split("\n"), ""][mark.line] if mark else ""
        cause = (
            "YAML does not allow tabs here; use spaces"
            if "\t" in line
            else getattr(error, "problem", error)
        )
        raise SettingsError(
            f"{source}{f', line {mark.line + 1}' if mark else ''}: {cause}"
        ) from None


def _check(node: Any, source: str, path: tuple[str, ...]) -> None:
    if node is None:
        return
    where = f"{source}, line {node.start_mark.line + 1}: {'.'.join(path)}"
    if isinstance(node, MappingNode):
        seen: list[str] = []
        for key, value in node.value:
            name, line = str(key.value), f"{source}, line {key.start_mark.line + 1}"
            if name in seen:
                raise SettingsError(f"{line}: {'.'.join((*path, name))} is given twice")
            if seen and name.isdigit() and value.value == "":
                raise SettingsError(
                    f"{line}: {'.'.join((*path, seen[-1]))} has a comma; write 0.95 or 1000"
                )
            seen.append(name)
            _check(key, source, path)
            _check(value, source, (*path, name))
            if name in NEVER_BLANK and value.value == "":
                raise SettingsError(f"{line}: {'.'.join((*path, name))} {BLANK}")
            if isinstance(key.value, str) and not key.tag.endswith("merge"):
                key.tag = TEXT  # every key is a name, also 100 and true
            if name in NAMING:
                _keep_as_text(value)
    elif isinstance(node.value, list):
        for item in node.value:
            _check(item, source, path)
    elif node.tag.endswith("timestamp"):  # no setting is a date, but a name may look like one
        node.tag = TEXT
    elif "\ufffd" in node.value:
        raise SettingsError(f"{where} is not valid UTF-8; save the file as UTF-8")
    elif node.value[:1] in ("“", "‘", "„"):
        raise SettingsError(f"{where} has curly quotes; use straight ones")


def _keep_as_text(node: Any) -> None:
    """A name, or each of a list of names."""
    for item in node.value if isinstance(node, SequenceNode) else [node]:
        if isinstance(item.value, str) and not item.tag.endswith("null"):
            item.tag = TEXT


def assignment(text: str) -> dict[str, Any]:
    """One `--config` item: `a.b=3` or `a={b: 3}`."""
    path, equals, value = text.partition("=")
    if not equals:
        raise SettingsError(f"--config {text}: expected key=value (put targets before --config)")
    if not value.strip():
        raise SettingsError(f"--config {path} {BLANK}")
    nested: Any = (
        value if path == "outdir" else parse(value, f"--config {path}", path.rpartition(".")[2])
    )
    for key in reversed(path.split(".")):
        nested = {key: nested}
    return nested


def assignments(items: list[str]) -> list[dict[str, Any]]:
    """All `--config` items. A word without `=` continues the one before, as in `levels=0.6 0.9`."""
    joined: list[str] = []
    for item in items:
        if joined and "=" not in item:
            joined[-1] += f" {item}"
        else:
            joined.append(item)
    layers = [assignment(text) for text in joined]
    # A later sweep replaces an earlier one, but `sweep.a=… sweep.b=…` is one sweep of two keys.
    swept = [
        layer
        for text, layer in zip(joined, layers, strict=True)
        if re.match(r"(\S*\.)?sweep[.=]", text)
    ]
    return [layer for layer in layers if layer not in swept] + (
        [reduce(merge, swept)] if swept else []
    )
