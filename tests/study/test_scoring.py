"""The score of an answer: its true risk, or an estimate from replications outside the budget."""

import numpy as np
import pytest

from etsso.study.calls import SimulatorError
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

OWN_CODE = """
import random, time
import numpy as np

def day(x, width=1):
    return x[0] + width * random.random()

def slow_in_bulk(x, n, rng):
    while n > 1 or x[0] > 0:
        time.sleep(0.01)
    return [7]

def wide(x, level, width):
    return x[0] + width * level

def ramp(x, n, rng):
    return x[0] + np.arange(1, n + 1)

def noisy(x, n, rng):
    return x[0] + rng.random(n)

def half_fail(x, n, rng):
    return np.where(np.arange(n) < n / 2, np.arange(1, n + 1), np.nan)

def uniform(x, level):
    return x[0] + 10 * level
"""
POINTS = np.array([[0.0], [3.0]])
LOWER_TAIL = {"maximize": True, "quantile": 0.1}


@pytest.fixture
def subject(tmp_path):
    (tmp_path / "own.py").write_text(OWN_CODE)

    def subject(simulator="ramp", truth=None, **settings):
        functions = {
            "simulator": f"{tmp_path}/own.py:{simulator}",
            "true_quantile": truth and f"{tmp_path}/own.py:{truth}",
        }
        defaults = {"bounds": [[0, 5]], "quantile": 0.9, "budget": 1000}
        return Subject.of(Experiment(**functions | defaults | settings))

    return subject


@pytest.mark.parametrize(
    ("settings", "score"),
    [
        ({}, 9),  # the loss is uniform on [0, 10]
        ({"risk": "cvar"}, 9.5),
        (LOWER_TAIL, 1),
        (LOWER_TAIL | {"risk": "cvar"}, 0.5),
    ],
)
def test_a_true_quantile_function_gives_the_score(subject, settings, score):
    assert subject(truth="uniform", **settings).score(POINTS) == pytest.approx([score, score + 3])


@pytest.mark.parametrize(
    ("settings", "score"),
    [
        ({}, 90),  # the outputs are 1, 2, ..., 100
        ({"risk": "cvar"}, 95.5),  # the mean of 91 to 100
        (LOWER_TAIL, 11),  # the 90th from the top
        (LOWER_TAIL | {"risk": "cvar"}, 5.5),  # the mean of 1 to 10
    ],
)
def test_without_one_the_score_is_an_estimate(subject, settings, score):
    scores = subject(score_replications=100, **settings).score(POINTS)
    assert scores == pytest.approx([score, score + 3])


@pytest.mark.parametrize(("level", "size"), [(0.9, 500), (0.99, 5000), (0.2, 250)])
def test_the_default_sample_has_fifty_outputs_beyond_the_quantile(subject, level, size):
    assert len(subject(quantile=level).sample(POINTS[0], np.random.default_rng(0))) == size


def test_all_points_are_scored_on_the_same_stream(subject):
    assert np.diff(subject("noisy").score(POINTS)) == pytest.approx([3], abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "score"),
    [
        ({"on_failure": "redraw"}, 45),  # of 1, 2, ..., 50
        ({"on_failure": "worst"}, np.inf),
        ({"on_failure": "worst"} | LOWER_TAIL, -np.inf),
    ],
)
def test_failures_count_in_a_score_as_in_a_run(subject, settings, score):
    assert subject("half_fail", score_replications=100, **settings).score(POINTS[:1]) == [score]


def test_a_model_that_draws_from_the_global_generator_is_scored_on_one_stream(subject):
    scores = subject("day", each=True, parameters={"width": 10}).score(POINTS)
    assert np.diff(scores) == pytest.approx([3], abs=1e-12)
    assert scores[0] == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize(("truth", "score"), [("wide", 4 * 0.9), ("uniform", 10 * 0.9)])
def test_a_true_quantile_gets_the_parameters_that_it_takes(subject, truth, score):
    scored = subject("day", truth, each=True, parameters={"width": 4})
    assert scored.score(POINTS[:1]) == pytest.approx([score])


def test_a_score_fails_by_the_time_limit_only_if_single_replications_overrun(subject):
    limits = {"timeout": 0.2, "score_replications": 3}
    assert subject("slow_in_bulk", **limits).score(POINTS[:1]) == [7]
    assert subject("slow_in_bulk", **limits, on_failure="worst").score(POINTS[1:]) == [np.inf]
    with pytest.raises(SimulatorError, match=r"x = \[3.0\] .* timeout of 0.2"):
        subject("slow_in_bulk", **limits).score(POINTS[1:])


def test_a_failure_that_is_not_allowed_names_the_point(subject):
    with pytest.raises(SimulatorError, match=r"x = \[0.0\]"):
        subject("half_fail").score(POINTS)


@pytest.mark.parametrize(("risk", "score"), [("quantile", 5), ("cvar", 5 + np.sqrt(0.2 / np.pi))])
def test_the_papers_problem_is_scored_at_the_cases_level_and_risk(risk, score):
    # At x = 0.02 the loss is N(5, 0.1), and the mean of its upper half is 5 + σ √(2/π).
    case = Experiment(problem="experiment1", quantile=0.5, risk=risk, budget=1000)
    assert Subject.of(case).score(np.array([[0.02]])) == pytest.approx([score])
