"""The figure and table of the theory checks."""

from pathlib import Path

import pandas as pd
from matplotlib.ticker import LogLocator

from etsso.paper.show import style
from etsso.paper.show.render import publish
from etsso.study import metrics

# quantity: result, what is measured, what grows, scale of the vertical axis
PANELS = {
    "covariance": ("Theorem 3.2", "Error of the covariance estimator", "Replications", "linear"),
    "estimation": ("Theorem 3.3", "Mean absolute error of θ", "Design points", "log"),
    "crossing": ("Section 3.2", "Fits whose curves cross (%)", "Replications per point", "linear"),
    "single level": ("Lemma 5.2", "Runs ending with one level (%)", "Budget", "linear"),
    "filling": ("Lemma 5.3", "Largest distance to a design point", "Budget", "linear"),
    "convergence": ("Theorem 5.4", "Error of the reported minimum", "Budget", "log"),
}
CAPTION = (
    "The paper's theory, numerically: means with 95% intervals. Size is the number of replications (Theorem 3.2, "
    "Section 3.2), of design points (Theorem 3.3) or the budget. docs/theory.md describes each check."
)


def render(outdir: str) -> None:
    samples = pd.concat(map(pd.read_csv, sorted(Path(outdir, "results/theory").glob("*.csv"))))
    figure, all_axes = style.panels(len(PANELS), height=2.6)
    rows = []
    for axes, (quantity, (result, measured, growing, scale)) in zip(
        all_axes, PANELS.items(), strict=True
    ):
        for i, (series, part) in enumerate(
            samples[samples["quantity"] == quantity].groupby("series", sort=False)
        ):
            values = part.groupby("size")["value"]
            means = [
                metrics.share(v > 0) if "%" in measured else metrics.mean(v) for _, v in values
            ]
            rows += [
                (result, measured, series, size, len(v), *mean)
                for (size, v), mean in zip(values, means, strict=True)
            ]
            sizes, (centre, low, high) = list(values.groups), zip(*means, strict=True)
            axes.plot(sizes, centre, ls=style.LINES[i], marker=style.MARKERS[i], label=series)
            axes.fill_between(sizes, low, high, alpha=0.18, lw=0)
        if quantity == "estimation":
            axes.plot(
                sizes,
                [centre[-1] * (sizes[-1] / n) ** 0.5 for n in sizes],
                "k:",
                label=r"slope $1/\sqrt{n}$",
            )
        axes.set(title=result, xlabel=growing, ylabel=measured, xscale="log", yscale=scale)
        if sizes[-1] < 1000:
            axes.set_xticks(sizes, map(str, sizes))
            axes.set_xticks([], minor=True)
        if scale == "log":
            axes.yaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)),
                major_formatter="{x:g}",
                minor_formatter="",
            )
        axes.legend(fontsize=7)
    publish(outdir, "theory", figure, CAPTION)
    columns = ["result", "measure", "series", "size", "samples", "mean", "low", "high"]
    publish(outdir, "theory", pd.DataFrame(rows, columns=columns), CAPTION)
