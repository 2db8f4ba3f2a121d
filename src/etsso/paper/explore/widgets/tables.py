"""Tables 4 and 6 with their rules on sliders, and a way from a cell to its runs."""

from abc import abstractmethod
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from etsso.paper.explore import cells
from etsso.paper.explore.widgets import panel
from etsso.paper.explore.widgets.panel import FolderChoice, Panel, View, dropdown, offer
from etsso.paper.explore.widgets.runs import RunExplorer
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, inspection

RUNS_LISTED = 5
THRESHOLDS = [*np.arange(50, 90, 5) / 100, *np.arange(90, 100) / 100, 0.995, 0.999]
RADII = np.arange(1, 31) / 200  # as shares of the width of the box
PERCENTS = range(1, 101)
CUT_SHORT = (
    "A smaller budget cuts the stored runs short. The methods still planned for the whole of it."
)


def _numbers(values: Any, stored: float) -> dict[str, float]:
    """The steps of a slider, among which is the value that the stored table used."""
    steps = {f"{value:g}": float(value) for value in sorted([*values, stored])}
    return steps | {f"{stored:g}": stored}


class CellTable(Panel):
    """A table of successes under rules that the reader sets.

    Attributes:
        explorer: The run explorer that the button opened last, if it has been pressed.
    """

    def __init__(self, outputs: Outputs, rules: list[Any]) -> None:
        self.folder = FolderChoice(outputs)
        self.budget = panel.slider("Budget", {f"{p}%": p / 100 for p in PERCENTS}, 1.0)
        self.cell = dropdown("Runs behind")
        self.open = widgets.Button(description="Open the worst in the explorer")
        self.open.layout.width = "max-content"
        self.open.on_click(self._open_worst)
        self.explorer: RunExplorer | None = None
        self._judged = pd.DataFrame()
        self._opened = widgets.VBox()
        super().__init__(
            [self.folder.listed, self.folder.typed, self.cell, self.open], [self.budget, *rules]
        )
        self.box.children = [*self.box.children, self._opened]

    @abstractmethod
    def judge(self, outputs: Outputs) -> pd.DataFrame:
        """The runs under the present rules. A ValueError says why there are none."""

    @abstractmethod
    def rule(self) -> str:
        """What a run must do to succeed."""

    def view(self) -> View:
        self.open.disabled = True
        outputs = self.folder.outputs
        if not outputs.names:
            raise ValueError("This folder holds no runs.")
        self._judged = self.judge(outputs)
        offered = {cell.label(outputs): cell for cell in cells.cells_of(outputs, self._judged)}
        runs = cells.behind(self._judged, offer(self.cell, offered))
        self.open.disabled = False

        listed = runs.head(RUNS_LISTED).drop(columns="stored success")
        listed["success"] = listed["success"].map({True: "yes", False: "no"})
        rule = f"Now a run succeeds if {self.rule()}, within {self.budget.label} of its budget."
        above = panel.paragraph(rule) + panel.table(cells.table(outputs, self._judged))
        if self.budget.value < 1:
            above += panel.paragraph(CUT_SHORT)
        below = panel.paragraph(
            f"{self.cell.label}: {runs['success'].sum():,} of {len(runs):,} runs succeed, and the "
            f"worst are listed here. {cells.lead(self._judged, self.cell.value)}"
        )
        return View(above, self.picture(outputs, self.cell.value), below + panel.table(listed))

    def picture(self, outputs: Outputs, cell: cells.Cell) -> bytes:
        """A PNG file about the chosen cell, if the table has one."""
        return b""

    def _open_worst(self, _: Any) -> None:
        run = cells.worst(self.folder.outputs, self._judged, self.cell.value)
        self.explorer = RunExplorer(
            run.outputs, run.experiment, run.reading, run.number, run.method
        )
        self._opened.children = [self.explorer.box]
        self.explorer.refresh()


class Table4(CellTable):
    """The share of true selections, under any radius and within any share of the budget.

    Args:
        outputs: The results to begin with.
    """

    def __init__(self, outputs: Outputs) -> None:
        self.experiment = dropdown("Experiment")
        self.radius = panel.slider("Radius", {"0": 0}, 0)
        super().__init__(outputs, [self.radius, self.experiment])

    def rule(self) -> str:
        return f"it ends nearer than {self.radius.label} to the true minimiser"

    def judge(self, outputs: Outputs) -> pd.DataFrame:
        names = cells.with_selections(outputs)
        if not names:
            raise ValueError(
                "A true selection needs one dimension and a known minimiser, which none of this "
                f"folder's experiments has: {', '.join(outputs.names)}."
            )
        name = offer(self.experiment, {captions.name(n): n for n in names}, "experiment2")
        settings = outputs.settings(name)
        stored = settings.radius
        radius = offer(self.radius, _numbers(RADII * np.ptp(settings.box), stored), stored)
        return cells.selections(outputs, name, radius, self.budget.value)


class Table6(CellTable):
    """The share of runs that reach any threshold on G, within any share of the budget.

    Args:
        outputs: The results to begin with.
    """

    def __init__(self, outputs: Outputs) -> None:
        self.threshold = panel.slider("Threshold on G", {"0": 0}, 0)
        self.from_optimum = dropdown("Measure G")
        offer(self.from_optimum, {"as stored": False, "from the global optimum": True})
        super().__init__(outputs, [self.threshold, self.from_optimum])

    def rule(self) -> str:
        return f"G, measured {self.from_optimum.label}, reaches {self.threshold.label}"

    def judge(self, outputs: Outputs) -> pd.DataFrame:
        names = cells.for_table6(outputs)
        stored = outputs.settings(names[0]).threshold
        threshold = offer(self.threshold, _numbers(THRESHOLDS, stored), stored)
        return pd.concat(
            cells.reaches(outputs, name, threshold, self.budget.value, self.from_optimum.value)
            for name in names
        )

    def picture(self, outputs: Outputs, cell: cells.Cell) -> bytes:
        history = cells.g_history(
            outputs, cell.experiment, self.budget.value, self.from_optimum.value
        )
        history = history[history["reading"] == cell.reading]
        if history.empty:  # the budget ends within the initial design
            return b""
        figure = inspection.reach_curves(history, self.threshold.value, cell.reading)
        return panel.png(figure)
