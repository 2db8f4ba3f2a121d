"""Main effects, on a design that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway

from etsso.study.regression import MainEffects

LEVELS = {"a": ["off", "on"], "b": ["off", "on"]}


def test_adjusted_means_undo_a_lopsided_design():
    # The outcome is 10, and 2 more with a, and 4 more with b. Half of the rows have b, but these
    # are three of the four that have a.
    choices = pd.DataFrame({"a": [0, 0, 0, 0, 1, 1, 1, 1], "b": [0, 0, 0, 1, 0, 1, 1, 1]})
    outcome = [9, 10, 11, 14, 12, 15, 16, 17]
    model = MainEffects(choices.replace({0: "off", 1: "on"}), outcome, LEVELS)
    assert [model.adjusted_mean("a", level).value for level in LEVELS["a"]] == pytest.approx(
        [12, 14]
    )
    # The residual variance is 4/5. a has the sum of squares 2, of which b explains a quarter.
    half_width = 2.570582 * np.sqrt(0.8 / 1.5)
    assert model.effect("a", "on") == pytest.approx((2, 2 - half_width, 2 + half_width))


def test_the_p_value_of_a_single_factor_is_that_of_the_analysis_of_variance():
    groups = {"x": [1, 2, 4], "y": [3, 5], "z": [6, 4, 9]}
    choices = pd.DataFrame({"a": [name for name, values in groups.items() for _ in values]})
    model = MainEffects(choices, np.concatenate(list(groups.values())), {"a": list(groups)})
    assert model.p_value("a") == pytest.approx(f_oneway(*groups.values()).pvalue)


def test_factors_that_always_go_together_cannot_be_told_apart():
    choices = pd.DataFrame(dict.fromkeys("ab", ["off", "on"] * 3))
    model = MainEffects(choices, [1, 5, 2, 6, 1, 7], LEVELS)
    assert np.isnan([model.p_value("a"), *model.adjusted_mean("a", "on")]).all()
