"""The settings of eTSSO-QML+. docs/plus.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from etsso.core.settings import CommonOptions, RunSettings
from etsso.core.validation import Caseless, Strict, Whole

Restart = Annotated[Literal["hop", "niche", "local", "global"], Caseless]
Gap = Annotated[Literal["full", "scale", "none"], Caseless]

IDLE = ("race", "polish_rounds", "decide")  # keys that are accepted, and have no effect


class PlusSettings(Strict):
    """The keys of `plus={...}`."""

    explore: Annotated[float, Field(ge=0, le=0.8)] = 0.7
    restarts: tuple[Restart, ...] = ("hop", "niche", "local", "hop", "global", "local")
    probe: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    gap: Gap = "full"
    replay: bool = True
    head_start: Annotated[float, Field(ge=0, le=1000)] = 2.0

    race: Annotated[float, Field(ge=0, le=0.15)] = 0.1
    polish_rounds: Annotated[Whole, Field(ge=0, le=50)] = 14
    decide: bool = True


class PlusOptions(CommonOptions):
    plus: PlusSettings = PlusSettings()
    common_random_numbers: Annotated[Literal["auto"] | bool, Caseless] = "auto"


class PlusRunSettings(RunSettings, PlusOptions):
    """All that eTSSO-QML+ is told."""
