"""Strict settings models, and errors that say what to change."""

import re
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    field_validator,
    model_validator,
)

Model = TypeVar("Model", bound=BaseModel)


class SettingsError(ValueError, TypeError):
    """A setting has a wrong value, or a keyword is unknown.

    This is both a ValueError and a TypeError.
    """


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value}")
    return (
        float(value)
        if isinstance(value, str) and re.fullmatch(r"[\d._]+[eE]\+?\d+", value)
        else value
    )


Whole = Annotated[int, BeforeValidator(_whole)]
Caseless = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Listed = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _accept_numpy(cls, values: Any) -> Any:
        return (
            {key: _plain(value) for key, value in values.items()}
            if isinstance(values, dict)
            else values
        )

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_no_number(cls, value: Any, read: Callable[[Any], Any]) -> Any:
        """pydantic reads `penalty: true` as 1. False as 0, for off, is what people mean."""
        result = read(value)
        if value is True and type(result) in (int, float):
            raise ValueError("must be a number, not true; leave it out for its default")
        return result


def nearest(name: object, names: Iterable[str]) -> str:
    """A sentence that offers the valid name most like `name`."""
    matches = get_close_matches(str(name).lower(), list(names), n=1, cutoff=0.6)
    return f"Did you mean '{matches[0]}'?" if matches else ""


def _keys_at(annotation: Any, path: tuple) -> list[str]:
    """The valid keys of the model that lies at `path` inside `annotation`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return _keys_at(fields[path[0]].annotation, path[1:]) if path else list(fields)
    rest = path[1:] if getattr(annotation, "__origin__", None) in (dict, tuple) else path
    return [key for inner in get_args(annotation) for key in _keys_at(inner, rest)]


def _hint(model: type[BaseModel], path: tuple) -> str:
    if len(path) > 1 or not (foreign := getattr(model, "FOREIGN", None)):
        return nearest(path[-1], _keys_at(model, path[:-1]))
    return foreign.get(path[0]) or nearest(
        path[0], [*model.model_fields, *getattr(model, "NEIGHBOURS", ())]
    )


def validate(model: type[Model], values: Any, where: tuple[str, ...] = ()) -> Model:
    """Build `model`, or raise a SettingsError with a line for each fault.

    `where` prefixes the paths.
    """
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        errors = failure.errors()
    lines = []
    for error in errors:
        path, value, kind = error["loc"], error["input"], error["type"]
        if kind == "too_short" and len(value):
            continue  # an echo of faults in the items
        if kind == "extra_forbidden":
            message = f"unknown setting. {_hint(model, path)}".strip()
        elif kind == "literal_error":
            choices = error["ctx"]["expected"]
            message = f"{value!r} is not one of {choices}. " + nearest(
                value, re.findall("'(.+?)'", choices)
            )
        elif kind == "value_error":
            message = str(error["ctx"]["error"])
        elif kind == "less_than_equal":
            message = f"{value} is above the limit of {error['ctx']['le']}"
        elif kind == "too_long" and error["ctx"]["max_length"] > 2:
            message = f"{len(value)} entries are above the limit of {error['ctx']['max_length']}"
        elif isinstance(value, str) and re.fullmatch(r"\d+(,\d+)+", value):
            message = f"{value!r} has a comma; write numbers like 0.95 or 1000"
        else:
            message = "is required" if kind == "missing" else f"{error['msg']}, not {value!r}"
        place = ".".join(map(str, (*where, *_as_given(path, values))))
        lines.append(": ".join(filter(None, [place, message])))
    raise SettingsError("\n".join(lines))


def _as_given(path: tuple, values: Any) -> tuple:
    """Where entries were given by name and read by position, the path has the name again."""
    if len(path) < 2 or not isinstance(path[1], int) or not isinstance(values, Mapping):
        return path
    if path[0] != "bounds" or not isinstance(values.get("bounds"), Mapping):
        return path
    return path[0], list(values["bounds"])[path[1]], *path[2:]
