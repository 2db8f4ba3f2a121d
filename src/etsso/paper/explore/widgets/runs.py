"""The run explorer."""

from typing import Any

import ipywidgets as widgets

from etsso.paper.explore import altered, folders
from etsso.paper.explore.picture import Picture, axis_names
from etsso.paper.explore.replay import Replay, moments, replay_of
from etsso.paper.explore.stored import StoredRun, typical_run
from etsso.paper.explore.widgets import panel
from etsso.paper.explore.widgets.panel import FolderChoice, Panel, View, dropdown, offer
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions

UNASKED_SECONDS = 20  # a run that took longer is rebuilt only on request
FIRST_CHOICE = "experiment2"  # the paper's own illustration of its idea
SAME_FOLDER = "here"
REFERENCE = "reference"
ALONE = ("", "")


class RunExplorer(Panel):
    """Two runs on one seed, side by side at equal spending, with a slider through their iterations.

    Args:
        outputs: The results to begin with.
        experiment: The first experiment to show. By default it is Experiment 2, if that was run.
        reading: Its reading, such as "printed". By default it is the first.
        run: The run's number. By default it is the typical pair's.
        method: The method on the left. By default it is the first.
    """

    def __init__(
        self,
        outputs: Outputs,
        experiment: str | None = None,
        reading: str | None = None,
        run: int | None = None,
        method: str | None = None,
    ) -> None:
        self.folder = FolderChoice(outputs)
        self.experiment = dropdown("Experiment")
        self.reading = dropdown("Reading")
        self.run = dropdown("Run")
        self.method = dropdown("Left")
        self.beside = dropdown("Right")
        self.axis = dropdown("Slice along")
        self.spent = panel.slider("Replications", {"0": 0}, 0)
        self.spent.layout.width = "min(52rem, 95%)"
        self.progress = widgets.FloatProgress(max=1, style=panel.FULL_LABEL)
        self.progress.layout.width = "26rem"
        self.rebuild = widgets.Button(description="Rebuild")
        self.rebuild.on_click(self._rebuild_on_request)
        for control in (self.progress, self.rebuild):
            panel.set_visible(control, False)

        self._reference = Outputs.reference()
        self._group: Any = None  # the folder, experiment and reading whose runs are on offer
        self._choice: Any = None  # what the picture was laid out for
        self._slider_for: str | None = None  # an experiment
        self._replays: list[Replay] = []
        super().__init__(
            [self.folder.listed, self.folder.typed, self.experiment, self.reading, self.run],
            [self.method, self.beside, self.axis, self.rebuild, self.progress],
            [self.spent],
        )
        with self._quietly():
            self._begin_at(experiment, reading, run, method)

    @property
    def outputs(self) -> Outputs:
        """The results that are on show."""
        return self.folder.outputs

    @property
    def chosen(self) -> dict[str, Any]:
        """The run on the left, as keywords of `inspection.overview` and `Outputs.frame`."""
        names = ("experiment", "reading", "method", "run")
        return {name: getattr(self, name).value for name in names}

    def _begin_at(
        self, experiment: str | None, reading: str | None, run: int | None, method: str | None
    ) -> None:
        wanted = {
            self.experiment: experiment,
            self.reading: reading,
            self.run: run,
            self.method: method,
        }
        for control, value in wanted.items():
            if self.outputs.names:
                self._offer_runs()
            values = [option for _, option in control.options]
            if value is not None and value not in values:
                shown = f"{values[0]} to {values[-1]}" if control is self.run else values
                raise ValueError(f"{control.description}: {value!r} is not among {shown}.")
            if value is not None:
                control.value = value

    def view(self) -> View:
        if not self.outputs.names:
            return View(panel.paragraph("This folder holds no runs.", warning=True))
        self._offer_runs()
        left = StoredRun(self.outputs, *self.chosen.values())
        runs = [left, *self._partner(left)]
        axis = self._offer_axes(left)
        if self._choice != (runs, axis):
            self._lay_out(runs, axis)

        picture = self._picture_of_runs.png(self.spent.value)
        warnings = [replay.note() for replay in self._replays if replay.is_suspect]
        notes = [replay.note() for replay in self._replays if not replay.is_suspect]
        notes += self._picture_of_runs.notes()
        above = "".join(panel.paragraph(warning, warning=True) for warning in warnings)
        return View(above, picture, panel.paragraph(" ".join(notes)))

    def _offer_runs(self) -> None:
        outputs = self.outputs
        name = offer(self.experiment, {captions.name(n): n for n in outputs.names}, FIRST_CHOICE)
        readings = outputs.readings[name]
        reading = offer(self.reading, {captions.reading(r, s): r for r, s in readings.items()})
        if self._group == (outputs, name, reading):
            return
        runs = outputs.frame("runs", name, reading=reading)
        typical = typical_run(runs)
        numbers = {
            f"{number} (typical)" if number == typical else str(number): number
            for number in sorted(map(int, runs["run"].unique()))
        }
        was_typical = "typical" in (self.run.label or "")
        offer(self.run, numbers, typical)
        if was_typical:
            self.run.value = typical
        offer(self.method, {captions.method(m): m for m in runs["method"].unique()})
        self._group = (outputs, name, reading)

    def _partner(self, left: StoredRun) -> list[StoredRun]:
        """The run on the right: another method's, or the same method's in the reference."""
        options = {
            label: (SAME_FOLDER, method)
            for label, method in self.method.options
            if method != left.method
        }
        twin = self._in_the_reference(left)
        if twin:
            options[f"{self.method.label} in the reference"] = (REFERENCE, left.method)
        if self.beside.value == ALONE and len(self.beside.options) == 1:  # it was never chosen
            self.beside.options = []
        place, method = offer(self.beside, options | {"nothing": ALONE})
        if place == SAME_FOLDER:
            return [StoredRun(left.outputs, left.experiment, left.reading, method, left.number)]
        return [twin] if twin and place == REFERENCE else []

    def _in_the_reference(self, run: StoredRun) -> StoredRun | None:
        reference = self._reference
        if folders.label(run.outputs.folder) == REFERENCE:
            return None
        reading = altered.counterpart(reference, run.experiment, run.reading)
        if reading is None:
            return None
        theirs = reference.settings(run.experiment, reading)
        has_it = run.method in theirs.methods and run.number < theirs.macroreps
        if not has_it or len(theirs.box) != len(run.settings.box):
            return None
        return StoredRun(reference, run.experiment, reading, run.method, run.number)

    def _offer_axes(self, run: StoredRun) -> int:
        box = run.settings.box
        names = axis_names(run.settings)
        free = {names[j]: j for j, (low, high) in enumerate(box) if low < high}
        panel.set_visible(self.axis, len(free) > 1)
        return offer(self.axis, free)

    def _lay_out(self, runs: list[StoredRun], axis: int) -> None:
        self._replays = [replay_of(run) for run in runs]
        self._rebuild(list(filter(_is_cheap, self._replays)))
        panel.set_visible(self.rebuild, any(replay.can_rebuild for replay in self._replays))
        self._picture_of_runs = Picture(self._replays, axis)
        self._choice = (runs, axis)

        every = moments(self._replays)
        wanted = self.spent.value  # so that runs can be compared at one spending
        if self._slider_for != runs[0].experiment:
            wanted = opening_moment(self._replays)
        offer(self.spent, {f"{spent:,}": spent for spent in every})
        self.spent.value = min(every, key=lambda spent: abs(spent - wanted))
        self._slider_for = runs[0].experiment

    def _rebuild(self, replays: list[Replay]) -> None:
        for replay in replays:
            if replay.can_rebuild:
                self.progress.description = f"Rebuilding {replay.method.label}"
                self.progress.value = 0
                panel.set_visible(self.progress, True)
                try:
                    replay.rebuild(lambda share: setattr(self.progress, "value", share))
                finally:
                    panel.set_visible(self.progress, False)

    def _rebuild_on_request(self, _: Any) -> None:
        self._rebuild(self._replays)
        self._choice = None
        self.refresh()


def _is_cheap(replay: Replay) -> bool:
    """The time of a run on an executor says little about its time here."""
    return replay.seconds <= UNASKED_SECONDS and not replay.run.settings.executor


def opening_moment(replays: list[Replay]) -> int:
    """Where the slider starts: at the last model of a lower level, or else halfway."""
    lower = [
        snapshot.spent
        for replay in replays
        for snapshot in replay.snapshots
        if snapshot.guide not in (None, round(replay.run.settings.quantile, 12))
    ]
    every = moments(replays)
    return max(lower, default=every[len(every) // 2])
