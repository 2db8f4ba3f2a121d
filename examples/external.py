"""Optimise a simulator that is another program.

Run this again after an interruption, and it carries on.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import etsso

# Your command goes here.
PROGRAM = [sys.executable, "-IS", str(Path(__file__).with_name("external_program.py"))]
SECONDS = 30  # that one call may take


def simulate(x: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    # The seed comes from rng, so that a run repeats and two points can share their random numbers.
    seed = rng.integers(2**31)
    arguments = [*PROGRAM, str(seed), str(n), *map(str, x.tolist())]  # no shell reads a list
    try:
        # Unlike the timeout of etsso.minimize, this one also ends the program.
        finished = subprocess.run(
            arguments, stdout=subprocess.PIPE, text=True, timeout=SECONDS, check=True
        )
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
        return np.full(n, np.nan)  # failed replications, of which on_failure takes care
    return np.array(finished.stdout.split(), dtype=float)


def optimise(
    checkpoint: str | Path = "external.checkpoint", budget: int = 4000, workers: int = 4
) -> etsso.Result:
    # Threads suffice, as they only wait for the programs.
    with ThreadPoolExecutor(workers) as executor:
        return etsso.minimize(
            simulate,
            bounds=[(0.1, 100)],
            quantile=0.9,
            budget=budget,
            method="qml",  # its few, large calls suit a program that is slow to start
            r0=budget // 30,
            log_axes=True,
            x0=[30],
            on_failure="redraw",  # these crashes are unrelated to the loss; otherwise use "worst"
            checkpoint=checkpoint,
            executor=executor,
        )


if __name__ == "__main__":
    print(optimise())
