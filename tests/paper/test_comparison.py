"""Every claim takes the right column of the right method, and the right published number.

eTSSO-Q's runs are listed backwards, so that only pairing by run gives these intervals.
"""

import numpy as np
import pandas as pd
import pytest
from handmade import NAN, Handmade, around, experiment, first, rows
from pytest import approx

from etsso.paper.show import comparison
from etsso.paper.show.verdicts import FAILS, HOLDS, OPEN

RISING = np.arange(10)


def judged(settings, **tables):
    name = settings.problem
    outputs = Handmade(**{name: (settings, tables)})
    return dict(comparison.claims(outputs, name, "main", outputs.settings(name)))


def check(found, expected):
    """Each claim has (paper, ours, verdict) or (paper, ours, low, high, verdict)."""
    assert list(found) == list(expected)
    for claim, (*numbers, verdict) in expected.items():
        shown = found[claim][: len(numbers)]
        assert shown == approx(tuple(numbers), rel=1e-3, abs=1e-4, nan_ok=True), claim
        assert found[claim].verdict == verdict, claim


def section_6_2(qml=(), q=()):
    multi = {
        "reaches": first(9),
        "reaches_optimum": first(2),
        "ends_there": first(8),
        "S": [*[200e3, 250e3, 300e3] * 3, NAN],
        "G": RISING / 10,
        "mean_G": RISING / 20,
        "lower_replications": around(60e3, 1e3),
        "initial_replications": 150e3,
    }
    single = {
        "reaches": first(4),
        "reaches_optimum": first(1),
        "ends_there": first(3),
        "S": [100e3, 100e3, 120e3, 120e3, *[NAN] * 6],
        "G": RISING / 10 - around(0.2, 0.1),
        "mean_G": RISING / 20 + around(0.3, 0.1),
        "lower_replications": 0,
        "initial_replications": 7,
    }
    return [rows("qml", **multi | dict(qml)), rows("q", **single | dict(q))[::-1]]


def landscape(name="ackley", **changes):
    return experiment(name, **{"dimension": 2, "noise_growth": 0} | changes)


def test_the_claims_of_section_6_2():
    settings = landscape(candidate_set=9, g_optimum="candidates", tolerance_rule="adaptive")
    expected = {
        # With the same noise everywhere, the minimiser stays at Ackley's own, which is 0.
        "true minimiser nears the stated corner (farthest coordinate)": (1, 0, FAILS),
        "eTSSO-QML runs that ever reach G ≥ 0.99 (%)": (100, 90, HOLDS),  # p = 10/50
        "eTSSO-Q runs that ever reach G ≥ 0.99 (%)": (85, 40, FAILS),
        # Five pairs are won and none lost: 5/12 ± 1.96 √(6 - 25/12) / 12.
        "QML beats Q in runs that ever reach G ≥ 0.99 (points)": (15, 50, 9.343, 73.99, HOLDS),
        "eTSSO-QML runs that ever reach G ≥ 0.99 from the global optimum (%)": (100, 20, FAILS),
        "eTSSO-QML runs that end at G ≥ 0.99 (%)": (100, 80, FAILS),  # p = 45/1225
        "eTSSO-QML mean S": (246823.7, 250e3, OPEN),  # nine values
        "eTSSO-Q runs that ever reach G ≥ 0.99 from the global optimum (%)": (85, 10, FAILS),
        "eTSSO-Q runs that end at G ≥ 0.99 (%)": (85, 30, FAILS),
        "eTSSO-Q mean S": (743256.9, 110e3, FAILS),
        "QML ends closer than Q (final G)": (NAN, 0.2, 0.1246, 0.2754, HOLDS),
        "QML converges faster (G averaged over the budget)": (NAN, -0.3, -0.3754, -0.2246, FAILS),
        "replications spent searching lower levels": (1e5, 60e3, 59246, 60754, HOLDS),
        "replications on lower levels with the initial design": (1e5, 210e3, FAILS),
    }
    check(judged(settings, runs=section_6_2()), expected)


@pytest.mark.parametrize(
    ("name", "shares", "cost"), [("rastrigin", (100, 95), 713404.4), ("levy", (97.5, 75), 511465.3)]
)
def test_each_problem_has_its_own_row_of_table_6(name, shares, cost):
    found = judged(landscape(name, threshold=0.9), runs=section_6_2())
    assert found["eTSSO-QML runs that ever reach G ≥ 0.9 (%)"].paper == shares[0]
    assert found["eTSSO-Q runs that ever reach G ≥ 0.9 (%)"].paper == shares[1]
    assert found["eTSSO-Q mean S"].paper == cost
    assert not [claim for claim in found if "global optimum" in claim]


# The paper's mean S of eTSSO-Q rests on 85% of 40 runs, which is 34. A relative spread of 0.31623
# then allows a log ratio of 2.2622 × 0.31623 √(1/10 + 1/34) = 0.2573. With 40 it would be 0.2529.
@pytest.mark.parametrize(("log_ratio", "verdict"), [(0.2570, HOLDS), (0.2577, FAILS)])
def test_the_papers_mean_s_rests_on_its_successful_runs_alone(log_ratio, verdict):
    costs = 743256.9 * np.exp(log_ratio) * around(1, 0.3)
    found = judged(landscape(), runs=section_6_2(q={"S": costs}))
    assert found["eTSSO-Q mean S"].verdict == verdict


@pytest.mark.parametrize(
    ("spent", "verdict"), [(49_999, FAILS), (50_000, HOLDS), (200_000, HOLDS), (200_001, FAILS)]
)
def test_about_a_tenth_on_lower_levels_means_within_a_factor_of_two(spent, verdict):
    runs = section_6_2(qml={"lower_replications": spent, "initial_replications": 0})
    found = judged(landscape(tolerance_rule="paced"), runs=runs)
    capped = [finding.verdict for claim, finding in found.items() if "as set by effort" in claim]
    assert capped == [verdict, verdict]


# Rastrigin rises from 1 to 1.5, so its minimiser lies on the lower bounds.
@pytest.mark.parametrize(("bound", "verdict"), [(1.49, HOLDS), (1.51, FAILS)])
def test_the_corner_is_judged_by_the_farthest_coordinate(bound, verdict):
    settings = landscape("rastrigin", bounds=[(1.1, 1.2), (bound, bound + 0.001)])
    finding = next(iter(judged(settings, runs=section_6_2()).values()))
    assert (finding.ours, finding.verdict) == approx((bound, verdict), abs=0.002)


def test_the_farthest_coordinate_may_lie_below_the_corner():
    settings = landscape("rastrigin", bounds=[(1.1, 1.2), (-0.2, 0.2)])
    finding = next(iter(judged(settings, runs=section_6_2()).values()))
    assert (finding.ours, finding.verdict) == approx((0, FAILS), abs=0.002)


def experiment_2(reading="main"):
    multi = rows(
        "qml",
        reading,
        selected=first(9),
        initial_mse=around(7, 1) ** 2,
        iterations=RISING + 3,
        lower_iterations=RISING % 3,
    )
    single = rows(
        "q",
        reading,
        selected=first(3),
        initial_mse=around(17, 8),
        iterations=RISING + 8,
        lower_iterations=4,
    )
    return [multi, single[::-1]]


def test_the_claims_of_experiment_2():
    expected = {
        "true minimiser": (0.765, 0.765, HOLDS),
        "eTSSO-QML true selections (%)": (91, 90, HOLDS),
        "eTSSO-Q true selections (%)": (70, 30, FAILS),  # p = 0.03
        # Six pairs are won and none lost: 6/12 ± 1.96 √(7 - 3) / 12.
        "QML beats Q in true selections (points)": (21, 60, 17.33, 82.67, HOLDS),
        "eTSSO-QML initial error as MSE": (7.373, (36 + 64) / 2, FAILS),
        "eTSSO-QML initial error as RMSE": (7.373, (6 + 8) / 2, HOLDS),
        "eTSSO-Q initial error as MSE": (17.98, (9 + 25) / 2, HOLDS),
        "eTSSO-Q initial error as RMSE": (17.98, (3 + 5) / 2, FAILS),
        # The differences are 9 - 36 and 25 - 64, so the interval is -33 ± 0.75405 × 6.
        "QML's initial model is better (MSE, Q less QML)": (NAN, -33, -37.52, -28.48, FAILS),
        "Table 5's iterations of eTSSO-QML": (9, 7.5, 3, 12, HOLDS),
        "Table 5's iterations of eTSSO-Q": (7, 12.5, 8, 17, FAILS),
        "Table 5's iterations on the lower level": (4, 1, 0, 2, FAILS),
    }
    check(judged(experiment("experiment2", spread="sd"), runs=experiment_2()), expected)


# With no pair won or lost among n, our margin is 196 / (n + 2) points. The paper's lead of 21 has
# the margin 1.96 × 5.403 = 10.59, so ours must be below √(21² - 10.59²) = 18.13 to rule it out.
@pytest.mark.parametrize(("pairs", "verdict"), [(8, OPEN), (9, FAILS)])
def test_no_lead_refutes_the_papers_only_beyond_the_errors_of_both(pairs, verdict):
    runs = [part[part["run"] < pairs].assign(selected=True) for part in experiment_2()]
    found = judged(experiment("experiment2"), runs=runs)
    assert found["QML beats Q in true selections (points)"].verdict == verdict


def test_one_method_alone_gets_no_claim_about_the_other():
    two = judged(experiment("experiment2", methods="q"), runs=experiment_2()[1:])
    six = judged(landscape(methods="q"), runs=section_6_2()[1:])
    assert (len(two), len(six)) == (5, 4)
    assert not [claim for claim in two | six if "QML" in claim]


def experiment_1(x=0.26, poor=(25, 35), budgets=(200, 25, 50, 55, 55, 400)):
    """Ten runs with r_0 = 25, of which one ends far off. No claim may read those of eTSSO-Q."""
    points = {"x1": [0.1, 0.25, 0.5, 0.75], "replications": [poor[0], 300, poor[1], 400]}
    steps = {"iteration": range(len(budgets) + 1), "budget": [0, *budgets]}
    return judged(
        experiment("experiment1", r0=25),
        runs=[
            rows("qml", x1=[x] * 9 + [0.75], iterations=RISING + 7, lower_iterations=RISING % 3),
            rows("q", x1=[0.9] * 10, iterations=6, lower_iterations=0),
        ],
        design=[
            rows("q", run=0, x1=[0.5], replications=900),
            *(rows("qml", run=run, **points) for run in RISING),
        ],
        history=[
            rows("q", run=0, iteration=range(8), budget=900),
            *(rows("qml", run=run, **steps) for run in RISING),
        ],
    )


def test_the_claims_of_experiment_1():
    expected = {
        "true minimiser": (0.258, 0.2587, HOLDS),
        "median x found by eTSSO-QML": (0.259, 0.26, HOLDS),
        "poor points get about r_0 (replications / r_0)": (51 / 50, 30 / 25, HOLDS),
        # Table 3 has 104/50 and we have 55/25. Both round to 2.
        "Table 3's largest budget in iterations 2 to 5 (in r_0)": (2, 2, 2, 2, HOLDS),
        "Table 3's budget in iteration 5 over that in 3": (1.02, 55 / 50, 1.1, 1.1, FAILS),
        "Table 3's iterations": (6, 11.5, 7, 16, FAILS),
        "Table 3's iterations on the lower level": (2, 1, 0, 2, HOLDS),
    }
    check(experiment_1(), expected)
    single = judged(experiment("experiment1", methods="q"), runs=[rows("q", x1=[0.26])])
    assert list(single) == ["true minimiser"]


@pytest.mark.parametrize(
    ("x", "verdict"), [(0.2229, FAILS), (0.2231, HOLDS), (0.2929, HOLDS), (0.2931, FAILS)]
)
def test_experiment_1s_answer_must_lie_within_the_radius_of_its_optimum(x, verdict):
    assert experiment_1(x=x)["median x found by eTSSO-QML"].verdict == verdict


@pytest.mark.parametrize(
    ("poor", "verdict"), [((20, 20), HOLDS), ((31, 31), HOLDS), ((31, 32), FAILS)]
)
def test_poor_points_may_get_a_quarter_more_than_r0(poor, verdict):
    found = experiment_1(poor=poor)
    assert found["poor points get about r_0 (replications / r_0)"].verdict == verdict


def test_table_3s_budgets_are_read_from_the_right_iterations():
    largest = "Table 3's largest budget in iterations 2 to 5 (in r_0)"
    growth = "Table 3's budget in iteration 5 over that in 3"
    assert experiment_1(budgets=(25, 100, 25, 25, 25, 400))[largest].ours == 4
    doubling = experiment_1(budgets=(25, 25, 75, 150, 301, 400))
    assert (doubling[largest].ours, doubling[growth].ours) == (12, 4.01)
    # A last iteration only takes what is left, so it says nothing about growth.
    assert growth not in experiment_1(budgets=(25, 25, 50, 100, 200))
    assert experiment_1(budgets=(25, 75))[largest].ours == 3
    assert largest not in experiment_1(budgets=(25,))


def test_a_reading_with_a_simulator_of_ones_own_bears_on_no_claim():
    own = {"problem": None, "simulator": "a.py:f", "bounds": [[0, 1]]}
    settings = experiment("experiment2", variants={"own": own, "printed": {"sections": 4}})
    outputs = Handmade(experiment2=(settings, {"runs": experiment_2() + experiment_2("printed")}))
    table, _ = comparison.comparison(outputs, outputs.reference)
    readings = {claim.partition(":")[0] for claim in table["claim"]}
    assert readings == {"Experiment 2", "Experiment 2, printed"}


# Experiment 2's quantile falls towards 0.765 from the left, so its minimiser is the upper bound.
@pytest.mark.parametrize(("bound", "verdict"), [(0.7639, FAILS), (0.7641, HOLDS)])
def test_a_true_minimiser_must_match_to_three_decimals(bound, verdict):
    settings = experiment("experiment2", spread="sd", bounds=[(0.75, bound)])
    assert judged(settings, runs=experiment_2())["true minimiser"].verdict == verdict


def test_the_table_keeps_readings_apart_and_judges_only_the_papers_settings():
    variants = {"sd": {"spread": "sd"}, "printed": {"sections": 4}}
    settings = experiment("experiment2", variants=variants)
    never = [part.assign(selected=False) for part in experiment_2("sd")]
    runs = [*experiment_2(), *never, *experiment_2("printed")]
    outputs = Handmade(experiment2=(settings, {"runs": runs}))
    table, _ = comparison.comparison(outputs, outputs.reference)
    assert list(table) == ["claim", "paper", "ours", "low", "high", "verdict"]

    shares = table[table["claim"].str.endswith("eTSSO-QML true selections (%)")]
    assert shares[["ours", "verdict"]].to_numpy().tolist() == [[90, HOLDS], [0, FAILS], [90, HOLDS]]
    minimisers = table[table["claim"].str.endswith("true minimiser")]
    assert minimisers[["claim", "verdict"]].to_numpy().tolist() == [
        ["Experiment 2: true minimiser", FAILS],
        ["Experiment 2, v(x) as standard deviation: true minimiser", HOLDS],
    ]

    paper = experiment("experiment2", variants=variants, budget=2000, methods="qml")
    altered, _ = comparison.comparison(outputs, {"experiment2": paper})
    assert set(altered["verdict"]) == {"settings differ (budget)"}
    pd.testing.assert_series_equal(altered["ours"], table["ours"])
