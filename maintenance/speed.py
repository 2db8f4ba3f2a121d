"""./reproduce performance: etsso beside other libraries and beside its own lower bounds, on one BLAS thread."""

import argparse
import contextlib
import io
import json
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import etsso
from etsso.core.arrays import Array
from etsso.core.space import latin_hypercube
from etsso.model import CoKriging
from etsso.paper.outputs import Outputs
from etsso.paper.show import tabular
from etsso.problems.paper import problem
from etsso.study import agreement
from etsso.study.simulate import one_run
from etsso.workflow.resolve import resolve
from maintenance import long_run
from maintenance.long_run import LONG_RUN

Rows = Iterator[tuple[str, str, float]]  # work, measure, value
ROOT = Path.cwd()
SEEDS = 5
LONG_RUNS = {  # method and options
    "qml": ("qml", {}),
    "qml, one common design": ("qml", {"level_points": "all"}),
    "qml, 2,500 candidates": ("qml", {"candidate_set": 2500}),
    "q": ("q", {}),
}
SCALES = {"./reproduce, quick": ["--configfile", "config/quick.yaml"], "./reproduce": []}


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several times, which is the one least disturbed, and the result."""
    times = []
    for _ in range(repeats):
        started, result = time.perf_counter(), work()
        times.append(time.perf_counter() - started)
    return min(times), result


def surfaces(x: Array) -> Array:
    """Three smooth, ordered levels in five dimensions: (n, 3)."""
    base = (
        np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1])
        + 4 * (x[:, 2] - 0.5) ** 2
        + x[:, 3] * np.sin(4 * x[:, 4])
    )
    gap = 1 + 0.4 * np.sin(3 * x[:, 0] + 2 * x[:, 3]) + 0.3 * x[:, 1]
    return np.c_[base, base + gap, base + 2 * gap + 0.5 * x[:, 2] ** 2]


def sample(n: int, m: int) -> tuple[Array, Array, Array]:
    rng = np.random.default_rng(0)
    x = latin_hypercube(n, 5, rng)
    return (
        x,
        surfaces(x)[:, :m] + 0.1 * rng.standard_normal((n, m)),
        np.tile(0.01 * np.eye(m), (n, 1, 1)),
    )


def one_level() -> Rows:
    import pylibkriging

    x, y, noise = sample(200, 1)
    work, start = (
        "One-level fit, n = 200",
        {"theta": np.full((1, 5), 0.5)},
    )  # both start at length scales of 0.5
    ours, model = timed(lambda: CoKriging.fit(x, y, noise, starts=1), 5)
    theirs, peer = timed(
        lambda: pylibkriging.Kriging(
            y, x, "gauss", "constant", False, "BFGS", "LL", start, noise[:, 0, 0].copy()
        ),
        5,
    )
    at_peer = CoKriging(
        x, y, noise, theta=2 * peer.theta().reshape(1, 5) ** 2, sigma2=[peer.sigma2()]
    )
    yield work, "etsso (s)", ours
    yield (
        work,
        "etsso with its default two starts (s)",
        timed(lambda: CoKriging.fit(x, y, noise), 5)[0],
    )
    yield work, "pylibkriging (s)", theirs
    yield work, "etsso log likelihood", model.log_likelihood
    yield work, "pylibkriging log likelihood", at_peer.log_likelihood


def three_levels() -> Rows:
    import GPy
    from emukit.multi_fidelity.convert_lists_to_array import convert_xy_lists_to_arrays
    from emukit.multi_fidelity.kernels import LinearMultiFidelityKernel
    from emukit.multi_fidelity.models import GPyLinearMultiFidelityModel

    x, y, noise = sample(100, 3)
    work, held_out = "Three-level fit, n = 100", np.random.default_rng(1).random((1000, 5))

    def emukit() -> Any:
        kernel = LinearMultiFidelityKernel(
            [GPy.kern.RBF(5, lengthscale=0.5, ARD=True) for _ in range(3)]
        )
        model = GPyLinearMultiFidelityModel(
            *convert_xy_lists_to_arrays([x] * 3, np.hsplit(y, 3)), kernel, 3
        )
        for likelihood in model.mixed_noise.likelihoods_list:
            likelihood.variance.fix(0.01)
        model.optimize()
        return model

    ours, model = timed(lambda: CoKriging.fit(x, y, noise, starts=1))
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, peer = timed(emukit, 1)
    top = np.full((1000, 1), 2)
    predictions = {
        "etsso": model.predict(held_out).mean,
        "emukit": peer.predict(np.c_[held_out, top], Y_metadata={"output_index": top})[0][:, 0],
    }
    yield work, "etsso (s)", ours
    yield (
        work,
        "etsso with its default two starts (s)",
        timed(lambda: CoKriging.fit(x, y, noise))[0],
    )
    yield work, "emukit with GPy (s)", theirs
    for name, mean in predictions.items():
        yield (
            work,
            f"{name} held-out RMSE",
            np.sqrt(np.mean((mean - surfaces(held_out)[:, 2]) ** 2)),
        )


def _long_run(python: str, name: str, seed: int) -> tuple[float, float]:
    """The seconds for drawing the losses, and for the run."""
    method, options = LONG_RUNS[name]
    printed = subprocess.check_output(
        [python, "-P", long_run.__file__, str(seed), method, json.dumps(options)]
    )
    drawing, solving = map(float, printed.split())
    return drawing, solving


def _python_of(checkout: Path) -> str:
    return subprocess.check_output([checkout / "scripts/environment", "main"], text=True).strip()


def runs(other: Path | None = None) -> Rows:
    """`other` is a checkout of another commit, whose long run is timed in turns with ours."""
    work, entrants = "A long Ackley run", {name: (_python_of(ROOT), name) for name in LONG_RUNS}
    if other:
        entrants[f"qml at {_commit(other)}"] = (_python_of(other), "qml")
    rows = [
        (name, *_long_run(*entrant, seed))
        for seed in range(SEEDS)
        for name, entrant in entrants.items()
    ]
    times = pd.DataFrame(rows, columns=["name", "drawing", "solving"])
    drawing = times["drawing"].median()
    yield work, "drawing its losses (s)", drawing
    for name, seconds in times.groupby("name", sort=False)["solving"].median().items():
        yield work, f"{name} (s)", seconds
        yield work, f"{name}, ratio to drawing", seconds / drawing
    test = problem("ackley")
    for factor in (1, 10):
        scaled = LONG_RUN | {"budget": factor * LONG_RUN["budget"], "r0": factor * LONG_RUN["r0"]}
        tracemalloc.start()
        etsso.minimize(test.simulate, test.bounds, method="qml", **scaled)
        yield (
            f"Budget {scaled['budget']:,}",
            "peak allocation (MB)",
            tracemalloc.get_traced_memory()[1] / 1e6,
        )
        tracemalloc.stop()
        yield f"Budget {scaled['budget']:,}", "stored losses (MB)", 8 * scaled["budget"] / 1e6
    experiments = resolve(ROOT, [])[0].experiments
    for count in (10, 100):
        started = time.perf_counter()
        for seed in range(count):
            one_run(experiments["experiment2"], "qml", seed, seed + 1)
        yield (
            f"{count} runs of Experiment 2",
            "time per run (s)",
            (time.perf_counter() - started) / count,
        )


def _bowl(x: Array, n: int, rng: np.random.Generator) -> Array:
    return np.sum((x - 0.3) ** 2) + rng.lognormal(0, 1, n)


def checkpoints() -> Rows:
    for method, budget in (("qml+", 20_000), ("qml+", 10**6), ("qml", 20_000)):
        solve, ratios = partial(etsso.minimize, _bowl, [(-3, 3)] * 2, 0.95, budget, method), []
        with tempfile.TemporaryDirectory() as folder:
            for repeat in range(3):
                path = Path(folder, str(repeat))
                ratios.append(timed(partial(solve, checkpoint=path), 1)[0] / timed(solve, 1)[0])
            work = f"A cheap {method} run, budget {budget:,}"
            yield work, "time with a checkpoint, as a ratio", float(np.median(ratios))
            yield work, "its file (MB)", path.stat().st_size / 1e6


def workers() -> Rows:
    """With enough workers and a slow simulator, a step takes as long as its largest request."""
    for method, largest in product(("qml+", "qml", "q"), (None, 20, 5)):
        optimizer, path = (
            etsso.Optimizer([(-3, 3)] * 2, 0.95, 20_000, method, max_request=largest),
            0,
        )
        while requests := optimizer.ask():
            path += max(request.n for request in requests)
            for request in requests:
                optimizer.tell(request, _bowl(request.x, request.n, request.rng))
        yield (
            f"Most speed-up of {method}, budget 20,000",
            f"max_request={largest}",
            optimizer.replications / path,
        )


def importing() -> Rows:
    script = "import sys, etsso; etsso.minimize; print(len({'matplotlib', 'pandas', 'snakemake'} & set(sys.modules)))"
    seconds, heavy = timed(lambda: subprocess.check_output([sys.executable, "-c", script]))
    yield "import etsso; etsso.minimize", "with Python's start (s)", seconds
    yield "import etsso; etsso.minimize", "of matplotlib, pandas and Snakemake, loaded", int(heavy)


def _commit(checkout: Path) -> str:
    return subprocess.check_output(
        ["git", "-C", checkout, "rev-parse", "--short=7", "HEAD"], text=True
    ).strip()


def _reproduce(checkout: Path, flags: list[str], folder: str) -> Callable[[], Any]:
    _python_of(checkout)  # installing is not timed
    command = [str(checkout / "reproduce"), "--cores", "2", *flags, "--config", f"outdir={folder}"]
    return partial(subprocess.run, command, check=True, capture_output=True, cwd=checkout)


def workflow(other: Path | None = None, full: bool = True) -> Rows:
    """A clean run of each scale in a scratch folder, each after that of the `other` checkout."""
    for work, flags in list(SCALES.items())[: None if full else 1]:
        if other:
            with tempfile.TemporaryDirectory() as folder:
                yield (
                    work,
                    f"on two cores at {_commit(other)} (s)",
                    timed(_reproduce(other, flags, folder), 1)[0],
                )
        with tempfile.TemporaryDirectory() as folder:
            reproduce = _reproduce(ROOT, flags, folder)
            seconds = timed(reproduce, 1)[0]
            jobs = pd.concat(
                pd.read_csv(file, sep="\t")
                for file in Path(folder).glob("results/benchmarks/**/*.tsv")
            )
            logs = "".join(log.read_text() for log in Path(folder).glob("results/logs/**/*.log"))
            yield work, "on two cores (s)", seconds
            yield work, "cores kept busy", jobs["s"].sum() / seconds
            yield work, "largest job (MB)", max(map(float, re.findall(r"Peak memory: (\d+)", logs)))
            yield work, "again, with nothing to do (s)", timed(reproduce, 2)[0]
            if not flags:
                verdicts = agreement.compare(Outputs(folder), Outputs.reference()).table["verdict"]
                identical = (verdicts == agreement.IDENTICAL).sum()
                yield work, f"of {len(verdicts)} comparisons, identical to the reference", identical


def main() -> None:
    parser = argparse.ArgumentParser("./reproduce performance", description=__doc__)
    parser.add_argument("--full", action="store_true", help="also time the workflow at full scale")
    parser.add_argument(
        "--against", type=Path, metavar="CHECKOUT", help="time another commit side by side"
    )
    parser.add_argument("--save", action="store_true", help="rewrite the committed table")
    given, rows = parser.parse_args(), []
    other = given.against and given.against.resolve()
    measures = [one_level(), three_levels(), runs(other), checkpoints(), workers(), importing()]
    with warnings.catch_warnings(action="ignore"):
        for work, name, value in chain(*measures, workflow(other, given.full)):
            print(f"{work:38} {name:55} {tabular.cell(value):>9}", flush=True)
            rows.append((work, name, value))
    if given.save:
        table = pd.DataFrame(rows, columns=["work", "measure", "value"])
        tabular.save(
            table,
            ROOT / "paper_tables/performance",
            "Speed and memory; docs/performance.md gives the method.",
        )


if __name__ == "__main__":
    main()
