"""The typical pair of Experiment 2 in motion."""

import base64
import io

import numpy as np
from PIL import Image

from etsso.paper.explore.picture import Picture
from etsso.paper.explore.replay import Replay, moments
from etsso.paper.explore.stored import StoredRun, typical_run
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions
from etsso.study.case import PAPER_METHODS

MOST_FRAMES = 16  # each takes about 25 kB
COLOURS = 128
NEARLY_WHITE = 250
MILLISECONDS = 1600  # for each frame
LONGER = 2.5  # the first and the last frame stand so many times as long


class Gif(bytes):
    """A GIF file, which a notebook can display."""

    def _repr_html_(self) -> str:
        return f'<img alt="" src="data:image/gif;base64,{base64.b64encode(self).decode()}">'


def animation(outputs: Outputs) -> tuple[Gif, str]:
    """eTSSO-QML beside eTSSO-Q under the experiment's first reading, and the caption."""
    (name,) = outputs.names
    reading, settings = next(iter(outputs.readings[name].items()))
    runs = outputs.frame("runs", reading=reading)
    number = typical_run(runs[runs["method"].isin(PAPER_METHODS)])
    replays = [Replay(StoredRun(outputs, name, reading, m, number)) for m in PAPER_METHODS]
    for replay in replays:
        replay.rebuild()

    picture = Picture(replays)
    frames = [picture.image(spent) for spent in spread(moments(replays), MOST_FRAMES)]
    answers = [f"{replay.snapshots[-1].answer[0]:.3f}" for replay in replays]
    sentences = [
        f"The typical pair of {captions.prefix(name, reading, settings)}: eTSSO-QML on the left "
        "and eTSSO-Q on the right, at equal spending.",
        f"It is run {number}. Of the {settings.macroreps:,} pairs, its two runs rank nearest the "
        "middle of their methods' runs, by G averaged over the budget.",
        f"Their answers are x = {captions.listed(answers)}.",
        *(replay.note() for replay in replays if replay.is_suspect),
    ]
    return _gif(frames), " ".join(sentences)


def spread(values: list[int], most: int) -> list[int]:
    """At most so many of the values, evenly spread, with the first and the last."""
    chosen = np.linspace(0, len(values) - 1, min(most, len(values))).round()
    return [values[int(index)] for index in chosen]


def _with_palette(frame: Image.Image) -> Image.Image:
    """A palette averages like colours, which would leave the background grey."""
    reduced = frame.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    palette = reduced.getpalette() or []
    reduced.putpalette([255 if value >= NEARLY_WHITE else value for value in palette])
    return reduced


def _gif(frames: list[Image.Image]) -> Gif:
    first, *rest = map(_with_palette, frames)
    durations = [MILLISECONDS] * len(frames)
    durations[0] = durations[-1] = round(LONGER * MILLISECONDS)
    buffer = io.BytesIO()
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=durations, loop=0)
    return Gif(buffer.getvalue())
