"""Rebuilding and drawing runs, and the controls of the notebooks, on small real output folders."""

import io
import zipfile

import numpy as np
import pytest
from conftest import ROOT
from PIL import Image
from pytest import approx

from etsso.paper.contents import subjects
from etsso.paper.explore import altered, animation
from etsso.paper.explore.picture import Picture
from etsso.paper.explore.replay import Replay, moments
from etsso.paper.explore.slices import Slicer
from etsso.paper.explore.stored import StoredRun
from etsso.paper.explore.widgets import AlteredRun, RunExplorer, Table4, Table6, runs
from etsso.paper.outputs import Outputs
from etsso.running.driver import run
from etsso.running.optimizer import Optimizer
from etsso.study import aggregate, files, simulate
from etsso.study.loader import STUDY
from etsso.study.plan import Plan
from etsso.study.subject import Subject
from etsso.workflow.resolve import resolve

PROFIT = """
from statistics import NormalDist

def profit(x, n, rng, peak):
    return rng.normal(peak - (x[0] - 3) ** 2 - x[1], 1, n)

def true_quantile(x, level, peak):
    return NormalDist(peak - (x[0] - 3) ** 2 - x[1], 1).inv_cdf(level)
"""


def built(folder, **experiments):
    """An output folder with the tidy tables of these experiments."""
    layer = {"run": list(experiments), "experiments": experiments, "outdir": str(folder)}
    study, _ = resolve(ROOT, [layer])
    plan = Plan(*study.part("experiments"))
    for name in experiments:
        for raw_files in plan.raw_files[name].values():
            simulate.make(raw_files, folder / "results/raw")
        output = folder / f"results/experiments/{name}/settings.json"
        aggregate.aggregate(str(output), str(folder / "results/raw"), plan.summary(name))
    files.write(folder / STUDY, study.model_dump_json())
    return Outputs(folder)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    small = {"macroreps": 2, "budget": 300, "variants": {}}
    return built(tmp_path_factory.mktemp("paper"), experiment2=small)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A gain, with a whole number and a constraint: x1 + x2 ≤ 4."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "shop.py").write_text(PROFIT)
    shop = {
        "simulator": f"{folder}/shop.py:profit",
        "true_quantile": f"{folder}/shop.py:true_quantile",
        "parameters": {"peak": 10},
        "bounds": {"price": [0, 5], "staff": [0, 3]},
        "integrality": [False, True],
        "constraints": [{"A": [[1, 1]], "ub": 4}],
        "maximize": True,
        "quantile": 0.1,
        "levels": [0.1, 0.4],
        "budget": 240,
        "r0": 20,
        "initial_points": 8,
        "macroreps": 1,
        "score_replications": 50,
        "methods": ["qml", "random"],
    }
    return built(folder, shop=shop)


def rebuilt(outputs, method="qml", number=1):
    replay = Replay(StoredRun(outputs, outputs.names[0], "main", method, number))
    replay.rebuild()
    return replay


def line(axes, label):
    (found,) = [line for line in axes.lines if line.get_label() == label]
    return found


@pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")
def test_each_rebuilt_model_is_the_one_that_the_method_searched(paper):
    settings = paper.settings("experiment2").altered({"level_points": "accurate"})
    outputs = Outputs(paper.folder)
    outputs.readings = {"experiment2": {"main": settings}}
    replay = rebuilt(outputs)

    optimizer = Optimizer(**settings.arguments("qml", replay.seed))
    grid = np.linspace(0, 1, 9)[:, None]
    searched = []
    run(
        optimizer,
        Subject.of(settings).simulate,
        callback=lambda _: searched.append(optimizer.method.model.means(grid)),
    )
    fits = [snapshot.fit for snapshot in replay.snapshots[:-1]]
    assert {len(fit.modelled) for fit in fits} == {1, 2}
    for fit, means in zip(fits, searched, strict=False):
        assert fit.model().means(grid) == approx(means)


def test_a_rebuilt_run_is_the_stored_one_and_its_ei_peaks_at_the_next_point(paper):
    shares = []
    replay = Replay(StoredRun(paper, "experiment2", "main", "qml", 0))
    replay.rebuild(shares.append)
    history = replay.run.history
    assert replay.departure is None
    assert "agrees with the stored run" in replay.note()
    assert shares == approx(history["replications"] / 300)
    assert [s.guide for s in replay.snapshots] == [*history["level"][1:], None]

    slicer = Slicer(replay.run.settings, 0)
    trace = replay.run.table("trace")
    for snapshot in replay.snapshots[:-1]:
        ei = slicer(snapshot).ei
        following = replay.after(snapshot)
        assert slicer.x[ei.argmax()] == approx(following.points[-1, 0], abs=0.01)
        stored = trace.loc[trace["iteration"] == snapshot.iteration, "ei"]
        assert ei == approx(stored.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(
    ("table", "column", "row", "departure"),
    [("history", "estimate", 2, 2), ("history", "replications", 1, 1), ("design", "x1", 6, 1)],
)
def test_a_rebuilt_run_that_is_not_the_stored_one_says_so(paper, table, column, row, departure):
    outputs = Outputs(paper.folder)
    outputs._tidy("experiment2", table).loc[row, column] += 1
    replay = rebuilt(outputs, number=0)
    assert replay.departure == departure
    assert f"not the stored one from iteration {departure} on" in replay.note()


@pytest.mark.filterwarnings("error::etsso.EstimateWarning")
def test_the_picture_shows_both_runs_at_equal_spending(paper):
    replays = [rebuilt(paper, "qml"), rebuilt(paper, "q")]
    picture = Picture(replays)
    picture.show(139)  # the initial design costs 6 × 20, and the first iteration 20 more
    multi, single = picture.sides
    assert multi.model.get_title().startswith("eTSSO-QML, iteration 0\n120 replications; the 0.6")
    assert single.model.get_title().startswith("eTSSO-Q, iteration 0\n120 replications; the 0.95")

    # At x = 0.02 + π / 13, m(x) = -5 (1 + 0.2 π / 13) = -5.242 and v(x) = 29.9, and z_0.6 = 0.2533.
    assert np.interp(0.2617, *line(multi.model, "truth 0.6").get_data()) == approx(-3.857, abs=0.02)
    _, bars, dots = multi.model.collections
    values, errors = replays[0].snapshots[0].estimates[0.6]
    assert np.asarray(dots.get_offsets()) == approx(np.c_[np.linspace(0, 1, 6), values])
    assert [np.ptp(bar[:, 1]) for bar in bars.get_segments()] == approx(3.92 * errors, rel=1e-3)

    so_far, added = single.allocation.collections
    assert [bar[1, 1] for bar in so_far.get_segments()] == [20] * 6
    assert [np.ptp(bar[:, 1]) for bar in added.get_segments()] == [0] * 6 + [20]
    assert line(single.model, "next point").get_xdata()[0] == replays[1].snapshots[1].points[6, 0]

    picture.show(140)
    assert "iteration 1" in multi.model.get_title()
    assert replays[0].at(119) is None


def test_a_gain_is_sliced_through_its_answer_where_the_constraint_holds(own):
    replay = rebuilt(own, number=0)
    first = replay.snapshots[0]
    assert (replay.departure, first.guide) == (None, 0.4)

    slicer = Slicer(replay.run.settings, 0)
    cut = slicer(first)
    x2 = first.answer[1]
    assert cut.truths[0.1] == approx(10 - (slicer.x - 3) ** 2 - x2 - 1.28155, abs=1e-4)
    mean = cut.models[0.4].mean
    assert np.isnan(mean).tolist() == (slicer.x + x2 > 4 + 1e-9).tolist()
    assert np.nanmedian(np.abs(mean - cut.truths[0.4])) < 2  # with the wrong sign it would be 14
    assert Slicer(replay.run.settings, 1).x.tolist() == [0, 1, 2, 3]


def test_a_run_whose_simulator_is_gone_shows_its_points_and_says_why(own):
    outputs = Outputs(own.folder)
    gone = {"simulator": "gone.py:profit", "true_quantile": "gone.py:true_quantile"}
    outputs.readings = {"shop": {"main": own.settings("shop").model_copy(update=gone)}}
    explorer = RunExplorer(outputs)
    explorer.refresh()
    assert "eTSSO-QML could not be rebuilt: simulator: expected an existing" in explorer.shown.above
    assert explorer.axis.options == (("price", 0), ("staff", 1))
    assert "The true values cannot be drawn" in explorer.shown.below
    assert "Of Random search, only the answers are stored" in explorer.shown.below
    assert explorer.shown.picture


def test_a_slow_run_is_rebuilt_only_on_request(paper, monkeypatch):
    monkeypatch.setattr(runs, "UNASKED_SECONDS", 0)
    explorer = RunExplorer(Outputs(paper.folder), run=1, method="q")
    controls, _, notes = explorer.still()
    assert "<option>eTSSO-Q</option>" in controls.data
    assert "<button disabled>Rebuild" in controls.data
    assert "has no models until it is rebuilt" in notes.data

    explorer.rebuild.click()
    assert "agrees with the stored run" in explorer.shown.below
    before = explorer.shown.picture
    explorer.spent.index += 1
    assert explorer.shown.picture != before
    assert "eTSSO-Q in the reference" in dict(explorer.beside.options)

    explorer.folder.typed.value = "nowhere"
    assert "holds no results" in explorer.shown.above
    assert not explorer.shown.picture


def test_the_explorer_refuses_a_run_that_does_not_exist(paper):
    with pytest.raises(ValueError, match="Run: 2 is not among 0 to 1"):
        RunExplorer(paper, run=2)


@pytest.mark.parametrize("release", [1, 2, 3])
def test_the_controls_open_a_folder_of_an_earlier_release(release, tmp_path):
    with zipfile.ZipFile(ROOT / f"tests/data/format{release}-outputs.zip") as archive:
        archive.extractall(tmp_path)
    outputs = Outputs(tmp_path, ["experiment2"])
    for kind in (Table6, Table4):
        table = kind(outputs)
        table.refresh()
        assert "runs succeed" in table.shown.below
    table.open.click()
    assert table.explorer.shown.picture
    assert "could not" not in table.explorer.shown.above
    stored = outputs.frame("runs", reading="main", method="qml").set_index("run")
    assert table.explorer.chosen["run"] == stored["regret"].idxmax()


def test_an_altered_folder_is_set_beside_another(paper):
    other = Outputs(paper.folder)
    other.readings = {"experiment2": {"main": paper.settings("experiment2").altered({"r0": 40})}}
    other._tidy("experiment2", "runs")["iterations"] = 77
    chosen = (paper, other, "experiment2", "main")
    assert altered.changes(*chosen) == "This folder has r0 = 20. The other has r0 = 40."
    rows = altered.table(*chosen).set_index(["method", "measure"])
    ours = paper.frame("runs", method="q")["iterations"].median()
    assert rows.loc["eTSSO-Q", "iterations"].tolist() == [ours, 77, "too few to tell"]


def test_folders_with_nothing_in_common_get_a_sentence(paper, own):
    for panel, words in [(AlteredRun(own, paper), "share no"), (Table4(own), "one dimension")]:
        panel.refresh()
        assert words in panel.shown.above


def test_the_animation_has_a_frame_for_each_moment_of_the_typical_pair(paper, monkeypatch):
    assert animation.spread(list(range(101)), 5) == [0, 25, 50, 75, 100]
    monkeypatch.setattr(animation, "typical_run", lambda _: 1)
    monkeypatch.setattr(animation, "MOST_FRAMES", 3)
    gif, caption = animation.animation(paper)
    assert len(moments([rebuilt(paper)])) > 3
    assert Image.open(io.BytesIO(gif)).n_frames == 3
    answers = paper.frame("runs", run=1)["x1"]
    assert "It is run 1." in caption
    assert f"x = {answers[0]:.3f} and {answers[1]:.3f}" in caption


def test_only_a_study_with_both_methods_is_animated():
    assert "animation" in subjects(resolve(ROOT, [])[0])
    alone = {"experiments": {"experiment2": {"methods": "q"}}}
    assert "animation" not in subjects(resolve(ROOT, [alone])[0])
    assert (ROOT / "figures/animation.gif").stat().st_size < 1e6
