"""Scoring a finished run against the truth, which the optimiser never sees."""

import warnings

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.settings import MAX_BUDGET
from etsso.qml.start import initial_size
from etsso.running.optimizer import Optimizer
from etsso.running.result import EstimateWarning
from etsso.study.case import Case
from etsso.study.raw import Tables
from etsso.study.subject import Subject

# These follow a run's seed in the seeds of the streams that only the scoring uses.
START_STREAM = 1
FRESH_STREAM = 2


def scored(subject: Subject, tables: Tables, seed: int) -> Tables:
    """One run's tables, with `true` in its design, and `start` and any `fresh` in its summary."""
    case = subject.case
    history = tables["history"]
    points = tables["design"].filter(regex=r"^x\d+$").to_numpy()

    if subject.cheap_truth:
        rows = np.arange(len(points))
    else:
        rows = spaced_answers(history, case.scored_answers)
    true = pd.Series(subject.score(points[rows]), index=rows)

    measures = {"start": start_value(subject, seed)}
    if case.simulator:
        answer = points[history["best"].iloc[-1]]
        measures |= fresh_estimate(subject, answer, seed)
    return tables | {
        "runs": tables["runs"].assign(**measures),
        "design": tables["design"].assign(true=true),
    }


def most_replications(subject: Subject) -> int:
    """The most that scoring one run simulates, all of it outside the budget."""
    case = subject.case
    samples = 1 if case.simulator else 0  # for the fresh estimate
    if not subject.truth:
        starts = case.start_points
        if starts is None:
            starts = len(initial_points(case, seed=0))
        samples += starts + case.scored_answers
    return samples * case.score_size


def spaced_answers(history: pd.DataFrame, count: int) -> np.ndarray:
    """The design points that were the answer at `count` evenly spaced moments of a run.

    The final answer is always among them.
    """
    spent = history["replications"].to_numpy()
    earlier_moments = np.linspace(spent.max(), 0, count)[1:]
    iterations = [*np.searchsorted(spent, earlier_moments), len(history) - 1]
    return np.unique(history["best"].to_numpy()[iterations])


def start_value(subject: Subject, seed: int) -> float:
    """The true quantile at x_0, from which G is measured: the best of the initial points."""
    if subject.case.start_points == 0:  # G is not wanted
        return np.nan
    scores = subject.score(initial_points(subject.case, seed))
    return scores.max() if subject.case.maximize else scores.min()


def initial_points(case: Case, seed: int) -> Array:
    """The points among which x_0 is chosen, whatever design the method itself starts from.

    They are eTSSO-Q's initial design, or a Latin hypercube of `start_points`.
    """
    settings = case.library("q")
    if case.start_points:
        space = settings.space()
        rng = np.random.default_rng([seed, START_STREAM])
        return space.points(space.hypercube(case.start_points, rng))
    # Nothing is simulated, and another method's budget need not pay for eTSSO-Q's design.
    size, _ = initial_size(settings)
    keywords = case.arguments("q", seed)
    keywords.update(initial_points=size, r0=2, budget=MAX_BUDGET, max_request=None)
    with warnings.catch_warnings(category=EstimateWarning, action="ignore"):  # of idle settings
        optimizer = Optimizer(**keywords)
    return np.array([request.x for request in optimizer.ask()])


def fresh_estimate(subject: Subject, answer: Array, seed: int) -> dict[str, float]:
    """An estimate at the answer, and its interval, from losses that nothing else has used.

    The best of several runs is picked by its score, so an interval from the same losses would
    flatter it.
    """
    case = subject.case
    outputs = subject.sample(answer, np.random.default_rng([seed, FRESH_STREAM]))
    ends = [case.sign * end for end in case.measure.interval(case.sign * outputs)]
    low, high = sorted(ends)
    return {"fresh": subject.estimate(outputs), "fresh_low": low, "fresh_high": high}
