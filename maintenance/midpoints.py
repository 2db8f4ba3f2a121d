"""python -m maintenance.midpoints: was Experiment 2's initial design evenly spaced?

In Table 5, eTSSO-Q first adds 0.7, 0.5 and 0.3, which are midpoints of 0, 0.2, ..., 1. This counts
the runs whose first three points are all such midpoints, to three decimals, under each design.
"""

import warnings

import numpy as np

import etsso
from etsso.study.files import PROJECT
from etsso.study.settings import Experiment
from etsso.workflow.resolve import resolve

RUNS = 300
POINTS = 3
SPACING = 0.2
ROUNDING = 0.0005


def begins_at_midpoints(experiment: Experiment, seed: int) -> bool:
    result = etsso.minimize(
        experiment.test_problem().simulate,
        callback=lambda so_far: len(so_far.history) > POINTS,
        **experiment.arguments("q", seed),
    )
    added = result.points[experiment.initial_points :][:POINTS]
    return bool((np.abs(added % SPACING - SPACING / 2) < ROUNDING).all())


if __name__ == "__main__":
    warnings.simplefilter("ignore", etsso.EstimateWarning)
    study, _ = resolve(PROJECT, [])
    for design in ("even", "latin"):
        experiment = study.experiments["experiment2"].altered({"initial_design": design})
        count = sum(begins_at_midpoints(experiment, seed) for seed in range(RUNS))
        print(f"{design}: {count} of {RUNS} runs")
