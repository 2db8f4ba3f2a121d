"""YAML as people save and type it."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode

from etsso.core.validation import SettingsError

TEXT = "tag:yaml.org,2002:str"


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


def parse(text: str, source: str) -> Any:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    yaml = YAML(typ="safe", pure=True)
    try:
        node = yaml.compose(text)
        _check(node, source, ())
        return node and yaml.constructor.construct_document(node)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = [*text.split("\n"), ""][mark.line] if mark else ""
        cause = "YAML does not allow tabs here; use spaces" if "\t" in line else getattr(error, "problem", error)
        raise SettingsError(f"{source}{f', line {mark.line + 1}' if mark else ''}: {cause}") from None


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
                raise SettingsError(f"{line}: {'.'.join((*path, seen[-1]))} has a comma; write 0.95 or 1000")
            seen.append(name)
            _check(key, source, path)
            _check(value, source, (*path, name))
            if name == "outdir" and isinstance(value.value, str) and not value.tag.endswith("null"):
                value.tag = TEXT  # 1.10 and 007 are names here
    elif isinstance(node.value, list):
        for item in node.value:
            _check(item, source, path)
    elif node.tag.endswith("timestamp"):  # no setting is a date, but a name may look like one
        node.tag = TEXT
    elif "\ufffd" in node.value:
        raise SettingsError(f"{where} is not valid UTF-8; save the file as UTF-8")
    elif node.value[:1] in ("“", "‘", "„"):
        raise SettingsError(f"{where} has curly quotes; use straight ones")


def assignment(text: str) -> dict[str, Any]:
    """One `--config` item: `a.b=3` or `a={b: 3}`."""
    path, equals, value = text.partition("=")
    if not equals:
        raise SettingsError(f"--config {text}: expected key=value (put targets before --config)")
    nested: Any = value if path == "outdir" else parse(value, f"--config {path}")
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
    return [assignment(text) for text in joined]
