"""Functions of earlier releases that nothing here calls any more. They stay for users' own rules and scripts."""

import json
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import etsso
from etsso.core.arrays import Array
from etsso.running.request import Request
from etsso.running.workers import Outcomes, Workers
from etsso.study import files, peers, raw
from etsso.study.methods import method_of
from etsso.study.settings import Case
from etsso.study.subject import Subject


def call(function: str, **keywords: Any) -> list[str]:
    """The arguments with which Python runs `function`."""
    return ["-m", "etsso.paper", function, json.dumps(keywords)]


def benchmark_call(function: str, **keywords: Any) -> list[str]:
    return ["-m", "etsso.benchmark", function, json.dumps(keywords)]


def save_settings(output: str, study: dict[str, Any]) -> None:
    files.write(Path(output), json.dumps(study, indent=1) + "\n")


def optimise(
    method: str,
    simulate: peers.Simulator,
    bounds: Any,
    quantile: float,
    budget: int,
    seed: int,
    **options: Any,
) -> peers.Trace:
    """The recommendations of one of our methods or of a peer, whose only option is its batch size `r0`."""
    if method in peers.PEERS:
        return peers.search(
            method, simulate, np.array(bounds), quantile, budget, seed, options["r0"]
        )
    with warnings.catch_warnings(
        category=etsso.EstimateWarning, action="ignore"
    ):  # no estimate is used
        result = etsso.minimize(simulate, bounds, quantile, budget, method, seed, **options)
    return list(
        zip(
            result.history["replications"],
            result.points[result.history["best"].to_numpy()],
            strict=True,
        )
    )


def solve(case: Case, simulate: peers.Simulator, method: str, seed: int) -> raw.Tables:
    return method_of(method).solve(case, simulate, seed)


def score(case: Case, points: Array, seed: int = 0) -> Array:
    """`Subject.score`. It needs no seed, as all scores share one stream."""
    return Subject.of(case).score(points)


def simulations(
    requests: list[Request], simulate: peers.Simulator, executor: Any, idle: Callable[[], None]
) -> Outcomes:
    """`Workers.outcomes`, for a single step."""
    workers = Workers(simulate, executor, idle)
    try:
        yield from workers.outcomes(requests)
    finally:
        workers.close()


def code(*patterns: str) -> list[Path]:
    return sorted(path for pattern in patterns for path in files.PACKAGE.glob(pattern))


def table(outdir: str, item: str, subject: Any, reference: dict[str, Any] | None = None) -> None:
    from etsso.paper.show import render  # it needs matplotlib, which the library's users may lack

    render.figure(outdir, item, subject, reference)


def comparison(outdir: str, subject: list[str], reference: dict[str, Any]) -> None:
    table(outdir, "comparison", subject, reference)


if __name__ == "__main__":
    module, function = sys.argv[1].split(":")
    package = "etsso.paper" if find_spec(f"etsso.paper.{module}") else "etsso.benchmark"
    getattr(import_module(f"{package}.{module}"), function)(**json.loads(sys.argv[2]))
