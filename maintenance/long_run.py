"""One long run on Ackley, timed beside drawing its losses.

`python long_run.py SEED METHOD OPTIONS` prints the two times. OPTIONS is JSON, which is laid over
the settings below. The script uses only what every release has, so it can time any of them.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import etsso
from etsso.problems.paper import problem

# The work is fixed, whatever readings the tables report: 116 iterations at nine levels, with EI
# maximised over the whole box.
LONG_RUN: dict[str, Any] = {
    "quantile": 0.99,
    "budget": 10**6,
    "r0": 4000,
    "initial_points": 20,
    "sections": 10,
    "levels": [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99],
    "confirmation": 0,
    "budget_rule": "flat",
    "allocation": "cumulative",
    "sigma2_bounds": (1e-6, 0.1),
}


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several times, which is the one least disturbed, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def main(seed: int, method: str, changes: dict[str, Any]) -> None:
    warnings.simplefilter("ignore")
    ackley = problem("ackley")
    options: dict[str, Any] = LONG_RUN | changes | {"method": method, "seed": seed}
    draw = partial(ackley.simulate, np.zeros(5), options["budget"], np.random.default_rng(seed))
    solve = partial(etsso.minimize, ackley.simulate, ackley.bounds, **options)
    drawing, _ = timed(draw, repeats=3)
    solving, _ = timed(solve, repeats=2)
    print(drawing, solving)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))
