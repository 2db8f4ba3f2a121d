"""The reference, and what is drawn from it. No test reads what ./reproduce overwrites."""

import json

import pandas as pd
import pytest
from conftest import ROOT

from etsso.paper.contents import ITEMS, subjects
from etsso.paper.outputs import Outputs
from etsso.paper.show import captions, contrast, finding, inspection, progress, render
from etsso.study import agreement
from etsso.study.settings import Experiment
from etsso.workflow.resolve import resolve

REFERENCE = Outputs.reference()


def test_it_is_small_says_where_it_is_from_and_has_the_papers_settings():
    assert sum(path.stat().st_size for path in REFERENCE.folder.rglob("*")) < 5e6
    assert all(s["processor"] and s["versions"]["numpy"] for s in REFERENCE.summaries.values())
    assert resolve(ROOT, [])[0].part("experiments") == REFERENCE.study.part("experiments")


@pytest.mark.parametrize(
    "item", [item for item in subjects(REFERENCE.study) if ITEMS[item].kind == "table"]
)
def test_its_tables_follow_from_its_runs(item, tmp_path):
    built = render.build(
        REFERENCE.folder, item, subjects(REFERENCE.study)[item], REFERENCE.study.experiments
    )
    render.publish(str(tmp_path), item, *built)
    ours, stored = (outputs.table(item) for outputs in (Outputs(tmp_path, []), REFERENCE))
    # The headings of Table 3 are coordinates, which the reference rounds.
    pd.testing.assert_frame_equal(
        ours.set_axis(stored.columns, axis=1), stored, rtol=1e-3, atol=2e-3
    )


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("workflow/notebooks/*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_can_be_read_without_running_them(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert all(
        cell["outputs"] and "error" not in {o["output_type"] for o in cell["outputs"]}
        for cell in cells
    )
    assert "image/png" in path.read_text()
    assert '"stderr"' not in path.read_text()


def test_without_a_run_the_reference_is_shown_and_any_run_can_be_picked(tmp_path):
    outputs, chosen = Outputs.latest(tmp_path), {"method": "q", "reading": "printed", "run": 17}
    assert outputs.folder == REFERENCE.folder
    points = (
        inspection.overview(outputs, "rastrigin", **chosen).axes[5].collections[0].get_offsets()
    )
    assert points[:, 1].tolist() == outputs.frame("design", "rastrigin", **chosen)["x5"].tolist()
    x, truth = (
        inspection.iteration(outputs, "rastrigin", 2, coordinate=3, **chosen)
        .axes[0]
        .lines[1]
        .get_data()
    )
    assert abs(x[truth.argmin()] - 0.5) < 0.6
    with pytest.raises(ValueError, match="runs 0 to 39"):
        inspection.overview(outputs, "levy", run=40)


def test_two_halves_of_the_reference_do_not_differ_and_two_runs_are_too_few(monkeypatch):
    def part(chosen):
        outputs = Outputs(REFERENCE.folder, ["experiment1", "levy"])
        monkeypatch.setattr(outputs, "frame", lambda *names: REFERENCE.frame(*names).query(chosen))
        return outputs

    halves = agreement.compare(part("run % 2 == 0"), part("run % 2 == 1")).table["verdict"]
    assert agreement.DIFFERENT not in set(halves)
    assert (halves == agreement.ALIKE).mean() > 0.5

    two = part("run < 2")
    found = agreement.compare(two, REFERENCE)
    assert set(found.table["verdict"]) == {agreement.TOO_FEW}
    figure = contrast.figure(two, REFERENCE, found, ("two", "all"))
    panel = figure.subfigs[1].axes[1]
    assert panel.get_xlabel() == "final quantile"
    runs = REFERENCE.frame("runs", "levy", reading="main", method="qml")["true"]
    marks = [line.get_xdata()[0] for line in panel.lines[1:4:2]]
    assert marks == pytest.approx([runs[:2].mean(), runs.median()])


def test_captions_are_true_of_each_method():
    own = Experiment(simulator="a.py:f", bounds=[0, 1], quantile=0.9, budget=9000, methods="qml+")
    assert captions.describe("own", own).endswith("10 runs. eTSSO-QML+: its default call sizes.")
    assert "eTSSO-Q: r_0 = 28, 10 initial points" in captions.describe(
        "own", own.altered({"methods": "q, qml+"})
    )


@pytest.mark.parametrize(("k", "words"), [(-1, "last of the budget"), (500, "no iteration 500")])
def test_an_iteration_without_a_model_gets_a_sentence(k, words):
    assert words in inspection.iteration(REFERENCE, "experiment1", k).texts[0].get_text()


def test_names_that_look_like_numbers_or_gaps_stay_text_in_a_table(tmp_path):
    names = ["100", "1.10", "NA", "007"]
    render.publish(
        str(tmp_path),
        "table6",
        pd.DataFrame({"reading": names, "problem": "1e3", "mean S": None}),
        "",
    )
    table = Outputs(tmp_path, []).table("table6")
    assert (table["reading"].tolist(), set(table["problem"]), table["mean S"].isna().all()) == (
        names,
        {"1e3"},
        True,
    )


def test_the_outputs_have_the_papers_shape_and_say_where_g_is_measured_from():
    figure, _ = progress.figure4(Outputs(REFERENCE.folder, ["ackley", "levy"]))
    labels = ["eTSSO-QML", "eTSSO-Q", "Best candidate (mean)", "Global optimum"]
    assert [[line.get_label() for line in axes.lines] for axes in figure.axes] == [labels] * 2
    table = REFERENCE.table("table6_paper")
    assert (len(table), list(table)[3:]) == (12, ["paper", "reconstructed", "agrees", "printed"])
    assert (
        f"{(table['agrees'] == 'yes').sum()} of that table's 12"
        in finding.sentences(REFERENCE)[1][0]
    )
    for item in ("finding", "figure4", "g_curves", "table6_paper", "table6", "comparison"):
        assert "measured from the best candidate" in REFERENCE.captions[item]


def test_the_reconstruction_climbs_co_krigs_and_spends_a_tenth_below_the_target():
    history = REFERENCE.frame("history", "levy", reading="main", method="qml")
    assert (history.groupby("run")["level"].nunique() == 9).all()
    assert (history.groupby("run")["modelled"].last() == "0.6 0.99").all()
    assert (
        REFERENCE.frame("runs", "levy", reading="main", method="qml")["lower_replications"]
        .between(1e5, 1.1e5)
        .all()
    )


def test_alterations_are_listed():
    study, paper = resolve(ROOT, [{"seed": 3, "experiments": {"levy": {"budget": 500_000}}}])
    lines = [f"Master seed 3, not {paper.seed}.", "Levy: budget = 500000 (was 1000000)."]
    assert (captions.alterations(study, paper), captions.alterations(paper, paper)) == (lines, [])
