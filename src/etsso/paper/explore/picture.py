"""Two runs side by side, at equal spending."""

import io
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator
from PIL import Image

from etsso.core.arrays import Array
from etsso.display import style, tabular
from etsso.paper.explore import folders
from etsso.paper.explore.replay import Replay
from etsso.paper.explore.slices import Slice, Slicer
from etsso.paper.explore.snapshots import Estimates, Snapshot
from etsso.study import metrics
from etsso.study.settings import Experiment

SIZE = (8.6, 6.0)  # inches
DPI = 105
ROWS = (3.2, 0.75, 0.75)  # the heights of the model, EI and the replications
LOWER_COLOURS = (0.68, 0.3)  # in viridis, from green to blue; the target level is at its dark end
MARGIN = 0.3  # of the curves' range, above and below them
LOG_SPAN = 12  # the factor between positive heights from which their axis is logarithmic
LOG_MARGIN = 2.5
REACH = 0.25  # in the unit cube; a point this far from the slice is drawn faintest
LEAST_G = -2  # answers far worse than x_0 would squeeze the range from 0 to 1
FAINTEST = 0.12
NEXT: style.Look = {"color": style.COLOURS[4], "linewidth": 1.4}
ANSWER: style.Look = {
    "color": "black",
    "marker": "o",
    "markersize": 10,
    "fillstyle": "none",
    "linestyle": "",
}
OPTIMUM: style.Look = {"color": "black", "marker": "*", "markersize": 8, "linestyle": ""}
TRUTH: style.Look = {"linestyle": "--", "linewidth": 1}
SO_FAR = "0.45"
MANY_POINTS = 40  # from so many on, the bars of the replications are thin


class Side:
    """One run's three panels."""

    def __init__(self, replay: Replay, name: str, axis: int, panels: Any) -> None:
        self.replay = replay
        self.name = style.plain(name)
        self.axis = axis
        self.settings = replay.run.settings
        self.slicer = Slicer(self.settings, axis)
        self.panels = panels
        self.model, self.improvement, self.allocation = panels

        low, high = self.settings.box[axis]
        for axes in panels:
            axes.set_xscale("log" if self.slicer.is_log else "linear")
            axes.update_datalim([(low, 0), (high, 0)])
            axes.margins(x=0.02)
            axes.autoscale_view(scaley=False)
            axes.set_autoscale_on(False)
            axes.tick_params(labelbottom=axes is self.allocation)
        for axes in (self.improvement, self.allocation):
            axes.yaxis.set_major_locator(MaxNLocator(2))
        self.improvement.yaxis.set_major_formatter(lambda value, _: tabular.cell(value))
        style.abbreviate(self.allocation.yaxis)
        self.allocation.set_xlabel(style.plain(axis_names(self.settings)[axis]), labelpad=1)

    def draw(self, spent: int, colours: dict[float, Any]) -> Array:
        """Draw the run as it was by then, and return the heights that must be in view."""
        for axes in self.panels:
            for artist in [*axes.lines, *axes.collections, *axes.texts]:
                artist.remove()
        snapshot = self.replay.at(spent)
        self.model.set_title(self._title(snapshot), y=1)  # a given y spares a search for one
        if snapshot is None:
            _say(self.model, "It has no answer yet.")
            return np.empty(0)

        cut = self.slicer(snapshot, self.replay.snapshots[0].estimates)  # the lowest level stays
        self._draw_curves(cut, colours)
        for level, estimates in snapshot.estimates.items():
            self._draw_estimates(snapshot, estimates, colours[level])
        self._mark_answer(snapshot)
        self._draw_improvement(cut, snapshot, colours)
        self._draw_allocation(snapshot)
        return self._heights(snapshot, cut)

    def _title(self, snapshot: Snapshot | None) -> str:
        if snapshot is None:
            return f"{self.name}\n"
        state = f"{snapshot.spent:,} replications"
        if snapshot.guide:
            state += f"; the {snapshot.guide:g} {self.settings.measure.name} guides the search"
        departure = self.replay.departure
        if departure is not None and snapshot.iteration >= departure:
            return f"{self.name}, iteration {snapshot.iteration} (not the stored run)\n{state}"
        return f"{self.name}, iteration {snapshot.iteration}\n{state}"

    def _draw_curves(self, cut: Slice, colours: dict[float, Any]) -> None:
        x = self.slicer.x
        for level, (mean, sd) in cut.models.items():
            band = metrics.Z * sd
            colour = colours[level]
            self.model.fill_between(x, mean - band, mean + band, color=colour, alpha=0.15, lw=0)
            self.model.plot(x, mean, color=colour, label=f"model {level:g}")
        for level, truth in cut.truths.items():
            self.model.plot(x, truth, color=colours[level], label=f"truth {level:g}", **TRUTH)
        target = cut.truths.get(self.slicer.target)
        if target is not None and np.isfinite(target).any() and not self.settings.constraints:
            best = np.nanargmin(self.settings.sign * target)
            self.model.plot(x[best], target[best], **OPTIMUM)

    def _draw_estimates(self, snapshot: Snapshot, estimates: Estimates, colour: Any) -> None:
        x = snapshot.points[:, self.axis]
        values, errors = estimates
        shades = np.tile(mpl.colors.to_rgba(colour), (len(x), 1))
        shades[:, 3] = self._nearness(snapshot)
        bars = metrics.Z * np.nan_to_num(errors)
        self.model.vlines(x, values - bars, values + bars, colors=shades, lw=0.9)
        self.model.scatter(x, values, 13, shades, lw=0, zorder=3)

    def _nearness(self, snapshot: Snapshot) -> Array:
        """1 for a point on the slice, and less for those off it."""
        widths = np.ptp(self.settings.box, axis=1)
        others = (widths > 0) & (np.arange(len(widths)) != self.axis)
        if not others.any():
            return np.ones(len(snapshot.points))
        offsets = (snapshot.points - snapshot.answer)[:, others] / widths[others]
        distances = np.sqrt((offsets**2).mean(axis=1))
        return np.maximum(1 - distances / REACH, FAINTEST)

    def _mark_answer(self, snapshot: Snapshot) -> None:
        """The ring lies on the foot of the panel, since the answer belongs to no one level."""
        foot = self.model.get_xaxis_transform()
        x = snapshot.answer[self.axis]
        self.model.plot(x, 0, transform=foot, clip_on=False, label="answer", **ANSWER)

    def _draw_improvement(self, cut: Slice, snapshot: Snapshot, colours: dict[float, Any]) -> None:
        self.improvement.tick_params(left=cut.ei is not None, labelleft=cut.ei is not None)
        if cut.ei is None or snapshot.guide is None:
            ended = "The budget is spent, so the least estimate is the answer."
            if self.settings.maximize or self.settings.recommend != "estimate":
                ended = "The budget is spent, so no further point is sought."
            _say(
                self.improvement, ended if self.replay.rebuilt else "There is no model, and no EI."
            )
            return
        colour = colours[snapshot.guide]
        self.improvement.fill_between(self.slicer.x, 0, cut.ei, color=colour, alpha=0.3, lw=0)
        self.improvement.plot(self.slicer.x, cut.ei, color=colour, lw=1, label="EI")
        self.improvement.set_ylim(0, max(1.1 * np.nan_to_num(cut.ei).max(), 1e-99))

    def _draw_allocation(self, snapshot: Snapshot) -> None:
        x = snapshot.points[:, self.axis]
        width = 2.2 if len(x) < MANY_POINTS else 1.2
        self.allocation.vlines(x, 0, snapshot.counts, color=SO_FAR, lw=width)
        following = self.replay.after(snapshot)
        if following is None or not self.replay.rebuilt:
            return
        new_points = following.points[len(x) :, self.axis]
        before = np.append(snapshot.counts, np.zeros(len(new_points)))
        x = following.points[:, self.axis]
        self.allocation.vlines(x, before, following.counts, color=NEXT["color"], lw=width)
        for point in new_points:
            for axes in (self.model, self.improvement):
                axes.axvline(point, label="next point", **NEXT)

    def _heights(self, snapshot: Snapshot, cut: Slice) -> Array:
        """The truth sets the scale if it is known, so that the scale stays put between steps."""
        heights = list(cut.truths.values())
        if snapshot.estimates.keys() <= cut.truths.keys():
            return np.concatenate(heights)
        heights += [curve.mean for curve in cut.models.values()]
        near = self._nearness(snapshot) > FAINTEST
        heights += [estimates.values[near] for estimates in snapshot.estimates.values()]
        return np.concatenate(heights)


def _scale(axes: Any, heights: Array) -> None:
    """Bring these heights into view. A heavy tail puts the levels so far apart as to need logs."""
    low = heights.min()
    high = heights.max()
    if 0 < LOG_SPAN * low < high:
        axes.set_yscale("log")
        axes.set_ylim(low / LOG_MARGIN, high * LOG_MARGIN)
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(lambda value, _: tabular.cell(value))
        return
    margin = MARGIN * (high - low or abs(high) or 1)
    axes.set_yscale("linear")
    axes.set_ylim(low - margin, high + margin)


def _say(axes: Any, sentence: str) -> None:
    axes.text(0.5, 0.5, sentence, transform=axes.transAxes, ha="center", va="center", color="0.35")


def axis_names(settings: Experiment) -> list[str]:
    """What each coordinate is called."""
    labels = list(settings.library("q").labels)
    return ["x"] if labels == ["x1"] else labels


class Picture:
    """A figure that is laid out once, and can then show any moment of one or two runs.

    Args:
        replays: The runs, from left to right.
        axis: The coordinate along which they are sliced, counted from 0.
    """

    def __init__(self, replays: list[Replay], axis: int = 0) -> None:
        mpl.rcParams.update(style.STYLE)
        self.figure = Figure(figsize=SIZE, dpi=DPI)
        self._canvas = FigureCanvasAgg(self.figure)
        self.replays = replays
        self.settings = replays[0].run.settings
        self.colours = _level_colours(replays)

        # A layout engine would take longer than all the drawing, and make the panels jump.
        frame = {"left": 0.095, "right": 0.985}
        grid = self.figure.add_gridspec(
            len(ROWS), len(replays), height_ratios=ROWS, top=0.93, bottom=0.345, **frame
        )
        grid.update(hspace=0.16, wspace=0.17)
        columns = grid.subplots(squeeze=False).T
        names = _names(replays)
        self.sides = [
            Side(replay, name, axis, panels)
            for replay, name, panels in zip(replays, names, columns, strict=True)
        ]
        labels = (self.settings.measure.name, "EI", "Replications")
        for axes, label in zip(columns[0], labels, strict=True):
            axes.set_ylabel(label[0].upper() + label[1:])
            axes.yaxis.set_label_coords(-0.08 * len(replays), 0.5)

        strip = self.figure.add_gridspec(1, 1, top=0.275, bottom=0.145, **frame)
        self.progress: Any = strip.subplots()
        self._draw_progress(names)
        self._draw_legends()
        self._moving = [*columns.flat, self._now, *self._marks]
        self._background = self._without_moving_parts()

    def show(self, spent: int) -> Figure:
        """Draw each run as it was when so many replications had been spent."""
        heights = np.concatenate([side.draw(spent, self.colours) for side in self.sides])
        heights = heights[np.isfinite(heights)]
        most_replications = max(self._most_replications(replay, spent) for replay in self.replays)
        for side in self.sides:
            side.allocation.set_ylim(0, 1.05 * most_replications)
            if len(heights):
                _scale(side.model, heights)

        self._now.set_xdata([spent, spent])
        for mark, replay in zip(self._marks, self.replays, strict=True):
            g = _g_curve(replay)
            latest = g[g.index <= spent].tail(1)
            mark.set_data([spent] * len(latest), latest.to_numpy())
        return self.figure

    def image(self, spent: int) -> Image.Image:
        """The pixels of `show`. Only the parts that move are drawn anew."""
        self.show(spent)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self.figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def png(self, spent: int) -> bytes:
        buffer = io.BytesIO()
        self.image(spent).save(buffer, "png", compress_level=3)
        return buffer.getvalue()

    def notes(self) -> list[str]:
        """How to read it, and why anything is missing."""
        notes = [side.slicer.no_truth for side in self.sides]
        if not all(_has_g(replay) for replay in self.replays):
            notes.append("G is not drawn, since no initial point has a finite score.")
        if np.count_nonzero(np.ptp(self.settings.box, axis=1)) > 1:
            notes.append(
                "Each side is a slice through that run's answer. The other points, and the next "
                "one, lie off the slice. They are drawn at their coordinate, and their estimates "
                "fade with their distance from it."
            )
        if self.sides[0].model.get_yscale() == "log":
            notes.append("The vertical axis is logarithmic, so a negative model leaves the panel.")
        if self.settings.family and not self.sides[0].slicer.no_truth:
            notes.append("Of this problem, only the target level's truth is known.")
        if self.settings.constraints:
            notes.append("A model is drawn only where the constraints hold.")
        if self.settings.log_scale:
            notes.append("The method models logarithms, and its EI is on that scale.")
        return [note for note in dict.fromkeys(notes) if note]

    def _without_moving_parts(self) -> Any:
        for artist in self._moving:
            artist.set_visible(False)
        self._canvas.draw()
        for artist in self._moving:
            artist.set_visible(True)
        return self._canvas.copy_from_bbox(self.figure.bbox)

    def _most_replications(self, replay: Replay, spent: int) -> int:
        snapshot = replay.at(spent)
        if snapshot is None:
            return 1
        return max(int((replay.after(snapshot) or snapshot).counts.max()), 1)

    def _draw_progress(self, names: list[str]) -> None:
        axes = self.progress
        looks = style.looks([replay.run.method for replay in self.replays])
        self._marks: list[Line2D] = []
        for index, (replay, name) in enumerate(zip(self.replays, names, strict=True)):
            look = looks[replay.run.method] | {"linestyle": style.line(index), "marker": ""}
            look["label"] = style.plain(name)
            axes.plot(_g_curve(replay), drawstyle="steps-post", **look)
            marker = style.MARKERS[index]
            self._marks += axes.plot([], [], marker, color=look["color"], ms=6, clip_on=False)
        self._now = axes.axvline(0, color="0.6", lw=0.8, zorder=0)

        least = min(0, *(_g_curve(replay).min() for replay in self.replays))
        budget = max(replay.run.settings.budget for replay in self.replays)
        axes.set(xlim=(0, 1.005 * budget), ylim=(least - 0.1, 1.1))
        axes.set_ylabel("$G_k$")
        axes.set_xlabel("Replications spent", labelpad=1)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(lambda g, _: f"≤ {g:g}" if g == LEAST_G else f"{g:g}")
        style.abbreviate(axes.xaxis)

    def _draw_legends(self) -> None:
        grey = "0.3"
        marks = [
            Line2D([], [], color=grey, label="model, with 95% band"),
            Line2D([], [], color=grey, label="truth", **TRUTH),
            Line2D([], [], color=grey, marker="o", ms=3.5, ls="", label="estimate, with 95% bar"),
            Line2D([], [], label="true optimum on the line", **OPTIMUM),
            Line2D([], [], label="answer", **ANSWER),
            Line2D([], [], label="next point and replications", **NEXT),
        ]
        levels = [
            Patch(color=colour, label=f"level {tabular.cell(level)}")
            for level, colour in self.colours.items()
        ]
        runs, _ = self.progress.get_legend_handles_labels()
        spacing = {"columnspacing": 1.1, "handletextpad": 0.4, "handlelength": 1.6}
        if len(levels) > 4:
            for patch in levels[1:]:
                patch.set_label(str(patch.get_label()).removeprefix("level "))
        for handles, height in ((marks, 0.03), ([*levels, *runs], -0.003)):
            self.figure.legend(
                handles=handles,
                ncols=len(handles),
                loc="lower center",
                bbox_to_anchor=(0.5, height),
                **spacing,
            )


def _has_g(replay: Replay) -> bool:
    return bool(np.isfinite(replay.run.summary["start"]))


def _g_curve(replay: Replay) -> pd.Series:
    """The stored G by the replications spent."""
    g = replay.run.history.set_index("replications")["G"].clip(lower=LEAST_G)
    return g if _has_g(replay) else g * np.nan


def _names(replays: list[Replay]) -> list[str]:
    """The methods, with their folders if those differ."""
    homes = [folders.label(replay.run.outputs.folder) for replay in replays]
    if len(set(homes)) == 1:
        return [replay.method.label for replay in replays]
    return [f"{replay.method.label} in {home}" for replay, home in zip(replays, homes, strict=True)]


def _level_colours(replays: list[Replay]) -> dict[float, Any]:
    """A colour for each level that is ever shown, from the mildest to the target."""
    settings = replays[0].run.settings
    levels = {round(replay.run.settings.quantile, 12) for replay in replays}
    for replay in replays:
        for snapshot in replay.snapshots:
            levels |= snapshot.estimates.keys()
    ordered = sorted(levels, reverse=settings.maximize)
    shades = [*np.linspace(*LOWER_COLOURS, len(ordered) - 1), 0.0]
    return dict(zip(ordered, mpl.colormaps["viridis"](shades), strict=True))
