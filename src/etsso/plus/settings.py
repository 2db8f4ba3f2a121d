"""The settings of eTSSO-QML+. docs/plus.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from etsso.core.settings import CommonOptions, RunSettings
from etsso.core.validation import Caseless, Strict, Whole

Restart = Annotated[Literal["hop", "niche", "local", "global"], Caseless]
LEAST_BLOCK = 10  # replications in a block of the guide
MOST_BLOCKS = 100_000  # in a run, beyond which the blocks grow


class PlusSettings(Strict):
    """The keys of `plus={...}`."""

    race: Annotated[float, Field(ge=0, le=0.15)] = 0.1  # still accepted, but without effect
    gap: Annotated[Literal["full", "scale", "none"], Caseless] = "full"
    restarts: tuple[Restart, ...] = ("hop", "niche", "local", "hop", "global", "local")
    # Shares of the guide's part of the budget. The polish gets what they leave.
    explore: Annotated[float, Field(ge=0, le=0.8)] = 0.7
    probe: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    polish_rounds: Annotated[Whole, Field(ge=0, le=50)] = 14
    decide: bool = True


class PlusOptions(CommonOptions):
    plus: PlusSettings = PlusSettings()
    common_random_numbers: Annotated[Literal["auto"] | bool, Caseless] = "auto"


class PlusRunSettings(RunSettings, PlusOptions):
    """All that eTSSO-QML+ is told."""


def block_size(settings: PlusRunSettings) -> int:
    """The replications in one block of the guide."""
    return settings.r0 or max(LEAST_BLOCK, settings.search_budget // MOST_BLOCKS)
