"""Recognising a run that the older eTSSO-QML+ began."""

from typing import Any

from etsso.running.settings import Settings


def method(state: dict[str, Any], settings: Settings) -> tuple[Any, Settings] | None:
    """The class that carries on from this state, and the settings for it. None if today's method wrote the state."""
    if settings.method != "qml+" or "stage" not in state:
        return None
    from etsso.released.plus.method import Plus

    return Plus, settings.model_copy(
        update={"method": "qml"}
    )  # it held back as much of the budget as `qml` does
