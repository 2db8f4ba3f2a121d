"""Outcomes, ratios and verdicts, on numbers that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

from etsso.paper.claim import outputs, parts, plan, readings, runs, statistics, when
from etsso.paper.claim.settings import Claim
from etsso.study import syntax
from etsso.study.metrics import Estimate
from etsso.study.subject import Subject

DESIGN = Claim.model_validate(syntax.read(ROOT / "config/claim.yaml")["claim"])


def test_the_outcome_is_the_geometric_mean_of_the_regret_over_the_budget():
    history = pd.DataFrame({"run": 1, "replications": [30, 50, 100], "regret": [16, 2, 0.125]})
    # After 25, 50, 75 and 100 replications, the regret is 16, 2, 2 and 1/8. Their product is 8.
    assert runs.outcome(history, 100, 4, least=0.001) == pytest.approx(8**0.25)
    assert runs.outcome(history, 100, 4, least=0.25) == pytest.approx(2)


def test_regret_is_that_of_the_answer_or_of_the_best_visited_point():
    # The target quantile is 5 + (x - 0.3)² / (37/300), so these have the regrets 27, 3, 0 and 12.
    problem = {"family": "dials", "parameters": {"tail": 0, "dimension": 1}}
    subject = Subject.of(plan.checked(problem | {"quantile": 0.9, "budget": 900, "methods": "q"}))
    tables = {
        "design": pd.DataFrame({"x1": [0.6, 0.4, 0.3, 0.5]}),
        "history": pd.DataFrame({"points": [2, 3, 4], "best": [0, 1, 3]}),
    }
    np.testing.assert_allclose(37 * runs.regrets(tables, subject, visited=False), [27, 3, 12])
    np.testing.assert_allclose(37 * runs.regrets(tables, subject, visited=True), [3, 0, 0])


def test_a_comparison_by_hand():
    # In powers of 2 the ratios are -3, -2, 0 and 1, with the mean -1 and the variance 10/3.
    found = statistics.comparison(pd.Series([1, 1, 3, 10]), pd.Series([8, 4, 3, 5]), 1.25)
    half_width = 3.182446 * np.sqrt(10 / 3 / 4)
    assert found == {
        "pairs": 4,
        "ratio": pytest.approx(0.5),
        "low": pytest.approx(2 ** (-1 - half_width)),
        "high": pytest.approx(2 ** (-1 + half_width)),
        "wins (%)": 50,
        "ties (%)": 25,
        "verdict": "unclear",
    }


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (0.9, 0.99, "helps"),
        (1.01, 1.1, "harms"),
        (0.8, 1, "no effect"),
        (1, 1.25, "no effect"),
        (0.79, 1.1, "unclear"),
        (0.9, 1.26, "unclear"),
        (np.nan, np.nan, "unclear"),
    ],
)
def test_verdicts_on_both_sides_of_each_border(low, high, expected):
    assert statistics.verdict(Estimate(1, low, high), 1.25) == expected


def made_up_pairs(planted):
    """The real design's pairs of Section 6.2, whose log ratios are `planted` plus noise."""
    pairs = pd.DataFrame(s.labels for s in plan.pairs(DESIGN)).query("experiment == 'section62'")
    rng = np.random.default_rng(0)
    pairs["ratio"] = np.exp(planted(pairs) + rng.normal(0, 0.5, len(pairs)))
    pairs["outcome_q"] = rng.lognormal(3, 1, len(pairs))
    pairs["outcome_qml"] = pairs["ratio"] * pairs["outcome_q"]
    measures = {"reaches_qml": 1.0, "reaches_q": 0.0, "G_qml": 0.9, "S_qml": 700.0, "S_q": np.nan}
    pairs["G_q"] = np.where(pairs["problem"] == "levy", -5, 0.4)  # the median is 0.4
    return pairs.assign(**measures)


def made_up_table(planted):
    return readings.table(made_up_pairs(planted), DESIGN).set_index(["choice", "level"])


def test_a_planted_effect_is_traced_to_its_factor_and_not_to_those_drawn_with_it():
    def planted(pairs):
        return np.log(0.25) * (pairs["B_k"] != "printed") + np.log(3) * (pairs["kind"] == "changed")

    table = made_up_table(planted)
    assert set(table.query("`moves the effect` == 'yes'").index.get_level_values(0)) == {"B_k"}
    assert table.loc[("B_k", "flat"), "adjusted ratio"] == pytest.approx(0.25, rel=0.15)
    assert table.loc[("B_k", "printed"), "adjusted ratio"] == pytest.approx(1, rel=0.1)
    # Candidates occur only in amended readings, so their plain ratio shares the effect of B_k.
    candidates, box = table.loc["EI", "ratio"][["on 2,500 candidates", "on the box"]]
    assert candidates < 0.6 * box
    assert np.ptp(table.loc["EI", "adjusted ratio"]) < 0.08

    pooled = table.loc["readings"]
    assert pooled["pairs"].to_dict()["literal and amended"] == 1000
    assert pooled.loc[["literal", "amended"], "verdict"].tolist() == ["no effect", "helps"]
    assert pooled.loc["both on logarithms", "ratio"] == pytest.approx(3 * 0.25**0.75, rel=0.15)
    beside = pooled.loc["literal", "QML successes (%)":"Q mean S"].tolist()
    assert beside == pytest.approx([100, 0.9, 700, 0, 0.4, np.nan], nan_ok=True)


def test_the_figure_shows_a_choice_apart_from_those_drawn_with_it():
    def planted(pairs):
        return np.log(0.25) * (pairs["B_k"] != "printed") + np.log(2) * (
            pairs["EI"] != "on the box"
        )

    pairs = made_up_pairs(planted)
    _, averages = readings.figure(pairs, readings.table(pairs, DESIGN), DESIGN).axes
    labels = [label.get_text() for label in averages.get_yticklabels()]
    marks = [line for line in averages.lines if line.get_marker() == "o"]
    drawn = {labels[round(mark.get_ydata()[0])]: mark.get_xdata()[0] for mark in marks}
    # Unadjusted, the candidates' factor of 2 would be cancelled by the B_k that comes with them.
    assert drawn["EI: on 2,500 candidates"] / drawn["EI: on the box"] == pytest.approx(2, rel=0.15)


def test_without_an_effect_no_factor_is_blamed():
    table = made_up_table(lambda pairs: 0)
    assert table.loc[("readings", "literal and amended"), "verdict"] == "no effect"
    assert set(table["moves the effect"].dropna()) == {"no"}
    assert table["p of the choice"].median() == 1  # Holm's correction


def made_up_runs(outcomes, **labels):
    """Two seeds, of which the second is ten times as hard for every method."""
    rows = [
        labels | {"seed": seed, "method": method, "outcome": seed * value}
        for seed in (1, 10)
        for method, value in outcomes.items()
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0)


def test_each_part_is_set_against_the_method_that_lacks_it():
    methods = dict(zip(DESIGN.parts.methods, [100, 20, 50, 40, 36, 18], strict=True))
    causes = dict(zip(DESIGN.causes.methods, [1, 4, 2, 3, 6, 10], strict=True))
    given = [made_up_runs(outcomes, experiment="section62") for outcomes in (methods, causes)]
    assert parts.table(*given, DESIGN).set_index("comparison")["ratio"].to_dict() == pytest.approx(
        {
            "eTSSO-Q on logarithms": 0.2,
            "lowest level throughout": 0.5,
            "levels in turn": 0.4,
            "eTSSO-QML": 0.36,
            "eTSSO-QML on logarithms": 0.18,
            "The whole idea": 0.36,
            "The low level alone": 0.5,
            "The climb": 0.8,
            "Co-kriging": 0.9,
            "A logarithm alone": 0.2,
            "A logarithm in place of the levels": 20 / 36,
            "The levels on top of a logarithm": 0.9,
            "Low shape and low noise": 0.2,
            "Low shape, on exact quantiles": 0.25,
            "Low noise, on the target's shape": 0.6,
            "Low noise, on the low shape": 2 / 3,
        }
    )


def test_each_cell_of_the_map_has_its_own_ratios():
    names = list(DESIGN.when.methods)
    cell = {"budget": 100, "tail": "normal"}
    near = made_up_runs(dict(zip(names, [4, 1, 2], strict=True)), distance=0, **cell)
    far = made_up_runs(dict(zip(names, [4, 8, 5], strict=True)), distance=0.5, **cell)
    table = when.table(pd.concat([near, far]), DESIGN)
    assert table["ratio"].tolist() == pytest.approx([0.25, 2, 0.5, 1.25])
    assert table["verdict"].tolist() == ["helps", "harms", "helps", "harms"]

    (panel, _) = when.figure(table).axes
    assert [(text.get_position(), text.get_text()) for text in panel.texts] == [
        ((0, 0), "0.25"),
        ((1, 0), "2.0"),
    ]
    (image,) = panel.images
    ((helped, harmed),) = image.to_rgba(image.get_array())
    assert helped[2] > helped[0] and harmed[0] > harmed[2]  # blue and red, as the caption says


def test_a_pair_has_one_row_and_its_levels_stay_text(tmp_path):
    (tmp_path / "job.csv").write_text(
        "sections,scale,seed,method,outcome,S\n"
        "10,NA,7,qml,1,\n10,NA,7,q,4,900\n5,None,8,qml,6,300\n5,None,8,q,2,\n"
    )
    pairs = outputs.paired(outputs.read_runs(tmp_path / "job.csv")).fillna(0)
    assert pairs.to_dict("list") == {
        "sections": ["10", "5"],
        "scale": ["NA", "None"],
        "seed": [7, 8],
        "ratio": [0.25, 3],
        "outcome_qml": [1, 6],
        "outcome_q": [4, 2],
        "S_qml": [0, 300],
        "S_q": [900, 0],
    }
