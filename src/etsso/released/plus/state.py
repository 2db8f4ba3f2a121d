"""All that eTSSO-QML+ remembers between steps. Every value fits JSON, for the checkpoint."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

from etsso.plus.evolution import Population


class Finalist(TypedDict):
    """Where one run of the evolution strategy ended."""

    population: Population
    points: int  # how many the run simulated
    visits: list[int]  # the design points at its mean


@dataclass
class PlusState:
    stage: str = "new"  # the stage whose simulations are under way
    best: int = 0
    history: list[dict[str, Any]] = field(default_factory=list)
    batch: int = 0  # the first point of those simulations
    fitted: int = 0  # the gap is fitted to this many points
    step: int = 0  # the round of the polish
    # The division of the budget
    block: int = 0  # replications
    planned: int = 0  # the search budget that was divided
    origin: int = 0  # the guide's part runs from so many replications
    limit: int = 0  # to so many
    twins: bool = False  # the survey ends with two points on one stream
    common: bool = False  # whether the second phase shares streams
    # The second phase
    favourite: int | None = (
        None  # its answer before the run got more budget, if that was not the guide's
    )
    trial: dict[str, Any] = field(default_factory=dict)
    # The evolution strategy
    population: Population | None = None
    first: int = 0  # this run's first point
    blocks: int = 1  # for each offspring
    stalls: int = 0  # grows in generations that noise dominates
    starts: list[list[float]] = field(default_factory=list)
    finalists: list[Finalist] = field(default_factory=list)
    # The polish
    local: list[int] = field(default_factory=list)  # the points that it models
    axes: list[list[float]] = field(default_factory=list)  # the shape of its region
