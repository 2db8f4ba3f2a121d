"""Faults of a simulator that show in the losses of a run. Each message has cause and cure."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from etsso.core.arrays import Array
from etsso.running import dependence, repeats
from etsso.running.habits import Habits
from etsso.running.ledger import LOST, Ledger
from etsso.running.repeats import PATTERN
from etsso.running.settings import Settings
from etsso.running.state import RunState

SAMPLED = 60  # the calls that a check looks at
SORTED = 40  # losses in order, in calls with few ties, that chance cannot explain
HARMLESS_FAILURES = 0.1  # of the share of losses beyond the quantile
NEAR = 0.1  # in the unit cube, as a root mean square over the axes
ROUNDING = 1e-9  # relative differences that a deterministic loss may show

LOOKS = frozenset({4, 16, 64, 256, 1024})  # the numbers of calls after which a run is checked
COMPARED_POINTS = 3  # that have had the most calls
OTHER_SIZE = 3  # times the usual size of a point's calls
FAILED_SINGLES = 5  # calls for one replication
# What it takes to say that the losses never vary, where a sound loss may be constant but for a rare
# event, or in a part of the box.
CONSTANT_POINTS = 4
CONSTANT_STREAMS = 10

SEEDS_ITSELF = (
    "the simulator seems to seed itself, since calls with different streams leave random or "
    "np.random in the same state, so the answer fits too few draws. Remove its call of seed, as "
    "both are seeded for each call."
)
REPEATED = (
    "the simulator repeats its random numbers between calls, so it seems to seed itself, or forked "
    "workers hold copies of its generator. Remove the seed, and draw from the rng that it is given."
)
CONSTANT = (
    "every replication at one x gives the same loss, so the simulator seems to seed itself, and "
    "the interval has no width. Remove any fixed seed, and draw from the rng that it is given."
)
STARTS_EMPTY = (
    "no call for one replication has shown any noise, so the losses may depend on the size of a "
    "call, as those of the customers of a queue that starts empty do. Unless the noise is just "
    "rare, let each loss come from a whole run of its own, as etsso.each does."
)
SORTS = (
    "the simulator sorts its losses or adds them up, so they are correlated and depend on the size "
    "of a call. Return independent losses as they are drawn."
)
ONE_DRAW = (
    "the simulator repeats one draw n times, since its losses are equal within a call but differ "
    "between calls at one x. Draw n independent replications, as in rng.normal(size=n)."
)
CORRELATED = (
    "successive losses of a call are correlated, like the customers of one run, so the interval is "
    "too narrow and the losses may depend on the size of a call. Let each loss come from an "
    "independent run of its own, as etsso.each does."
)
SIZE = (
    "the losses at one x depend on the size of a call, or share something that is drawn once in "
    "each call, so they are not independent replications. Let each loss come from a whole run of "
    "its own, as etsso.each does."
)
SHARED = (
    "calls at one x give losses that differ by more than chance, so those of one call are "
    "correlated, or the simulator keeps state between calls. Draw everything anew for each "
    "replication, as etsso.each does."
)


def of_first_calls(run: RunState) -> Iterator[str]:
    """What the calls say against the simulator, while the run has no answer to speak of."""
    ledger = run.ledger
    calls = Counter(ledger.batches[i].point for i in ledger.answers)
    return _of_losses(run, max(calls, key=calls.__getitem__), CONSTANT_POINTS)


def of_simulator(run: RunState) -> Iterator[str]:
    """What the calls so far say against the simulator, above all those at the answer."""
    ledger = run.ledger
    settings = run.settings
    best = run.method_state.best
    yield from _of_losses(run, best, min(CONSTANT_POINTS, len(ledger.points)))
    if ledger.failures:
        at_answer = [ledger.answers[i] for i in _calls_at(ledger, best)]
        rate = max(_failure_rate(at_answer), _failure_rate(_near(ledger, best)))
        if rate > HARMLESS_FAILURES * settings.tail:
            yield _failures_matter(ledger.failures, rate, settings.on_failure)


def _of_losses(run: RunState, point: int, constant_points: int) -> Iterator[str]:
    """One fault sets off several tests, so only the most telling is named."""
    ledger = run.ledger
    calls = _Calls(ledger, point)
    constant = _constant_losses(ledger, constant_points)
    if Habits.SEEDS_GLOBALS in run.habits:
        yield SEEDS_ITSELF
    elif constant and run.habits is Habits.MEANT_TO_VARY:  # and it draws from nothing of ours
        yield CONSTANT
    elif len(constant) > 1 and Habits.DRAWS in run.habits and _only_many_singles(run):
        yield STARTS_EMPTY
    elif _sorts(calls.latest):
        yield SORTS
    elif _repeats_its_stream(calls):
        yield REPEATED
    elif _repeats_one_draw(calls):
        yield ONE_DRAW
    elif dependence.neighbours_alike(calls.unrelated):
        yield CORRELATED
    else:
        yield from islice(_unequal_calls(ledger, point), 1)
    if ledger.failures and _breaks_at_one(ledger):
        yield (
            "every call with n = 1 failed while larger calls worked, and these count as failed "
            f"replications. To mend that, {cure_for_one(run.settings)}."
        )


def cure_for_one(settings: Settings) -> str:
    """What helps if a simulator breaks at n = 1."""
    cure = "keep the axis that scipy squeezes away, as np.atleast_2d does"
    if settings.method == "qml+":
        return f"set r0=2 or more, or {cure}"
    return f"{cure}, or use method='qml+' with r0=2 or more"


def _calls_at(ledger: Ledger, point: int) -> list[int]:
    """The answered requests at a point, and at any other with the same x."""
    same_x = (ledger.design.x == ledger.design.x[point]).all(axis=1).tolist()
    return sorted(i for i in ledger.answers if same_x[ledger.batches[i].point])


class _Calls:
    """The losses of the calls that the checks compare."""

    def __init__(self, ledger: Ledger, best: int) -> None:
        batches = ledger.batches
        answers = ledger.answers
        answered = sorted(answers)
        at_answer = _calls_at(ledger, best)
        self.at_answer = [answers[i] for i in at_answer]

        # Only calls with streams of their own should differ.
        independent = [i for i in answered if batches[i].stream is None]
        latest_at_answer = [i for i in at_answer if batches[i].stream is None][-SAMPLED:]
        self.latest = [answers[i] for i in independent[-SAMPLED:]]
        self.latest_at_answer = [answers[i] for i in latest_at_answer]

        # Workers are most nearly in step at the start.
        first = sorted({*independent[:SAMPLED], *latest_at_answer})
        self.first = [answers[i] for i in first]
        self.first_points = [batches[i].point for i in first]

        self.blocks_at_answer = [
            answers[i]
            for i in at_answer
            if batches[i].point == best and batches[i].pool and not batches[i].offset
        ]

        # One call for each stream, beginning with the latest at the answer.
        first_large = islice((i for i in answered if batches[i].n > 1), SAMPLED)
        several = [i for i in (*at_answer[:-SAMPLED:-1], *first_large) if batches[i].n > 1]
        by_stream = {ledger.stream_key(batches[i]): i for i in several}
        self.unrelated = [answers[i] for i in by_stream.values()]


def _constant_losses(ledger: Ledger, least_points: int) -> set[float]:
    """The losses of the points, if enough replications have shown no noise at all."""
    first_loss: dict[int, float] = {}
    counts: Counter[int] = Counter()
    for i, losses in ledger.answers.items():
        point = ledger.batches[i].point
        if (losses != first_loss.setdefault(point, losses[0])).any():
            return set()
        counts[point] += len(losses)
    repeated = [first_loss[point] for point, count in counts.items() if count > 1]
    finite = [loss for loss in repeated if np.isfinite(loss)]
    if len(finite) < least_points or _independent_replications(ledger) < CONSTANT_STREAMS:
        return set()
    return set(finite)


def _independent_replications(ledger: Ledger) -> int:
    batches = (ledger.batches[i] for i in ledger.answers)
    return sum({ledger.stream_key(batch): batch.n for batch in batches}.values())


def _only_many_singles(run: RunState) -> bool:
    """Whether every call was for one replication, and they were enough to reach the tail."""
    ledger = run.ledger
    if run.settings.max_request == 1 or ledger.replications > len(ledger.answers):
        return False
    return _independent_replications(ledger) * run.settings.tail >= 1


def _unequal_calls(ledger: Ledger, answer: int) -> Iterator[str]:
    """Compare the largest call at a point with its other calls."""
    told = (ledger.batches[i] for i in ledger.answers)
    several = Counter(batch.point for batch in told if batch.n > 1)
    busiest = [point for point, count in several.most_common(COMPARED_POINTS) if count > 1]
    for point in dict.fromkeys([answer, *busiest]):
        batches = {i: ledger.batches[i] for i in _calls_at(ledger, point)}
        plain = [i for i, batch in batches.items() if not batch.pool]
        if not plain:
            continue
        largest = max(plain, key=lambda i: batches[i].n)
        del batches[largest]
        # A block that is replayed at two points with one x counts once.
        others = list({ledger.stream_key(batch): i for i, batch in batches.items()}.values())
        pools = {batch.point: batch.pool for batch in batches.values() if batch.pool}
        replayed = sum(batches[i].n for i in others if batches[i].pool)
        left_out = max(sum(pools.values()) - replayed, 0)
        losses = np.concatenate([np.empty(0), *(ledger.answers[i] for i in others)])
        confirms = ledger.batches[largest].confirms
        if dependence.stands_apart(ledger.answers[largest], losses, left_out, confirms):
            usual = np.median([batches[i].n for i in others])
            yield SIZE if ledger.batches[largest].n >= OTHER_SIZE * usual else SHARED


def _breaks_at_one(ledger: Ledger) -> bool:
    """Whether all single replications failed at points where larger calls never did."""
    sound: dict[int, bool] = {}
    singles = []
    for i, losses in ledger.answers.items():
        point = ledger.batches[i].point
        if len(losses) > 1:
            sound[point] = sound.get(point, True) and bool(np.isfinite(losses).all())
        elif np.isfinite(losses[0]):
            return False
        else:
            singles.append(point)
    return sum(sound.get(point, False) for point in singles) >= FAILED_SINGLES


def _sorts(calls: list[Array]) -> bool:
    varied = [losses for losses in calls if len(set(losses[:PATTERN])) > PATTERN // 2]
    return sum(map(len, varied)) >= SORTED and all(map(_is_monotone, varied))


def _is_monotone(losses: Array) -> bool:
    return bool((losses[1:] >= losses[:-1]).all() or (losses[1:] <= losses[:-1]).all())


def _repeats_its_stream(calls: _Calls) -> bool:
    is_noisy = any(len(set(losses[:PATTERN])) > 2 for losses in calls.latest_at_answer)
    return (
        repeats.same_order(calls.latest)
        or repeats.same_order(calls.latest_at_answer)
        or repeats.same_start(calls.latest_at_answer)
        or (is_noisy and repeats.same_blocks(calls.blocks_at_answer))
        or repeats.in_step(calls.first, calls.first_points)
    )


def _repeats_one_draw(calls: _Calls) -> bool:
    several = [losses for losses in (*calls.at_answer, *calls.latest) if len(losses) > 1]
    if not several or not all((losses == losses[0]).all() for losses in several):
        return False
    finite = [losses for losses in calls.at_answer if np.isfinite(losses[0])]
    repeated = np.array([losses[0] for losses in finite if len(losses) > 1])
    if not len(repeated):
        return False
    if not np.allclose(repeated, repeated[0], rtol=ROUNDING, atol=0):
        return True
    # A sound loss may be constant but for a rare event. Most single replications then agree.
    singles = np.array([losses[0] for losses in finite if len(losses) == 1])
    agreeing = np.isclose(singles, repeated[0], rtol=ROUNDING, atol=0).sum()
    return bool(2 * agreeing < len(singles))


def _near(ledger: Ledger, best: int) -> list[Array]:
    """The losses of the calls near the answer."""
    squares = (ledger.design.x - ledger.design.x[best]) ** 2
    near = squares.sum(axis=1) < NEAR**2 * max(ledger.space.dimension, 1)
    return [losses for i, losses in ledger.answers.items() if near[ledger.batches[i].point]]


def _failure_rate(calls: list[Array]) -> float:
    """Among the replications whose fate is known."""
    losses = np.concatenate([np.empty(0), *calls])
    known = losses[losses != LOST]
    return float(np.mean(~np.isfinite(known))) if len(known) else 0.0


def _failures_matter(failures: int, rate: float, rule: str) -> str:
    effect = "count as the worst" if rule == "worst" else "were drawn again, as if harmless"
    return (
        f"{failures:,} replications failed, {rate:.1%} of those at or near the answer, and "
        f"{effect}; that is enough to move the answer, so mend the simulator or exclude its "
        "failing region by constraints"
    )
