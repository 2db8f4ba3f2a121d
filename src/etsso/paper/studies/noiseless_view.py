"""The figure and the table of the search without noise."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from etsso.display import style
from etsso.paper.readings import PUBLISHED
from etsso.paper.settings import Noiseless
from etsso.paper.show import captions
from etsso.paper.show.render import publish
from etsso.problems.paper import LANDSCAPES

THRESHOLD = 0.99
LEAST_GAP = 2e-3  # a logarithmic axis cannot show a gap of zero
SCALES = {"plain": "the exact quantile", "log": "its logarithm"}


def table(steps: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem and scale, from the files of `noiseless.measure`."""
    rows = []
    for (name, scale), part in steps.groupby(["problem", "scale"], sort=False):
        final = part.groupby("run")["G"].last()
        first_reach = part[part["G"] >= THRESHOLD].groupby("run")["iteration"].min()
        rows.append(
            {
                "problem": captions.name(str(name)),
                "EI is run on": SCALES[str(scale)],
                "runs": len(final),
                "runs that reach the threshold": len(first_reach),
                "their median iterations": first_reach.median(),
                "median final G": final.median(),
            }
        )
    return pd.DataFrame(rows)


def _panel(axes: Any, steps: pd.DataFrame) -> None:
    for index, (scale, part) in enumerate(steps.groupby("scale", sort=False)):
        closed = part.pivot(index="iteration", columns="run", values="G")
        gaps = (1 - closed).clip(lower=LEAST_GAP)
        colour = style.COLOURS[index]
        label = f"EI on {SCALES[str(scale)]}"
        axes.plot(gaps, c=colour, lw=0.4, alpha=0.35)
        axes.plot(gaps.median(axis=1), style.line(index), c=colour, lw=1.8, label=label)
    axes.axhline(1 - THRESHOLD, c="black", lw=0.8, label=f"Table 6's threshold, G = {THRESHOLD}")
    axes.set(xlabel="Iteration", yscale="log", xlim=(0, steps["iteration"].max()))


def figure(steps: pd.DataFrame) -> Figure:
    """The gap that is left in each run, with a panel for each problem."""
    picture, panels = style.panels(len(LANDSCAPES), height=2.5, sharey=True)
    for axes, (name, part) in zip(panels, steps.groupby("problem", sort=False), strict=True):
        _panel(axes, part)
        axes.set_title(captions.name(str(name)))
    panels[0].set_ylabel("Gap left, 1 − G")
    panels[0].set_yticks([1, 0.1, 0.01], ["100%", "10%", "1%"])
    panels[0].yaxis.set_minor_locator(NullLocator())
    style.legend(picture)
    return picture


def render(outdir: str, settings: Noiseless) -> None:
    """Write the table and the figure."""
    steps = pd.concat(
        pd.read_csv(Path(outdir, f"results/noiseless/{name}-{scale}.csv"))
        for name in LANDSCAPES
        for scale in SCALES
    )
    shares = [share for name in LANDSCAPES for share in PUBLISHED[name]["reaches"].values()]
    caption = (
        f"EI on the whole box, with no noise: {settings.runs} runs of {settings.iterations} "
        f"iterations from {settings.initial_points} initial points. G is measured from the global "
        f"optimum. The paper has {min(shares):g} to {max(shares):g}% of its noisy runs reach the "
        "threshold. In the figure, thin lines are runs and thick ones their medians, and a gap "
        f"below {LEAST_GAP:.1%} is drawn as that."
    )
    publish(outdir, "noiseless", (table(steps), figure(steps)), caption)
