"""The paper's claims beside our results. verdicts.py has the rules, published.yaml the numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED, published
from etsso.paper.show import captions, verdicts
from etsso.paper.show.verdicts import Finding
from etsso.study import metrics
from etsso.study.case import PAPER_METHODS
from etsso.study.metrics import Estimate
from etsso.study.settings import MAIN, Experiment, differences

MINIMISER_TOLERANCE = 0.001  # the paper prints three decimals
CORNER_TOLERANCE = 0.5  # a coordinate is then nearer the stated corner than the one that it left
POOR_POINT_LIMIT = 1.25  # "almost only r_0 replications", as a multiple of r_0
ROUGHLY = 2  # the factor that "about 10^5" allows
CAPPED = ", as set by effort"

Claims = Iterator[tuple[str, Finding]]


def _of(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    return runs[runs["method"] == method]


def _methods(runs: pd.DataFrame) -> list[str]:
    """Those of the paper's methods that were run."""
    return [method for method in PAPER_METHODS if method in set(runs["method"])]


def _has_pairs(runs: pd.DataFrame) -> bool:
    return _methods(runs) == list(PAPER_METHODS)


def _mean_difference(runs: pd.DataFrame, column: str, first: str, second: str) -> Estimate:
    a, b = metrics.paired(runs, column, first, second)
    return metrics.mean(a - b)


def share_finding(problem: str, method: str, runs: pd.DataFrame) -> Finding:
    """The verdict on one share of Table 4 or 6. `runs` holds one experiment and reading."""
    paper = published(problem, method)
    return verdicts.same_share(paper.share, paper.runs, _of(runs, method)[paper.share_column])


def mean_finding(problem: str, method: str, runs: pd.DataFrame) -> Finding:
    """The verdict on the mean below that share."""
    paper = published(problem, method)
    return verdicts.same_mean(paper.mean, paper.mean_runs, _of(runs, method)[paper.mean_column])


def lead_finding(problem: str, runs: pd.DataFrame) -> Finding:
    """The verdict on eTSSO-QML's lead over eTSSO-Q in that share."""
    multi = published(problem, "qml")
    single = published(problem, "q")
    ours = metrics.paired_share(*metrics.paired(runs, multi.share_column, "qml", "q"))
    error = verdicts.share_difference_error(multi.share, single.share, multi.runs)
    return verdicts.positive(ours, multi.share - single.share, error)


def _shares(problem: str, what: str, runs: pd.DataFrame) -> Claims:
    for method in _methods(runs):
        yield f"{captions.method(method)} {what} (%)", share_finding(problem, method, runs)
    if _has_pairs(runs):
        yield f"QML beats Q in {what} (points)", lead_finding(problem, runs)


def _minimiser(settings: Experiment) -> Claims:
    paper = PUBLISHED[str(settings.problem)]
    x, _ = settings.test_problem().optimum(settings.quantile, settings.risk)
    if "corner" in paper:
        farthest = x[np.abs(x - paper["corner"]).argmax()]
        claim = "true minimiser nears the stated corner (farthest coordinate)"
        yield claim, verdicts.exact(paper["corner"], farthest, CORNER_TOLERANCE)
    else:
        yield "true minimiser", verdicts.exact(paper["optimum"], x[0], MINIMISER_TOLERANCE)


def _experiment1(settings: Experiment, runs: pd.DataFrame, design: pd.DataFrame) -> Claims:
    """What Section 6.1.1 says in prose. The tables hold eTSSO-QML alone."""
    paper = PUBLISHED["experiment1"]
    low = paper["optimum"] - settings.radius
    high = paper["optimum"] + settings.radius
    answer = metrics.median(runs["x1"])
    yield "median x found by eTSSO-QML", verdicts.within(paper["found"], answer, low, high)

    _, r0 = captions.start(settings)
    promising = np.any([design["x1"].between(*region) for region in paper["promising"]], axis=0)
    ours = metrics.mean(design[~promising].groupby("run")["replications"].mean() / r0)
    theirs = paper["poor_point_replications"] / paper["r0"]
    claim = "poor points get about r_0 (replications / r_0)"
    yield claim, verdicts.within(theirs, ours, 0, POOR_POINT_LIMIT)


def _largest_early_budget(budgets: list[int], r0: int) -> int:
    """The largest of B_2 to B_5, in whole r_0, since Table 3's cells are rounded.

    B_1 is r_0 under any rule, and Table 3's sixth iteration takes what is left.
    """
    return round(max(budgets[1:5]) / r0)


def _budget_growth(budgets: list[int]) -> float:
    """B_5 / B_3. In Table 3 the budget does not grow between those."""
    return float(np.round(budgets[4] / budgets[2], 2))


def _table3(settings: Experiment, runs: pd.DataFrame, history: pd.DataFrame) -> Claims:
    """Is the paper's one run among those of eTSSO-QML under this reading?"""
    paper = PUBLISHED["experiment1"]
    _, r0 = captions.start(settings)
    schedules = history[history["iteration"] > 0].groupby("run")["budget"].agg(list)

    largest = [_largest_early_budget(budgets, r0) for budgets in schedules if len(budgets) > 1]
    if largest:
        finding = verdicts.typical(_largest_early_budget(paper["budgets"], paper["r0"]), largest)
        yield "Table 3's largest budget in iterations 2 to 5 (in r_0)", finding
    growth = [_budget_growth(budgets) for budgets in schedules if len(budgets) > 5]
    if growth:
        finding = verdicts.typical(_budget_growth(paper["budgets"]), growth)
        yield "Table 3's budget in iteration 5 over that in 3", finding
    yield "Table 3's iterations", verdicts.typical(len(paper["budgets"]), runs["iterations"])
    finding = verdicts.typical(paper["lower_iterations"], runs["lower_iterations"])
    yield "Table 3's iterations on the lower level", finding


def _table4(runs: pd.DataFrame) -> Claims:
    yield from _shares("experiment2", "true selections", runs)
    # The paper does not say whether its "average prediction error" is squared.
    rooted = runs.assign(initial_mse=np.sqrt(runs["initial_mse"]))
    for method in _methods(runs):
        label = captions.method(method)
        yield f"{label} initial error as MSE", mean_finding("experiment2", method, runs)
        yield f"{label} initial error as RMSE", mean_finding("experiment2", method, rooted)
    if _has_pairs(runs):
        gain = _mean_difference(runs, "initial_mse", "q", "qml")
        yield "QML's initial model is better (MSE, Q less QML)", verdicts.positive(gain)


def _table5(runs: pd.DataFrame) -> Claims:
    paper = PUBLISHED["experiment2"]
    for method in _methods(runs):
        finding = verdicts.typical(paper["iterations"][method], _of(runs, method)["iterations"])
        yield f"Table 5's iterations of {captions.method(method)}", finding
    if "qml" in _methods(runs):
        finding = verdicts.typical(paper["lower_iterations"], _of(runs, "qml")["lower_iterations"])
        yield "Table 5's iterations on the lower level", finding


def _table6(settings: Experiment, runs: pd.DataFrame) -> Claims:
    problem = str(settings.problem)
    goal = f"G ≥ {settings.threshold:g}"
    yield from _shares(problem, f"runs that ever reach {goal}", runs)
    for method in _methods(runs):
        paper = published(problem, method)
        ours = _of(runs, method)
        label = captions.method(method)
        if settings.g_optimum == "candidates":
            finding = verdicts.same_share(paper.share, paper.runs, ours["reaches_optimum"])
            yield f"{label} runs that ever reach {goal} from the global optimum (%)", finding
        finding = verdicts.same_share(paper.share, paper.runs, ours["ends_there"])
        yield f"{label} runs that end at {goal} (%)", finding
        yield f"{label} mean S", mean_finding(problem, method, runs)


def _figure4(runs: pd.DataFrame) -> Claims:
    closer = _mean_difference(runs, "G", "qml", "q")
    yield "QML ends closer than Q (final G)", verdicts.positive(closer)
    faster = _mean_difference(runs, "mean_G", "qml", "q")
    yield "QML converges faster (G averaged over the budget)", verdicts.positive(faster)


def _lower_levels(settings: Experiment, runs: pd.DataFrame) -> Claims:
    """eTSSO-QML is said to spend about 10^5 replications below the target level."""
    paper = PUBLISHED["lower_replications"]
    note = CAPPED if settings.tolerance_rule in ("effort", "paced") else ""
    searching = runs["lower_replications"]
    in_all = searching + runs["initial_replications"]
    for claim, spent in (
        ("replications spent searching lower levels", searching),
        ("replications on lower levels with the initial design", in_all),
    ):
        ours = metrics.mean(spent)
        yield claim + note, verdicts.within(paper, ours, paper / ROUGHLY, paper * ROUGHLY)


def claims(outputs: Outputs, name: str, reading: str, settings: Experiment) -> Claims:
    """Each claim that one reading of one experiment bears on, with its finding."""
    main = outputs.settings(name)
    if settings is main or settings.test_problem() != main.test_problem():
        yield from _minimiser(settings)

    runs = outputs.frame("runs", name, reading=reading)
    multi_level = _of(runs, "qml")
    if settings.problem == "experiment1":
        if len(multi_level):
            design = outputs.frame("design", name, reading=reading, method="qml")
            history = outputs.frame("history", name, reading=reading, method="qml")
            yield from _experiment1(settings, multi_level, design)
            yield from _table3(settings, multi_level, history)
    elif settings.problem == "experiment2":
        yield from _table4(runs)
        yield from _table5(runs)
    else:
        yield from _table6(settings, runs)
        if _has_pairs(runs):
            yield from _figure4(runs)
        if len(multi_level):
            yield from _lower_levels(settings, multi_level)


def comparison(outputs: Outputs, reference: dict[str, Experiment]) -> tuple[pd.DataFrame, str]:
    """A row for each claim. Where the settings are not the `reference`'s, it gets no verdict."""
    rows = []
    for name, readings in outputs.readings.items():
        for reading, settings in readings.items():
            if settings.problem is None:
                continue
            standard = reference[settings.problem].readings()
            changed = set(differences(settings, standard.get(reading, standard[MAIN])))
            changed.discard("methods")
            prefix = captions.prefix(name, reading, settings)
            for claim, finding in claims(outputs, name, reading, settings):
                if changed:
                    mark = f"settings differ ({', '.join(sorted(changed))})"
                    finding = finding._replace(verdict=mark)
                rows.append((f"{prefix}: {claim}", *finding))
    caption = (
        "The paper's values beside ours, with 95% intervals; QML and Q are compared by paired "
        "differences. The rules behind the verdicts are in docs/replication.md. A dash: the paper "
        "gives no number, no run reached the threshold, or there are too few runs for an interval. "
        "Tables 3 and 5 show single runs, so there low and high hold 95% of our runs."
    )
    table = pd.DataFrame(rows, columns=["claim", *Finding._fields])
    return table, " ".join([caption, *captions.g_note(outputs.readings)])
