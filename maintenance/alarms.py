"""python -m maintenance.alarms [SEEDS]: how often the checks of a simulator err, on either side.

Each method runs on each of the benchmark's problems, whose simulators are sound, and then on the
faulty simulators below. SimOpt's problems are left out, as they need an environment of their own.
"""

import random
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import etsso
from etsso.benchmark import settings
from etsso.benchmark.experiments import Trial, experiment
from etsso.core.arrays import Array
from etsso.running import diagnostics
from etsso.study.subject import Subject

METHODS = ("qml+", "qml", "q")
SEEDS = 3  # for each problem and method
FAULTY_SEEDS = 10
LARGEST_BUDGET = 5000  # in place of any larger one of the benchmark's
MAX_POINTS = 30  # of the paper's methods, whose time goes into their model
FAULTY_BUDGET = 2000
FAULTY_LEVEL = 0.9
WARM_UP = 100  # customers

ALARMS = {
    diagnostics.SEEDS_ITSELF,
    diagnostics.REPEATED,
    diagnostics.CONSTANT,
    diagnostics.STARTS_EMPTY,
    diagnostics.SORTS,
    diagnostics.ONE_DRAW,
    diagnostics.CORRELATED,
    diagnostics.SIZE,
    diagnostics.SHARED,
}

Rng = np.random.Generator


def _queue(rate: float, n: int, rng: Rng) -> tuple[Array, Array]:
    """The first n waits and services of an M/M/1 queue whose arrival rate is 1."""
    services = rng.exponential(1 / rate, n)
    walk = np.append(0, services[:-1] - rng.exponential(1, n - 1)).cumsum()
    return walk - np.minimum.accumulate(walk), services


def waits(x: Array, n: int, rng: Rng) -> Array:
    return 3 * x[0] + _queue(x[0], n, rng)[0]


def stays(x: Array, n: int, rng: Rng) -> Array:
    return 3 * x[0] + np.add(*_queue(x[0], n, rng))


def warmed_up(x: Array, n: int, rng: Rng) -> Array:
    return stays(x, WARM_UP + n, rng)[WARM_UP:]


def shared_draw(x: Array, n: int, rng: Rng) -> Array:
    return (x[0] - 2) ** 2 + rng.normal() + 0.5 * rng.normal(size=n)


def divided_by_n(x: Array, n: int, rng: Rng) -> Array:
    return (x[0] - 2) ** 2 + rng.exponential(size=n) / n


def one_number(x: Array, n: int, rng: Rng) -> float:
    return (x[0] - 2) ** 2 + rng.normal()


def seeds_random(x: Array, n: int, rng: Rng) -> list[float]:
    random.seed(42)
    return [(x[0] - 2) ** 2 + random.random() for _ in range(n)]


def own_generator(x: Array, n: int, rng: Rng) -> Array:
    return (x[0] - 2) ** 2 + np.random.default_rng(42).normal(size=n)


FAULTY: list[Callable] = [
    waits,
    stays,
    warmed_up,
    shared_draw,
    divided_by_n,
    one_number,
    seeds_random,
    own_generator,
]


def first_alarm(simulate: Callable, **arguments: Any) -> tuple[str, float] | None:
    """The first complaint about a simulator, and the share of the budget that was spent by then."""
    if arguments["method"] != "qml+":
        arguments["max_points"] = MAX_POINTS
    optimizer = etsso.Optimizer(**arguments)
    alarms = []

    def record(message: Any, *_: Any) -> None:
        if str(message) in ALARMS:
            alarms.append((str(message), optimizer.replications / arguments["budget"]))

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = record  # type: ignore[assignment]
        try:
            etsso.run(optimizer, simulate, callback=lambda _: bool(alarms))
        except etsso.SimulationError as error:
            alarms.append((str(error), optimizer.replications / arguments["budget"]))
    return alarms[0] if alarms else None


def false_alarms(seeds: int) -> None:
    runs: Counter[str] = Counter()
    alarms: Counter[str] = Counter()
    benchmark = settings.load()
    for number, (name, entry) in enumerate(benchmark.problems.items()):
        if entry.family == "simopt":
            continue
        budget = min(entry.budget, LARGEST_BUDGET)
        case = experiment(benchmark, name, [Trial("ours", "qml+", budget, seeds)])
        simulate = Subject.of(case).simulate
        for method in METHODS:
            for seed in range(number * seeds, (number + 1) * seeds):
                alarm = first_alarm(simulate, **case.arguments(method, seed) | {"budget": budget})
                runs[method] += 1
                if alarm:
                    alarms[method] += 1
                    print(f"{name}, {method}, seed {seed}: {alarm[0]}", flush=True)
    for method in METHODS:
        print(f"{method}: false alarms in {alarms[method]} of {runs[method]} runs", flush=True)


def detections(seeds: int) -> None:
    arguments = {"bounds": [(1.1, 4)], "quantile": FAULTY_LEVEL, "budget": FAULTY_BUDGET}
    for simulate in FAULTY:
        for method in METHODS:
            runs = (first_alarm(simulate, method=method, seed=i, **arguments) for i in range(seeds))
            spent = [alarm[1] for alarm in runs if alarm]
            when = f", after a median of {np.median(spent):.1%} of the budget" if spent else ""
            print(f"{simulate.__name__}, {method}: named in {len(spent)} of {seeds} runs{when}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else SEEDS
    false_alarms(count)
    detections(FAULTY_SEEDS)
