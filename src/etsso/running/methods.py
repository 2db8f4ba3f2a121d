"""The methods by name, and whether one can start with given settings.

A method is a class with a JSON-ready dataclass `State` (with `best` and `history`), a static
`least_budget(settings)`, a constructor `(settings, design, state)` and `advance(rng) -> list[Order]`.
It sees only the unit cube and finite losses, and ends the search by ordering nothing.
"""

from typing import Any

from etsso.core.settings import MAX_POINTS
from etsso.core.validation import SettingsError
from etsso.model.system import MAX_OBSERVATIONS
from etsso.plus.search import Plus
from etsso.qml.algorithm import MultiLevel, SingleLevel, initial_size
from etsso.running.settings import Settings

METHODS: dict[str, Any] = {"qml": MultiLevel, "q": SingleLevel, "qml+": Plus}


def check_budget(settings: Settings, where: tuple[str, ...] = ()) -> None:
    """Refuse a start with too many points, or one that the budget cannot pay for, naming the least that can."""
    trial = settings.minimising()
    if trial.dimension:
        _check_points(trial, ".".join((*where, "")))
    while (
        trial.dimension
        and (short := METHODS[trial.method].least_budget(trial) - trial.search_budget) > 0
    ):
        trial = trial.model_copy(update={"budget": trial.budget + short})
    if trial.budget > settings.budget:
        key = ".".join((*where, "budget"))
        raise SettingsError(
            f"{key}: {settings.budget} is too small to start; the least workable is {trial.budget}"
        )


def _check_points(settings: Settings, prefix: str) -> None:
    """The limits that settings can pass together, though each keeps its own."""
    if settings.starts > MAX_POINTS:
        raise SettingsError(
            f"{prefix}x0: {settings.starts} points are above the limit of {MAX_POINTS}"
        )
    if not issubclass(method := METHODS[settings.method], MultiLevel):
        return  # only their model holds all points at once
    initial = initial_size(settings)[0]
    if settings.starts + initial > MAX_POINTS:
        raise SettingsError(
            f"{prefix}x0: its {settings.starts} points and {initial} initial ones are above the limit of {MAX_POINTS} "
            f"for {settings.method}; give fewer, or a smaller initial_points, or use method='qml+'"
        )
    levels = len(method.choose_levels(settings))
    affordable = settings.search_budget // initial_size(settings)[1]
    if (
        levels * (points := min(max(settings.starts + initial, settings.max_points), affordable))
        > MAX_OBSERVATIONS
    ):
        raise SettingsError(
            f"{prefix}levels: {levels} with the target, at up to {points} points, are above the limit of "
            f"{MAX_OBSERVATIONS} points times levels; give fewer levels, or lower max_points and initial_points"
        )
