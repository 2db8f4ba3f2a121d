import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import etsso
from etsso.problems.paper import problem

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
TEST = problem("experiment1")
PAPER = {"levels": [0.6, 0.95], "r0": 50, "initial_points": 6, "confirmation": 0}


def solve(method="qml", budget=1000, seed=0, **options):
    return etsso.minimize(TEST.simulate, TEST.bounds, 0.95, budget, method, seed, **PAPER | options)


@settings(max_examples=30)
@given(
    st.integers(300, 1200),
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 99),
            "levels": st.sampled_from([[0.95], [0.6, 0.95], [0.5, 0.7, 0.9]]),
            "budget_rule": st.sampled_from(["printed", "best", "flat", "rounded", "fixed"]),
            "allocation": st.sampled_from(["standard", "printed", "cumulative"]),
            "tolerance_rule": st.sampled_from(["adaptive", "effort", "paced", "fixed"]),
            "candidate_set": st.sampled_from([None, 3, 200]),
            "fit": st.sampled_from(["multistart", "local"]),
            "level_points": st.sampled_from(["all", "accurate"]),
            "recommend": st.sampled_from(["estimate", "guiding", "model"]),
            "log_scale": st.booleans(),
            "floor_scale": st.sampled_from([0, 8]),
            "max_points": st.sampled_from([7, 300]),
        }
    ),
)
def test_budget_floor_and_levels_hold_under_any_settings(budget, options):
    result = solve(budget=budget, **options)
    history = result.history
    assert result.replications == budget == result.design["replications"].sum()
    assert history["budget"][1:].tolist() == history["replications"].diff()[1:].tolist()
    assert history["next_level"].is_monotonic_increasing
    assert history["tolerance"].is_monotonic_increasing
    assert len(np.unique(result.points)) == len(result.points) <= options["max_points"]
    for row in history.iloc[:-1].itertuples():  # the last iteration may be unable to pay
        counts = (
            result.allocations.query(f"iteration <= {row.iteration}")
            .groupby("point")["replications"]
            .sum()
        )
        assert counts.min() >= row.floor
        assert float(row.modelled.split()[-1]) == row.next_level


def test_experiment1_leaves_the_low_quantiles_basin_for_the_targets():
    results = [solve(seed=seed) for seed in range(10)]
    assert sum(abs(result.x[0] - 0.2587) < 0.035 for result in results) >= 7
    assert all(
        result.history["level"][1] == 0.6 and result.history["budget"][1] == 50
        for result in results
    )


def test_the_answer_is_the_smallest_estimate():
    result = solve()
    assert result.fun == result.design["estimate"].min()


def test_q_is_qml_with_one_level_and_shares_its_start():
    single, multi = solve("q"), solve()
    assert single.history.equals(solve(levels=[0.95]).history)
    assert np.array_equal(single.points[:6], multi.points[:6])
    assert np.array_equal(single.losses(3)[:50], multi.losses(3)[:50])
    assert sorted((6 * single.points[:6, 0]).astype(int)) == list(range(6))


def test_effort_rule_forces_the_target_level():
    history = solve(budget=2000, tolerance_rule="effort", effort=0.3, levels=[0.5, 0.95]).history
    assert (history.query("replications >= 600")["next_level"] == 0.95).all()


def test_cross_validation_raises_r0_only_for_a_model_that_fails():
    def start(simulate):
        options = PAPER | {"cross_validate": True, "initial_points": 20, "callback": lambda _: True}
        return etsso.minimize(simulate, [(0, 1)], 0.95, 20_000, "qml", **options).history["floor"][
            0
        ]

    assert start(lambda x, n, rng: x[0] + rng.normal(size=n)) == 50
    assert start(lambda x, n, rng: 30 * (0.5 <= x[0] < 0.55) + rng.normal(size=n)) > 50


@pytest.mark.parametrize("method", ["qml", "q"])
@pytest.mark.parametrize(
    ("bounds", "grid"), [([(-10, 10)] * 4, 1), ([(0.5, 3), (7, 7), (-1, 1)], [0.5, 9, 0.25])]
)
def test_added_points_lie_exactly_on_the_grid(method, bounds, grid):
    def bowl(x, n, rng):
        return np.sum((x[[0, -1]] - 1) ** 2) + 0.1 * rng.standard_normal(n)

    result = etsso.minimize(bowl, bounds, 0.9, 3000, method, grid=grid, initial_points=12)
    steps = (result.points[12:] - np.array(bounds)[:, 0]) / grid
    assert len(np.unique(steps, axis=0)) == len(steps) > 5
    assert np.array_equal(steps, steps.round())
    assert np.abs(result.x[[0, -1]] - 1).max() < 0.3


def test_a_used_up_grid_leaves_the_budget_to_allocation():
    result = solve(budget=3000, grid=0.5)
    assert (sorted(result.points[6:, 0]), result.replications) == ([0, 0.5, 1], 3000)


@pytest.mark.parametrize("grid", [0, 2, 1e-20, [0.1, 0.1]])
def test_a_grid_must_fit_the_box(grid):
    with pytest.raises(etsso.SettingsError, match="grid"):
        solve(grid=grid)


def test_with_no_tolerance_the_base_level_guides_for_exactly_the_effort():
    options = {
        "tolerance_rule": "effort",
        "tolerance_scale": 0,
        "effort_counts_start": False,
        "effort": 0.3,
    }
    history = solve(**options).history
    assert (history["next_level"] == 0.95).tolist() == (
        history["replications"] - 300 >= 300
    ).tolist()


@pytest.mark.parametrize("noise", [{"noise_growth": 0.1}, {"noise_power": 2}])
@pytest.mark.parametrize("seed", range(2))
def test_enormous_singular_noise_fails_no_fit(noise, seed):
    """Sections of ten cannot tell 0.95 from 0.99, and the far corners' losses pass 1e40."""
    levy = problem("levy", **noise)
    options = {
        "levels": [0.6, 0.65, 0.7, 0.9, 0.95],
        "r0": 100,
        "initial_points": 6,
        "sections": 10,
        "confirmation": 0,
    }
    options |= {"budget_rule": "printed", "level_points": "all", "sigma2_bounds": (1e-6, 0.1)}
    assert (
        etsso.minimize(levy.simulate, levy.bounds, 0.99, 5000, "qml", seed, **options).replications
        == 5000
    )


def test_rounded_budgets_are_once_or_twice_r0_as_in_table_3():
    budgets = np.concatenate(
        [solve(seed=s, budget_rule="rounded").history["budget"][1:-1] for s in range(3)]
    )
    assert set(budgets) == {50, 100}


def test_paced_levels_climb_evenly_over_the_effort_beside_the_base_level():
    levels = [0.5, 0.6, 0.7, 0.8, 0.95]
    options = {
        "tolerance_rule": "paced",
        "effort": 0.4,
        "effort_counts_start": False,
        "budget_rule": "fixed",
    }
    history = solve(budget=2000, levels=levels, **options).history
    expected = np.minimum((history["replications"] - 300) // 200, 4)
    assert history["next_level"].tolist() == [levels[h] for h in expected]
    assert set(history["modelled"]) == {"0.5", *(f"0.5 {level}" for level in levels[1:])}
    assert solve(tolerance_rule="paced", effort=0).history["next_level"][1] == 0.95


@pytest.mark.parametrize(("starts", "r0"), [(1, 10), (450, None), (500, None)])
def test_the_default_design_and_r0_leave_room_for_the_users_points(starts, r0):
    x0 = np.random.default_rng(0).random((starts, 50))
    assert len(etsso.Optimizer([(0, 1)] * 50, 0.9, 10**6, "q", x0=x0, r0=r0).ask()) == 500
