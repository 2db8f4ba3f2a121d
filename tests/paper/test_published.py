"""published.yaml against numbers typed from Section 6, and how a reading stands to them."""

import pytest
from handmade import NAN, experiment, rows
from pytest import approx

from etsso.paper import readings
from etsso.paper.readings import PUBLISHED

TABLE_3 = {  # each point's replications, in the initial design and in the six iterations
    0.085: [50, 0, 0, 0, 1, 1, 0],
    0.2008: [50, 0, 0, 0, 1, 1, 5],
    0.3923: [50, 0, 0, 0, 0, 0, 1],
    0.5924: [50, 0, 0, 0, 0, 0, 1],
    0.7057: [50, 0, 0, 1, 4, 5, 18],
    0.9689: [50, 0, 0, 0, 0, 0, 1],
    0.721: [0, 50, 0, 14, 7, 6, 24],
    0.259: [0, 0, 50, 17, 5, 5, 26],
    0.737: [0, 0, 0, 70, 11, 10, 30],
    0.748: [0, 0, 0, 0, 70, 12, 37],
    0.76: [0, 0, 0, 0, 0, 64, 49],
    0.264: [0, 0, 0, 0, 0, 0, 110],
}
TABLE_5 = {
    "qml": [0.674, 0.295, 0.111, 0.895, 0.987, 0.709, 0.731, 0.732, 0.74],
    "q": [0.7, 0.5, 0.3, 0.166, 0.108, 0.873, 0.151],
}


def test_experiment_1():
    assert PUBLISHED["experiment1"] == {
        "optimum": 0.258,
        "found": 0.259,
        "promising": [[0.2, 0.3], [0.7, 0.8]],
        "poor_point_replications": sum(TABLE_3[0.3923]),
        "r0": 50,
        "budgets": [sum(row) for row in zip(*TABLE_3.values(), strict=True)][1:],
        "lower_iterations": 2,
        "points": list(TABLE_3),
        "allocations": [list(row) for row in zip(*TABLE_3.values(), strict=True)],
    }


def test_experiment_2():
    assert PUBLISHED["experiment2"] == {
        "optimum": 0.765,
        "runs": 100,
        "selected": {"qml": 91, "q": 70},
        "error": {"qml": 7.373, "q": 17.98},
        "iterations": {method: len(points) for method, points in TABLE_5.items()},
        "points": TABLE_5,
        "lower_iterations": 4,
    }


@pytest.mark.parametrize(
    ("problem", "corner", "reaches", "costs"),
    [
        ("ackley", 1, (100, 85), (246823.7, 743256.9)),
        ("rastrigin", 1, (100, 95), (137913.6, 713404.4)),
        ("levy", 0, (97.5, 75), (93634.73, 511465.3)),
    ],
)
def test_table_6(problem, corner, reaches, costs):
    assert PUBLISHED[problem] == {
        "runs": 40,
        "reaches": {"qml": reaches[0], "q": reaches[1]},
        "S": {"qml": costs[0], "q": costs[1]},
        "corner": corner,
    }
    assert PUBLISHED["lower_replications"] == 10**5


def test_the_distance_from_a_published_cell():
    half = rows("q", selected=[True, False], initial_mse=[1.798, 1.798 * 3])
    # |0.5 - 0.7|, and a factor of 5 in the error.
    assert readings.distance("experiment2", "q", half) == approx(0.2 + 0.69897)
    never = rows("qml", reaches=[False, False], S=NAN)
    assert readings.distance("levy", "qml", never) == approx(0.975 + 1)


@pytest.mark.parametrize(
    ("changes", "standing"),
    [
        ({}, "stated"),
        ({"fit": "local"}, "left open"),
        ({"allocation": "standard"}, "left open"),
        ({"theta_bounds": [0.05, 200]}, "left open"),
        ({"budget_rule": "flat"}, "against"),
        ({"candidate_set": 100}, "against"),
        ({"log_scale": True}, "against"),
    ],
)
def test_how_a_reading_stands_to_the_text(changes, standing):
    printed = {
        "levels": [0.6, 0.95],
        "budget_rule": "printed",
        "allocation": "printed",
        "level_points": "all",
        "tolerance_rule": "adaptive",
        "recommend": "estimate",
        "log_scale": False,
        "theta_bounds": [0.0005, 200],
        "sigma2_bounds": [1e-6, 1e4],
    }
    assert readings.standing(experiment("experiment2", **printed | changes)) == standing
