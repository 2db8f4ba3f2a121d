"""How a table is written."""

import numpy as np
import pandas as pd
import pytest

from etsso.display import tabular


@pytest.mark.parametrize(
    ("value", "text"),
    [(246823.7, "246,824"), (7.3731, "7.373"), (-0.0, "0"), (3e15, "3e+15"), (np.nan, "–")],
)
def test_a_cell(value, text):
    assert tabular.cell(value) == text


def test_an_estimate_has_three_digits():
    assert [tabular.rough(value) for value in (246823.7, 7.3751)] == ["247,000", "7.38"]


def test_names_stay_plain_text_and_gaps_become_dashes():
    table = pd.DataFrame({"name": ["a_b 5% $x$ <i>|"], "S": [np.nan]})
    assert r"a\_b 5\% \$x\$ \textless{}i\textgreater{}\textbar{} & --" in tabular.latex(table, "")
    assert r"| a_b 5% \$x\$ \<i>\| | – |" in tabular.markdown(table)
    assert "&lt;i&gt;" in tabular.hypertext(table)
