"""Whole studies of a user's own, from their YAML to their tables, without Snakemake."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from project import in_process

from etsso import SettingsError
from etsso.paper.outputs import Outputs
from etsso.paper.show import outcomes, progress
from etsso.study import files, syntax
from etsso.study.plan import case_for
from etsso.workflow import announce, headline
from etsso.workflow.resolve import anchor, resolve

MODEL = """
from pathlib import Path
import numpy as np

def bowl(x, n, rng, centre=0, **others):
    return np.full(n, abs(x[0] - centre) + x[1:].sum())

def site(x, n, rng):
    return np.full(n, x[0] + float(Path(__file__).with_name("rent.txt").read_text()))

def fragile(x, n, rng):
    return np.where(np.arange(n) % 20 == 0, np.nan, x[0])

def day(x, rate, hours=8, rests=True):
    return rate

def shifts(x, first=1, second=2):
    return first
"""
# It tries the first coordinate at 0, 1, 2, ... with the others at their least, and keeps the best.
SCAN = """
def scan(simulate, bounds, quantile, budget, rng):
    best = None
    for first in range(int(bounds[0, 1]) + 1):
        x = [first, *bounds[1:, 0]]
        loss = simulate(x, 10).max()
        if best is None or loss < best:
            best = loss
            yield x
"""
SMALL = {
    "bounds": [0, 4],
    "quantile": 0.5,
    "budget": 50,
    "macroreps": 1,
    "start_points": 1,
    "score_replications": 20,
    "methods": ["scan.py:scan"],
}
BOWL = SMALL | {"simulator": "model.py:bowl"}


@pytest.fixture
def folder(tmp_path):
    files.write(tmp_path / "model.py", MODEL)
    files.write(tmp_path / "scan.py", SCAN)
    return tmp_path


def run(folder, experiments, *items):
    return in_process(
        folder, json.dumps({"experiments": experiments, "run": [*experiments]}), *items
    )


def resolved(folder, settings):
    layer = anchor(syntax.parse(settings, "mine.yaml"), [folder])
    study = resolve(ROOT, [layer])[0]
    assert resolve(ROOT, [json.loads(json.dumps(study.model_dump()))])[0] == study
    return study


def own(changes, simulator="bowl"):
    usual = f"simulator: model.py:{simulator}, quantile: 0.9, budget: 999"
    bounds = "" if "bounds" in changes else "bounds: [0, 4], "
    return f"experiments: {{m: {{{usual}, {bounds}{changes}}}}}"


def test_a_sweep_of_a_parameter_shows_how_the_named_answer_moves(folder):
    bounds = {"nurses": [0, 4], "runs": [2, 3]}
    settings = BOWL | {"bounds": bounds, "sweep": {"parameters.centre": [1, 3]}}
    outputs = run(folder, {"m": settings}, "answers", "sweep")
    # `runs` is a column already, so that coordinate is headed x_runs.
    columns = ["centre", "nurses", "x_runs", "runs", "median quantile", "median regret"]
    assert outputs.table("sweep")[columns].to_numpy().tolist() == [
        [1, 1, 2, 1, 2, 0],
        [3, 3, 2, 1, 2, 0],
    ]
    answers = outputs.table("answers")[["reading", "nurses"]]
    assert answers.to_numpy().tolist() == [["centre = 1", 1], ["centre = 3", 3]]
    for table in ("runs", "history", "design"):
        assert outputs.frame(table)["nurses"].equals(outputs.frame(table)["x1"])

    assert "nurses = 3, runs = 2" in "".join(headline.lines(outputs.folder, ["m"], False))

    (_, figure), _ = outcomes.sweep(outputs)
    nurses = figure.axes[0]
    assert (nurses.get_xlabel(), nurses.get_ylabel()) == ("centre", "Recommended nurses")
    assert nurses.lines[0].get_ydata().tolist() == [1, 3]


@pytest.mark.parametrize(
    ("changes", "parameters"),
    [
        ("sweep: {parameters.a: [1, 2]}", [{"a": 1}, {"a": 2}]),
        ("sweep: {parameters: {a: '1, 2.5'}}", [{"a": 1}, {"a": 2.5}]),
        ("parameters: {a: 0, b: 5}, sweep: {a: [1]}", [{"a": 1, "b": 5}]),
        ("sweep: {parameters: [{a: 1}, {b: 2}]}", [{"a": 1}, {"b": 2}]),
        ("sweep: {parameters.a: [{b: 1}, {c: 2}]}", [{"a": {"b": 1}}, {"a": {"c": 2}}]),
        ("sweep: {parameters.budget: [1], budget: [500]}", [{"budget": 1}]),
        ("parameters: {a: 1}, variants: {v: {parameters: {b: 2}}}", [{"a": 1}, {"a": 1, "b": 2}]),
        (
            "parameters: {run: 3, methods: q qml, fun: 'model.py:day', r0: , most: .inf}",
            [{"run": 3, "methods": "q qml", "fun": "model.py:day", "r0": None, "most": np.inf}],
        ),
    ],
)
def test_parameters_reach_each_run_as_typed(folder, changes, parameters):
    study = resolved(folder, own(changes))
    stored = type(study).model_validate_json(study.model_dump_json())
    readings = stored.experiments["m"].readings().values()
    assert [case_for(reading, "q").parameters for reading in readings] == parameters


def test_other_settings_may_name_the_coordinates(folder):
    changes = (
        "bounds: [b: [1, 9], a: [0, 5]], x0: {a: 2, b: 3}, integrality: [a], log_axes: b, "
        "variants: {narrow: {bounds: {a: [1, 2]}}}"
    )
    narrow = resolved(folder, own(changes)).experiments["m"].readings()["narrow"]
    assert (narrow.names, narrow.box) == (("b", "a"), ((1, 9), (1, 2)))
    assert (narrow.x0, narrow.integrality) == (((3, 2),), (False, True))
    assert narrow.log_axes == (True, False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (own("each: true, parameters: {rate: 1, hour: 2}", "day"), "parameters.hour: .*'hours'"),
        (own("each: true, sweep: {parameters.hours: [1]}", "shifts"), "does not take it"),
        (own("parameters: {first: 1}", "shifts"), "parameters.first: its place .* each: true"),
        (own("", "scan").replace("model", "scan"), "missing a required argument: 'budget'"),
        (own("parameters: {centre: '0.5'}"), "parameters.centre: '0.5' is text"),
        (own("each: true, parameters: {rate: 1, rests: no}", "day"), "write true or false"),
        (own("timeout: "), "timeout has no value"),
        (own("each: true"), "m.each: .* simulator already"),
        (own("sweep: {centre: [1]}"), "write parameters.centre"),
        (own("bounds: {a: [0, 1], b: [2, 1]}"), "bounds.b: must be"),
        (own("bounds: [a: [0, 1], a: [0, 2]]"), "the same name"),
        (own("bounds: {a: [0, 1]}, dimension: 2"), "as many names"),
        (own("bounds: {a: [0, 1]}, x0: {b: 0}"), "x0: 'b' is not among a"),
        (own("timeout: 0"), "m.timeout"),
        (own("executor: absent.py:start"), "m.executor: expected an existing file"),
    ],
)
def test_faults_are_named_before_any_run(folder, settings, message):
    with pytest.raises(SettingsError, match=message):
        resolved(folder, settings)


def test_equal_code_in_two_folders_is_swept_and_labelled_by_those_folders(folder):
    for site, rent in (("north", "10"), ("south", "20")):
        files.write(folder / site / "model.py", MODEL)
        files.write(folder / site / "rent.txt", rent)
    sweep = {"simulator": ["north/model.py:site", "south/model.py:site"]}
    outputs = run(folder, {"m": SMALL | {"sweep": sweep}}, "answers")
    assert outputs.table("answers")[["reading", "best score"]].to_numpy().tolist() == [
        ["simulator = north/model.py:site", 10],
        ["simulator = south/model.py:site", 20],
    ]
    assert str(folder) not in outputs.captions["answers"]


@pytest.mark.parametrize(
    "experiment",
    [
        "sweep: {problem: [levy, ackley]}",
        "sweep: {simulator: 'model.py:bowl model.py:site'}, bounds: [0, 1]",
        "sweep: {bounds: [[0, 1], [0, 2]], r0: 20}, simulator: model.py:bowl",
        "sweep: {parameters.name: [tandem, breakdown]}, family: applied",
    ],
)
def test_a_swept_key_needs_no_other_value(folder, experiment):
    settings = f"experiments: {{m: {{quantile: 0.9, budget: 999, {experiment}}}}}"
    readings = resolved(folder, settings).experiments["m"].readings()
    assert len({reading.problem_key for reading in readings.values()}) == 2


def test_the_whole_cost_is_announced(folder):
    changes = "methods: [qml, q], macroreps: 3, start_points: 4, variants: {same: {penalty: 1}}"
    lines = announce.plan(resolved(folder, own(changes)), ["m"], [])
    # Each score takes 50 / 0.1 replications, for 20 answers, 4 starts and the fresh estimate.
    assert "3 runs of 999 replications, and up to 12,500 more to score each" in lines[1]
    # The readings share eTSSO-Q's runs, so there are nine.
    assert f"up to {9 * (999 + 12_500):,} replications" in lines[3]


def test_infinite_scores_are_no_success_and_the_cause_is_given(folder):
    fragile = {"simulator": "model.py:fragile", "risk": "cvar", "on_failure": "worst"}
    settings = SMALL | fragile | {"sweep": {"budget": [50]}}
    outputs = run(folder, {"m": settings}, "answers", "table6")
    columns = ["ever reach (%)", "end there (%)", "median final G", "median regret"]
    assert outputs.table("table6").loc[0, columns].tolist() == [0, 0, 0, np.inf]
    said = "\n".join(headline.lines(outputs.folder, ["m"], with_report=False))
    captions = [*outputs.captions.values(), outcomes.sweep(outputs)[1]]
    for text in (said, *captions):
        assert "1 of 1 runs have an infinite score" in text
        assert "a single one makes the CVaR infinite" in text
    assert progress.figure4(outputs)[0].axes[0].texts[0].get_text() == "Every score is infinite."


def test_the_terminal_shows_what_the_runs_doubt_of_the_simulator(folder):
    files.write(folder / "sorts.py", "def simulate(x, n, rng): return sorted(x + rng.random(n))")
    outputs = run(
        folder, {"m": SMALL | {"simulator": "sorts.py:simulate", "methods": "q", "budget": 400}}
    )
    said = "\n".join(headline.lines(outputs.folder, ["m"], with_report=False))
    assert "1 of 1 runs have doubts. One says: the simulator sorts its losses" in said


def test_every_name_appears_as_typed_and_is_no_formula(folder):
    names = ["NA", "null", "007", "1e3", "True", "=1+1", "'=a", "@b", "-c", "<script>", "_d"]
    files.write(folder / "_draft.py", SCAN)
    settings = BOWL | {"methods": ["_draft.py:scan"], "bounds": {"=x": [0, 4], "None": [0, 1]}}
    variants = {"main": None} | {name: {"threshold": 0.9} for name in names}
    values = ["NA", "007", True, 0.99995, "+e", -1]
    experiments = {
        "nan": settings | {"variants": variants},
        "=m": settings | {"sweep": {"parameters.N/A": values}},
    }
    outputs = run(folder, experiments, "answers", "table6", "sweep")
    assert outputs.frame("runs", "nan")["reading"].tolist() == names
    for table in ("answers", "table6"):
        assert outputs.table(table)["reading"].tolist()[: len(names)] == names
        assert set(outputs.table(table).iloc[:, 0]) == {"nan", "=m"}
    assert outputs.table("sweep")["N/A"].tolist() == ["NA", "007", "true", "0.99995", "+e", "-1"]
    assert list(outputs.table("answers"))[3:5] == ["=x", "None"]
    for path in outputs.folder.rglob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert cells.isdisjoint({"=1+1", "@b", "-c", "=x", "=m", "+e"}), path

    figure, _ = progress.figure4(Outputs(outputs.folder, ["nan"]))
    assert [axes.get_title() for axes in figure.axes] == [f"nan, {name}" for name in names]
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["_draft.py:scan", "Best score"]


def test_the_outputs_of_other_settings_are_kept_whole(folder):
    def earlier(number):
        return Outputs(folder / f"out/results/earlier/{number}")

    first = run(folder, {"m": BOWL | {"parameters": {"centre": 1}}}, "answers").table("answers")
    run(folder, {"other": BOWL}, "table6")
    assert not (folder / "out/paper_tables/answers.csv").exists()
    pd.testing.assert_frame_equal(earlier(1).table("answers"), first)
    assert earlier(1).frame("runs")["x1"].tolist() == [1]
    assert list(earlier(1).captions) == ["answers"]

    run(folder, {"m": BOWL | {"parameters": {"centre": 1}}})
    run(folder, {"other": BOWL})
    assert earlier(2).names == ["other"]
    assert len(list(folder.glob("out/results/earlier/*"))) == 2


def test_the_time_limit_reaches_the_search(folder):
    files.write(folder / "stuck.py", "def simulate(x, n, rng):\n    while True: pass\n")
    settings = SMALL | {"simulator": "stuck.py:simulate", "timeout": 0.05, "budget": 500}
    for method in ("qml+", "scan.py:scan"):
        with pytest.raises(Exception, match=r"timeout of 0\.05"):
            run(folder, {"m": settings | {"methods": [method]}})


@pytest.mark.slow
def test_the_clinic_needs_more_staff_for_more_patients_on_one_core_and_on_dask(tmp_path):
    example = syntax.read(ROOT / "config/examples/clinic.yaml")["experiments"]["clinic"]
    smaller = {
        "macroreps": 1,
        "quantile": 0.7,
        "budget": 150,
        "score_replications": 10,
        "scored_answers": 1,
        "start_points": 1,
        "sweep": {"parameters.arrival_rate": [0.03, 0.4]},
    }
    on_dask = {"executor": "examples/cluster.py:dask", "sweep": {"parameters.arrival_rate": [0.03]}}
    alone = run(tmp_path / "alone", {"clinic": example | smaller})
    shared = run(tmp_path / "shared", {"clinic": example | smaller | on_dask})

    # The doctors get 0.36 and 4.8 minutes of work a minute.
    quiet, busy = alone.frame("runs")["doctors"]
    assert quiet <= 2 < 4 <= busy
    design = alone.frame("design").query("reading == 'arrival_rate = 0.03'")
    pd.testing.assert_frame_equal(shared.frame("design"), design, check_exact=True)
    assert shared.frame("runs")["fresh"].equals(alone.frame("runs")["fresh"][:1])
    # The job's own process has not simulated.
    assert shared.frame("runs")["optimiser_seconds"].equals(shared.frame("runs")["seconds"])
