"""The size of the initial design D_0, and r_0, where the user gives neither (Section 4.1)."""

from etsso.core.settings import MAX_POINTS
from etsso.qml.settings import QmlSettings

PARTS_OF_BUDGET = 3  # the initial design may take one of them
POINTS_PER_DIMENSION = 10  # if the budget allows
LEAST_R0 = 10
USUAL_R0 = 20
TAIL_LOSSES = 2  # that r_0 replications should hold beyond the target quantile
MOST_NEW_POINTS = 300  # r_0 grows with the budget, so that it buys no more than these


def initial_size(settings: QmlSettings) -> tuple[int, int]:
    """|D_0| and r_0. The points of the user's x0 come on top of D_0."""
    budget = settings.search_budget
    share = budget // PARTS_OF_BUDGET
    d = settings.dimension

    r0 = settings.r0
    if not r0:
        wanted = max(USUAL_R0, round(TAIL_LOSSES / settings.tail), budget // MOST_NEW_POINTS)
        affordable = share // (settings.initial_points or 2 * d + 4)
        r0 = max(min(wanted, affordable), LEAST_R0)

    size = settings.initial_points
    if not size:
        most = min(POINTS_PER_DIMENSION * d, MAX_POINTS - settings.starts)
        size = min(max(share // r0, d + 1), most)

    points = size + settings.starts
    if not settings.r0 and points * r0 > budget:  # x0 holds many points
        r0 = max(share // points, LEAST_R0)
    return size, r0
