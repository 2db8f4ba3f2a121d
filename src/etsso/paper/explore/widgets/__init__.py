"""The notebooks' controls. Each takes an `Outputs`, and appears when a cell displays it."""

from etsso.paper.explore.widgets.altered import AlteredRun
from etsso.paper.explore.widgets.claim import ClaimFilter
from etsso.paper.explore.widgets.runs import RunExplorer
from etsso.paper.explore.widgets.tables import Table4, Table6

__all__ = ["AlteredRun", "ClaimFilter", "RunExplorer", "Table4", "Table6"]
