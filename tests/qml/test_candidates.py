"""EI over a fixed set of candidates."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import etsso
from etsso.core.domain.space import Space
from etsso.qml.candidates import CandidateSearch, draw_candidates
from etsso.qml.improvement import log_expected_improvement

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def bowl(x, n, rng):
    return np.sum((x - 1) ** 2) + rng.standard_normal(n)


def solve(method="qml", bounds=((-3, 3), (0, 8)), seed=0, **options):
    options = {"candidate_set": 60, "initial_points": 6, "r0": 30, "confirmation": 0} | options
    return etsso.minimize(bowl, bounds, 0.9, 900, method, seed, **options)


def rows(points):
    return set(map(tuple, points))


def test_both_methods_search_one_latin_hypercube_that_follows_from_the_seed():
    multi, single = solve(), solve("q")
    assert np.array_equal(multi.candidates, single.candidates)
    assert not rows(multi.candidates) & rows(solve(seed=1).candidates)
    for column in ((multi.candidates - [-3, 0]) / [6, 8] * 60).T:
        assert sorted(column.astype(int)) == list(range(60))
    for result in (multi, single):
        assert len(result.points) > 12
        assert rows(result.points[6:]) <= rows(result.candidates)
    assert solve(candidate_set=None).candidates is None
    assert solve("qml+").candidates is None


def test_the_unused_candidate_with_the_largest_improvement_is_chosen():
    rng = np.random.default_rng(0)
    candidates = rng.random((200, 2))
    x = candidates[:8]
    model = etsso.CoKriging(x, rng.normal(size=(8, 1)), np.full((8, 1, 1), 0.5), [[0.1, 0.2]], [1])
    mean, _, spatial = model.predict(candidates[8:])
    best = log_expected_improvement(mean, np.sqrt(spatial), model.predict(x).mean.min())[0].argmax()
    peak = CandidateSearch(candidates)(model, x, rng)
    assert (peak.x.tolist(), peak.variance) == (
        candidates[8 + best].tolist(),
        pytest.approx(spatial[best]),
    )


def test_once_the_candidates_run_out_the_budget_goes_to_allocation():
    result = solve(candidate_set=3)
    assert (len(result.points), result.replications) == (9, 900)


def test_candidates_respect_constraints_whole_numbers_and_a_grid():
    result = solve(integrality=[True, False], constraints=LinearConstraint([1, 1], ub=3), x0=[0, 1])
    assert (result.candidates[:, 0] % 1 == 0).all()
    assert (result.candidates.sum(axis=1) <= 3 + 1e-9).all()
    assert rows(result.points[7:]) <= rows(result.candidates)
    assert (solve(grid=0.5).candidates % 0.5 == 0).all()
    few = solve(bounds=[(0, 2), (0, 2)], integrality=True)
    assert len(rows(few.candidates)) == len(few.candidates) == len(few.points) == 9


@pytest.mark.parametrize("level_points", ["all", "accurate"])
def test_a_resumed_run_equals_one_that_never_stopped(tmp_path, level_points):
    options = {
        "tolerance_rule": "paced",
        "budget_rule": "rounded",
        "fit": "local",
        "level_points": level_points,
    }
    solve(checkpoint=tmp_path / "run", callback=lambda result: len(result.history) == 6, **options)
    resumed, whole = solve(checkpoint=tmp_path / "run", **options), solve(**options)
    assert resumed == whole
    assert np.array_equal(resumed.candidates, whole.candidates)
    with pytest.raises(etsso.CheckpointError, match="candidate_set"):
        solve(checkpoint=tmp_path / "run", **options | {"candidate_set": 61})


@pytest.mark.parametrize("size", [0, 2.5, True, 10**6])
def test_a_bad_size_is_refused(size):
    with pytest.raises(etsso.SettingsError, match="candidate_set"):
        solve(candidate_set=size)


def test_no_candidate_is_taken_twice_or_is_a_point_of_the_design():
    x = np.array([[0.2], [0.6]])
    model = etsso.CoKriging(x, [[0.0], [5]], np.full((2, 1, 1), 0.5), [[0.1]], [1])
    search = CandidateSearch(np.array([[0.2 + 1e-7], [0.6], [0.6 + 1e-5]]))
    assert search(model, x, None).x == 0.6 + 1e-5
    assert search(model, np.vstack([x, [0.6 + 1e-5]]), None) is None


def test_the_users_points_are_no_candidates():
    assert len(draw_candidates(7, 0, Space([(0, 1)], x0=[0.5]))) == 7
