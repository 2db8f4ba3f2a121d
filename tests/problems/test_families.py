"""The families' problems have the risks that they state, and the optimum of how they are run."""

from dataclasses import dataclass
from itertools import cycle
from math import exp, log

import numpy as np
import pytest
from scipy.stats import binomtest

from etsso import SettingsError
from etsso.problems import applied, families, synthetic
from etsso.problems.scale import hypercube, typical
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

DIKE_HEIGHT = 0.5 * log(100)  # the 0.99 quantile of the water, whose mean is 0.5


def subject_of(name, quantile=0.99, **settings):
    return Subject.of(
        Experiment(
            family="applied", parameters={"name": name}, quantile=quantile, budget=1000, **settings
        )
    )


def synthetic_problem(family, landscape, noise, quantile=0.99, dimension=3):
    parameters = {"landscape": landscape, "noise": noise, "dimension": dimension}
    return families.member(family, quantile, parameters)


@pytest.mark.parametrize(
    ("name", "settings", "x", "value"),
    [
        # A dike costs 10 x, and 200 for each unit of water that comes over it.
        ("dike", {}, DIKE_HEIGHT, 10 * DIKE_HEIGHT),
        ("dike", {"bounds": [[1, 4]]}, DIKE_HEIGHT, 10 * DIKE_HEIGHT),
        ("dike", {"bounds": [[3, 6]]}, 3, 30),
        ("dike", {"bounds": [[0, 1]]}, 1, 10 + 200 * (DIKE_HEIGHT - 1)),
        ("dike", {"maximize": True}, 0, 200 * DIKE_HEIGHT),
        # The highest loss is that of the dearest dike that still breaks.
        ("breach", {"maximize": True}, DIKE_HEIGHT, 10 * DIKE_HEIGHT + 200),
        # The loss is min(claims, x) + 1200 exp(-x / 1000), whose slope is 0 at x = 1000 ln 1.2.
        ("stop-loss", {}, 1000 * log(1.2), 1000 * log(1.2) + 1000),
        ("stop-loss", {"bounds": [[1000, 2000]]}, 1000, 1000 + 1200 / exp(1)),
        # The median claim is 1000 ln 2, so keeping more costs nothing, in the box or beyond it.
        ("stop-loss", {"quantile": 0.5}, 5000, 1000 * log(2) + 1200 * exp(-5)),
        ("stop-loss", {"quantile": 0.5, "bounds": [[0, 9e3]]}, 9e3, 1000 * log(2) + 1200 * exp(-9)),
        # 1 + 10 (x - 0.2)², plus 0.4 (1.5 + 20 (1 - x)), plus 0.6 (1 + 0.5 / 0.8) / 2.
        ("breakdown", {"quantile": 0.5, "risk": "cvar"}, 0.6, 2.6 + 3.8 + 0.4875),
    ],
)
def test_the_optimum_belongs_to_the_problem_as_it_is_run(name, settings, x, value):
    subject = subject_of(name, **settings)
    assert subject.knows_optimum
    optimum = subject.true_optimum()
    assert optimum.x == pytest.approx([x], abs=1e-6)
    assert optimum.value == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ring", {"bounds": [[0, 1]] * 3}),
        ("ring", {"bounds": [[-1, 9]] * 3}),
        ("ring", {"maximize": True}),
        ("dike", {"integrality": True}),
        ("dike", {"risk": "cvar"}),
        ("breakdown", {"risk": "cvar", "maximize": True}),
        ("hedge", {"quantile": 0.1}),
        ("truss", {"quantile": 0.9}),
        ("tandem", {}),
    ],
)
def test_an_optimum_that_cannot_be_found_is_unknown(name, settings):
    assert not subject_of(name, **settings).knows_optimum


def test_a_single_range_serves_each_of_the_problems_dimensions():
    assert subject_of("ring", bounds=[0, 5]).case.box == ((0, 5),) * 3
    with pytest.raises(ValueError, match="2 bounds do not fit a problem of dimension 3"):
        subject_of("ring", bounds=[[0, 5]] * 2)


def test_a_smaller_box_that_holds_the_minimiser_keeps_it():
    subject = subject_of("layers", bounds=[[0, 1], [2, 3]])
    assert subject.knows_optimum
    # A line with mean m and loading l keeps m ln l, and pays the premium m.
    assert subject.true_optimum().value == pytest.approx(log(1.5) + 1 + 2 * log(3) + 2)


@pytest.mark.parametrize("level", [0.5, 0.75, 0.9, 0.995])
@pytest.mark.parametrize("name", applied.PROBLEMS)
def test_no_point_beats_the_optimum_at_any_level(name, level):
    problem = families.member("applied", level, {"name": name})
    values = problem.true_risk(hypercube(problem.bounds, 100), 1)
    assert values.min() >= problem.optimum(problem.bounds, 1).value - 1e-9


@pytest.mark.parametrize("name", applied.PROBLEMS)
def test_an_applied_simulator_has_its_stated_quantile(name):
    problem = families.member("applied", 0.995, {"name": name})
    points = hypercube(problem.bounds, 3)
    margin = 4 * np.sqrt(0.995 * 0.005 / 50_000)
    for x, quantile in zip(points, problem.true_risk(points, 1), strict=True):
        losses = problem.simulate(x, 50_000, np.random.default_rng(0))
        assert np.mean(losses < quantile - 1e-9) - margin <= 0.995
        assert np.mean(losses <= quantile + 1e-9) + margin >= 0.995


@pytest.mark.parametrize(
    "arguments",
    [
        *zip(cycle(["synthetic"]), synthetic.LANDSCAPES, cycle(synthetic.NOISES)),
        ("misleading", "sphere", "normal"),
        ("misleading", "ellipsoid", "normal", 0.5),
    ],
)
def test_a_synthetic_problem_has_its_stated_quantile_and_minimum(arguments):
    problem = synthetic_problem(*arguments)
    optimum = problem.optimum(problem.bounds, 1)
    assert optimum.value == pytest.approx(0, abs=1e-12)
    points = hypercube(problem.bounds, 100)
    assert problem.true_risk(points, 1).min() > 0
    for x in (optimum.x, points[0]):
        losses = problem.simulate(x, 100_000, np.random.default_rng(0))
        below = int(np.sum(losses <= problem.true_risk(x[None], 1)))
        assert binomtest(below, len(losses), problem.model.quantile).pvalue > 1e-4


def test_the_misleading_problem_misleads():
    problem = synthetic_problem("misleading", "sphere", "normal", dimension=2)
    rng = np.random.default_rng(0)
    points = rng.uniform(-5, 5, (500, 2))
    favourite = min(points, key=lambda x: np.quantile(problem.simulate(x, 500, rng), 0.9))
    assert problem.true_risk(favourite[None], 1) > 4


def test_a_plain_class_is_a_problem(monkeypatch):
    @dataclass
    class Bowl:
        quantile: float
        bounds = ((0, 1), (0, 1))
        minimiser = (0.25, 0.5)

        def simulate(self, x, n, rng):
            return np.sum((x - self.minimiser) ** 2) + rng.random(n)

        def true_quantile(self, x):
            return np.sum((x - self.minimiser) ** 2) + self.quantile

    monkeypatch.setitem(families.APPLIED, "bowl", Bowl)
    subject = subject_of("bowl", quantile=0.9)
    assert subject.score(np.array([[0.25, 1]])) == pytest.approx([0.25 + 0.9])
    assert subject.knows_optimum
    assert subject.true_optimum().value == 0.9


def test_the_typical_value_is_a_median():
    # Half of [0, 1] lies below 0.5, so the median of x⁴ is 1/16, while its mean is 1/5.
    assert typical(lambda x: x[0] ** 4, [(0, 1)]) == pytest.approx(1 / 16, abs=0.003)


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("applied", {"name": "dyke"}, "no applied problem 'dyke'.*dike"),
        ("applied", {}, "name"),
        ("synthetic", {"landscape": "spere", "noise": "normal", "dimension": 2}, "sphere"),
        ("synthetic", {"landscape": "sphere", "noise": "gamma", "dimension": 2}, "no noise"),
    ],
)
def test_wrong_parameters_are_named(family, parameters, message):
    with pytest.raises(SettingsError, match=message):
        families.member(family, 0.9, parameters)
