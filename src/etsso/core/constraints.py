"""Constraints on x as settings: scipy's objects or plain mappings in, data that a checkpoint can hold out."""

from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, model_validator

from etsso.core.arrays import Array
from etsso.core.validation import Strict

UNSTORED = "<function>"  # stands for `fun` in a checkpoint


def _limits(values: Any) -> list[float | None]:
    """JSON has no infinity, so an open end is None."""
    return [None if value is None or np.isinf(float(value)) else value for value in np.ravel(values).tolist()]


Limits = Annotated[tuple[float | None, ...], Field(min_length=1), BeforeValidator(_limits)]
Matrix = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(lambda rows: np.atleast_2d(rows).tolist())]


class Constraint(Strict):
    """lb <= A x <= ub, or lb <= fun(x) <= ub. In an experiment, `fun` is file.py:function."""

    A: Matrix | None = None
    fun: Callable | str | None = None
    lb: Limits = (None,)
    ub: Limits = (None,)

    @model_validator(mode="before")
    @classmethod
    def _accept_scipy(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("type") in ("eq", "ineq"):  # scipy's older form
            function, extra = given.get("fun", UNSTORED), given.get("args", ())
            bound = (lambda x: function(x, *extra)) if extra else function
            return {"fun": bound, "lb": 0, "ub": 0 if given["type"] == "eq" else None}
        if isinstance(given, dict | Constraint):
            return given
        if hasattr(given, "A"):
            return {"A": given.A.toarray() if hasattr(given.A, "toarray") else given.A, "lb": given.lb, "ub": given.ub}
        if hasattr(given, "fun"):
            return {"fun": given.fun, "lb": given.lb, "ub": given.ub}
        raise ValueError(f"must be scipy's LinearConstraint or NonlinearConstraint, not {type(given).__name__}")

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
    return () if given is None else given if isinstance(given, list | tuple) else [given]


Constraints = Annotated[tuple[Constraint, ...], BeforeValidator(_listed)]
