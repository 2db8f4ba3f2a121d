"""The headline on Table 4 quotes a range that another seed would give."""

import pandas as pd
import pytest
from handmade import Handmade, experiment

from etsso.paper.show import captions, finding
from etsso.paper.show.verdicts import FAILS, HOLDS


def table_4(single, lead):
    """The headline, when eTSSO-Q's share and the lead have these verdicts."""
    settings = experiment("experiment2", macroreps=1000)
    outputs = Handmade(experiment2=(settings, {}))
    prefix = captions.prefix("experiment2", "main", settings)
    comparison = pd.DataFrame(
        [
            (f"{prefix}: eTSSO-QML true selections (%)", 91, 93, 91, 95, HOLDS),
            (f"{prefix}: eTSSO-Q true selections (%)", 70, 87, 85, 89, single),
            (f"{prefix}: QML beats Q in true selections (points)", 21, 6, 4, 8.5, lead),
        ],
        columns=["claim", "paper", "ours", "low", "high", "verdict"],
    )
    outputs.table = {"comparison": comparison}.get
    (sentence,) = finding.sentences(outputs)
    return sentence


def test_the_lead_is_given_with_the_sampling_errors_of_two_studies():
    # 6 - 2 √2 = 3.17, and 6 + 2.5 √2 = 9.54. Both are rounded outwards.
    assert "3 to 10 points more often" in table_4(FAILS, HOLDS)[1]


@pytest.mark.parametrize(
    ("single", "lead", "opening"),
    [
        (HOLDS, HOLDS, "Table 4 replicates:"),
        (FAILS, HOLDS, "Table 4 replicates in direction, but not in size:"),
        (HOLDS, FAILS, "Table 4 does not replicate:"),
    ],
)
def test_table_4_replicates_only_if_both_shares_and_the_lead_do(single, lead, opening):
    assert table_4(single, lead)[0] == opening
