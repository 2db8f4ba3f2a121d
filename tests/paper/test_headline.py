"""The five sentences at the top of the README say no more than the reference's tables."""

import pytest

from etsso.paper.outputs import Outputs
from etsso.paper.show import finding

REFERENCE = Outputs.reference()
FINDING = " ".join(" ".join(sentence) for sentence in finding.sentences(REFERENCE))


def rows(table, **where):
    found = REFERENCE.table(table)
    for column, value in where.items():
        found = found[found[column] == value]
    assert len(found)
    return found


def test_the_idea_halves_the_regret_in_five_dimensions_and_gains_little_in_one():
    literal = rows("claim", level="literal").set_index("experiment")
    five = literal.loc["Section 6.2"]
    assert five["pairs"] >= 200
    assert 0.4 < five["low"] < five["high"] < 0.6
    assert 0.8 < literal.loc["Experiment 2", "ratio"] < 1.1

    by_choice = rows("claim", experiment="Section 6.2").query("choice != 'readings'")
    assert set(by_choice["verdict"]) == {"helps"}


def test_it_helps_where_the_minima_are_near_and_harms_where_they_are_far():
    cells = rows("when", method="eTSSO-QML")
    near = cells[cells["distance"] == 0]
    far = cells[cells["distance"] >= 0.25]
    assert set(near["verdict"]) == {"helps"}
    assert "helps" not in set(far["verdict"])
    assert far["ratio"].max() == pytest.approx(2, abs=0.3)

    by_tail = near.pivot(index="tail", columns="budget", values="ratio")
    assert (by_tail.loc["σ = 2.4"] < by_tail.loc["normal"]).all()


def test_the_low_level_does_the_work_and_co_kriging_has_no_clear_gain():
    assert set(rows("parts", comparison="The low level alone")["verdict"]) == {"helps"}
    assert "helps" not in set(rows("parts", comparison="Co-kriging")["verdict"])
    assert "helps" in set(rows("parts", comparison="Low shape, on exact quantiles")["verdict"])
    assert set(rows("parts", comparison="Low noise, on the low shape")["verdict"]) == {"helps"}


def test_the_printed_numbers_have_the_verdicts_that_it_gives_them():
    assert "Experiment 1's answer replicates" in FINDING
    assert "Table 6, does not replicate" in FINDING

    literal = rows("claim", level="literal").set_index("experiment")
    successes = literal[["QML successes (%)", "Q successes (%)"]]
    assert (successes.loc["Section 6.2"] < 1).all()
    multi, single = successes.loc["Experiment 2"]
    assert 0 < multi - single < 7
