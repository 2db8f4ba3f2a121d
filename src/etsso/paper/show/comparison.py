"""The paper's claims beside our results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED
from etsso.paper.show import captions, verdicts
from etsso.paper.show.captions import METHODS
from etsso.paper.show.verdicts import Finding
from etsso.study import metrics
from etsso.study.settings import MAIN, Experiment

CAPPED = ", as set by effort"
PLATEAU = 2, 4  # the places of Table 3's iterations 3 and 5, between which its budget does not grow
EARLY = slice(
    1, 5
)  # Table 3's iterations 2 to 5: the first has r_0 under any rule, and the last takes the rest
Claims = Iterator[tuple[str, Finding]]
Runs = dict[str, pd.DataFrame]  # by method, indexed by run


def _share_claims(
    what: str, column: str, published: dict[str, float], paper_runs: int, runs: Runs
) -> Claims:
    for method, ours in runs.items():
        yield (
            f"{METHODS[method]} {what} (%)",
            verdicts.same_share(published[method], paper_runs, ours[column]),
        )
    if len(runs) == 2:
        difference = metrics.paired_share(runs["qml"][column], runs["q"][column])
        error = verdicts.share_difference_error(published["qml"], published["q"], paper_runs)
        yield (
            f"QML beats Q in {what} (points)",
            verdicts.positive(difference, published["qml"] - published["q"], error),
        )


def _experiment1(
    paper: dict[str, Any], settings: Experiment, runs: Runs, design: pd.DataFrame
) -> Claims:
    if "qml" not in runs:
        return
    span = paper["optimum"] + settings.selection_radius * np.array([-1, 1])
    yield (
        "median x found by eTSSO-QML",
        verdicts.within(paper["found"], metrics.median(runs["qml"]["x1"]), *span),
    )
    design = design[design["method"] == "qml"]
    poor = design[~np.any([design["x1"].between(*region) for region in paper["promising"]], axis=0)]
    ratio = metrics.mean(poor.groupby("run")["replications"].mean() / captions.start(settings)[1])
    published = paper["poor_point_replications"] / paper["r0"]
    yield (
        "poor points get about r_0 (replications / r_0)",
        verdicts.within(published, ratio, 0, 1.25),
    )


def _table3(
    paper: dict[str, Any], settings: Experiment, runs: Runs, history: pd.DataFrame
) -> Claims:
    """Is the paper's one run among those that a reading gives? Its cells are rounded, so budgets count in whole r_0."""
    if "qml" not in runs:
        return
    budgets = history[(history["method"] == "qml") & (history["iteration"] > 0)].groupby("run")[
        "budget"
    ]
    largest = (
        budgets.agg(lambda spent: spent.iloc[EARLY].max()).dropna() / captions.start(settings)[1]
    )
    if len(largest):
        published = round(max(paper["budgets"][EARLY]) / paper["r0"])
        yield (
            "Table 3's largest budget in iterations 2 to 5 (in r_0)",
            verdicts.typical(published, largest.round()),
        )
    third, fifth = PLATEAU
    growth = [
        spent.iloc[fifth] / spent.iloc[third] for _, spent in budgets if len(spent) > fifth + 1
    ]
    if growth:
        published = round(paper["budgets"][fifth] / paper["budgets"][third], 2)
        yield (
            "Table 3's budget in iteration 5 over that in 3",
            verdicts.typical(published, np.round(growth, 2)),
        )
    yield "Table 3's iterations", verdicts.typical(len(paper["budgets"]), runs["qml"]["iterations"])
    lower = verdicts.typical(paper["lower_iterations"], runs["qml"]["lower_iterations"])
    yield "Table 3's iterations on the lower level", lower


def _table5(paper: dict[str, Any], runs: Runs) -> Claims:
    for method, ours in runs.items():
        yield (
            f"Table 5's iterations of {METHODS[method]}",
            verdicts.typical(paper["iterations"][method], ours["iterations"]),
        )
    if "qml" in runs:
        lower = verdicts.typical(paper["lower_iterations"], runs["qml"]["lower_iterations"])
        yield "Table 5's iterations on the lower level", lower


def _experiment2(paper: dict[str, Any], runs: Runs) -> Claims:
    yield from _share_claims("true selections", "selected", paper["selected"], paper["runs"], runs)
    for method, ours in runs.items():
        for measure, errors in {
            "MSE": ours["initial_mse"],
            "RMSE": np.sqrt(ours["initial_mse"]),
        }.items():
            finding = verdicts.same_mean(paper["error"][method], paper["runs"], errors)
            yield f"{METHODS[method]} initial error as {measure}", finding
    if len(runs) == 2:
        gain = metrics.mean(runs["q"]["initial_mse"] - runs["qml"]["initial_mse"])
        yield "QML's initial model is better (MSE, Q less QML)", verdicts.positive(gain)


def _table6(paper: dict[str, Any], settings: Experiment, runs: Runs) -> Claims:
    goal = f"G ≥ {settings.threshold:g}"
    yield from _share_claims(
        f"runs that ever reach {goal}", "reaches", paper["reaches"], paper["runs"], runs
    )
    for method, ours in runs.items():
        share, label = paper["reaches"][method], METHODS[method]
        if settings.g_optimum == "candidates":
            from_optimum = verdicts.same_share(share, paper["runs"], ours["reaches_optimum"])
            yield f"{label} runs that ever reach {goal} from the global optimum (%)", from_optimum
        yield (
            f"{label} runs that end at {goal} (%)",
            verdicts.same_share(share, paper["runs"], ours["ends_there"]),
        )
        yield (
            f"{label} mean S",
            verdicts.same_mean(paper["S"][method], round(share * paper["runs"] / 100), ours["S"]),
        )
    if len(runs) == 2:
        for claim, column in {
            "ends closer than Q (final G)": "G",
            "converges faster (G averaged over the budget)": "mean_G",
        }.items():
            yield (
                f"QML {claim}",
                verdicts.positive(metrics.mean(runs["qml"][column] - runs["q"][column])),
            )
    if "qml" in runs:
        lower, ours = (
            PUBLISHED["lower_replications"],
            metrics.mean(runs["qml"]["lower_replications"]),
        )
        capped = CAPPED * (settings.tolerance_rule in ("effort", "paced"))
        yield (
            f"replications spent searching lower levels{capped}",
            verdicts.within(lower, ours, lower / 2, 2 * lower),
        )
        whole = metrics.mean(
            runs["qml"]["lower_replications"] + runs["qml"]["initial_replications"]
        )
        claim = f"replications on lower levels with the initial design{capped}"
        yield claim, verdicts.within(lower, whole, lower / 2, 2 * lower)


def claims(outputs: Outputs, name: str, reading: str, settings: Experiment) -> Claims:
    paper, frame = PUBLISHED[str(settings.problem)], outputs.frame("runs", name, reading=reading)
    runs: Runs = {
        m: frame[frame["method"] == m].set_index("run")
        for m in ("qml", "q")
        if m in settings.methods
    }
    if (
        settings is outputs.settings(name)
        or settings.test_problem() != outputs.settings(name).test_problem()
    ):
        x = settings.test_problem().optimum(settings.quantile, settings.risk)[0]
        if (
            "corner" in paper
        ):  # each coordinate should be nearer the stated corner than the one it left
            farthest = x[np.abs(x - paper["corner"]).argmax()]
            yield (
                "true minimiser nears the stated corner (farthest coordinate)",
                verdicts.exact(paper["corner"], farthest, 0.5),
            )
        else:
            yield "true minimiser", verdicts.exact(paper["optimum"], x[0], 0.001)
    if settings.problem == "experiment1":
        yield from _experiment1(
            paper, settings, runs, outputs.frame("design", name, reading=reading)
        )
        yield from _table3(paper, settings, runs, outputs.frame("history", name, reading=reading))
    elif settings.problem == "experiment2":
        yield from _experiment2(paper, runs)
        yield from _table5(paper, runs)
    else:
        yield from _table6(paper, settings, runs)


def comparison(outputs: Outputs, reference: dict[str, Experiment]) -> tuple[pd.DataFrame, str]:
    """A row per claim. Rows of settings other than the `reference` get no verdict, only that mark."""
    rows = []
    for name, readings in outputs.readings.items():
        for reading, settings in readings.items():
            if settings.problem is None:
                continue
            standard = reference[settings.problem].readings()
            changed = set(captions.differences(settings, standard.get(reading, standard[MAIN]))) - {
                "methods"
            }
            prefix = captions.prefix(name, reading, settings)
            for claim, finding in claims(outputs, name, reading, settings):
                verdict = (
                    f"settings differ ({', '.join(sorted(changed))})"
                    if changed
                    else finding.verdict
                )
                rows.append((f"{prefix}: {claim}", *finding._replace(verdict=verdict)))
    caption = (
        "The paper's values beside ours, with 95% intervals; QML and Q are compared by paired differences. The rules "
        "behind the verdicts are in docs/replication.md. A dash: the paper gives no number, no run reached the "
        "threshold, or there are too few runs for an interval. Tables 3 and 5 show single runs, so there low and "
        f"high hold 95% of our runs. {' '.join(captions.g_note(outputs.readings))}"
    )
    return pd.DataFrame(rows, columns=["claim", *Finding._fields]), caption.strip()
