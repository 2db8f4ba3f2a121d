"""A run that the first eTSSO-QML+ began, whose stages no longer exist.

It keeps every loss, and its open requests stay open. Today's method then treats it as it does a
finished run that is given more budget: it searches anew, and the old answer stands until a
challenger is clearly better. If too little is left for that, the rest confirms the old answer.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

from etsso.running.checkpoint.snapshot import Snapshot
from etsso.running.settings import Settings


def with_todays_state(snapshot: Snapshot, settings: Settings) -> Snapshot:
    old = snapshot.head["state"]
    if settings.method != "qml+" or "stage" not in old:
        return snapshot
    state = {"best": old["best"]}
    if snapshot.head["confirming"]:  # only a larger budget starts another search
        state["planned"] = settings.search_budget
    elif snapshot.batches and not snapshot.history:
        state["step"] = _choice_among_initial_points(snapshot)
    return replace(snapshot, head=snapshot.head | {"state": state})


def _choice_among_initial_points(snapshot: Snapshot) -> dict[str, Any]:
    """A run in its initial design has no answer yet. A race with no budget picks one."""
    sizes: Counter[int] = Counter()
    for batch in snapshot.batches:
        if batch.parent is None:
            sizes[batch.point] += batch.n
    # A race needs samples of one size, and two of the points may have larger ones.
    points = [point for point, n in sizes.items() if n == sizes[0]]
    return {"name": "defend", "limit": 0, "x": [], "points": points}
