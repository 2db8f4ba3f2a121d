"""Tables 4 and 6 under other rules, and the runs behind their cells.

Nothing is simulated. A smaller budget cuts each stored run short, so its methods still plan for
the whole budget.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from etsso.paper.explore.stored import StoredRun
from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED, published
from etsso.paper.show import captions
from etsso.study import aggregate, metrics
from etsso.study.case import PAPER_METHODS
from etsso.study.subject import Subject

KEYS = ["experiment", "reading", "method"]


class Cell(NamedTuple):
    """The runs of one method under one reading of an experiment."""

    experiment: str
    reading: str
    method: str

    def label(self, outputs: Outputs) -> str:
        settings = outputs.settings(self.experiment, self.reading)
        prefix = captions.prefix(self.experiment, self.reading, settings)
        return f"{prefix}, {captions.method(self.method)}"


def with_selections(outputs: Outputs) -> list[str]:
    """The experiments that Table 4's rule can judge: those with a known minimiser on a line."""
    return [
        name
        for name in outputs.names
        if captions.success(outputs.frame("runs", name)) == "selected"
    ]


def for_table6(outputs: Outputs) -> list[str]:
    """All the other experiments, or all if there are no others."""
    on_a_line = with_selections(outputs)
    return [name for name in outputs.names if name not in on_a_line] or outputs.names


def _cut_short(outputs: Outputs, name: str, share: float) -> pd.DataFrame:
    """The iterations that end within a share of the budget."""
    if not 0 < share <= 1:
        raise ValueError(f"The share of the budget must be above 0 and at most 1, not {share:g}.")
    history = outputs.frame("history", name)
    budgets = {reading: settings.budget for reading, settings in outputs.readings[name].items()}
    allowed = (share * history["reading"].map(budgets)).round()
    return history[history["replications"] <= allowed]


def selections(outputs: Outputs, name: str, radius: float, share: float = 1) -> pd.DataFrame:
    """Each run of an experiment by Table 4's rule, with the worst first.

    A run fails if it has no answer yet. Among runs that fail, and among those that succeed, a
    larger regret is worse.

    Args:
        outputs: The results.
        name: An experiment among `with_selections`.
        radius: An answer nearer than this to the true minimiser is a true selection.
        share: The share of the budget after which the answers are taken.
    """
    runs = outputs.frame("runs", name).set_index([*KEYS, "run"])
    answers = _cut_short(outputs, name, share).groupby([*KEYS, "run"]).tail(1)
    answers = answers.set_index([*KEYS, "run"]).reindex(runs.index)
    readings = runs.index.get_level_values("reading")
    minimisers = {
        reading: Subject.of(settings).true_optimum().x[0]
        for reading, settings in outputs.readings[name].items()
    }
    minimiser: Any = readings.map(minimisers).to_numpy()
    judged = pd.DataFrame(
        {
            "success": aggregate.true_selection(answers["x1"], minimiser, radius),
            "stored success": runs["selected"].astype(bool),
            "answer": answers["x1"],
            "distance": (answers["x1"] - minimiser).abs(),
            "regret": (answers["true"] - runs["optimum"]).abs(),
        }
    )
    worst_first = judged.reset_index().sort_values(
        ["success", "regret", "run"], ascending=[True, False, True], na_position="first"
    )
    return worst_first.reset_index(drop=True)


def g_history(outputs: Outputs, name: str, share: float, from_optimum: bool) -> pd.DataFrame:
    """The tidy table `history` as `reaches` sees it."""
    history = _cut_short(outputs, name, share)
    if not from_optimum:
        return history
    # G has the same numerator from either end, so the ratio of the gaps converts it.
    runs = outputs.frame("runs", name).set_index([*KEYS, "run"])
    factor = (runs["start"] - runs["g_target"]) / (runs["start"] - runs["optimum"])
    factor = factor.where(np.isfinite(factor), 1).rename("factor")
    return history.assign(G=history["G"] * history.join(factor, on=[*KEYS, "run"])["factor"])


def reaches(
    outputs: Outputs, name: str, threshold: float, share: float = 1, from_optimum: bool = False
) -> pd.DataFrame:
    """Each run of an experiment by Table 6's rule, with the worst first.

    Among runs that fail, a lower highest G is worse. Among those that succeed, a larger S is.

    Args:
        outputs: The results.
        name: The experiment.
        threshold: The G that counts as a success.
        share: The share of the budget within which it must be reached.
        from_optimum: Whether to measure G from the global optimum under every reading, also where
            the stored G is measured from the best candidate.
    """
    runs = outputs.frame("runs", name).set_index([*KEYS, "run"])
    history = g_history(outputs, name, share, from_optimum)
    costs = metrics.first_reach(history, threshold).reindex(runs.index)
    by_run = history.groupby([*KEYS, "run"])["G"]
    judged = pd.DataFrame(
        {
            "success": costs.notna(),
            "stored success": runs["reaches"].astype(bool),
            "S": costs,
            "highest G": by_run.max().reindex(runs.index),
            "last G": by_run.last().reindex(runs.index),
        }
    )
    worst_first = judged.reset_index().sort_values(
        ["S", "highest G", "run"], ascending=[False, True, True], na_position="first"
    )
    return worst_first.reset_index(drop=True)


def cells_of(outputs: Outputs, judged: pd.DataFrame) -> list[Cell]:
    """The cells that some judged runs belong to, in the order of the paper's tables."""
    names = set(judged["experiment"])
    runs = pd.concat(outputs.frame("runs", name)[KEYS] for name in outputs.names if name in names)
    return [Cell(*row) for row in runs.drop_duplicates().itertuples(index=False)]


def behind(judged: pd.DataFrame, cell: Cell) -> pd.DataFrame:
    """The runs behind one cell, with the worst first."""
    inside = (judged[KEYS] == pd.Series(cell._asdict())).all(axis=1)
    return judged[inside].drop(columns=KEYS).reset_index(drop=True)


def worst(outputs: Outputs, judged: pd.DataFrame, cell: Cell) -> StoredRun:
    """The worst run behind one cell."""
    return StoredRun(outputs, *cell, int(behind(judged, cell)["run"][0]))


def lead(judged: pd.DataFrame, cell: Cell) -> str:
    """How the paper's two methods compare under a cell's reading, if both were run."""
    runs = judged[(judged["experiment"] == cell.experiment) & (judged["reading"] == cell.reading)]
    if not set(PAPER_METHODS) <= set(runs["method"]):
        return ""
    value, low, high = metrics.paired_share(*metrics.paired(runs, "success", *PAPER_METHODS))
    return (
        f"Under this reading, eTSSO-QML's share less eTSSO-Q's is {value:.1f} points "
        f"(95% interval {low:.1f} to {high:.1f})."
    )


def table(outputs: Outputs, judged: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell: the paper's share of successes, the stored one, and the judged one.

    Args:
        outputs: The results.
        judged: The runs, from `selections` or from `reaches`.
    """
    column = "reaches" if "S" in judged else "selected"
    groups = judged.groupby(KEYS)
    rows = []
    for cell in cells_of(outputs, judged):
        runs = groups.get_group(cell)
        now = metrics.share(runs["success"])
        row = {
            "cell": cell.label(outputs),
            "runs": len(runs),
            "paper (%)": _papers_share(outputs, cell, column),
            "stored (%)": 100 * runs["stored success"].mean(),
            "now (%)": now.value,
            "95% interval": f"{now.low:.1f} to {now.high:.1f}",
        }
        if column == "reaches":
            row["mean S"] = runs["S"].mean()
        rows.append(row)
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def _papers_share(outputs: Outputs, cell: Cell, column: str) -> float:
    settings = outputs.settings(cell.experiment, cell.reading)
    in_the_paper = settings.problem == cell.experiment and column in PUBLISHED[cell.experiment]
    if in_the_paper and cell.method in PAPER_METHODS:
        return published(cell.experiment, cell.method).share
    return np.nan
