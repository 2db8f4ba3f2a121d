import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import etsso
from etsso.qml.allocation import ocba_shares
from etsso.qml.levels import accurate_depth, adapted_tolerance, distinct_levels


def test_ocba_textbook_case():
    assert etsso.ocba([1, 2, 3, 4, 5], [1, 1, 9, 9, 4], 50).tolist() == [11, 9, 19, 9, 2]


def test_printed_ocba():
    shares = ocba_shares(np.array([0.0, 1, 2]), np.array([1.0, 1, 1]), printed=True)
    assert shares[1] / shares[2] == pytest.approx(2)
    assert shares[0] == pytest.approx(np.sqrt(shares[1] + shares[2]))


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
