"""Tables 4 and 6 in the paper's shape, and the opening figure, cell by cell."""

import numpy as np
from handmade import NAN, Handmade, around, experiment, first, rows
from pytest import approx

from etsso.paper.show import beside

VARIANTS = {"printed": {"sections": 4}}
# Wilson's intervals for ten runs, and those of `around`, to three digits.
NINE = "90 (59.6 to 98.2)"
THREE = "30 (10.8 to 60.3)"
NONE = "0 (0 to 27.8)"


def experiment_2():
    runs = [
        rows("qml", selected=first(9), initial_mse=around(70, 10)),
        rows("q", selected=first(3), initial_mse=around(17, 8))[::-1],
        rows("qml", "printed", selected=first(0), initial_mse=[0] * 9 + [10]),
        rows("q", "printed", selected=first(9), initial_mse=around(5, 1)),
    ]
    return experiment("experiment2", variants=VARIANTS), {"runs": runs}


def levy():
    runs = [
        rows("qml", reaches=first(9), S=[*[80e3, 90e3, 100e3] * 3, NAN]),
        rows("q", reaches=first(3), S=[10e3, 11e3, 12e3, *[NAN] * 7]),
        rows("qml", "printed", reaches=first(0), S=NAN),
        rows("q", "printed", reaches=first(0), S=NAN),
    ]
    return experiment("levy", variants=VARIANTS), {"runs": runs}


def test_table_4_beside_the_papers():
    outputs = Handmade(experiment2=experiment_2())
    table, _ = beside.table4_paper(outputs, outputs.reference)
    assert list(table) == ["method", "measure", "paper", "main", "agrees", "printed"]
    assert table.drop(columns="measure").fillna("").to_numpy().tolist() == [
        ["eTSSO-QML", "91", NINE, "yes", NONE],
        ["eTSSO-Q", "70", THREE, "no", NINE],
        # Paired by run, six are won and none lost: 6/12 ± 1.96 √(7 - 3) / 12.
        ["eTSSO-QML less eTSSO-Q", "21", "60 (17.3 to 82.7)", "", "-90 (-100 to -45.6)"],
        ["eTSSO-QML", "7.373", "70 (62.5 to 77.5)", "no", "1 (0 to 3.26)"],  # 1 ± 2.26, cut at 0
        ["eTSSO-Q", "17.98", "17 (11 to 23)", "yes", "5 (4.25 to 5.75)"],
    ]
    assert table["measure"].str[:7].tolist() == ["true se"] * 3 + ["initial"] * 2


def test_table_6_beside_the_papers():
    outputs = Handmade(levy=levy())
    table, caption = beside.table6_paper(outputs, outputs.reference)
    assert "'agrees' if a test at 5%" in caption
    assert table.drop(columns="loss").to_numpy().tolist() == [
        ["eTSSO-QML", "runs that reach (%)", "97.5", NINE, "yes", NONE],
        # s = 8,660, so the interval is 90,000 ± 2.306 × 8,660 / 3. Nine values confirm nothing.
        ["eTSSO-QML", "mean S", "93,635", "90,000 (83,300 to 96,700)", "unsure", "–"],
        ["eTSSO-Q", "runs that reach (%)", "75", THREE, "no", NONE],
        # 11,000 ± 4.303 × 1,000 / √3
        ["eTSSO-Q", "mean S", "511,465", "11,000 (8,520 to 13,500)", "no", "–"],
    ]


def test_altered_settings_get_no_verdict():
    table, caption = beside.table6_paper(Handmade(levy=levy()), {"levy": experiment("levy")})
    assert "agrees" not in table
    assert "The settings are altered" in caption
    assert "agrees" not in caption


def marks(axes, label):
    """For each row of the figure, the value that is marked and the ends of its bar."""
    found = {}
    for bar, mark in zip(axes.lines[::2], axes.lines[1::2], strict=True):
        if mark.get_label() == label:
            (value,), (height,) = mark.get_data()
            found[round(height)] = (value, *bar.get_xdata())
    return found


def test_the_opening_figure_puts_each_number_in_its_row():
    outputs = Handmade(experiment2=experiment_2(), levy=levy())
    altered = {name: experiment(name) for name in outputs.names}
    shares, costs = beside.finding(outputs, altered)[0].axes
    assert [label.get_text() for label in shares.get_yticklabels()] == [
        "Experiment 2, eTSSO-QML",
        "Experiment 2, eTSSO-Q",
        "Levy, eTSSO-QML",
        "Levy, eTSSO-Q",
    ]

    def centres(axes, label):
        return {row: numbers[0] for row, numbers in marks(axes, label).items()}

    assert centres(shares, "paper") == {0: 91, 1: 70, 2: 97.5, 3: 75}
    assert centres(shares, "main") == {0: 90, 1: 30, 2: 90, 3: 30}
    assert centres(shares, "printed") == {0: 0, 1: 90, 2: 0, 3: 0}
    assert centres(costs, "paper") == {2: 93634.73, 3: 511465.3}
    assert marks(shares, "main")[1] == approx((30, 10.78, 60.32), abs=0.01)
    assert marks(costs, "main")[2] == approx((90_000, 83_343, 96_657), abs=1)
    assert np.isnan(marks(costs, "printed")[2]).all()


def test_the_opening_figure_tells_the_paper_from_the_two_readings_and_hides_no_mark():
    _, tables = levy()
    marks_of_the_reconstruction = {"candidate_set": 9, "tolerance_rule": "paced", "fit": "local"}
    variants = VARIANTS | {"further": {"sections": 3}}
    settings = experiment("levy", variants=variants, budget=10**7, **marks_of_the_reconstruction)
    runs = [*tables["runs"], tables["runs"][0].assign(reading="further")]
    outputs = Handmade(levy=(settings, {"runs": runs}))
    shares, costs = beside.finding(outputs, outputs.reference)[0].axes
    markers = {mark.get_label(): mark.get_marker() for mark in shares.lines[1::2]}
    assert markers == {"paper": "*", "reconstructed": "o", "printed": "s"}
    assert costs.get_ylim() == shares.get_ylim()
    left, right = costs.get_xlim()
    assert left < 11_000 < 511_465 < right


def test_the_opening_figure_draws_a_low_share_with_its_whole_interval():
    runs = [rows("qml", selected=first(1, of=2), initial_mse=1.0)]
    outputs = Handmade(experiment2=(experiment("experiment2"), {"runs": runs}))
    (shares,) = beside.finding(outputs, {"experiment2": experiment("levy")})[0].axes
    assert marks(shares, "main")[0] == approx((50, 9.45, 90.55), abs=0.01)
