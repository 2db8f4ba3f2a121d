"""Coordinates that have names. Past the settings, every coordinate is known by its position."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from etsso.core.validation import nearest

FLAGS = ("integrality", "log_axes")
WORDS = ("true", "false", "yes", "no", "on", "off", "0", "1")  # that are flags, and not names


def by_position(given: dict[str, Any]) -> dict[str, Any]:
    """The settings with a list wherever they name coordinates, and the `names` on their own."""
    settings = dict(given)
    bounds = given.get("bounds")
    if isinstance(bounds, Mapping):
        for name in bounds:
            if not isinstance(name, str) or not name.strip():
                raise ValueError(f"bounds: a name must be a text that is not empty, not {name!r}")
        settings["names"] = list(bounds)
        settings["bounds"] = list(bounds.values())
    names = settings.get("names") or _default_names(settings.get("bounds"))
    for key in FLAGS:
        if key in given:
            settings[key] = _flags(given[key], names, key)
    x0 = given.get("x0")
    if _is_named(x0):
        settings["x0"] = [_point(x0, names)]
    elif isinstance(x0, list | tuple) and any(map(_is_named, x0)):
        settings["x0"] = [_point(point, names) if _is_named(point) else point for point in x0]
    return settings


def position(name: str, names: Sequence[str], key: str) -> int:
    """The number of a coordinate. `key` is the setting that names it, for the error."""
    if name not in names:
        known = ", ".join(names)
        raise ValueError(f"{key}: {name!r} is not among {known}. {nearest(name, names)}".strip())
    return names.index(name)


def column_names(names: Sequence[str], other_columns: Iterable[str]) -> list[str]:
    """The coordinates' columns in a table. A name that the table uses itself gets x_ before it."""
    others = set(other_columns)
    taken = others | set(names)
    columns = []
    for name in names:
        column = name
        if name in others:
            while column in taken:
                column = f"x_{column}"
            taken.add(column)
        columns.append(column)
    return columns


def _default_names(bounds: Any) -> list[str]:
    count = len(bounds) if isinstance(bounds, list | tuple) else 0
    return [f"x{j + 1}" for j in range(count)]


def _is_named(point: Any) -> bool:
    """A dictionary, or a pandas row with names."""
    if not hasattr(point, "keys") or getattr(point, "ndim", 1) != 1:
        return False
    names = list(point.keys())
    return bool(names) and all(isinstance(name, str) for name in names)


def _flags(flags: Any, names: Sequence[str], key: str) -> Any:
    """They may be one name, several, or a dictionary of True and False."""
    listed = list(flags) if isinstance(flags, list | tuple | set) else [flags]
    texts = [flag for flag in listed if isinstance(flag, str)]
    if any(text in names or text.lower() not in WORDS for text in texts):
        flags = dict.fromkeys(listed, True)
    if not isinstance(flags, Mapping):
        return flags
    for name in flags:
        position(name, names, key)
    return [flags.get(name, False) for name in names]


def _point(point: Any, names: Sequence[str]) -> Any:
    if not isinstance(point, Mapping) and set(point.keys()).isdisjoint(names):
        return point  # a pandas row whose labels are its own
    point = dict(point)
    for name in point:
        position(name, names, "x0")
    missing = [name for name in names if name not in point]
    if missing:
        raise ValueError(f"x0: a point needs a value for {', '.join(missing)} too")
    return [point[name] for name in names]
