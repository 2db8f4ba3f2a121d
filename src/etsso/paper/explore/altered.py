"""One reading of an experiment in two output folders, such as an altered run and the reference."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from etsso.display import style
from etsso.paper.explore import folders
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, contrast
from etsso.study import agreement, metrics
from etsso.study.settings import MAIN, differences

STEPS = 200  # budgets at which a curve is drawn


def counterpart(other: Outputs, name: str, reading: str) -> str | None:
    """The reading that stands against ours: the same one, or else the main one, as for a sweep."""
    readings = other.readings.get(name, {})
    return next((label for label in (reading, MAIN) if label in readings), None)


def changes(ours: Outputs, other: Outputs, name: str, reading: str) -> str:
    """How the settings differ."""
    theirs = other.settings(name, str(counterpart(other, name, reading)))
    changed = differences(ours.settings(name, reading), theirs)
    before = {key: getattr(theirs, key) for key in changed}
    seed = ours.summaries[name]["seed"]
    other_seed = other.summaries[name]["seed"]
    if seed != other_seed:
        changed["seed"] = seed
        before["seed"] = other_seed
    if not changed:
        return "The two folders have the same settings."
    return (
        f"This folder has {captions.assignments(changed)}. "
        f"The other has {captions.assignments(before)}."
    )


def table(ours: Outputs, other: Outputs, name: str, reading: str) -> pd.DataFrame:
    """The main measures of each method that both folders ran, with the tests of `etsso compare`.

    Holm's correction covers this table's rows alone.
    """
    their_reading = counterpart(other, name, reading)
    titles = agreement.SHARES | agreement.MEDIANS
    wanted = {titles[column] for column in contrast.MAIN_MEASURES}
    tests = []
    for method, runs in ours.frame("runs", name, reading=reading).groupby("method", sort=False):
        theirs = other.frame("runs", name, reading=their_reading, method=method)
        if len(theirs):
            key = (name, reading, str(method))
            found = agreement.measures(runs, theirs)
            tests += [(key, samples) for samples in found if samples.measure in wanted]
    tested = agreement.tested(tests)
    tested["method"] = tested["method"].map(captions.method)
    shown = tested[["method", "measure", "value", "other value", "verdict"]]
    return shown.rename(columns={"value": "this folder", "other value": "the other"})


def figure(ours: Outputs, other: Outputs, name: str, reading: str) -> Figure:
    """The true quantile at each method's answer: its median and quartiles in each folder."""
    sides = [(ours, reading), (other, str(counterpart(other, name, reading)))]
    methods = list(ours.frame("runs", name, reading=reading)["method"].unique())
    picture, panels = style.panels(len(methods), height=2.4, sharey=True)
    for axes, method in zip(panels, methods, strict=True):
        for index, (outputs, label) in enumerate(sides):
            history = outputs.frame("history", name, reading=label, method=method)
            if history.empty:
                continue
            budget = outputs.settings(name, label).budget
            start = history.groupby("run")["replications"].min().max()
            x = np.linspace(start, budget, STEPS)
            curves = pd.DataFrame(metrics.curves(history, "true", x))
            low, median, high = curves.quantile([0.25, 0.5, 0.75]).to_numpy()
            colour = style.COLOURS[2] if index == 0 else "0.3"
            legend = f"{folders.label(outputs.folder)} ({history['run'].nunique():,} runs)"
            axes.plot(x, median, style.line(index), color=colour, label=style.plain(legend))
            axes.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
        style.title(axes, captions.method(method))
        axes.set_xlabel("Replications")
        axes.set_xlim(left=0)
        style.abbreviate(axes.xaxis)
    panels[0].set_ylabel(f"{ours.settings(name, reading).objective} at the answer")
    style.legend(picture)
    return picture
