"""Reasons to doubt an answer. Each says what to change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimators import LEAST_TAIL
from etsso.core.risk import CVaR, Measure, tail_shape
from etsso.core.space import Space
from etsso.qml.settings import LOG_SCALE
from etsso.running import repeats
from etsso.running.ledger import LOST, Ledger
from etsso.running.repeats import PATTERN
from etsso.running.settings import Settings

CONTRADICTION_RISK = 0.002
NEGLIGIBLE = 0.02  # of the interquartile range of the initial points' estimates
CLIFF_REACH, CLIFF_SIDE, CLIFF_HEIGHT = (
    2.5,
    4,
    10,
)  # standard errors from the quantile; losses a side; times their span
HARMLESS_FAILURES = 0.1  # of the share of losses beyond the quantile
NEAR = 0.1  # in the unit cube, as a root mean square over the axes
PENALTY = 1e4  # times the spread of the better initial points
HEAVY, SHAPE_COUNTS = (
    0.5,
    (30, 100),
)  # the shape of a tail without a variance; the fewest and most losses that show it
MANY_DECADES = 4
TRUSTED_REPLAY, TRUSTED_OTHERWISE = 10, 40  # tail losses that eTSSO-QML+ needs for each coordinate
SORTED = 40  # losses in order, in calls with few ties, that chance cannot explain
SAMPLED = 60  # points or requests that a check looks at


def of_answer(
    settings: Settings,
    losses: list[Array],
    history: list[dict[str, Any]],
    best: int,
    fresh: Array | None,
) -> Iterator[str]:
    measure, sample = settings.measure, losses[best] if fresh is None else fresh
    target = measure.level
    if len(sample) * settings.tail < LEAST_TAIL:
        affordable = (
            settings.least_sample <= settings.budget / 4
        )  # or a longer confirmation would starve the search
        yield (
            f"the estimate rests on {len(sample)} replications, too few tail samples for the "
            f"{settings.objective}; raise budget{' or confirmation' * affordable}"
        )
    if settings.method == "qml+" and settings.budget < (
        wanted := _trusted_budget(settings, history)
    ):
        yield (
            f"the budget is too small for x to be trusted: the search saw about {settings.budget * settings.tail:.0f} "
            f"tail losses for {settings.dimension} coordinates; raise budget to {wanted:,} or more"
        )
    if history and max(row.get("level", target) for row in history) < target:
        yield (
            "the search never reached the target level, so lower quantiles chose every point; "
            "raise budget or set tolerance_rule='effort'"
        )
    if isinstance(measure, CVaR):
        yield from of_tail(sample, target)
    early = losses[: min(history[0].get("points", SAMPLED), SAMPLED)] if history else []
    if not (len(estimates := _estimates(early, measure)) and len(sample)):
        return
    lowest, low, high = np.quantile(estimates, [0, 0.25, 0.75])
    modelled_whole = settings.method != "qml+" and not settings.log_scale
    if (
        modelled_whole
        and (highest := _estimates(losses, measure).max()) - lowest > PENALTY * (low - lowest) > 0
    ):
        yield (
            f"some points' losses are about {highest:.0e}, which swamps the model; if that is a penalty, use "
            "constraints or tighter bounds in its place, or else set log_scale=True or method='qml+'"
        )
    if fresh is not None and _contradicts(
        fresh, losses[best], history[-1], measure, NEGLIGIBLE * (high - low)
    ):
        sign = -1 if settings.maximize else 1
        yield (
            f"fresh replications put the {measure.name} at {sign * measure.estimate(fresh):.4g}, but the search "
            f"expected {sign * history[-1]['estimate']:.4g}, so it may have been misled; raise budget, or tighten the "
            "bounds"
        )
    others = np.concatenate([values[:SAMPLED] for values in early])
    if not isinstance(measure, CVaR) and (
        jump := _cliff(sample, target, others)
    ):  # a mean moves smoothly over a gap
        yield (
            f"the answer sits on a cliff: the losses jump by {jump:.4g} very near the {settings.quantile:g} quantile, "
            "so a small change of x or of the model can cost that much; for a safety margin, optimise a more extreme "
            "quantile, or raise budget"
        )


def of_tail(sample: Array, level: float) -> Iterator[str]:
    """What spoils a mean of the tail, though not a quantile."""
    count = int(np.clip(len(sample) * (1 - level), *SHAPE_COUNTS))
    if np.isinf(sample).any():
        yield (
            "a replication at the answer failed, and one infinite loss makes the CVaR infinite; return a finite "
            "cost for a failure, or use on_failure='redraw' or risk='quantile'"
        )
    elif tail_shape(sample, min(count, len(sample) // 2)) > HEAVY:
        yield (
            "the tail looks too heavy for the CVaR's interval: a few losses dominate it, so the true CVaR may lie "
            "beyond the interval; raise budget or confirmation, or use risk='quantile'"
        )


def _trusted_budget(settings: Settings, history: list[dict[str, Any]]) -> int:
    """A rule of thumb, whose misses and false alarms the benchmark counts."""
    searches = [row["stage"] for row in history if row["stage"] != "defend"]
    tails = TRUSTED_REPLAY if searches[-1:] == ["replay"] else TRUSTED_OTHERWISE
    return round(tails * settings.dimension / settings.tail)


def _estimates(losses: list[Array], measure: Measure) -> Array:
    estimates = np.array([measure.estimate(values) for values in losses if len(values)])
    return estimates[np.isfinite(estimates)]


def _contradicts(
    fresh: Array, searched: Array, last: dict[str, Any], measure: Measure, tolerance: float
) -> bool:
    """Whether the fresh losses are clearly worse than the search believed."""
    low = measure.interval(fresh, CONTRADICTION_RISK)[0]
    believed = last["estimate"]
    if not last.get(
        "modelled_estimate"
    ):  # it was read off the point's own losses, and is as uncertain as they are
        finite = searched[np.isfinite(searched)]
        beyond = (
            finite.max() + np.ptp(finite) if len(finite) else np.inf
        )  # too few losses give no upper end
        believed = min(measure.interval(searched, CONTRADICTION_RISK)[1], beyond)
    return bool(np.isfinite(low) and low - believed > tolerance + (measure.estimate(fresh) - low))


def _cliff(sample: Array, target: float, others: Array) -> float:
    """The size of a gap in the losses near the quantile that dwarfs the spread on both its sides, or 0."""
    ordered = np.sort(sample[np.isfinite(sample)])
    reach = CLIFF_REACH * np.sqrt(len(sample) * target * (1 - target))
    first, last = (
        max(int(target * len(sample) - reach), CLIFF_SIDE),
        int(target * len(sample) + reach),
    )
    ranks = np.arange(first, min(last, len(ordered) - CLIFF_SIDE) + 1)
    jumps = ordered[ranks] - ordered[ranks - 1]
    sides = ordered[ranks + CLIFF_SIDE - 1] - ordered[ranks - CLIFF_SIDE] - jumps
    # Counts always jump by their unit, which is no cliff.
    unit = np.diff(np.unique(np.append(others[np.isfinite(others)], ordered[-SAMPLED:]))).min(
        initial=np.inf
    )
    steep = (jumps > CLIFF_HEIGHT * sides) & (jumps > CLIFF_HEIGHT * unit)
    return float(jumps[steep].max(initial=0))


def of_scale(settings: Settings) -> Iterator[str]:
    """Any value of log_axes shows that the user has thought of it."""
    if settings.log_axes:
        return
    wide = [0 < low <= high / 10**MANY_DECADES for low, high in settings.bounds]
    if any(wide):
        yield (
            f"the bounds span {MANY_DECADES} decades or more, and the search hardly sees the lower ones; set "
            f"log_axes={wide} to search on a logarithmic scale, or log_axes=False if the linear one is meant"
        )
    if settings.log_scale and (any(wide) or settings.method == "qml+"):
        yield LOG_SCALE


def of_region(space: Space) -> Iterator[str]:
    if space.region and space.region.scarce:
        yield (
            f"feasible points are hard to find, so the search had little choice beyond {len(space.region.known)} of "
            "them; give more as x0, or widen an equality to a range"
        )


def of_simulator(settings: Settings, ledger: Ledger, best: int) -> Iterator[str]:
    there = set(np.flatnonzero((ledger.design.x == ledger.design.x[best]).all(axis=1)))
    requests = sorted(ledger.answers)
    here = [ledger.answers[i] for i in requests if ledger.batches[i].point in there]
    apart = [i for i in requests if ledger.batches[i].stream is None]
    latest, again = (
        apart[-SAMPLED:],
        [i for i in apart if ledger.batches[i].point in there][-SAMPLED:],
    )
    first = sorted({*apart[:SAMPLED], *again})  # workers are most nearly in step at the start
    calls, calls_here = ([ledger.answers[i] for i in ids] for ids in (latest, again))
    pooled = [i for i in requests if ledger.batches[i].pool and not ledger.batches[i].offset]
    replayed = [ledger.answers[i] for i in pooled if ledger.batches[i].point == best]
    varied = [values for values in calls if len(set(values[:PATTERN])) > PATTERN // 2]
    if sum(map(len, varied)) >= SORTED and all(
        (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all() for values in varied
    ):
        yield "the simulator sorts its losses, which spoils the estimates of their noise; return them as drawn"
    elif (
        repeats.same_order(calls)
        or repeats.same_order(calls_here)
        or repeats.same_start(calls_here)
        or (
            repeats.same_blocks(replayed)
            and any(len(set(values[:PATTERN])) > 2 for values in calls_here)
        )
        or repeats.in_step(
            [ledger.answers[i] for i in first], [ledger.batches[i].point for i in first]
        )
    ):
        yield repeats.REPEATED
    told = [values for values in (*here, *(ledger.answers[i] for i in latest)) if len(values) > 1]
    if (
        told
        and all((values == values[0]).all() for values in told)
        and _vary([values[0] for values in here])
    ):
        yield (
            "the simulator repeats one draw n times: its losses are equal within a call, but differ between calls "
            "at one x; draw n independent replications, as in rng.normal(size=n)"
        )
    if ledger.failures:
        near = (
            np.mean((ledger.design.x - ledger.design.x[best]) ** 2, axis=1) < NEAR**2
            if settings.dimension
            else [True]
        )
        nearby = [values for i, values in ledger.answers.items() if near[ledger.batches[i].point]]
        rate = max(_failure_rate(here), _failure_rate(nearby))
        if rate > HARMLESS_FAILURES * settings.tail:
            effect = (
                "count as the worst"
                if settings.on_failure == "worst"
                else "were drawn again, as if harmless"
            )
            yield (
                f"{ledger.failures:,} replications failed, {rate:.1%} of those at or near the answer, and {effect}; "
                "that is enough to move the answer, so mend the simulator or exclude its failing region by constraints"
            )


def _vary(values: list[float]) -> bool:
    """Beyond the rounding of a deterministic loss."""
    finite = [value for value in values if np.isfinite(value)]
    return bool(finite) and not np.allclose(finite, finite[0], rtol=1e-9, atol=0)


def _failure_rate(answers: list[Array]) -> float:
    values = np.concatenate([np.empty(0), *answers])
    known = values[values != LOST]
    return float(np.mean(~np.isfinite(known))) if len(known) else 0.0
