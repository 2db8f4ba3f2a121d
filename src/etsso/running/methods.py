"""The methods by name, and whether one can start with given settings.

A method is a class with

- a dataclass `State` that fits JSON, and has at least the fields `best` and `history`;
- a static `least_budget(settings)`;
- a constructor `(settings, design, state)`;
- `advance(rng)`, which returns the next orders, or none to end the search.

It sees only the unit cube and finite losses, and it always minimises.
"""

from typing import Any

from etsso.core.settings import MAX_POINTS
from etsso.core.validation import SettingsError
from etsso.model.system import MAX_OBSERVATIONS
from etsso.plus.search import Plus
from etsso.qml.algorithm import MultiLevel, SingleLevel
from etsso.qml.start import initial_size
from etsso.running.settings import Settings

METHODS: dict[str, Any] = {"qml": MultiLevel, "q": SingleLevel, "qml+": Plus}


def check_budget(settings: Settings, where: tuple[str, ...] = ()) -> None:
    """Refuse a start with too many points, or one that the budget cannot pay for.

    Args:
        settings: Those of the run.
        where: The keys under which they stand in a configuration, for the message.
    """
    if not settings.dimension:
        return
    prefix = "".join(f"{key}." for key in where)
    _check_points(settings.minimising(), prefix)
    least = _least_workable_budget(settings.minimising())
    if least > settings.budget:
        raise SettingsError(
            f"{prefix}budget: {settings.budget} is too small to start; "
            f"the least workable is {least}"
        )


def _least_workable_budget(settings: Settings) -> int:
    """The start and the confirmation both grow with the budget, so raise it until they fit."""
    while True:
        shortfall = METHODS[settings.method].least_budget(settings) - settings.search_budget
        if shortfall <= 0:
            return settings.budget
        settings = settings.model_copy(update={"budget": settings.budget + shortfall})


def _check_points(settings: Settings, prefix: str) -> None:
    """The limits that settings can pass together, though each keeps its own."""
    starts = settings.starts
    if starts > MAX_POINTS:
        raise SettingsError(f"{prefix}x0: {starts} points are above the limit of {MAX_POINTS}")
    method = METHODS[settings.method]
    if not issubclass(method, MultiLevel):
        return  # only the paper's model holds all points at once
    initial, r0 = initial_size(settings)
    if starts + initial > MAX_POINTS:
        raise SettingsError(
            f"{prefix}x0: its {starts} points and {initial} initial ones are above the limit of "
            f"{MAX_POINTS} for {settings.method}; give fewer, or a smaller initial_points, or use "
            "method='qml+'"
        )
    levels = len(method.choose_levels(settings))
    allowed = max(starts + initial, settings.max_points)
    points = min(allowed, settings.search_budget // r0)
    if levels * points > MAX_OBSERVATIONS:
        raise SettingsError(
            f"{prefix}levels: {levels} with the target, at up to {points} points, are above the "
            f"limit of {MAX_OBSERVATIONS} points times levels; give fewer levels, or lower "
            "max_points and initial_points"
        )
