"""The steps of Algorithm 1, on designs whose estimates can be worked out on paper.

Every point has the losses `shift + scale * LOSSES`, in two sections, at the levels 0.5 and 0.75.
Sorted, they are 1 2 3 4 5 7 8 9, so the estimates are the fourth and the sixth: 4 and 7.
The sections give (3, 5) and (4, 8). The variances are thus (1 + 0) / 2 and (4 + 1) / 2.
"""

import numpy as np
import pytest

from etsso import CoKriging
from etsso.core.design import Design
from etsso.qml.algorithm import MultiLevel, Progress, SingleLevel, initial_size
from etsso.qml.budget import growth_factor, replication_floor
from etsso.qml.levels import adapted_tolerance, paced_level
from etsso.qml.settings import QmlSettings

LOSSES = np.array([1.0, 3, 5, 7, 2, 4, 8, 9])
SETTINGS = {
    "bounds": [(0, 1)],
    "quantile": 0.75,
    "levels": [0.5, 0.75],
    "sections": 2,
    "r0": 8,
    "budget": 124,
    "confirmation": 0,
    "seed": 0,
}
# shift, scale   estimates   variances
POINTS = [
    (0, 2),  #   8, 14       2, 10
    (5, 1),  #   9, 12       0.5, 2.5
    (8, 1),  #   12, 15      0.5, 2.5
]


def method(points=POINTS, state=None, kind=MultiLevel, **changes):
    design = Design(1)
    design.extend(np.linspace(0.1, 0.9, len(points))[:, None])
    for point, (shift, scale) in enumerate(points):
        design.record(point, shift + scale * LOSSES)
    progress = Progress(**{"r0": 8, "stage": "initial"} | (state or {}))
    return kind(QmlSettings(**SETTINGS | changes), design, progress)


def updated(state, **changes):
    """The row of the history that the modelling update writes."""
    run = method(state={"history": [{"replications": 16}]} | state, **changes)
    run.update_model(np.random.default_rng(0))
    return run.state.history[-1]


def allocated(state, **changes):
    """B_k, and what each point gets of it."""
    run = method(state=state, **changes)
    extra = [0] * len(run.design)
    for order in run.allocate():
        extra[order.point] = order.n
    return run.state.budget, extra


def test_the_first_c0_is_the_largest_variance_at_the_lowest_level():
    assert updated({}) == {
        "replications": 24,
        "best": 1,
        "estimate": 12,
        "points": 3,
        "level": 0.5,
        "next_level": 0.5,
        "modelled": "0.5",
        "budget": 0,
        "floor": 8,
        "tolerance": 2,
    }
    assert updated({}, tolerance_scale=1.5)["tolerance"] == 3


def test_at_first_no_point_counts_as_accurate_above_the_lowest_level():
    # C_0 is 3, within which two points would also be at the level 0.75.
    run = method(tolerance_scale=1.5)
    y, noise = run.estimates()
    assert run.update_level(y, noise.diagonal(axis1=1, axis2=2)).tolist() == [1, 1, 1]


def test_a_search_that_can_add_no_point_leaves_no_spatial_variance_for_b_k():
    run = method(state={"spatial": 5.0}, initial_points=3, max_points=3)
    assert run.search(np.random.default_rng(0)) == []
    assert run.state.spatial == 0


def test_the_lowest_level_guides_first_even_if_the_target_is_accurate():
    row = updated({}, tolerance_scale=100)
    assert (row["next_level"], row["modelled"]) == (0.5, "0.5")


def test_c0_adapts_to_the_variance_that_the_answer_can_expect_at_the_end():
    # A = 100 and B_k = 50, so 3 + 2 points will share A. The answer has the variance 2.5 from 8
    # losses, and will have 8 + 20.
    state = {"k": 1, "budget": 50, "tolerance": 0.1}
    assert updated(state)["tolerance"] == pytest.approx(2.5 * 8 / 28)
    assert updated(state | {"tolerance": 1.0})["tolerance"] == 1
    assert updated(state, tolerance_rule="fixed")["tolerance"] == 0.1


def test_an_adapted_c0_brings_the_target_level_when_the_budget_ends():
    row = updated({"k": 1, "budget": 8, "tolerance": 0.1}, budget=24)
    assert (row["tolerance"], row["level"], row["next_level"]) == (2.5, 0.5, 0.75)


@pytest.mark.parametrize(
    ("tolerance", "guiding", "modelled"),
    [
        (0.4, 0.5, "0.5"),  # E_1 and E_2 are empty
        (2.4, 0.5, "0.5"),  # E_2 is empty
        (2.5, 0.75, "0.5 0.75"),  # E_2 lacks the first point, which E_1 has
        (10, 0.75, "0.75"),  # E_1 = E_2
    ],
)
def test_the_highest_accurate_level_guides(tolerance, guiding, modelled):
    row = updated({"k": 1, "tolerance": tolerance}, tolerance_rule="fixed")
    assert (row["next_level"], row["modelled"]) == (guiding, modelled)


@pytest.mark.parametrize("tolerance", [0.1, 1])
def test_the_level_falls_only_if_it_may(tolerance):
    state = {"k": 1, "tolerance": tolerance, "guide": 1}
    assert updated(state, tolerance_rule="fixed")["next_level"] == 0.75
    assert updated(state, tolerance_rule="fixed", level_may_fall=True)["next_level"] == 0.5


@pytest.mark.parametrize("rule", ["effort", "paced"])
def test_a_rule_by_effort_brings_the_target_when_its_share_is_spent(rule):
    def level(effort, **changes):
        settings = {"tolerance_rule": rule, "budget": 128, "effort": effort} | changes
        return updated({"k": 1}, **settings)["next_level"]

    # 24 replications are spent, 16 of them on the initial design.
    assert (level(24 / 128), level(25 / 128)) == (0.75, 0.5)
    assert level(8 / 128, effort_counts_start=False) == 0.75
    assert level(9 / 128, effort_counts_start=False) == 0.5


def test_the_answer_has_the_least_estimate_at_the_target_level_unless_asked_otherwise():
    assert (updated({})["best"], updated({})["estimate"]) == (1, 12)
    row = updated({}, recommend="guiding")
    assert (row["best"], row["estimate"]) == (0, 14)


def test_the_first_iteration_pays_only_for_its_new_point():
    assert allocated({"k": 1, "paid": 8, "spatial": 1.0}) == (8, [0, 0, 0])


@pytest.mark.parametrize(
    ("rule", "guide", "expected"),
    [
        ("printed", 0, 25),  # 20 (1 + 2 / (2 + 6))
        ("printed", 1, 32),  # 20 (1 + 10 / (10 + 6)) = 32.5
        ("best", 0, 25),  # the best point at the level 0.5 has the variance 2
        ("best", 1, 25),  # 20 (1 + 2.5 / (2.5 + 6)) = 25.9
        ("flat", 1, 13),  # 8 (1 + 10 / 16)
        ("rounded", 0, 8),
        ("rounded", 1, 16),
        ("fixed", 0, 16),
    ],
)
def test_b_k_grows_with_the_share_of_noise_at_the_guiding_level(rule, guide, expected):
    state = {"k": 2, "paid": 8, "spatial": 6.0, "budget": 20, "guide": guide}
    budget, extra = allocated(state, budget_rule=rule)
    assert (budget, sum(extra)) == (expected, expected - 8)


def test_b_k_does_not_look_at_the_new_point():
    state = {"k": 2, "paid": 8, "spatial": 1.5, "budget": 20}
    # The variance 2 is now the new point's, so B_k = 20 (1 + 0.5 / (0.5 + 1.5)).
    assert allocated(state, points=POINTS[::-1], budget_rule="printed")[0] == 25


def test_b_k_pays_for_r_k_at_every_point():
    # r_3 = ⌈1.5 · 3²⌉ = 14, so each point lacks 6.
    state = {"k": 3, "paid": 8, "spatial": 6.0, "budget": 8}
    assert allocated(state, floor_scale=1.5, floor_power=2) == (8 + 18, [6, 6, 6])


def test_the_last_iteration_takes_a_rest_that_buys_no_point():
    state = {"k": 2, "paid": 8, "spatial": 6.0, "budget": 20}
    assert allocated(state, budget_rule="fixed", budget=24 + 16)[0] == 16
    assert allocated(state, budget_rule="fixed", budget=24 + 15)[0] == 23
    assert allocated(state, budget_rule="fixed", budget=24 + 3)[0] == 11


def test_b_k_doubles_once_no_point_can_be_added():
    budget, extra = allocated({"k": 5, "budget": 20}, budget_rule="rounded")
    assert (budget, sum(extra)) == (40, 40)


def test_ocba_works_at_the_guiding_level():
    # At 0.5 the gaps are 1 and 4, and one loss has the variances 16, 4 and 4. The shares are
    # 4 / 1 and 4 / 16, and 4 √(16 / 4 + 1 / 64) = 8.016 for the best. They add up to 12.266.
    assert allocated({"k": 5, "budget": 40}) == (80, [52, 26, 2])
    # At 0.75 the gaps are 2 and 3, and the variances 80, 20 and 20. The shares are 20 and 2.222,
    # and √20 √(400 / 80 + 4.938 / 20) = 10.244 for the best. They add up to 32.466.
    assert allocated({"k": 5, "budget": 40, "guide": 1}) == (80, [49, 25, 6])


def test_etsso_q_knows_only_the_target():
    run = method(kind=SingleLevel)
    run.update_model(np.random.default_rng(0))
    row = run.state.history[-1]
    assert (row["next_level"], row["modelled"], row["tolerance"]) == (0.75, "0.75", 10)


@pytest.mark.parametrize(
    ("quantile", "budget", "expected"),
    [
        (0.65, 10**5, (0.65,)),
        (0.66, 9999, (0.6, 0.66)),
        (0.999, 10_000, (0.6, 0.98, 0.999)),  # the tails 0.4, 0.02 and 0.001 fall by 20
    ],
)
def test_the_default_levels(quantile, budget, expected):
    changes = {"levels": None, "quantile": quantile, "budget": budget}
    assert MultiLevel.choose_levels(QmlSettings(**SETTINGS | changes)) == expected


@pytest.mark.parametrize(
    ("changes", "points", "r0"),
    [
        ({"budget": 30_000, "quantile": 0.99}, 20, 200),  # two losses in the tail; 10 d points
        ({"budget": 3000, "quantile": 0.8}, 20, 20),
        ({"budget": 15_100, "quantile": 0.8}, 20, 50),  # a 300th of the budget
        ({"budget": 450}, 8, 18),  # 2 d + 4 points from a third of the budget
        ({"budget": 60}, 3, 10),  # d + 1 points
        ({"budget": 9000, "initial_points": 200}, 200, 15),
        ({"budget": 902, "r0": 30}, 10, 30),
        ({"budget": 10**6, "r0": 10, "x0": np.linspace(0, 1, 990).reshape(495, 2)}, 5, 10),
        ({"budget": 20_000, "x0": np.linspace(0, 1, 960).reshape(480, 2)}, 20, 13),
        ({"budget": 9000, "x0": np.linspace(0, 1, 960).reshape(480, 2)}, 20, 10),
    ],
)
def test_the_default_initial_design(changes, points, r0):
    plane = {"bounds": [(0, 1)] * 2, "levels": None, "r0": None}
    settings = QmlSettings(**SETTINGS | plane | changes)
    assert initial_size(settings) == (points, r0)
    assert {type(value) for value in initial_size(settings)} == {int}
    assert MultiLevel.least_budget(settings) == (points + settings.starts) * r0


def test_without_cokriging_the_guiding_level_is_modelled_alone():
    state = {"k": 1, "tolerance": 2.5}
    assert updated(state, tolerance_rule="fixed", cokriging=False)["modelled"] == "0.75"
    assert updated(state, tolerance_rule="paced", cokriging=False, effort=0)["modelled"] == "0.75"
    assert updated({}, cokriging=False)["modelled"] == "0.5"


def searched(**changes):
    """A method whose first searching stage is over, and that stage's orders."""
    run = method(**changes)
    return run, run.advance(np.random.default_rng(0))


def test_the_initial_design_gets_r0_at_each_point():
    settings = QmlSettings(**SETTINGS | {"initial_points": 4})
    orders = MultiLevel(settings, Design(1), Progress()).advance(np.random.default_rng(0))
    assert sorted((int(4 * order.point[0]), order.n) for order in orders) == [
        (quarter, 8) for quarter in range(4)
    ]


@pytest.mark.parametrize("candidate_set", [None, 50])
def test_a_new_point_gets_r0_and_leaves_its_spatial_variance_for_b_k(candidate_set):
    run, (order,) = searched(candidate_set=candidate_set)
    spatial = run.model.predict(order.point).spatial_variance[0]
    assert (order.n, run.state.k, run.state.paid) == (8, 1, 8)
    assert run.state.spatial == pytest.approx(spatial)

    run, (order,) = searched(candidate_set=candidate_set, log_scale=True)
    mean, _, spatial = run.model.predict(order.point)
    assert run.state.spatial == pytest.approx(spatial[0] * np.cosh(mean[0]) ** 2)


@pytest.mark.parametrize(
    ("changes", "adds"),
    [
        ({"budget": 24 + 8}, True),
        ({"budget": 24 + 7}, False),
        ({"max_points": 4}, True),
        ({"max_points": 3}, False),
    ],
)
def test_a_point_is_added_only_if_there_is_room_for_it(changes, adds):
    _, orders = searched(**changes)
    assert isinstance(orders[0].point, np.ndarray) == adds
    assert sum(order.n for order in orders) == min(8, changes.get("budget", 124) - 24)


def test_the_run_ends_when_nothing_is_left():
    assert searched(budget=24)[1] == []
    assert searched(budget=20)[1] == []
    assert len(searched(budget=25)[1]) == 1


@pytest.mark.parametrize(
    ("error", "changes", "r0"),
    [
        (3.0, {}, 8),
        (-3.1, {}, 16),
        (-3.1, {"cross_validate": False}, 8),
        (-3.1, {"budget": 96}, 16),  # the doubled design takes half of it
        (-3.1, {"budget": 95}, 8),
    ],
)
def test_r0_doubles_after_an_error_of_over_three_standard_errors(monkeypatch, error, changes, r0):
    seen = []

    def leave_one_out(model):
        seen.append(model.fitted)
        return np.array([0, error, 1])

    monkeypatch.setattr(CoKriging, "leave_one_out", leave_one_out)
    run, orders = searched(**{"cross_validate": True} | changes)
    assert run.state.r0 == r0
    if r0 == 16:
        assert [(order.point, order.n) for order in orders] == [(0, 8), (1, 8), (2, 8)]
        assert seen[0].max() < 12  # it is the lowest level that is tested


def test_the_model_can_give_the_answer():
    # The second point's estimate is the least, but it is so noisy that the model discounts it.
    points = [(0, 1), (-701, 100), (10, 1), (20, 1)]
    options = {"points": points, "kind": SingleLevel, "budget": 32}
    assert searched(**options)[0].state.best == 1
    assert searched(**options, recommend="model")[0].state.best == 0


def test_r_k_is_rounded_up_and_never_below_r0():
    assert [replication_floor(k, 20, 0.1, 2.1) for k in (1, 12, 13, 100)] == [20, 20, 22, 1585]


def test_without_noise_the_budget_does_not_grow():
    assert (growth_factor(0, 0), growth_factor(0, 1), growth_factor(1, 0)) == (1, 1, 2)


def test_paced_levels_share_the_allowance_equally():
    assert [paced_level(spent, 90, 3) for spent in (0, 29, 30, 89, 90, 500)] == [0, 0, 1, 2, 3, 3]


def test_with_three_levels_c0_follows_the_target_and_pacing_keeps_the_lowest():
    # At 0.25 the estimates are 4, 7 and 10, and at 0.5 the least is the first point's.
    three = {"levels": [0.25, 0.5, 0.75]}
    row = updated({"k": 1, "budget": 50}, **three)
    assert row["tolerance"] == pytest.approx(2.5 * 8 / 28)
    assert updated({"k": 1}, tolerance_rule="paced", effort=0, **three)["modelled"] == "0.25 0.75"


def test_the_allocation_stage_follows_the_searching_stage():
    state = {"stage": "search", "k": 2, "paid": 8, "budget": 20}
    run, orders = searched(state=state, budget_rule="fixed")
    assert (run.state.k, run.state.stage, sum(order.n for order in orders)) == (2, "allocate", 8)


def test_c0_with_one_replication_left():
    assert adapted_tolerance(0, 3.0, 1, 1, 1, 1) == 2  # two points share it
