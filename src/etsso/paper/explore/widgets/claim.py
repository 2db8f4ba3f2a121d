"""The study of the paper's claim, with a list for each choice of a reading."""

from typing import Any

import pandas as pd

from etsso.paper.claim.outputs import ClaimOutputs
from etsso.paper.claim.settings import Claim
from etsso.paper.explore import subgroups
from etsso.paper.explore.widgets import panel
from etsso.paper.explore.widgets.panel import Panel, View, dropdown, offer
from etsso.paper.outputs import Outputs
from etsso.study import files, syntax

CAUTION = (
    "The row before filtering has the literal and amended readings. A filter that was chosen "
    "after seeing the results can find an effect by chance: about one interval in twenty misses."
)


class ClaimFilter(Panel):
    """The effect of searching low quantiles first, over the readings that pass a filter.

    Args:
        outputs: The results. If the study was not run there, the committed one is shown.

    Attributes:
        choices: The list of each choice, by its name.
    """

    def __init__(self, outputs: Outputs) -> None:
        self.study = ClaimOutputs.of(outputs.folder)
        self.experiment = dropdown("Experiment")
        self.kind = dropdown("Readings")
        offer(self.kind, {name: name for name in subgroups.KINDS_BY_NAME})
        self.choices: dict[str, Any] = {}
        self._pairs = pd.DataFrame()
        self._listed_for: str | None = None
        if self.study.exists:
            self._runs = self.study.runs()
            self._design = _design(outputs, self.study)
            titles = {name: bed.title for name, bed in self._design.experiments.items()}
            names = self._runs["experiment"].unique()
            offer(self.experiment, {titles.get(name, name): name for name in names})
        super().__init__([self.experiment, self.kind] if self.study.exists else [], [])

    def view(self) -> View:
        if not self.study.exists:
            return View(panel.paragraph(self.study.note, warning=True))
        if self._listed_for != self.experiment.value:
            self._list_choices(self.experiment.value)
        levels = {name: control.value for name, control in self.choices.items()}
        chosen = subgroups.filtered(self._pairs, **levels | {subgroups.KIND: self.kind.value})
        margin = self._design.margin
        found = subgroups.table(self._pairs, chosen, margin)
        answer = f"<strong>{panel.paragraph(subgroups.answer(chosen, margin))}</strong>"
        picture = panel.png(subgroups.figure(self._pairs, chosen, found)) if len(found) else b""
        notes = panel.paragraph(f"{CAUTION} {self.study.note}")
        return View(answer, picture, panel.table(found) + notes)

    def _list_choices(self, experiment: str) -> None:
        self._pairs = self._runs[self._runs["experiment"] == experiment]
        self.choices = {}
        for name, levels in subgroups.choices(self._pairs).items():
            self.choices[name] = dropdown(name)
            offer(self.choices[name], {level: level for level in [subgroups.ANY, *levels]})
        self.set_row(1, list(self.choices.values()))
        self._listed_for = experiment


def _design(outputs: Outputs, study: ClaimOutputs) -> Claim:
    """The settings of the study that is shown, which hold the margin of its verdicts."""
    if study.rerun and outputs.study.claim:
        return outputs.study.claim_design()
    return Claim.model_validate(syntax.read(files.PROJECT / "config/claim.yaml")["claim"])
