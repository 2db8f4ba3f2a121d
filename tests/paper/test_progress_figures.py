"""The numbers that Figure 4, the G curves, the notebooks and a sweep's table show."""

import numpy as np
import pytest
from handmade import NAN, Handmade, around, experiment, rows
from pytest import approx

from etsso.paper.show import figures, inspection, outcomes, progress


def history(method, reading, finals):
    """Runs that begin at 100, have 50 from 400 replications on, and `finals` from 800 on."""
    parts = []
    for run, final in enumerate(finals):
        true = np.array([100, 50, final])
        steps = {"replications": [200, 400, 800], "true": true, "G": (100 - true) / 100}
        parts.append(rows(method, reading, run=run, estimate=-1, **steps))
    return parts


@pytest.fixture(scope="module")
def outputs():
    variants = {"printed": {"g_optimum": "global", "threshold": 0.9}}
    settings = experiment("levy", candidate_set=9, g_optimum="candidates", variants=variants)
    tables = {
        "history": [
            *history("qml", "main", around(20, 10)),
            *history("q", "main", [30, 30, 90]),
            *history("qml", "printed", [70, 80]),
        ],
        "runs": [
            rows("qml", optimum=4, g_target=[5, 6, 13]),
            rows("qml", "printed", optimum=4, g_target=[4]),
        ],
    }
    return Handmade(levy=(settings, tables))


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def values(line, *budgets):
    return np.interp(budgets, *line.get_data()).tolist()


def final_band(axes, index):
    x, y = axes.collections[index].get_paths()[0].vertices.T
    return y[x == 1000].min(), y[x == 1000].max()


def test_figure_4_shows_the_mean_true_quantile_of_the_answer_so_far(outputs):
    (axes,) = progress.figure4(outputs)[0].axes
    drawn = lines(axes)
    assert drawn["eTSSO-QML"].get_xdata()[[0, -1]].tolist() == [200, 1000]
    assert values(drawn["eTSSO-QML"], 200, 390, 410, 790, 810) == [100, 100, 50, 50, 20]
    assert values(drawn["eTSSO-Q"], 1000) == [50]
    assert drawn["Global optimum"].get_ydata()[0] == 4
    assert drawn["Best candidate (mean)"].get_ydata()[0] == 8
    assert final_band(axes, 0) == approx((20 - 7.5405, 20 + 7.5405), abs=1e-3)
    assert final_band(axes, 1) == (30, 90)  # three runs show their range


def test_a_curve_begins_once_every_run_has_an_answer():
    runs = rows("q", run=[0, 0, 1], replications=[100, 200, 300], true=[9, 5, 1])
    curve = progress.mean_curve(runs, "true", budget=1000)
    assert (curve.replications[0], curve.mean[0]) == (300, 3)


def test_figure_2_draws_the_quantiles_of_each_level():
    # At x = 1 the mean is 5.98 cos 12.74 = 5.8901 and the variance is 5. z is 0.25335 or 1.64485.
    figure, _ = figures.figure2(experiment("experiment1", levels=[0.6, 0.95]).model_dump())
    drawn = lines(figure.axes[0])
    assert values(drawn["0.6 quantile"], 1) == approx([6.4566], abs=1e-3)
    assert values(drawn["0.95 quantile"], 1) == approx([9.5681], abs=1e-3)
    assert figure.axes[0].lines[3].get_xdata() == approx([0.258], abs=1e-3)  # the star


def test_figure_4_as_printed_shows_that_reading_alone(outputs):
    (axes,) = progress.figure4_printed(outputs)[0].axes
    assert list(lines(axes)) == ["eTSSO-QML", "Global optimum"]
    assert values(lines(axes)["eTSSO-QML"], 1000) == [75]


def test_the_g_curves_show_the_mean_g_and_each_readings_threshold(outputs):
    main, printed = map(lines, progress.g_curves(outputs)[0].axes)
    assert values(main["eTSSO-QML"], 200, 500, 1000) == approx([0, 0.5, 0.8])
    assert values(main["eTSSO-Q"], 1000) == approx([0.5])
    assert values(printed["eTSSO-QML"], 1000) == approx([0.25])
    assert main["G = 0.99"].get_ydata()[0] == 0.99
    assert printed["G = 0.9"].get_ydata()[0] == 0.9


def test_table_6_under_another_threshold(outputs):
    # G is 0.5 at 400 replications, and then ends at 0.9 or 0.7; at 0.7, 0.7, 0.1; at 0.3, 0.2.
    half = inspection.reach_table(outputs.frame("history"), 0.5)
    assert half.to_numpy() == approx(
        np.array([[100, 100, 400], [100, 200 / 3, 400], [100, 0, 400]])
    )
    most = inspection.reach_table(outputs.frame("history"), 0.8)
    assert most["ever reach (%)"].tolist() == [50, 0, 0]
    assert most["mean S"].tolist() == approx([800, NAN, NAN], nan_ok=True)
    (axes,) = inspection.reach_curves(outputs.frame("history"), 0.8).axes
    assert values(lines(axes)["eTSSO-QML"], 790, 800) == [0, 50]


def test_a_sweeps_table():
    settings = experiment("levy", methods="q", sweep={"sections": [4, 5]})
    four, five = settings.readings()
    runs = [
        rows("q", four, regret=[1, 2, 9], true=[5, 6, 13], reaches=[1, 0, 0], S=[70, NAN, NAN]),
        rows("q", five, regret=np.arange(10), true=7, reaches=0, S=NAN),
    ]
    table = outcomes.table(Handmade(levy=(settings, {"runs": runs})))
    assert table["sections"].tolist() == ["4", "5"]
    assert table["median quantile"].tolist() == [6, 7]
    # Three runs give their range, and ten the second to the ninth.
    assert table[outcomes.REGRET].to_numpy().tolist() == [[2, 1, 9], [4.5, 1, 8]]
    assert table.loc[1, outcomes.SUCCESS].tolist() == approx([0, 0, 27.75], abs=0.01)
    assert table.loc[0, ["successes (%)", "mean S"]].tolist() == approx([100 / 3, 70])
