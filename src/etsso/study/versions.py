"""The results versions, which say when the same settings and seed began to give other runs.

A raw run is keyed by its method's version, so raising one makes the workflow simulate those runs
again. Raise it after any change that alters them: to the method, to a default, to a problem or to
the scoring. Then run `python -m maintenance.short_runs`. tests/study/test_versions.py fails when
results change while their version does not.
"""

from etsso.study.case import PAPER_METHODS

RESULTS_VERSIONS = {
    "paper": 2,  # eTSSO-QML and eTSSO-Q
    "plus": 4,  # eTSSO-QML+
    "others": 1,  # the peers, and the way in which a user's optimiser is run
}


def group_of(method: str) -> str:
    """The key of `RESULTS_VERSIONS` that covers an entry of `methods`."""
    if method in PAPER_METHODS:
        return "paper"
    if method == "qml+":
        return "plus"
    return "others"


def results_version(method: str) -> int:
    return RESULTS_VERSIONS[group_of(method)]
