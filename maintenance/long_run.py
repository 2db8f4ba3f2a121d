"""One long run on Ackley, timed beside drawing its losses. It uses only what every release has, to compare them.

python long_run.py SEED METHOD OPTIONS prints the two times; OPTIONS is JSON, laid over the settings below.
"""

import json
import sys
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

import etsso
from etsso.problems.paper import problem

# Fixed work, whatever readings the tables report: 116 iterations at nine levels, with EI maximised over the whole box.
LONG_RUN: dict[str, Any] = {
    "quantile": 0.99,
    "budget": 10**6,
    "r0": 4000,
    "initial_points": 20,
    "sections": 10,
}
LONG_RUN |= {"levels": [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99], "confirmation": 0}
LONG_RUN |= {"budget_rule": "flat", "allocation": "cumulative", "sigma2_bounds": (1e-6, 0.1)}


def _shortest(work: partial, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    test, seed, options = problem("ackley"), int(sys.argv[1]), LONG_RUN | json.loads(sys.argv[3])
    draw = partial(test.simulate, np.zeros(5), options["budget"], np.random.default_rng(seed))
    solve = partial(
        etsso.minimize, test.simulate, test.bounds, method=sys.argv[2], seed=seed, **options
    )
    print(_shortest(draw, 3), _shortest(solve, 2))
