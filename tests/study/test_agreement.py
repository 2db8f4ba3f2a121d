"""The comparison of two output folders, on resampled and on distorted copies of the reference."""

import numpy as np
import pandas as pd
import pytest

from etsso.paper.outputs import Outputs
from etsso.study import agreement
from etsso.study.agreement import ALIKE, DIFFERENT, IDENTICAL

REFERENCE = Outputs.reference()


class Altered(Outputs):
    def __init__(self, change, names=None):
        super().__init__(REFERENCE.folder, names)
        self.change = change

    def frame(self, table, experiment=None):
        return self.change(REFERENCE.frame(table, experiment))


def test_rounding_in_the_last_digits_is_identical():
    found = agreement.compare(
        Altered(lambda runs: runs.assign(true=runs["true"] * (1 + 1e-13))), REFERENCE
    )
    assert found.verdict == IDENTICAL


@pytest.mark.parametrize("seed", range(3))
def test_random_halves_are_within_sampling_error(seed):
    def half(side):
        return Altered(
            lambda runs: runs[
                np.random.default_rng(seed).permutation(1000)[runs["run"]] % 2 == side
            ]
        )

    assert agreement.compare(half(0), half(1)).verdict == ALIKE


def test_a_difference_is_named_and_nothing_else():
    def worse(runs):
        return runs.assign(
            true=runs["true"] + 30 * ((runs["method"] == "qml") & (runs["reading"] == "main"))
        )

    found = agreement.compare(Altered(worse, ["levy"]), REFERENCE)
    (row,) = found.table.query("verdict == @DIFFERENT").to_dict("records")
    assert (found.verdict, row["measure"]) == (DIFFERENT, "final quantile")
    assert "levy, main, qml: final quantile" in found.summary()


def test_nothing_in_common_and_too_few_runs_are_said():
    assert (
        "nothing is compared"
        in agreement.compare(Altered(lambda r: r.assign(reading="new")), REFERENCE).summary()
    )
    assert (
        "may not show"
        in agreement.compare(Altered(lambda r: r[r["run"] < 2], ["levy"]), REFERENCE).summary()
    )


def test_holms_correction_by_hand():
    pd.testing.assert_series_equal(
        pd.Series(agreement.holm(np.array([0.04, 0.001, 0.03, 0.9]))),
        pd.Series([0.09, 0.004, 0.09, 0.9]),
    )
