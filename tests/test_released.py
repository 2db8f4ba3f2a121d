"""What programs and folders of the releases rely on. Stored runs are tested beside their code."""

import json
import zipfile
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
from conftest import ROOT

from etsso.paper.contents import subjects
from etsso.paper.outputs import Outputs
from etsso.paper.show import render
from etsso.study import agreement, raw, syntax
from etsso.workflow.resolve import resolve

DATA = ROOT / "tests/data"
# What the README, docs, examples and notebooks of any release call, and what `etsso` exports.
OFFERED = {
    "etsso": "CheckpointError CoKriging EstimateWarning Optimizer Optimizer.load Request Result "
    "SettingsError SimulationError __version__ maximize minimize ocba plot_convergence "
    "plot_model run sectioning",
    "etsso.estimators": "quantiles sectioning",
    "etsso.core.estimators": "TailTally",
    "etsso.model.fitting": "estimate",
    "etsso.model.likelihood": "objective",
    "etsso.model.system": "System",
    "etsso.paper.contents": "subjects",
    "etsso.paper.outputs": "Outputs.figure Outputs.frame Outputs.latest Outputs.reference "
    "Outputs.settings Outputs.table",
    "etsso.paper.runs.raw": "read",
    "etsso.paper.show.figures": "g_curves",
    "etsso.paper.show.inspection": "iteration overview reach_curves reach_table replay schedule",
    "etsso.paper.show.progress": "g_curves",
    "etsso.paper.show.render": "build",
    "etsso.paper.show.tabular": "hypertext",
    "etsso.qml.algorithm": "MultiLevel.advance MultiLevel.allocate MultiLevel.cross_validate "
    "MultiLevel.update_level SingleLevel",
    "etsso.simopt": "problem",
    "etsso.study.methods": "Method",
    "etsso.study.raw": "read",
}
# Internal modules whose code is gone. Every other path of a release still imports.
FIRST_PLUS = ["decide", "edge", "guide", "method", "state", "verdict"]
STAGES = ["blocks", "evolution", "gap", "guided", "polish", "progress", "race", "refine"]
STAGES += ["surface", "tail", "tails"]
REMOVED = [
    *(f"etsso.plus.{name}" for name in [*FIRST_PLUS, *STAGES] if name != "state"),
    *(f"etsso.released.plus.{name}" for name in [*FIRST_PLUS, "unfinished"]),
    "etsso.benchmark.__main__",
    "etsso.benchmark.running",
    "etsso.paper.__main__",
    "etsso.released.functions",
    "etsso.released.plus",
    "etsso.released.settings",
    "etsso.released.tidy",
    "etsso.workflow.forks",
    "etsso.workflow.released",
    "etsso.workflow.warm",
]
MODULES = (DATA / "released-modules.txt").read_text().split()


@pytest.mark.parametrize("module", OFFERED)
def test_offered_names_stay(module):
    for name in OFFERED[module].split():
        assert attrgetter(name)(import_module(module))


def test_a_module_that_only_moved_keeps_its_path():
    missing = []
    for module in MODULES:
        try:
            import_module(module)
        except ModuleNotFoundError:
            missing.append(module)
    assert missing == sorted(REMOVED)


def test_an_old_path_is_the_new_module():
    import etsso.optimizer

    assert etsso.optimizer is import_module("etsso.running.optimizer")


def test_an_output_folder_opens_whole(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/data/format1-outputs.zip") as archive:
        archive.extractall(tmp_path)
    outputs = Outputs(tmp_path)
    assert (len(outputs.names), len(outputs.frame("runs")), len(outputs.captions)) == (5, 22, 10)
    assert (
        outputs.frame("allocations", "levy", method="q")["replications"].sum()
        == outputs.settings("levy").budget
    )
    assert len(outputs.table("table6")) == 6
    assert "budget = 10000, not 1000000" in agreement.compare(outputs, Outputs.reference()).changes


def test_an_output_folder_of_the_second_release_opens_and_can_be_drawn(tmp_path):
    with zipfile.ZipFile(DATA / "format2-outputs.zip") as archive:
        archive.extractall(tmp_path)
    outputs = Outputs(tmp_path)
    assert (len(outputs.names), len(outputs.frame("runs")), len(outputs.captions)) == (5, 26, 13)
    for item in ("table6", "table6_paper", "comparison"):
        table, _ = render.build(
            tmp_path, item, subjects(outputs.study)[item], Outputs.reference().study.experiments
        )
        assert "reconstructed" not in table.to_csv()  # its main reading was another
    assert outputs.frame("runs")["reaches_optimum"].equals(outputs.frame("runs")["reaches"])


def test_settings_that_name_retired_readings_get_what_they_got():
    with zipfile.ZipFile(DATA / "format2-outputs.zip") as archive:
        released = json.loads(archive.read("released-readings.json"))
    for name, label in [("levy", "closest"), ("experiment2", "long theta")]:
        study = resolve(ROOT, [{"experiments": {name: {"variants": {label: {"macroreps": 3}}}}}])[0]
        settings = study.experiments[name].readings()[label]
        reading = settings.model_dump(mode="json")
        if len(settings.box) == 1:  # no other problem has a true selection
            assert settings.radius == released[label]["selection_radius"]
        del released[label]["selection_radius"]
        reading["plus"] = {key: reading["plus"][key] for key in released[label]["plus"]}
        assert {key: reading[key] for key in released[label]} == released[label] | {"macroreps": 3}
        assert (reading["candidate_set"], reading["g_optimum"], reading["fit"]) == (
            None,
            "global",
            "multistart",
        )


def test_the_second_releases_quick_settings_run_their_own_sweeps():
    study = resolve(ROOT, [syntax.read(DATA / "released-quick.yaml")])[0]
    assert set(study.sensitivity.active) == {
        *("open_one_dimension", "one_dimension", "open_five_dimensions", "five_dimensions")
    }
    drawn = study.swept()["levy"].readings()
    assert (len(drawn), {reading.candidate_set for reading in drawn.values()}) == (4, {None})


def test_an_output_folder_of_the_third_release_opens_and_gives_its_tables_again(tmp_path):
    with zipfile.ZipFile(DATA / "format3-outputs.zip") as archive:
        archive.extractall(tmp_path)
    outputs = Outputs(tmp_path)
    assert (len(outputs.names), len(outputs.frame("runs")), len(outputs.captions)) == (5, 40, 14)
    assert outputs.settings("experiment2").initial_design == "latin"
    for item in ("table4", "table6"):
        table, _ = render.build(tmp_path, item, subjects(outputs.study)[item], {})
        stored = outputs.table(item).select_dtypes("number")
        np.testing.assert_allclose(table[stored.columns].astype(float), stored, rtol=1e-6)
    spent = [raw.read(path)[1]["runs"]["replications"] for path in tmp_path.rglob("*-*.zip")]
    assert np.concatenate(spent).tolist() == [10_000] * 8
