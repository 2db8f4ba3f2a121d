"""./reproduce performance: etsso beside other libraries and its lower bounds, on one thread."""

import argparse
import contextlib
import io
import json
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
from etsso.core.domain.space import latin_hypercube
from etsso.display import tabular
from etsso.model import CoKriging
from etsso.paper.outputs import Outputs
from etsso.problems.paper import problem
from etsso.study import agreement
from etsso.study.simulate import one_run
from etsso.workflow.resolve import resolve
from maintenance import long_run
from maintenance.long_run import LONG_RUN, timed

Rows = Iterator[tuple[str, str, float]]  # work, measure, value
ROOT = Path.cwd()
SEEDS = 5
NOISE_VARIANCE = 0.01
BOWL_BOUNDS = [(-3, 3), (-3, 3)]
RECONSTRUCTED_ON_THE_BOX = {
    "r0": 2000,
    "budget_rule": "rounded",
    "tolerance_rule": "paced",
    "effort_counts_start": False,
    "allocation": "standard",
    "level_points": "all",
    "fit": "local",
    "theta_bounds": (0.0005, 200),
    "sigma2_bounds": (1e-6, 1e4),
}
LONG_RUNS: dict[str, tuple[str, dict[str, Any]]] = {  # each with its method and options
    "qml": ("qml", {}),
    "qml, one common design": ("qml", {"level_points": "all"}),
    "qml, 2,500 candidates": ("qml", {"candidate_set": 2500}),
    "qml, reconstructed on the box": ("qml", RECONSTRUCTED_ON_THE_BOX),
    "q": ("q", {}),
    "q, reconstructed on the box": ("q", RECONSTRUCTED_ON_THE_BOX),
}
SIDE_BY_SIDE = ["qml", "qml, reconstructed on the box", "q, reconstructed on the box"]
IMPORT_SCRIPT = """
import sys, etsso
etsso.minimize
print(len({"matplotlib", "pandas", "snakemake"} & set(sys.modules)))
"""


def surfaces(x: Array) -> Array:
    """Three smooth, ordered levels in five dimensions, as an array (n, 3)."""
    x1, x2, x3, x4, x5 = x.T
    base = np.sin(5 * x1) * np.cos(3 * x2) + 4 * (x3 - 0.5) ** 2 + x4 * np.sin(4 * x5)
    gap = 1 + 0.4 * np.sin(3 * x1 + 2 * x4) + 0.3 * x2
    return np.c_[base, base + gap, base + 2 * gap + 0.5 * x3**2]


def sample(n: int, m: int) -> tuple[Array, Array, Array]:
    """n points, noisy values of the lowest m surfaces there, and the noise's covariances."""
    rng = np.random.default_rng(0)
    x = latin_hypercube(n, 5, rng)
    y = surfaces(x)[:, :m] + np.sqrt(NOISE_VARIANCE) * rng.standard_normal((n, m))
    noise = np.tile(NOISE_VARIANCE * np.eye(m), (n, 1, 1))
    return x, y, noise


def one_level() -> Rows:
    import pylibkriging

    x, y, noise = sample(200, 1)

    def libkriging() -> Any:
        start = {"theta": np.full((1, 5), 0.5)}  # our length scales start there too
        variances = noise[:, 0, 0].copy()
        return pylibkriging.Kriging(
            y, x, "gauss", "constant", False, "BFGS", "LL", start, variances
        )

    one_start, model = timed(lambda: CoKriging.fit(x, y, noise, starts=1), 5)
    theirs, peer = timed(libkriging, 5)
    two_starts, _ = timed(lambda: CoKriging.fit(x, y, noise), 5)
    peer_theta = 2 * peer.theta().reshape(1, 5) ** 2
    at_peer = CoKriging(x, y, noise, theta=peer_theta, sigma2=[peer.sigma2()])

    work = "One-level fit, n = 200"
    yield work, "etsso (s)", one_start
    yield work, "etsso with its default two starts (s)", two_starts
    yield work, "pylibkriging (s)", theirs
    yield work, "etsso log likelihood", model.log_likelihood
    yield work, "pylibkriging log likelihood", at_peer.log_likelihood


def three_levels() -> Rows:
    import GPy
    from emukit.multi_fidelity.convert_lists_to_array import convert_xy_lists_to_arrays
    from emukit.multi_fidelity.kernels import LinearMultiFidelityKernel
    from emukit.multi_fidelity.models import GPyLinearMultiFidelityModel

    x, y, noise = sample(100, 3)

    def emukit() -> Any:
        kernels = [GPy.kern.RBF(5, lengthscale=0.5, ARD=True) for _ in range(3)]
        inputs, outputs = convert_xy_lists_to_arrays([x] * 3, np.hsplit(y, 3))
        model = GPyLinearMultiFidelityModel(inputs, outputs, LinearMultiFidelityKernel(kernels), 3)
        for likelihood in model.mixed_noise.likelihoods_list:
            likelihood.variance.fix(NOISE_VARIANCE)
        model.optimize()
        return model

    one_start, model = timed(lambda: CoKriging.fit(x, y, noise, starts=1))
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, peer = timed(emukit, 1)
    two_starts, _ = timed(lambda: CoKriging.fit(x, y, noise))

    work = "Three-level fit, n = 100"
    yield work, "etsso (s)", one_start
    yield work, "etsso with its default two starts (s)", two_starts
    yield work, "emukit with GPy (s)", theirs

    held_out = np.random.default_rng(1).random((1000, 5))
    top_level = np.full((1000, 1), 2)
    peer_mean, _ = peer.predict(np.c_[held_out, top_level], Y_metadata={"output_index": top_level})
    for name, mean in {"etsso": model.predict(held_out).mean, "emukit": peer_mean[:, 0]}.items():
        errors = mean - surfaces(held_out)[:, 2]
        yield work, f"{name} held-out RMSE", np.sqrt(np.mean(errors**2))


def _python_of(checkout: Path) -> str:
    return subprocess.check_output([checkout / "scripts/environment", "main"], text=True).strip()


def _commit(checkout: Path) -> str:
    command = ["git", "-C", str(checkout), "rev-parse", "--short=7", "HEAD"]
    return subprocess.check_output(command, text=True).strip()


def runs(other: Path | None = None) -> Rows:
    """`other` is a checkout of another commit, whose long runs are timed in turns with ours."""
    entrants = {name: (_python_of(ROOT), *settings) for name, settings in LONG_RUNS.items()}
    if other:
        for name in SIDE_BY_SIDE:
            entrants[f"{name} at {_commit(other)}"] = (_python_of(other), *LONG_RUNS[name])
    rows = []
    for seed in range(SEEDS):
        for name, (python, method, options) in entrants.items():
            command = [python, "-P", long_run.__file__, str(seed), method, json.dumps(options)]
            rows.append([name, *map(float, subprocess.check_output(command).split())])
    times = pd.DataFrame(rows, columns=["name", "drawing", "solving"])

    work = "A long Ackley run"
    drawing = times["drawing"].median()
    yield work, "drawing its losses (s)", drawing
    for name, seconds in times.groupby("name", sort=False)["solving"].median().items():
        yield work, f"{name} (s)", seconds
        yield work, f"{name}, ratio to drawing", seconds / drawing


def memory() -> Rows:
    ackley = problem("ackley")
    for factor in (1, 10):
        budget = factor * LONG_RUN["budget"]
        options = LONG_RUN | {"budget": budget, "r0": factor * LONG_RUN["r0"]}
        tracemalloc.start()
        etsso.minimize(ackley.simulate, ackley.bounds, method="qml", **options)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield f"Budget {budget:,}", "peak allocation (MB)", peak / 1e6
        yield f"Budget {budget:,}", "stored losses (MB)", 8 * budget / 1e6


def short_runs() -> Rows:
    study, _ = resolve(ROOT, [])
    for count in (10, 100):
        started = time.perf_counter()
        for seed in range(count):
            one_run(study.experiments["experiment2"], "qml", seed, seed + 1)
        seconds = time.perf_counter() - started
        yield f"{count} runs of Experiment 2", "time per run (s)", seconds / count


def _bowl(x: Array, n: int, rng: np.random.Generator) -> Array:
    return np.sum((x - 0.3) ** 2) + rng.lognormal(0, 1, n)


def checkpoints() -> Rows:
    for method, budget in (("qml+", 20_000), ("qml+", 10**6), ("qml", 20_000)):
        solve = partial(etsso.minimize, _bowl, BOWL_BOUNDS, 0.95, budget, method)
        ratios = []
        with tempfile.TemporaryDirectory() as folder:
            for repeat in range(3):
                path = Path(folder, str(repeat))
                with_checkpoint, _ = timed(partial(solve, checkpoint=path), 1)
                without, _ = timed(solve, 1)
                ratios.append(with_checkpoint / without)
            work = f"A cheap {method} run, budget {budget:,}"
            yield work, "time with a checkpoint, as a ratio", float(np.median(ratios))
            yield work, "its file (MB)", path.stat().st_size / 1e6


def workers() -> Rows:
    """With enough workers and a slow simulator, a step takes as long as its largest request."""
    for method, largest in product(("qml+", "qml", "q"), (None, 20, 5)):
        optimizer = etsso.Optimizer(BOWL_BOUNDS, 0.95, 20_000, method, max_request=largest)
        in_sequence = 0  # replications
        while requests := optimizer.ask():
            in_sequence += max(request.n for request in requests)
            for request in requests:
                optimizer.tell(request, _bowl(request.x, request.n, request.rng))
        work = f"Most speed-up of {method}, budget 20,000"
        yield work, f"max_request={largest}", optimizer.replications / in_sequence


def importing() -> Rows:
    seconds, heavy = timed(lambda: subprocess.check_output([sys.executable, "-c", IMPORT_SCRIPT]))
    work = "import etsso; etsso.minimize"
    yield work, "with Python's start (s)", seconds
    yield work, "of matplotlib, pandas and Snakemake, loaded", int(heavy)


def _reproduce(checkout: Path, flags: list[str], folder: str) -> Callable[[], Any]:
    _python_of(checkout)  # installing is not timed
    command = [str(checkout / "reproduce"), "--cores", "2", *flags, "--config", f"outdir={folder}"]
    return partial(subprocess.run, command, check=True, capture_output=True, cwd=checkout)


def workflow(other: Path | None = None, full: bool = True) -> Rows:
    """A clean run of each scale in a scratch folder, each after that of the `other` checkout."""
    scales = {"./reproduce, quick": ["--configfile", "config/quick.yaml"]}
    if full:
        scales["./reproduce"] = []
    for work, flags in scales.items():
        if other:
            with tempfile.TemporaryDirectory() as folder:
                seconds, _ = timed(_reproduce(other, flags, folder), 1)
            yield work, f"on two cores at {_commit(other)} (s)", seconds
        with tempfile.TemporaryDirectory() as folder:
            reproduce = _reproduce(ROOT, flags, folder)
            seconds, _ = timed(reproduce, 1)
            records = Path(folder).glob("results/benchmarks/**/*.tsv")
            jobs = pd.concat(pd.read_csv(file, sep="\t") for file in records)
            idle_seconds, _ = timed(reproduce, 2)
            yield work, "on two cores (s)", seconds
            yield work, "cores kept busy", jobs["s"].sum() / seconds
            yield work, "largest job (MB)", jobs["max_rss"].max()
            yield work, "again, with nothing to do (s)", idle_seconds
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
    given = parser.parse_args()
    other = given.against.resolve() if given.against else None
    measures = chain(
        one_level(),
        three_levels(),
        runs(other),
        memory(),
        short_runs(),
        checkpoints(),
        workers(),
        importing(),
        workflow(other, given.full),
    )
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for work, name, value in measures:
            print(f"{work:38} {name:55} {tabular.cell(value):>9}", flush=True)
            rows.append((work, name, value))
    if given.save:
        table = pd.DataFrame(rows, columns=["work", "measure", "value"])
        caption = "Speed and memory; docs/performance.md gives the method."
        tabular.save(table, ROOT / "paper_tables/performance", caption)


if __name__ == "__main__":
    main()
