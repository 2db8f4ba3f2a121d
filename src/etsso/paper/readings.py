"""The paper's numbers, how a reading stands to its text, and how near a reading's results come.

docs/deviations.md describes the readings.
"""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from etsso.study import syntax
from etsso.study.settings import Experiment

PUBLISHED = syntax.read(Path(__file__).with_name("published.yaml"))
TRIED = 170  # readings of Table 6, roughly, before the reconstruction was chosen

STATED = "stated"
OPEN = "left open"
AGAINST = "against"

# Bounds at least this wide stand for none.
WIDE_THETA = (5e-4, 200)
WIDE_SIGMA2 = (1e-6, 1e4)
# What the text allows, where it speaks.
ALLOWED: dict[str, set] = {
    "budget_rule": {"printed"},
    "level_points": {"all"},
    "candidate_set": {None},
    "g_optimum": {"global"},
    "tolerance_rule": {"adaptive", "effort", "fixed"},
    "allocation": {"printed", "standard"},
    "recommend": {"estimate"},
    "log_scale": {False},
    "cokriging": {True},
    "spread": {"variance"},
    "noise_power": {1},
    "g_start": {"best"},
    "g_values": {"exact"},
    "levels": {(0.6, 0.95), (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)},
}
# What turns the paper's method into another, whereas the rest only amend one of its rules.
OTHER_METHOD = {"log_scale", "recommend", "cokriging"}

Kind = Literal["literal", "amended", "changed"]
KINDS: tuple[Kind, ...] = ("literal", "amended", "changed")


class PublishedResult(NamedTuple):
    """What Table 4 or Table 6 prints of one method on one problem: a share, and a mean below it."""

    runs: int
    share: float  # in percent
    share_column: str  # ours, in the tidy table `runs`
    mean: float
    mean_column: str
    mean_runs: int  # how many values lie behind the mean


def published(problem: str, method: str) -> PublishedResult:
    """The paper's result for "qml" or "q" on Experiment 2 or a problem of Section 6.2."""
    paper = PUBLISHED[problem]
    runs = paper["runs"]
    if problem == "experiment2":
        share = paper["selected"][method]
        return PublishedResult(runs, share, "selected", paper["error"][method], "initial_mse", runs)
    share = paper["reaches"][method]
    successes = round(share * runs / 100)
    return PublishedResult(runs, share, "reaches", paper["S"][method], "S", successes)


def contradicts(settings: dict[str, Any]) -> bool:
    """Whether any of these settings goes against the text."""
    for key in ALLOWED.keys() & settings.keys():
        value = settings[key]
        if (tuple(value) if isinstance(value, list) else value) not in ALLOWED[key]:
            return True
    return False


def kind(settings: dict[str, Any]) -> Kind:
    """Whether these settings follow the text, amend some of its rules, or change the method."""
    if contradicts({key: settings[key] for key in OTHER_METHOD & settings.keys()}):
        return "changed"
    return "amended" if contradicts(settings) else "literal"


def standing(settings: Experiment) -> str:
    """AGAINST the text; within it, but with something of ours where it is OPEN; or as STATED.

    Every reading needs an r_0, an initial design and a number of sections, so those add nothing.
    """
    if contradicts(dict(settings)):
        return AGAINST
    added = (
        _narrower(settings.theta_bounds, WIDE_THETA)
        or _narrower(settings.sigma2_bounds, WIDE_SIGMA2)
        or settings.grid
        or settings.tolerance_scale != 1
        or settings.allocation != "printed"
        or settings.fit == "local"
    )
    return OPEN if added else STATED


def _narrower(bounds: tuple[float, float], wide: tuple[float, float]) -> bool:
    return bounds[0] > wide[0] or bounds[1] < wide[1]


def distance(problem: str, method: str, runs: pd.DataFrame) -> float:
    """How far `runs` are from the published result, between 0 and 2.

    It adds the error in the share of runs to the error in the mean, in powers of ten. The latter
    counts at most 1, as it does when no run gives a value.
    """
    paper = published(problem, method)
    share_error = abs(runs[paper.share_column].astype(float).mean() - paper.share / 100)
    mean_error = abs(np.log10(runs[paper.mean_column].mean() / paper.mean))
    return share_error + float(np.fmin(mean_error, 1))
