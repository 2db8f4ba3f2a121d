import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import etsso
from etsso.qml.allocation import allocate, printed_shares
from etsso.qml.levels import accurate_depth, adapted_tolerance, distinct_levels


def test_ocba_textbook_case():
    assert etsso.ocba([1, 2, 3, 4, 5], [1, 1, 9, 9, 4], 50).tolist() == [11, 9, 19, 9, 2]


def shared(rule, budget, estimates=(0, 1, 2), variances=(1, 1, 1), counts=(1, 1, 1), owed=None):
    arrays = np.array(estimates, float), np.array(variances, float), np.array(counts)
    return allocate(rule, *arrays, np.array(owed or [0] * len(counts)), budget).tolist()


def test_the_printed_formula_holds_for_the_counts_themselves():
    assert shared("printed", 42) == [6, 24, 12]  # 24 : 12 = 1/1 : 1/2, and 6 = √(24 + 12)
    assert shared("printed", 1000) == [31, 646, 323]
    assert printed_shares(np.arange(3.0), np.ones(3), 42) == pytest.approx([6, 24, 12])
    # 32 : 8 = 2/1 : 1/2, and 12 = 3 √(32/4 + 8/1). Earlier replications play no part.
    assert shared("printed", 52, variances=(9, 4, 1), counts=(5, 1, 9)) == [12, 32, 8]


def test_standard_ocba_takes_the_variance_of_one_replication():
    # The variances of one replication are 1, 9 and 16. The shares are 9/1, 16/4 and √(9 + 1).
    assert shared("standard", 1616, counts=(1, 9, 16)) == [316, 900, 400]


def test_cumulative_ocba_counts_what_a_point_has_and_is_owed():
    # With variances of 1 for one replication, the shares of 2281 are 1031, 1000 and 250.
    counts = (31, 500, 50)
    given = {"variances": 1 / np.array(counts), "counts": counts}
    assert shared("cumulative", 1700, **given) == [1000, 500, 200]
    assert shared("cumulative", 1700, **given, owed=[19, 0, 0]) == [1000, 500, 200]
    assert shared("cumulative", 2, **given)[1] == 0
    # Of 681, the second is due 299 and has more. The others lack 277 and 25.
    assert shared("cumulative", 100, **given) == [92, 0, 8]
    # Of 1140, the second is due 499.8, just less than it has. The others lack 484.3 and 74.9.
    assert shared("cumulative", 559, **given) == [484, 0, 75]


@pytest.mark.parametrize("rule", ["printed", "standard"])
def test_what_is_owed_comes_first(rule):
    assert shared(rule, 0, owed=[0, 4, 8]) == [0, 0, 0]
    assert shared(rule, 6, owed=[0, 4, 8]) == [0, 2, 4]
    assert shared(rule, 12, owed=[0, 4, 8]) == [0, 4, 8]
    assert sum(shared(rule, 13, owed=[0, 4, 8])) == 13
    assert np.subtract(shared(rule, 54, owed=[0, 4, 8]), shared(rule, 42)).tolist() == [0, 4, 8]


@pytest.mark.parametrize("rule", ["printed", "standard"])
def test_a_lone_point_ties_and_points_without_noise_get_finite_shares(rule):
    assert shared(rule, 9, [3], [1], [1]) == [9]
    assert shared(rule, 9, variances=(0, 0, 0)) == [3, 3, 3]
    assert shared(rule, 100, estimates=(0, 0, 1))[2] == 0
    assert shared(rule, 100, estimates=(0, 0, 0))[1] > 25


@pytest.mark.parametrize("rule", ["printed", "standard"])
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_of_the_losses_does_not_matter(rule, unit):
    estimates = unit * np.array([7, 8, 9])
    assert shared(rule, 42, estimates, unit**2 * np.ones(3)) == shared(rule, 42)


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (([[1, 2]], [[1, 1]], 5), "flat"),
        (([1, 2], [1], 5), "equally long"),
        (([], [], 5), "not empty"),
        (([1, np.nan], [1, 1], 5), "finite"),
        (([1, 2], [1, np.inf], 5), "finite"),
        (([1, 2], [1, -1], 5), "negative"),
        (([1, 2], [1, 1], -1), "budget"),
        (([1, 2], [1, 1], 2.5), "budget"),
    ],
)
def test_ocba_refuses_bad_input(arguments, fault):
    with pytest.raises(ValueError, match=fault):
        etsso.ocba(*arguments)


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(0, 1e9)), min_size=1, max_size=9),
    st.integers(0, 10**7),
)
def test_ocba_spends_exactly_the_budget(points, budget):
    counts = etsso.ocba(*zip(*points, strict=True), budget)
    assert counts.sum() == budget
    assert counts.min() >= 0


def test_adapted_tolerance():
    assert adapted_tolerance(0.1, 3.0, 100, 10, 1000, 100) == pytest.approx(2.0)
    assert adapted_tolerance(5.0, 3.0, 100, 10, 1000, 100) == 5.0


@given(
    st.lists(st.lists(st.sampled_from([0.0, 2.0]), min_size=4, max_size=4), min_size=1, max_size=6)
)
def test_level_sets_equal_the_papers_definition(variances):
    sets = [{i for i, row in enumerate(variances) if min(row[level:]) <= 1} for level in range(4)]
    guide = max((level for level in range(4) if sets[level]), default=0)
    expected = [j for j in range(guide + 1) if sets[j] not in sets[j + 1 : guide + 1]]
    assert distinct_levels(accurate_depth(np.array(variances), 1), guide) == expected
