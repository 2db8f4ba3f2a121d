"""The figure and the table of the search without noise."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from etsso.paper.readings import PUBLISHED
from etsso.paper.settings import Noiseless
from etsso.paper.show import captions, style
from etsso.paper.show.render import publish
from etsso.problems.paper import LANDSCAPES

THRESHOLD = 0.99
LEAST_GAP = 2e-3  # a logarithmic axis cannot show a gap of zero
SCALES = {"plain": "the exact quantile", "log": "its logarithm"}


def table(rows: pd.DataFrame) -> pd.DataFrame:
    found = []
    for (name, scale), part in rows.groupby(["problem", "scale"], sort=False):
        final, reached = (
            part.groupby("run")["G"].last(),
            part[part["G"] >= THRESHOLD].groupby("run")["iteration"].min(),
        )
        row = {
            "problem": captions.name(str(name)),
            "EI is run on": SCALES[str(scale)],
            "runs": len(final),
        }
        row |= {
            "runs that reach the threshold": len(reached),
            "their median iterations": reached.median(),
        }
        found.append(row | {"median final G": final.median()})
    return pd.DataFrame(found)


def figure(rows: pd.DataFrame) -> Figure:
    picture, panels = style.panels(len(LANDSCAPES), height=2.5, sharey=True)
    for axes, (name, runs) in zip(panels, rows.groupby("problem", sort=False), strict=True):
        for i, (scale, part) in enumerate(runs.groupby("scale", sort=False)):
            gaps = (1 - part.pivot(index="iteration", columns="run", values="G")).clip(
                lower=LEAST_GAP
            )
            axes.plot(gaps, c=style.COLOURS[i], lw=0.4, alpha=0.35)
            axes.plot(
                gaps.median(axis=1),
                style.LINES[i],
                c=style.COLOURS[i],
                lw=1.8,
                label=f"EI on {SCALES[str(scale)]}",
            )
        axes.axhline(
            1 - THRESHOLD, c="black", lw=0.8, label=f"Table 6's threshold, G = {THRESHOLD}"
        )
        axes.set(
            title=captions.name(str(name)),
            xlabel="Iteration",
            yscale="log",
            xlim=(0, runs["iteration"].max()),
        )
    panels[0].set(
        ylabel="Gap left, 1 − G", yticks=[1, 0.1, 0.01], yticklabels=["100%", "10%", "1%"]
    )
    panels[0].yaxis.set_minor_locator(NullLocator())
    style.legend(picture)
    return picture


def render(outdir: str, settings: Noiseless) -> None:
    paths = [
        Path(outdir, f"results/noiseless/{name}-{scale}.csv")
        for name in LANDSCAPES
        for scale in SCALES
    ]
    rows = pd.concat(map(pd.read_csv, paths))
    shares = [share for name in LANDSCAPES for share in PUBLISHED[name]["reaches"].values()]
    caption = (
        f"EI on the whole box, with no noise: {settings.runs} runs of {settings.iterations} iterations from "
        f"{settings.initial_points} initial points. G is measured from the global optimum. The paper has "
        f"{min(shares):g} to {max(shares):g}% of its noisy runs reach the threshold. In the figure, thin lines "
        f"are runs and thick ones their medians, and a gap below {LEAST_GAP:.1%} is drawn as that."
    )
    publish(outdir, "noiseless", (table(rows), figure(rows)), caption)
