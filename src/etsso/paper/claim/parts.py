"""The table and the figure `parts`: which part of the method does the work, and why."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.claim import forest, statistics
from etsso.paper.claim.settings import Claim

METHODS = "Each method"
PARTS = "What each part adds"
CAUSES = "Shape or noise?"
CAPTION = (
    "Which part does the work? Each ratio is one method's regret over another's on shared seeds, "
    "averaged geometrically over the budget and the pairs. Less than 1 means that the part helps, "
    "and bars are 95% intervals. The reading is the reconstruction, with EI maximised over the "
    "whole box. For the last question, a search on one level is given the shape and the noise of "
    "either quantile, and it is judged by the best point that it has visited."
)

Contrasts = dict[str, tuple[str, str]]


def _rows(
    question: str, contrasts: Contrasts, runs: pd.DataFrame, claim: Claim
) -> Iterator[dict[str, Any]]:
    for name, of_one in runs.groupby("experiment", sort=False):
        outcomes = statistics.by_method(of_one)
        for label, (first, second) in contrasts.items():
            yield {
                "experiment": claim.experiments[str(name)].title,
                "question": question,
                "comparison": label,
                "method": first,
                "against": second,
                **statistics.comparison(outcomes[first], outcomes[second], claim.margin),
            }


def table(part_runs: pd.DataFrame, cause_runs: pd.DataFrame, claim: Claim) -> pd.DataFrame:
    """From paper_tables/parts_runs.csv and causes_runs.csv, every planned contrast."""
    baseline, *others = claim.parts.methods
    against_the_baseline = {method: (method, baseline) for method in others}
    rows = [
        *_rows(METHODS, against_the_baseline, part_runs, claim),
        *_rows(PARTS, claim.parts.contrasts, part_runs, claim),
        *_rows(CAUSES, claim.causes.contrasts, cause_runs, claim),
    ]
    return pd.DataFrame(rows)


def figure(found: pd.DataFrame) -> Figure:
    """A row of panels for each question, and a column for each experiment."""
    questions = dict(list(found.assign(label=found["comparison"]).groupby("question", sort=False)))
    experiments = list(found["experiment"].unique())
    sizes = [rows["label"].nunique() for rows in questions.values()]
    picture, (strip,) = style.strips([1.5 + 0.18 * sum(sizes)])
    panels = strip.subplots(
        len(questions), len(experiments), sharex=True, sharey="row", height_ratios=sizes
    )
    panels = np.reshape(panels, (len(questions), len(experiments)))
    for row, (question, rows) in zip(panels, questions.items(), strict=True):
        if question == METHODS:
            question = f"{question} against {rows['against'].iloc[0]}"
        for axes, experiment in zip(row, experiments, strict=True):
            labels = list(rows["label"].unique())
            forest.forest(axes, labels, rows[rows["experiment"] == experiment])
            style.title(axes, question)
    for axes, experiment in zip(panels[0], experiments, strict=True):
        above = {"xycoords": "axes fraction", "xytext": (0, 20), "textcoords": "offset points"}
        axes.annotate(style.plain(experiment), (0.5, 1), ha="center", fontweight="bold", **above)
    for axes in panels[-1]:
        axes.set_xlabel("Ratio of regrets (below 1, it helps)")
        forest.ratio_axis(axes.xaxis)
    return picture
