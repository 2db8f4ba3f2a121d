"""A run of eTSSO-QML+ from formats 1 to 3, whose stages no longer exist.

It keeps every loss, and its open requests stay open. Its answer so far becomes the incumbent, and
today's method treats it as it does a finished run that is given more budget: it searches anew, and
the incumbent stays until a challenger beats it. If too little is left for that, the rest confirms
the old answer. A run in its initial design has no answer yet, and that design becomes the survey.
"""

from dataclasses import replace

from etsso.running.checkpoint.snapshot import Snapshot
from etsso.running.settings import Settings


def with_todays_state(snapshot: Snapshot, settings: Settings) -> Snapshot:
    old = snapshot.head["state"]
    if settings.method != "qml+" or "account" in old:
        return snapshot
    used_blocks = [batch.stream or 0 for batch in snapshot.batches if batch.pool]
    account = {"next_block": max(used_blocks, default=-1) + 1}
    state = {"best": old["best"], "account": account}
    if snapshot.history:
        state["estimate"] = snapshot.history[-1].get("estimate", 0.0)
        account["latest"] = len(snapshot.x)
    if snapshot.head["confirming"]:  # only a larger budget starts another search
        state["planned"] = settings.search_budget
    return replace(snapshot, head=snapshot.head | {"state": state})
