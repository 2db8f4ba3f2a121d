"""The state of a run of eTSSO-QML+, which fits JSON."""

from dataclasses import field
from typing import Annotated, Any

from pydantic import Field
from pydantic.dataclasses import dataclass

from etsso.plus.cloud import Cloud
from etsso.plus.explore import Explore
from etsso.plus.incumbent import Test
from etsso.plus.replay import TrustRegion
from etsso.plus.run import Account, Point
from etsso.plus.sharing import Gain, Gauge
from etsso.plus.survey import Survey

LocalSearch = TrustRegion | Cloud
Search = Explore | LocalSearch
Check = Survey | Test | Gauge


@dataclass
class PlusState:
    """A run is always in a check, or else in a round of its search.

    Attributes:
        best: The incumbent's design point.
        estimate: Of its risk.
        modelled: Whether that estimate came from the cloud's model.
        guarded: Whether the incumbent is the user's start, or an earlier run's answer.
        regret: By how much the local search suspects that it misses the minimum, in spans.
        leader: Where a search starts: the incumbent, or a better point that the guard kept out.
        rivals: Distant points that lost a test on little evidence, and so may enter a later one.
        survey: What it found.
        check: The part that is under way between two rounds of the search, if any.
        search: The one that proposes.
        gain: Of shared streams.
        tested: The replications that were spent when the last test ended.
        planned: The search budget that was divided.
        shared: Whether the open orders share streams.
    """

    best: int = 0
    estimate: float = 0.0
    modelled: bool = False
    guarded: bool = False
    regret: float = 1.0
    leader: int = 0
    rivals: list[Point] = field(default_factory=list)
    survey: Survey = field(default_factory=Survey)
    check: Annotated[Check, Field(discriminator="name")] | None = None
    search: Annotated[Search, Field(discriminator="name")] | None = None
    gain: Gain = field(default_factory=Gain)
    tested: int = 0
    planned: int = 0
    shared: bool = False
    account: Account = field(default_factory=Account)
    history: list[dict[str, Any]] = field(default_factory=list)
