"""Keywords that have no effect on a run, or another effect than they seem to have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from etsso.plus.settings import IDLE, PlusOptions, PlusSettings
from etsso.qml.settings import QmlOptions, why_idle
from etsso.running.settings import Options, Settings

RETIRED = "eTSSO-QML+ has no such part; docs/plus.md lists its settings"
OF_SEVERAL_LEVELS = {
    "levels",
    "cokriging",
    "level_points",
    "penalty",
    "rho_bounds",
    "tolerance_rule",
    "tolerance_scale",
    "effort",
    "effort_counts_start",
    "level_may_fall",
}


def of_keywords(given: dict[str, Any], settings: Settings) -> Iterator[str]:
    """The warnings about the keywords that were `given`, from which `settings` were made."""
    keys_by_reason: dict[str, list[str]] = {}
    defaults = Options(risk=settings.risk)
    for key in given:
        if key in Options.model_fields and getattr(settings, key) != getattr(defaults, key):
            reason = _reason(key, settings)
            if reason:
                keys_by_reason.setdefault(reason, []).append(key)
    for key in _retired(settings):
        keys_by_reason.setdefault(RETIRED, []).append(key)
    for reason, keys in keys_by_reason.items():
        verb = "has" if len(keys) == 1 else "have"
        yield f"{', '.join(keys)} {verb} no effect, since {reason}"
    for key in ("log_axes", "integrality"):
        if _looks_like_positions(key, given.get(key), len(settings.bounds)):
            flags = np.broadcast_to(getattr(settings, key), len(settings.bounds)).tolist()
            yield (
                f"{key}={np.ravel(given[key]).tolist()} is read as {flags}, and not as the numbers "
                "of coordinates; give True or False for each coordinate, or their names"
            )


def _retired(settings: Settings) -> list[str]:
    """The changed settings that only earlier releases of eTSSO-QML+ heeded."""
    if settings.method != "qml+":
        return []
    defaults = PlusSettings()
    return [f"plus.{key}" for key in IDLE if getattr(settings.plus, key) != getattr(defaults, key)]


def _reason(key: str, settings: Settings) -> str | None:
    if settings.method == "qml+":
        if key not in PlusOptions.model_fields:
            return "method='qml+' has no such setting; use method='qml' or 'q'"
        return None
    if key not in QmlOptions.model_fields:
        return f"method={settings.method!r} has no such setting; use method='qml+'"
    if settings.method == "q" and key in OF_SEVERAL_LEVELS:
        return "method='q' searches the target level alone; use method='qml'"
    return why_idle(key, settings, settings.quantile)


def _looks_like_positions(key: str, flags: Any, dimension: int) -> bool:
    if not isinstance(flags, list | tuple | range | np.ndarray) or dimension == 1:
        return False
    numbers = np.asarray(flags)
    if numbers.dtype.kind not in "iu" or numbers.ndim != 1 or len(set(numbers)) < len(numbers):
        return False
    return key == "log_axes" or len(numbers) < dimension  # scipy's integrality is often 0 and 1
