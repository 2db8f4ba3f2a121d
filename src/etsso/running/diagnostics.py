"""Faults of a simulator that show in the losses of a run. Each message says what to change."""

from collections.abc import Iterator

import numpy as np

from etsso.core.arrays import Array
from etsso.running import repeats
from etsso.running.ledger import LOST, Ledger
from etsso.running.repeats import PATTERN
from etsso.running.settings import Settings

SAMPLED = 60  # the calls that a check looks at
SORTED = 40  # losses in order, in calls with few ties, that chance cannot explain
HARMLESS_FAILURES = 0.1  # of the share of losses beyond the quantile
NEAR = 0.1  # in the unit cube, as a root mean square over the axes
ROUNDING = 1e-9  # relative differences that a deterministic loss may show


def of_simulator(settings: Settings, ledger: Ledger, best: int) -> Iterator[str]:
    """What the calls so far say against the simulator. `best` is the answer's design point."""
    calls = _Calls(ledger, best)
    if _sorts(calls.latest):
        yield (
            "the simulator sorts its losses, which spoils the estimates of their noise; "
            "return them as drawn"
        )
    elif _repeats_its_stream(calls):
        yield repeats.REPEATED
    if _repeats_one_draw(calls):
        yield (
            "the simulator repeats one draw n times: its losses are equal within a call, but "
            "differ between calls at one x; draw n independent replications, as in "
            "rng.normal(size=n)"
        )
    if ledger.failures:
        rate = max(_failure_rate(calls.at_answer), _failure_rate(_near(ledger, best)))
        if rate > HARMLESS_FAILURES * settings.tail:
            yield _failures_matter(ledger.failures, rate, settings.on_failure)


class _Calls:
    """The losses of the calls that the checks compare."""

    def __init__(self, ledger: Ledger, best: int) -> None:
        batches = ledger.batches
        answers = ledger.answers
        same_x = (ledger.design.x == ledger.design.x[best]).all(axis=1).tolist()
        answered = sorted(answers)
        at_answer = [i for i in answered if same_x[batches[i].point]]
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
    draws = [losses[0] for losses in calls.at_answer if np.isfinite(losses[0])]
    return bool(draws) and not np.allclose(draws, draws[0], rtol=ROUNDING, atol=0)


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
