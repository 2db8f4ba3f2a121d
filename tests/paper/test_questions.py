"""The tables under other rules, the typical pair and the filter of the claim, on worked cases."""

import numpy as np
import pandas as pd
import pytest
from handmade import NAN, Handmade, experiment, rows
from pytest import approx

from etsso.paper.claim.outputs import ClaimOutputs
from etsso.paper.explore import cells, subgroups
from etsso.paper.explore.stored import typical_run
from etsso.paper.explore.widgets import ClaimFilter
from etsso.paper.outputs import Outputs
from etsso.paper.readings import PUBLISHED
from etsso.paper.show import one_run_tables, report

CELL = cells.Cell("levy", "main", "qml")
STEPS = {"run": np.repeat([0, 1, 2], 3), "replications": [300, 500, 1000] * 3}
# The best candidate closes 80 of the 100 between the start and the global optimum.
LEVY = Handmade(
    levy=(
        experiment("levy"),
        {
            "runs": [rows("qml", reaches=[True, True, False], start=100, g_target=20, optimum=0)],
            "history": [rows("qml", G=[0, 1, 0.5, 0, 0.9, 1, 0, 0.6, 0.7], **STEPS)],
        },
    )
)
# The true minimiser of Experiment 1 is 0.258.
LINE = Handmade(
    experiment1=(
        experiment("experiment1"),
        {
            "runs": [rows("q", selected=[True, True, False], optimum=-3)],
            "history": [
                rows(
                    "q",
                    x1=[0.7, 0.26, 0.26, 0.1, 0.1, 0.28, 0.25, 0.25, 0.75],
                    true=[-1, -3, -3, 4, 4, -2.5, -3, -3, -2],
                    **STEPS,
                )
            ],
        },
    )
)
PAIRS = pd.DataFrame(
    {
        "experiment": "section62",
        "problem": "levy",
        "kind": ["literal"] * 3 + ["amended"] * 3 + ["changed"],
        "sections": ["10", "10", "10", "5", "5", "5", "5"],
        "outcome_qml": [0.4, 0.5, 0.625, 1.6, 2, 2.5, 100],
        "outcome_q": 1.0,
    }
).assign(ratio=lambda pairs: pairs["outcome_qml"])


@pytest.mark.parametrize(
    ("rules", "share", "mean_s", "worst_first"),
    [
        ((0.99, 1, False), 200 / 3, 750, [2, 1, 0]),
        ((0.6, 1, False), 100, 500, [2, 0, 1]),
        ((0.99, 0.5, False), 100 / 3, 500, [2, 1, 0]),
        ((0.75, 1, True), 200 / 3, 750, [2, 1, 0]),  # 0.9 becomes 0.72, and 1 becomes 0.8
        ((0.5, 0.2, False), 0, NAN, [0, 1, 2]),  # within the initial design
    ],
)
def test_table6_follows_the_threshold_the_budget_and_the_optimum(rules, share, mean_s, worst_first):
    judged = cells.reaches(LEVY, "levy", *rules)
    (row,) = cells.table(LEVY, judged).to_dict("records")
    assert [row["paper (%)"], row["stored (%)"], row["now (%)"]] == approx([97.5, 200 / 3, share])
    assert row.get("mean S", NAN) == approx(mean_s, nan_ok=True)
    assert cells.behind(judged, CELL)["run"].tolist() == worst_first
    assert cells.worst(LEVY, judged, CELL).number == worst_first[0]


@pytest.mark.parametrize(
    ("radius", "share", "successes", "worst"),
    [(0.035, 1, {0, 1}, 2), (0.01, 1, {0}, 2), (0.035, 0.5, {0, 2}, 1), (0.035, 0.2, set(), 0)],
)
def test_table4_follows_the_radius_and_the_budget(radius, share, successes, worst):
    judged = cells.selections(LINE, "experiment1", radius, share)
    assert set(judged.loc[judged["success"], "run"]) == successes
    assert judged["run"][0] == worst
    assert "paper (%)" not in cells.table(LINE, judged)


def test_the_lead_is_paired_by_run_and_belongs_to_the_cells_reading():
    def judged(method, reading, success):
        return rows(method, reading, experiment="levy", success=success)

    runs = [judged("qml", "main", [1, 1, 1, 0]), judged("q", "main", [1, 0, 0, 1])]
    runs.append(judged("qml", "printed", [0, 0, 0, 0]))
    # Two wins and a loss: 1/6 ± 1.96 √(4 - 1/6) / 6, with half a pair added to each outcome.
    assert "is 25.0 points (95% interval -47.3 to 80.6)" in cells.lead(pd.concat(runs), CELL)
    assert not cells.lead(pd.concat(runs), CELL._replace(reading="printed"))


def test_under_the_stored_rules_the_reference_gives_its_own_tables():
    reference = Outputs.reference()
    judged = cells.reaches(reference, "rastrigin", 0.99)
    assert judged["success"].equals(judged["stored success"])
    judged = cells.reaches(reference, "rastrigin", 0.99, from_optimum=True)
    assert judged["success"].sum() == reference.frame("runs", "rastrigin")["reaches_optimum"].sum()
    judged = cells.selections(reference, "experiment1", 0.035)
    assert judged["success"].equals(judged["stored success"])


def test_the_typical_pair_is_middling_for_both_methods_and_not_the_best_for_either():
    # The ranks are 3 2 5 1 4 and 1 3 2 5 4, whose squared distances from 3 sum to 4 1 5 8 2.
    multi = rows("qml", mean_G=[0.7, 0.6, 0.99, 0.1, 0.8])
    single = rows("q", mean_G=[-9, 0.5, 0.2, 0.9, 0.6])
    assert typical_run(pd.concat([multi, single])) == 1


def test_a_filter_of_the_readings_moves_the_answer():
    # Each group is its centre times 0.8, 1 and 1.25, so the interval is a factor of
    # exp(4.303 ln 1.25 / √3) = 1.741 each way.
    assert subgroups.choices(PAIRS) == {"sections": ["5", "10"]}
    assert subgroups.answer(subgroups.filtered(PAIRS, "literal"), 1.25) == (
        "Over these 3 pairs, searching low quantiles first helps: "
        "eTSSO-QML's regret is 0.5 times eTSSO-Q's (95% interval 0.287 to 0.87)."
    )
    chosen = subgroups.filtered(PAIRS, sections="5")
    found = subgroups.table(PAIRS, chosen, 1.25)
    assert found["ratio"].tolist() == approx([1, 2])
    assert found["verdict"].tolist() == ["unclear", "harms"]
    assert "Only one" in subgroups.answer(subgroups.filtered(PAIRS, "both on logarithms"), 1.25)


def test_the_control_of_the_claim_follows_its_lists(monkeypatch):
    monkeypatch.setattr(ClaimOutputs, "exists", True)
    monkeypatch.setattr(ClaimOutputs, "runs", lambda _: PAIRS)
    control = ClaimFilter(Outputs.reference())
    control.kind.value = "literal"
    assert "helps" in control.shown.above
    control.choices["sections"].value = "5"
    assert "No pair" in control.shown.above


def test_the_papers_tables_3_and_5_agree_with_what_its_text_says():
    table3, _ = one_run_tables.table3()
    spent = table3.drop(columns=["iteration", "level"]).sum(axis=1).tolist()
    assert spent == [300, *PUBLISHED["experiment1"]["budgets"]]
    assert table3["level"].tolist() == [0.6] * 3 + [0.95] * 4
    table5, _ = one_run_tables.table5()
    assert (table5.count(axis=1) - 2).tolist() == [9, 7]


def test_a_wide_table_is_cut_into_blocks_that_each_have_its_labels():
    wide = pd.DataFrame([range(35)], columns=["iteration", "level", *["0.5"] * 33])
    blocks = report._in_blocks(wide).split("</table>")[:-1]
    assert [block.count("0.5") for block in blocks] == [11, 11, 11]
    assert all("iteration" in block for block in blocks)
