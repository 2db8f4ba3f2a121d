"""Tables 3 to 6 and the table of answers, cell by cell."""

from handmade import NAN, Handmade, experiment, rows
from pytest import approx

from etsso.paper.show import tables
from etsso.study.settings import Experiment


def test_table_3_has_the_allocations_of_the_first_run():
    def parts(**columns):
        """The run that is wanted, between two that are not."""
        wanted = rows("qml", run=4, **columns)
        other = wanted.assign(**dict.fromkeys(columns, 9))
        return [other.assign(run=5), wanted, other.assign(method="q")]

    settings = experiment("experiment1", first_run=4)
    stored = {
        "allocations": parts(
            iteration=[0, 0, 1, 2, 2], point=[0, 1, 2, 0, 2], replications=[50, 50, 60, 3, 7]
        ),
        "design": parts(x1=[0.9, 0.1, 0.25]),
        "history": parts(iteration=[0, 1, 2], level=[0.6, 0.6, 0.95]),
        "runs": parts(x1=[0.25]),
    }
    table, caption = tables.table3(Handmade(experiment1=(settings, stored)))
    assert list(table) == ["iteration", "level", "0.9000", "0.1000", "0.2500"]
    assert table.to_numpy().tolist() == [
        [0, 0.6, 50, 50, 0],
        [1, 0.6, 0, 0, 60],
        [2, 0.95, 3, 0, 7],
    ]
    assert "The answer is x = 0.2500" in caption


def test_table_4_counts_selections_and_averages_errors():
    runs = [
        rows("qml", selected=[True, True, False], initial_mse=[1, 4, 49]),
        rows("q", selected=[False, True, False], initial_mse=[9, 9, 36]),
        rows("qml", "printed", selected=[False], initial_mse=[25]),
    ]
    settings = experiment("experiment2", variants={"printed": {"sections": 4}})
    table, _ = tables.table4(Handmade(experiment2=(settings, {"runs": runs})))
    assert table.to_dict("list") == {
        "reading": ["main", "main", "printed"],
        "method": ["eTSSO-QML", "eTSSO-Q", "eTSSO-QML"],
        "runs": [3, 3, 1],
        "true selections": [2, 1, 0],
        "initial MSE": [18, 18, 25],
        "initial RMSE": approx([(1 + 2 + 7) / 3, (3 + 3 + 6) / 3, 5]),
    }


def test_table_5_lists_the_points_that_the_first_run_added():
    design = [
        rows("qml", run=[3, 3, 3, 4], iteration=[0, 1, 2, 1], x1=[0.5, 0.6744, 0.2956, 0.9]),
        rows("q", run=[3, 3, 4, 4], iteration=[0, 1, 1, 2], x1=[0.5, 0.7, 0.8, 0.9]),
    ]
    settings = experiment("experiment2", methods="qml, q, random")
    table, caption = tables.table5(Handmade(experiment2=(settings, {"design": design})))
    assert "For Random search, they are the answers" in caption
    assert table.to_dict("list") == {
        "reading": ["main", "main"],
        "method": ["eTSSO-QML", "eTSSO-Q"],
        "1": [0.674, 0.7],
        "2": approx([0.296, NAN], nan_ok=True),
    }


def section_6_2(method, reading="main"):
    return rows(
        method,
        reading,
        reaches=[True, True, True, False],
        reaches_optimum=[True, False, False, False],
        ends_there=[True, True, False, False],
        S=[100, 200, 900, NAN],
        G=[1, 1, 0.8, 0],
        regret=[0, 1, 3, 20],
        visited_regret=[0, 0.25, 0.75, 9],
        start=[110, 210, 410, 2010],
        g_target=10,
        iterations=[5, 6, 8, 30],
    )


def test_table_6_has_shares_the_mean_s_of_the_successes_and_medians():
    variants = {"printed": {"threshold": 0.9}}
    settings = experiment("levy", candidate_set=9, g_optimum="candidates", variants=variants)
    never = section_6_2("q").assign(reaches=False, S=NAN)[:3]
    runs = [section_6_2("qml"), never, section_6_2("qml", "printed")]
    table, _ = tables.table6(Handmade(levy=(settings, {"runs": runs})))
    assert table.iloc[0].to_dict() == {
        "problem": "Levy",
        "reading": "main",
        "method": "eTSSO-QML",
        "runs": 4,
        "ever reach (%)": 75,
        "ever reach, from the global optimum (%)": 25,
        "end there (%)": 50,
        "mean S": 400,
        "median final G": 0.9,
        "median regret": 2,
        "median least regret visited": 0.5,
        "median regret allowed": approx(3),  # 1% of the median gap, which is 300
        "median iterations": 7,
    }
    second = table.loc[1, ["method", "runs", "ever reach (%)", "mean S"]]
    assert second.tolist() == approx(["eTSSO-Q", 3, 0, NAN], nan_ok=True)
    assert table["median regret allowed"][2] == approx(30)


def test_table_6_has_one_share_of_successes_if_g_is_measured_from_the_optimum():
    table, _ = tables.table6(Handmade(levy=(experiment("levy"), {"runs": [section_6_2("q")]})))
    assert [column for column in table if "reach" in column] == ["ever reach (%)"]


def test_the_answer_is_that_of_the_run_with_the_least_regret():
    own = Experiment(simulator="a.py:f", bounds=[(0, 9)] * 2, quantile=0.9, budget=900)
    runs = rows(
        "q",
        x1=[1, 2, 3],
        x2=[4, 5.5, 6],
        regret=[1, 0, 8],
        true=[11, 10, 18],
        estimate=[7, 8, 9],
        low=6,
        high=9.5,
        doubts=[None, "a heavy tail", None],
    )
    fresh = runs.assign(fresh=[12, 13, 14], fresh_low=11, fresh_high=15, doubts=None)

    def answer(runs):
        return tables.answers(Handmade(own=(own, {"runs": [runs]})))[0].iloc[0, 3:].to_dict()

    common = {"recommended x": "[2, 5.5]", "runs": 3, "best score": 10, "median score": 11}
    assert answer(runs) == common | {"quantile": 8, "low": 6, "high": 9.5, "warned": "yes"}
    assert answer(fresh) == common | {"quantile": 13, "low": 11, "high": 15, "warned": "no"}
    assert answer(runs.assign(estimate=NAN))["warned"] is None
    assert answer(runs.assign(improvement_low=[1, 2, 3]))["improvement low"] == 2
