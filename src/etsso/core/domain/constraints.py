"""Constraints on x as settings: scipy's objects or plain mappings in, data that a checkpoint can
hold out.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, model_validator

from etsso.core.arrays import Array
from etsso.core.validation import Strict

UNSTORED = "<function>"  # stands for `fun` in a checkpoint


def _limits(values: Any, open_end: float) -> list[float | None]:
    """JSON has no infinity, so an open end is None."""
    limits = np.ravel(values).tolist() or [None]
    if any(value is not None and float(value) == -open_end for value in limits):
        raise ValueError(f"is {-open_end}, so no point is feasible; the open end is {open_end}")
    return [None if value is None or float(value) == open_end else value for value in limits]


def _rows(matrix: Any) -> list[list[float]]:
    return np.atleast_2d(matrix).tolist() if np.size(matrix) else []


Limits = Annotated[tuple[float | None, ...], Field(min_length=1)]
Matrix = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_rows)]


def _with_arguments(function: Callable, extra: tuple, x: Array) -> Any:
    return function(x, *extra)


def _from_older_form(given: Mapping[str, Any]) -> dict[str, Any]:
    """scipy's dictionary, in which "ineq" means fun(x, *args) >= 0.

    Like scipy, it ignores other keys.
    """
    kind, function, extra = str(given["type"]).lower(), given.get("fun"), given.get("args", ())
    if kind not in ("eq", "ineq"):
        raise ValueError(f"type must be 'eq' or 'ineq', not {given['type']!r}")
    if function is None:
        raise ValueError("a constraint with a type needs 'fun'")
    if extra is not None and not isinstance(extra, Iterable):
        raise ValueError(f"args must be a sequence, such as ({extra!r},)")
    if extra is not None and (extra := tuple(extra)):
        function = partial(_with_arguments, function, extra)
    return {"fun": function, "lb": 0, "ub": 0 if kind == "eq" else None}


class Constraint(Strict):
    """lb <= A x <= ub, or lb <= fun(x) <= ub. In an experiment, `fun` is file.py:function."""

    A: Matrix | None = None
    fun: Callable | str | None = None
    lb: Annotated[Limits, BeforeValidator(lambda values: _limits(values, -np.inf))] = (None,)
    ub: Annotated[Limits, BeforeValidator(lambda values: _limits(values, np.inf))] = (None,)

    @model_validator(mode="before")
    @classmethod
    def _accept_scipy(cls, given: Any) -> Any:
        if isinstance(given, Constraint):
            return given
        if isinstance(given, Mapping):
            if not given.keys() & {"type", "lb", "ub"}:
                raise ValueError("give lb, ub or both, or scipy's type: 'eq' or 'ineq'")
            return _from_older_form(given) if "type" in given else dict(given)
        if not (hasattr(given, "lb") and hasattr(given, "ub")):
            raise ValueError(
                "must be scipy's LinearConstraint or NonlinearConstraint, "
                f"not {type(given).__name__}"
            )
        limits = {"lb": given.lb, "ub": given.ub}
        if hasattr(given, "A"):
            return {"A": given.A.toarray() if hasattr(given.A, "toarray") else given.A} | limits
        return {"fun": getattr(given, "fun", np.asarray)} | limits  # Bounds limit x itself

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.A is None) == (self.fun is None):
            raise ValueError("give either A or fun, with lb, ub or both")
        low, high = self.limits(len(self.A) if self.A else max(len(self.lb), len(self.ub)))
        if (low > high).any():
            raise ValueError("lb is above ub, so no point is feasible")
        return self

    @field_serializer("fun")
    def _stored(self, fun: Any) -> str | None:
        return UNSTORED if callable(fun) else fun

    def limits(self, rows: int) -> tuple[Array, Array]:
        if {len(self.lb), len(self.ub)} - {1, rows}:
            raise ValueError(f"lb and ub must have one value or {rows}, one for each row")
        low = np.array([-np.inf if value is None else value for value in self.lb])
        high = np.array([np.inf if value is None else value for value in self.ub])
        return np.broadcast_to(low, rows), np.broadcast_to(high, rows)


def _listed(given: Any) -> Any:
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, Mapping | Constraint | str)
    return list(given) if several else [given]


Constraints = Annotated[tuple[Constraint, ...], BeforeValidator(_listed)]
