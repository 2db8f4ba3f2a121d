"""An altered run beside the reference."""

from etsso.paper.explore import altered
from etsso.paper.explore.widgets import panel
from etsso.paper.explore.widgets.panel import FolderChoice, Panel, View, dropdown, offer
from etsso.paper.explore.widgets.runs import FIRST_CHOICE
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions

SAME_FOLDER = (
    "Both sides are the same folder. To get another, run for example "
    "./reproduce --config run=experiment2 macroreps=100 r0=40, and then this cell again."
)
NOTE = (
    "The curves are medians over the runs, and the bands hold the middle half of them. The table "
    "has shares and medians, with the tests of etsso compare. To set a single run beside the "
    "reference's, choose that under Right in the run explorer."
)


class AlteredRun(Panel):
    """One experiment in two output folders: their settings, their progress and their measures.

    Args:
        outputs: The altered results.
        other: The results to hold them against. By default they are the reference.
    """

    def __init__(self, outputs: Outputs, other: Outputs | None = None) -> None:
        self.folder = FolderChoice(outputs, "This folder")
        self.other = FolderChoice(other or Outputs.reference(), "The other")
        self.experiment = dropdown("Experiment")
        self.reading = dropdown("Reading")
        super().__init__(
            [self.folder.listed, self.folder.typed, self.other.listed, self.other.typed],
            [self.experiment, self.reading],
        )

    def view(self) -> View:
        ours = self.folder.outputs
        other = self.other.outputs
        shared = {
            name: [reading for reading in readings if altered.counterpart(other, name, reading)]
            for name, readings in ours.readings.items()
        }
        names = {captions.name(name): name for name, readings in shared.items() if readings}
        if not names:
            raise ValueError(
                "The two folders share no experiment and reading. Choose another folder that ran "
                f"{captions.listed(ours.names) or 'something'}."
            )
        name = offer(self.experiment, names, FIRST_CHOICE)
        labels = {captions.reading(r, ours.settings(name, r)): r for r in shared[name]}
        chosen = (ours, other, name, offer(self.reading, labels))

        is_one_folder = self.folder.listed.value == self.other.listed.value
        above = SAME_FOLDER if is_one_folder else altered.changes(*chosen)
        return View(
            panel.paragraph(above, warning=is_one_folder),
            panel.png(altered.figure(*chosen)),
            panel.table(altered.table(*chosen)) + panel.paragraph(NOTE),
        )
