"""Reasons to doubt an answer or its settings. Each says what to change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.domain.space import Space
from etsso.core.estimation.estimators import LEAST_TAIL
from etsso.core.estimation.risk import CVaR, Measure, tail_shape
from etsso.qml.settings import LOG_SCALE
from etsso.running.settings import Settings

History = list[dict[str, Any]]

SAMPLED = 60  # the initial points, and the losses of each, that a check looks at
MANY_DECADES = 4
PENALTY = 1e4  # times the spread of the better initial points

SUSPECTED_REGRET = 0.03  # as a share of a typical point's regret, above which eTSSO-QML+ warns
LEAST_RAISE = 3  # of the budget, by which it then advises to multiply it
MOST_RAISE = 20

CONTRADICTION_RISK = 0.002
NEGLIGIBLE = 0.02  # of the interquartile range of the initial points' estimates

CLIFF_REACH = 2.5  # standard errors from the quantile's rank
CLIFF_SIDE = 4  # losses on each side of a jump
CLIFF_HEIGHT = 10  # times the span of those losses

HEAVY_SHAPE = 0.5  # a generalised Pareto tail has no variance from here on
FEWEST_FOR_SHAPE = 30  # losses
MOST_FOR_SHAPE = 100

STOPPED = "the run was stopped, so its estimate is flattered by selection; etsso.run carries it on"


def of_answer(
    settings: Settings, samples: list[Array], history: History, best: int, fresh: Array
) -> Iterator[str]:
    """The doubts that the losses and the course of the search raise.

    Args:
        settings: Those of the run.
        samples: The search's losses at each design point, as minimised.
        history: The method's row for each iteration.
        best: The design point of the answer.
        fresh: The confirmation's losses at the answer, of which there may be none.
    """
    measure = settings.measure
    sample = fresh if len(fresh) else samples[best]
    yield from _few_tail_losses(settings, len(sample))
    yield from _target_not_reached(history, measure.level)
    if isinstance(measure, CVaR):
        yield from of_tail(sample, measure.level)

    # The remaining checks take their scale from the initial design.
    if not history or not len(sample):
        return
    initial = samples[: min(history[0].get("points", SAMPLED), SAMPLED)]
    estimates = _finite_estimates(initial, measure)
    if not len(estimates):
        return
    lowest, lower_quartile, upper_quartile = np.quantile(estimates, [0, 0.25, 0.75])
    yield from _penalty(settings, samples, lowest, lower_quartile - lowest)
    if len(fresh):
        tolerance = NEGLIGIBLE * (upper_quartile - lower_quartile)
        yield from _contradiction(settings, fresh, samples[best], history[-1], tolerance)
    if not isinstance(measure, CVaR):  # a mean moves smoothly over a gap
        yield from _cliff(settings, sample, initial)


def _finite_estimates(samples: list[Array], measure: Measure) -> Array:
    estimates = np.array([measure.estimate(sample) for sample in samples if len(sample)])
    return estimates[np.isfinite(estimates)]


def _few_tail_losses(settings: Settings, n: int) -> Iterator[str]:
    if n * settings.tail >= LEAST_TAIL:
        return
    # A confirmation of more than a quarter of the budget would starve the search.
    cure = "budget or confirmation" if settings.least_sample <= settings.budget / 4 else "budget"
    yield (
        f"the estimate rests on {n} replications, too few tail samples for the "
        f"{settings.objective}; raise {cure}"
    )


def of_finished_search(settings: Settings, history: History) -> Iterator[str]:
    """eTSSO-QML+ says what regret it suspects. The benchmark counts misses and false alarms."""
    regret = history[-1].get("suspected_regret", 0) if history else 0
    if regret <= SUSPECTED_REGRET:
        return
    factor = np.clip(regret / SUSPECTED_REGRET, LEAST_RAISE, MOST_RAISE)
    wanted = int(float(f"{factor * settings.budget:.1g}"))
    if regret < 1:
        finding = f"a point nearby may be better by {regret:.0%} of its lead over a typical point"
    else:
        finding = "it could hardly tell good points from poor ones"
    yield (
        f"the budget is too small for x to be trusted: when the search ended, {finding}; "
        f"raise budget to {wanted:,} or more, or tighten the bounds"
    )


def _target_not_reached(history: History, target: float) -> Iterator[str]:
    if history and all(row.get("level", target) < target for row in history):
        yield (
            "the search never reached the target level, so lower quantiles chose every point; "
            "raise budget or set tolerance_rule='effort'"
        )


def of_tail(sample: Array, level: float) -> Iterator[str]:
    """What spoils a mean of the tail, though not a quantile."""
    if np.isinf(sample).any():
        yield (
            "a replication at the answer failed, and one infinite loss makes the CVaR infinite; "
            "return a finite cost for a failure, or use on_failure='redraw' or risk='quantile'"
        )
        return
    count = int(np.clip(len(sample) * (1 - level), FEWEST_FOR_SHAPE, MOST_FOR_SHAPE))
    if tail_shape(sample, min(count, len(sample) // 2)) > HEAVY_SHAPE:
        yield (
            "the tail looks too heavy for the CVaR's interval: a few losses dominate it, so the "
            "true CVaR may lie beyond the interval; raise budget or confirmation, or use "
            "risk='quantile'"
        )


def _penalty(
    settings: Settings, samples: list[Array], lowest: float, spread: float
) -> Iterator[str]:
    """The paper's methods fit one model to all points, so a huge loss anywhere flattens it."""
    if settings.method == "qml+" or settings.log_scale or not spread > 0:
        return
    highest = _finite_estimates(samples, settings.measure).max()
    if highest - lowest > PENALTY * spread:
        yield (
            f"some points' losses are about {highest:.0e}, which swamps the model; if that is a "
            "penalty, use constraints or tighter bounds in its place, or else set log_scale=True "
            "or method='qml+'"
        )


def _contradiction(
    settings: Settings, fresh: Array, searched: Array, last: dict[str, Any], tolerance: float
) -> Iterator[str]:
    """The fresh losses are clearly worse than the search's `last` iteration believed."""
    measure = settings.measure
    estimate = measure.estimate(fresh)
    low, _ = measure.interval(fresh, CONTRADICTION_RISK)
    if last.get("modelled_estimate"):
        believed = last["estimate"]
    else:  # it was read off the point's own losses, and is as uncertain as they are
        believed = _upper_limit(searched, measure)
    if np.isfinite(low) and low - believed > tolerance + (estimate - low):
        yield (
            f"fresh replications put the {measure.name} at {settings.sign * estimate:.4g}, but the "
            f"search expected {settings.sign * last['estimate']:.4g}, so it may have been misled; "
            "raise budget, or tighten the bounds"
        )


def _upper_limit(sample: Array, measure: Measure) -> float:
    """Too few losses give an interval no upper end. The largest plus their range then serves."""
    _, high = measure.interval(sample, CONTRADICTION_RISK)
    finite = sample[np.isfinite(sample)]
    if not len(finite):
        return high
    return min(high, finite.max() + np.ptp(finite))


def _cliff(settings: Settings, sample: Array, initial: list[Array]) -> Iterator[str]:
    ordered = np.sort(sample[np.isfinite(sample)])
    # Counts always jump by their unit, which is no cliff.
    others = np.concatenate([*(losses[:SAMPLED] for losses in initial), ordered[-SAMPLED:]])
    unit = np.diff(np.unique(others[np.isfinite(others)])).min(initial=np.inf)
    jump = _largest_jump(ordered, len(sample), settings.measure.level, unit)
    if jump:
        yield (
            f"the answer sits on a cliff: the losses jump by {jump:.4g} very near the "
            f"{settings.quantile:g} quantile, so a small change of x or of the model can cost that "
            "much; for a safety margin, optimise a more extreme quantile, or raise budget"
        )


def _largest_jump(ordered: Array, n: int, level: float, unit: float) -> float:
    """A gap near the quantile of n losses that dwarfs the spread on both its sides, or 0."""
    reach = CLIFF_REACH * np.sqrt(n * level * (1 - level))
    first = max(int(level * n - reach), CLIFF_SIDE)
    last = min(int(level * n + reach), len(ordered) - CLIFF_SIDE)
    ranks = np.arange(first, last + 1)
    jumps = ordered[ranks] - ordered[ranks - 1]
    sides = ordered[ranks + CLIFF_SIDE - 1] - ordered[ranks - CLIFF_SIDE] - jumps
    steep = jumps > CLIFF_HEIGHT * np.maximum(sides, unit)
    return float(jumps[steep].max(initial=0))


def of_scale(settings: Settings) -> Iterator[str]:
    """Bounds that call for a logarithmic axis. Any value of log_axes shows that the user knows."""
    if settings.log_axes:
        return
    wide = [0 < low <= high / 10**MANY_DECADES for low, high in settings.bounds]
    if any(wide):
        yield (
            f"the bounds span {MANY_DECADES} decades or more, and the search hardly sees the lower "
            f"ones; set log_axes={wide} to search on a logarithmic scale, or log_axes=False if the "
            "linear one is meant"
        )
    if settings.log_scale and (any(wide) or settings.method == "qml+"):
        yield LOG_SCALE


def of_region(space: Space) -> Iterator[str]:
    """Constraints that left the search few points to choose from."""
    if space.region and space.region.scarce:
        yield (
            "feasible points are hard to find, so the search had little choice beyond "
            f"{len(space.region.known)} of them; give more as x0, or widen an equality to a range"
        )
