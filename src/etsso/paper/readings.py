"""How a reading stands to the text, and how close its results come to the paper's. See docs/deviations.md."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.study import syntax
from etsso.study.settings import Experiment

PUBLISHED = syntax.read(Path(__file__).with_name("published.yaml"))
TRIED = 170  # readings of Table 6, roughly, before the reconstruction was chosen; docs/deviations.md counts them
STATED, OPEN, AGAINST = "stated", "left open", "against"
# Bounds at least this wide stand for none.
WIDE_THETA, WIDE_SIGMA2 = (5e-4, 200), (1e-6, 1e4)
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
    "spread": {"variance"},
    "noise_power": {1},
    "g_start": {"best"},
    "g_values": {"exact"},
    "levels": {(0.6, 0.95), (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)},
}


def contradicts(settings: dict[str, Any]) -> bool:
    given = {
        key: tuple(value) if isinstance(value, list) else value for key, value in settings.items()
    }
    return any(given[key] not in values for key, values in ALLOWED.items() if key in given)


def standing(settings: Experiment) -> str:
    """Against the text; within it, but with something of ours added; or as stated.

    Every reading needs an r_0, an initial design and a number of sections, so those count as no addition.
    """
    if contradicts(dict(settings)):
        return AGAINST
    bounds = (settings.theta_bounds, WIDE_THETA), (settings.sigma2_bounds, WIDE_SIGMA2)
    narrowed = any(low > least or high < most for (low, high), (least, most) in bounds)
    added = (
        settings.grid
        or settings.tolerance_scale != 1
        or settings.allocation != "printed"
        or settings.fit == "local"
    )
    return OPEN if narrowed or added else STATED


def distance(problem: str, method: str, runs: pd.DataFrame) -> float:
    """From one cell of Table 4 or 6, between 0 and 2. This was fixed before any reading was screened.

    It adds the error in the share of runs to the error in the mean S, or the mean MSE, in powers of ten. The latter
    counts at most 1, as it does when no run gives a value.
    """
    paper = PUBLISHED[problem]
    share, mean, published = (
        ("selected", "initial_mse", "error") if "selected" in paper else ("reaches", "S", "S")
    )
    ratio = runs[mean].mean() / paper[published][method]
    return abs(runs[share].astype(float).mean() - paper[share][method] / 100) + float(
        np.fmin(abs(np.log10(ratio)), 1)
    )
