"""The package takes the same decisions as examples/algorithm1.py, which shares no code with it.

Both get the same initial design, candidates, losses and hyperparameters. Another processor's
rounding cannot change a decision: R_z has a condition number below 10⁷ in these runs, and the
largest EI leads the next by a relative 10⁻⁵ or more.
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml

import etsso
from examples import algorithm1 as plain

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

PAPER = yaml.safe_load((Path(__file__).parents[2] / "config" / "paper.yaml").read_text())
STUDY_KEYS = {"methods", "problem", "macroreps", "variants", "paper_methods_only"}


@dataclass
class Problem:
    bounds: list
    theta: list  # of the lowest modelled level, on the unit cube
    sigma2: float
    settings: dict = field(default_factory=dict)  # where they differ from Experiment 1's

    def hyperparameters(self, m):
        """θ, σ² and ρ for a model of m levels. No two levels have the same."""
        place = np.arange(m)
        theta = np.outer(1 + 0.3 * place, self.theta)
        sigma2 = self.sigma2 / (1 + 2 * place)
        rho = 1.2 - 0.15 * place[:-1]
        return theta, sigma2, rho


PROBLEMS = {
    "line": Problem([(0, 1)], theta=[0.004], sigma2=6, settings={"candidate_set": 40}),
    "plane": Problem(
        [(-1, 1), (0, 3)],
        theta=[0.02, 0.035],
        sigma2=12,
        settings={
            "levels": [0.5, 0.65, 0.8, 0.9, 0.95],
            "budget": 1500,
            "r0": 20,
            "candidate_set": 150,
            "refit_growth": 0,  # a level's hyperparameters change here with its place in π
        },
    ),
}
SEEDS = [0, 1, 2]
CASES = [
    (problem, reading, method, seed)
    for problem in PROBLEMS
    for reading in ["printed", "reconstructed"]
    for method in ["qml", "q"]
    for seed in SEEDS
]


class Simulator:
    """Each point has its own stream of losses, whatever the order and the size of the requests."""

    def __init__(self, seed):
        self.seed = seed
        self.streams = {}

    def __call__(self, x, n, rng=None):
        key = tuple(round(1e6 * abs(coordinate)) for coordinate in x)
        stream = self.streams.setdefault(key, np.random.default_rng([self.seed, *key]))
        mean = 2 * np.cos(9 * x[0]) + np.sum((x - 0.4) ** 2)
        spread = 1.5 + 0.5 * np.sin(3 * x[-1])
        return mean + spread * stream.exponential(size=n)


def settings_of(problem, reading):
    experiment = PAPER["experiments"]["experiment1"]
    settings = PAPER["defaults"] | experiment
    if reading == "printed":
        settings |= experiment["variants"]["printed"]
    settings |= PROBLEMS[problem].settings
    return {key: value for key, value in settings.items() if key not in STUDY_KEYS}


@cache
def package_run(problem, reading, method, seed):
    def fit(x, y, noise, *_, depth=None, **options):
        hyperparameters = PROBLEMS[problem].hyperparameters(y.shape[1])
        return etsso.CoKriging(x, y, noise, *hyperparameters, depth=depth)

    with mock.patch.object(etsso.CoKriging, "fit", fit):
        return etsso.minimize(
            Simulator(seed),
            PROBLEMS[problem].bounds,
            method=method,
            seed=seed,
            **settings_of(problem, reading),
        )


def levels_of(problem, reading, method):
    levels = settings_of(problem, reading)["levels"]
    return np.array(levels if method == "qml" else levels[-1:])


@cache
def plain_run(problem, reading, method, seed):
    """It takes only the initial design and the candidates from the package's run."""
    result = package_run(problem, reading, method, seed)
    settings = settings_of(problem, reading)
    width = np.ptp(PROBLEMS[problem].bounds, axis=1)

    def fit(D, Y, noise, pi):
        theta, sigma2, rho = PROBLEMS[problem].hyperparameters(len(pi))
        parameters = plain.Parameters(rho, theta * width**2, sigma2)
        return plain.Model(D, Y[pi], noise[pi][:, pi], parameters)

    iterations = plain.algorithm1(
        Simulator(seed),
        T=settings["budget"],
        D0=result.points[: settings["initial_points"]],
        r0=settings["r0"],
        alpha=levels_of(problem, reading, method),
        candidates=result.candidates,
        printed=reading == "printed",
        fit=fit,
    )
    return list(iterations)


@pytest.mark.parametrize(("problem", "reading", "method", "seed"), CASES)
def test_the_package_decides_as_the_plain_algorithm_does(problem, reading, method, seed):
    result = package_run(problem, reading, method, seed)
    run = plain_run(problem, reading, method, seed)
    alpha = levels_of(problem, reading, method)
    history = list(result.history.itertuples())
    allocations = result.allocations.pivot(
        index="iteration", columns="point", values="replications"
    )
    allocations = allocations.fillna(0).to_numpy()

    for k, expected in enumerate(run, start=1):
        row = history[k]
        where = f"in iteration {k}"
        assert row.level == alpha[expected.h], where
        assert row.points == len(expected.added), where
        assert result.points[row.points - 1] == pytest.approx(expected.x), where
        assert row.budget == expected.B, where
        assert allocations[k, : row.points].tolist() == expected.added.tolist(), where
        assert row.tolerance == pytest.approx(expected.C0, rel=1e-9), where
        assert result.points[row.best] == pytest.approx(expected.x_hat), where
        assert row.estimate == pytest.approx(expected.Y_hat, rel=1e-12), where
        # The last π is never used. It rests on a tie, as C_0 is then the best point's variance.
        if k < len(run):
            modelled = [float(level) for level in row.modelled.split()]
            assert modelled == alpha[expected.pi].tolist(), where

    assert len(history) == len(run) + 1
    assert result.x == pytest.approx(run[-1].x_hat)
    assert result.fun == pytest.approx(run[-1].Y_hat)


# The comparison is worth only as much as happens in its runs.


def plane_runs(reading, method="qml"):
    return [plain_run("plane", reading, method, seed) for seed in SEEDS]


def least_count(run):
    """The fewest replications at any point of the plane, after these iterations."""
    counts = np.zeros(len(run[-1].added))
    counts[:6] = 20  # the initial design
    for iteration in run:
        counts[: len(iteration.added)] += iteration.added
    return counts.min()


@pytest.mark.parametrize(
    ("reading", "method"), [("printed", "qml"), ("reconstructed", "qml"), ("reconstructed", "q")]
)
def test_the_runs_have_r_k_rise_above_r_0(reading, method):
    # r_k = ⌈0.1 k^2.1⌉ is 19 at k = 12 and 22 at k = 13, and r_0 is 20.
    runs = [run for run in plane_runs(reading, method) if len(run) >= 13]
    assert (20, 22) in [(least_count(run[:12]), least_count(run[:13])) for run in runs]


def test_the_reconstructed_runs_end_with_too_little_for_r_k():
    # r_21 = ⌈0.1 · 21^2.1⌉ = 60.
    assert any(len(run) == 21 and least_count(run) < 60 for run in plane_runs("reconstructed"))


def test_the_printed_runs_adapt_c0_before_their_end():
    for problem in PROBLEMS:
        runs = [plain_run(problem, "printed", "qml", seed) for seed in SEEDS]
        assert any(run[-2].C0 > run[0].C0 for run in runs)


@pytest.mark.parametrize("reading", ["printed", "reconstructed"])
def test_the_runs_climb_through_intermediate_levels(reading):
    guides = [{iteration.h for iteration in run} for run in plane_runs(reading)]
    assert any(len(levels) >= 4 and 4 in levels for levels in guides)


def test_the_printed_runs_drop_levels_from_models_of_three_or_more():
    steps = [step for run in plane_runs("printed") for step in pairwise(run[:-1])]
    dropped = [set(before.pi) - set(after.pi) for before, after in steps if len(before.pi) >= 3]
    assert any(0 in levels for levels in dropped)
    assert any(levels - {0} for levels in dropped)


# The example by itself


def test_the_example_prints_experiment_1(capsys):
    plain.experiment1(printed=True)
    lines = capsys.readouterr().out.splitlines()
    rows = [line.split("|")[1].split() for line in lines if "|" in line]
    assert sum(int(cell) for row in rows[1:] for cell in row) == 1000
    answer = float(lines[-1].split("x = ")[1].split(",")[0])
    assert answer == pytest.approx(0.258, abs=0.035)  # a true selection, by Section 6.1.2


def test_the_example_applies_the_printed_ocba_to_counts():
    # With gaps of 1 and 2 and σ = 1, the others get c and c / 2, and the best gets √(1.5 c).
    # At c = 24, that makes 6 + 24 + 12 = 42.
    counts = plain.ocba_printed(np.array([0.0, 1, 2]), np.ones(3), 42)
    assert counts == pytest.approx([6, 24, 12])


@pytest.mark.parametrize(("T", "r0"), [(1000, 9), (349, 50)])
def test_the_example_refuses_too_few_replications(T, r0):
    design = np.linspace(0, 1, 6)[:, None]
    with pytest.raises(ValueError, match="r0 must be at least 10, and T must pay"):
        next(plain.algorithm1(Simulator(0), T, design, r0, np.array([0.9]), design / 3, True))
