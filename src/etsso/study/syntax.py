"""YAML as people save and type it, in files and in `--config` items."""

import codecs
import re
from copy import deepcopy
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from etsso.core.validation import SettingsError
from etsso.study.merging import merge

TEXT_TAG = "tag:yaml.org,2002:str"
NAME_KEYS = {"outdir", "run", "experiments"}  # under these, 1.10 and 007 are names
OWN_NAMES = {"parameters", "bounds"}  # the keys under these are no settings
# A blank is null in YAML, which for these keys would quietly undo an inherited value. For the
# others it is an error anyway, or harmless.
NEVER_BLANK = {
    "r0",
    "levels",
    "initial_points",
    "confirmation",
    "candidate_set",
    "bounds",
    "dimension",
    "noise",
    "timeout",
}
BLANK_MESSAGE = "has no value; give one, or write null for the library's default"
WORD = re.compile(r"[^\s,]+")
NUMBER = re.compile(r"[+-]?\.?\d[\d.]*([eE][+-]?\d+)?")
CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around settings that were copied from a page
CURLY_QUOTES = ("“", "‘", "„")
UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
DOS_END_OF_FILE = "\x1a"


def read(path: Path) -> dict[str, Any]:
    """The settings in a YAML file."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    # Bytes of an unknown code page do no harm in a comment. `_check_scalar` refuses any others.
    text = data.decode(_encoding(data), errors="replace")
    values = deepcopy(_parsed_file(text, str(path)))
    if not isinstance(values, dict):
        raise SettingsError(f"{path}: holds no settings; expected lines of the form 'key: value'")
    return values


@lru_cache(maxsize=16)
def _parsed_file(text: str, source: str) -> Any:
    """A command reads the default settings several times, and the parser is slow."""
    return parse(text, source)


def _encoding(data: bytes) -> str:
    """By the byte order mark, or else by the zero byte of a first letter in UTF-16."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"


def parse(text: str, source: str, path: tuple[str, ...] = ()) -> Any:
    """The values in some YAML.

    Args:
        text: A whole file, or one setting's value.
        source: Where it comes from, for error messages.
        path: The keys of the setting whose value it is, if it is not a whole file.
    """
    text = re.sub(r"\r\n?", "\n", text)
    text = text.replace("\N{NO-BREAK SPACE}", " ").rstrip(DOS_END_OF_FILE)
    text = CODE_FENCE.sub("", text)
    yaml = YAML(typ="safe", pure=True)
    try:
        node = yaml.compose(text)
        if node is None:
            return None
        _check(node, source, path)
        if path and path[-1] in NAME_KEYS and not _holds_own_names(path[:-1]):
            _keep_as_text(node)
        return yaml.constructor.construct_document(node)
    except YAMLError as error:
        raise SettingsError(_explain(error, text, source)) from None


def _explain(error: YAMLError, text: str, source: str) -> str:
    cause = getattr(error, "problem", error)
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{source}: {cause}"
    lines = text.split("\n")
    if mark.line < len(lines) and "\t" in lines[mark.line]:
        cause = "YAML does not allow tabs here; use spaces"
    return f"{source}, line {mark.line + 1}: {cause}"


def _fault(node: Node, source: str, path: tuple[str, ...], message: str) -> SettingsError:
    return SettingsError(f"{source}, line {node.start_mark.line + 1}: {'.'.join(path)} {message}")


def _check(node: Node, source: str, path: tuple[str, ...]) -> None:
    """Refuse what YAML would quietly misread, and mark as text what only looks like a number."""
    if isinstance(node, MappingNode):
        _check_mapping(node, source, path)
    elif isinstance(node, SequenceNode):
        for item in node.value:
            _check(item, source, path)
    else:
        _check_scalar(node, source, path)


def _check_mapping(node: MappingNode, source: str, path: tuple[str, ...]) -> None:
    are_settings = not _holds_own_names(path)
    seen: list[str] = []
    for key, value in node.value:
        name = str(key.value)
        is_blank = value.value == ""
        if name in seen:
            raise _fault(key, source, (*path, name), "is given twice")
        if seen and name.isdigit() and is_blank:  # YAML reads {a: 0,95} as {a: 0, 95: null}
            raise _fault(key, source, (*path, seen[-1]), "has a comma; write 0.95 or 1000")
        if are_settings and name in NEVER_BLANK and is_blank:
            raise _fault(key, source, (*path, name), BLANK_MESSAGE)
        seen.append(name)

        _check(key, source, path)
        _check(value, source, (*path, name))
        if isinstance(key.value, str) and not str(key.tag).endswith("merge"):
            key.tag = TEXT_TAG  # every key is a name, also 100 and true
        if are_settings and name in NAME_KEYS:
            _keep_as_text(value)


def _holds_own_names(path: tuple[str, ...]) -> bool:
    """Whether the keys at this place are the user's names for parameters or coordinates."""
    if path[:1] == ("experiments",):
        path = path[2:]  # an experiment may have any name
    return any(key.partition(".")[0] in OWN_NAMES for key in path)


def _check_scalar(node: Node, source: str, path: tuple[str, ...]) -> None:
    if str(node.tag).endswith("timestamp"):  # no setting is a date, but a name may look like one
        node.tag = TEXT_TAG
    if UNDECODABLE in node.value:
        raise _fault(node, source, path, "is not valid UTF-8; save the file as UTF-8")
    if node.value.startswith(CURLY_QUOTES):
        raise _fault(node, source, path, "has curly quotes; use straight ones")


def _keep_as_text(node: Node) -> None:
    """Mark a name as text, or each of a list of names."""
    items = node.value if isinstance(node, SequenceNode) else [node]
    for item in items:
        if isinstance(item.value, str) and not str(item.tag).endswith("null"):
            item.tag = TEXT_TAG


def words(text: str) -> list[Any]:
    """The values in `10, 20` or `10 20`. A number among them is read as one."""
    return [parse(word, text) if NUMBER.fullmatch(word) else word for word in WORD.findall(text)]


def assignment(text: str) -> dict[str, Any]:
    """One `--config` item, such as `a.b=3` or `a={b: 3}`, as a mapping."""
    path, equals, given = text.partition("=")
    if not equals:
        raise SettingsError(f"--config {text}: expected key=value (put targets before --config)")
    if not given.strip():
        raise SettingsError(f"--config {path} {BLANK_MESSAGE}")
    if path == "outdir":  # a folder's name is not YAML
        return {path: given}
    keys = path.split(".")
    nested = parse(given, f"--config {path}", tuple(keys))
    for key in reversed(keys):
        nested = {key: nested}
    return nested


def assignments(given: list[str]) -> list[dict[str, Any]]:
    """All the words after `--config`, as layers of settings."""
    layers = []
    sweeps = []
    for item in _items(given):
        if re.match(r"(\S*\.)?sweep[.=]", item):
            sweeps.append(assignment(item))
        else:
            layers.append(assignment(item))
    # A later layer's sweep replaces an earlier one, but `sweep.a=… sweep.b=…` is a single sweep.
    if sweeps:
        layers.append(reduce(merge, sweeps))
    return layers


def _items(given: list[str]) -> list[str]:
    """A word without `=` continues the one before, as in `levels=0.6 0.9`."""
    items: list[str] = []
    for word in given:
        if items and "=" not in word:
            items[-1] += f" {word}"
        else:
            items.append(word)
    return items
