"""What all controls share: they redraw when one of them moves, and they have a still."""

import html
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets
import pandas as pd
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure

from etsso.display import tabular
from etsso.paper.explore import folders
from etsso.paper.explore.picture import DPI
from etsso.paper.outputs import Outputs

STILLS = "ETSSO_STILLS"  # if this variable is set, the notebook is run for a page without a kernel
FULL_LABEL = {"description_width": "initial"}
STYLE = """<style>
.etsso { line-height: 1.45; max-width: 56rem; }
.etsso p { margin: 0.35em 0; }
.etsso table { border-collapse: collapse; margin: 0.5em 0; font-size: 0.85em; }
.etsso th, .etsso td { padding: 0.1em 0.6em; text-align: left; border-bottom: 1px solid #8884; }
.etsso .number { text-align: right; }
.etsso .warning { border-left: 4px solid #e69f00; background: #e69f0026; padding: 0.3em 0.7em; }
.etsso label { display: inline-block; margin: 0.15em 1.2em 0.15em 0; font-size: 0.9em; }
.etsso input { vertical-align: middle; }
.etsso select:disabled, .etsso button:disabled { color: inherit; opacity: 0.8; }
</style>"""


class View(NamedTuple):
    """What stands below the controls: some HTML, a PNG file, and more HTML."""

    above: str = ""
    picture: bytes = b""
    below: str = ""


def paragraph(text: str, warning: bool = False) -> str:
    kind = ' class="warning"' if warning else ""
    return f"<p{kind}>{html.escape(text)}</p>"


def table(frame: pd.DataFrame) -> str:
    return tabular.hypertext(frame) if len(frame) else ""


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI)
    return buffer.getvalue()


def dropdown(description: str) -> widgets.Dropdown:
    layout = {"width": "max-content", "margin": "2px 14px 2px 0"}
    return widgets.Dropdown(description=description, style=FULL_LABEL, layout=layout)


def slider(description: str, options: Mapping[str, Any], value: Any) -> widgets.SelectionSlider:
    return widgets.SelectionSlider(
        description=description,
        options=list(options.items()),
        value=value,
        style=FULL_LABEL,
        layout={"width": "26rem"},
    )


def offer(control: Any, options: Mapping[str, Any], default: Any = None) -> Any:
    """Give a control these options by their labels, and return its value.

    It keeps its value if that is still on offer, and otherwise takes `default` or the first.
    """
    values = list(options.values())
    value = next((v for v in (control.value, default) if v in values), values[0])
    if list(control.options) != list(options.items()):
        control.options = list(options.items())
    control.value = value
    return value


def set_visible(control: Any, visible: bool) -> None:
    control.layout.display = None if visible else "none"


class FolderChoice:
    """A list of the output folders nearby, and a field in which to name any other."""

    def __init__(self, outputs: Outputs, description: str = "Folder") -> None:
        first = outputs.folder.resolve()
        self._opened = {first: outputs}
        self.listed = dropdown(description)
        self._offer([*folders.output_folders(), first], first)
        self.typed = widgets.Text(
            placeholder="or type a path",
            continuous_update=False,
            layout={"width": "9rem", "margin": "2px 14px 2px -8px"},
        )
        self.typed.observe(self._add_typed, "value")

    @property
    def outputs(self) -> Outputs:
        folder = self.listed.value
        if folder not in self._opened:
            self._opened[folder] = Outputs(folder)
        return self._opened[folder]

    def _offer(self, paths: list[Path], default: Path | None = None) -> None:
        offer(self.listed, {folders.label(path): path for path in paths}, default)

    def _add_typed(self, change: Any) -> None:
        if change.new.strip():
            folder = (folders.working_folder() / os.path.expanduser(change.new.strip())).resolve()
            self._offer([*(path for _, path in self.listed.options), folder])
            self.listed.value = folder


class Panel(ABC):
    """Rows of controls, and below them what they show.

    Attributes:
        shown: The view that was drawn last.
        box: The widget that holds it all.
    """

    def __init__(self, *rows: list[Any]) -> None:
        self.shown = View()
        self._rows = [widgets.HBox(layout={"flex_flow": "row wrap"}) for _ in rows]
        self._above = widgets.HTML()
        self._picture = widgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self._below = widgets.HTML()
        self._busy = False
        set_visible(self._picture, False)
        self.box = widgets.VBox([*self._rows, self._above, self._picture, self._below])
        for index, controls in enumerate(rows):
            self.set_row(index, controls)

    @abstractmethod
    def view(self) -> View:
        """Bring each control's options in line with those before it, and draw what they choose."""

    def set_row(self, index: int, controls: list[Any]) -> None:
        self._rows[index].children = controls
        for control in controls:
            if not isinstance(control, widgets.Text | widgets.FloatProgress | widgets.Button):
                control.observe(self.refresh, "value")

    def refresh(self, _: Any = None) -> None:
        """Draw anew. Jupyter would hide an error in its log, so it is shown as a sentence."""
        if self._busy:  # `view` itself is moving a control
            return
        with self._quietly():
            try:
                self._show(self.view())
            except (FileNotFoundError, ValueError) as error:
                self._show(View(paragraph(str(error), warning=True)))
            except Exception as error:
                self._show(View(paragraph(f"This cannot be drawn: {error!r}", warning=True)))
                raise

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def _show(self, view: View) -> None:
        self.shown = view
        self._above.value = _styled(view.above)
        self._picture.value = view.picture
        self._below.value = _styled(view.below)
        set_visible(self._picture, bool(view.picture))

    def still(self) -> list[Any]:
        """The controls as they stand and what they show, as outputs that need no kernel."""
        self.refresh()
        rows = ["".join(map(_frozen, row.children)) for row in self._rows]
        controls = "".join(f"<div>{row}</div>" for row in rows if row)
        parts: list[Any] = [HTML(_styled(controls + self.shown.above))]
        if self.shown.picture:
            parts.append(Image(self.shown.picture))
        if self.shown.below:
            parts.append(HTML(_styled(self.shown.below)))
        return parts

    def _ipython_display_(self) -> None:
        if os.environ.get(STILLS):
            display(*self.still())
            return
        display(self.box)  # first, so that the reader sees any progress
        self.refresh()


def _styled(content: str) -> str:
    return f'<div class="etsso">{STYLE}{content}</div>' if content else ""


def _frozen(control: Any) -> str:
    """A control in plain HTML, which cannot be moved."""
    if control.layout.display == "none" or isinstance(control, widgets.Text):
        return ""
    description = html.escape(control.description)
    if isinstance(control, widgets.Button):
        return f"<label><button disabled>{description}</button></label>"
    label = html.escape(control.label or "")
    if isinstance(control, widgets.SelectionSlider):
        last = len(control.options) - 1
        bar = f'<input type="range" disabled max="{last}" value="{control.index}">'
        return f"<label>{description} {bar} {label}</label>"
    return f"<label>{description} <select disabled><option>{label}</option></select></label>"
