"""Keys that old configurations and checkpoints hold. Each class is a base of the settings that take them."""

from typing import Annotated

from pydantic import Field

from etsso.core.validation import Strict


class PlusKeys(Strict):
    race: Annotated[float, Field(ge=0, le=0.15)] = 0.1  # without effect


class BenchmarkCaseKeys(Strict):
    smooth: bool = True  # without effect


class AblationKeys(Strict):
    runs: dict[str, int] = {}  # noqa: RUF012 (by problem, each of which is a group of its own)
