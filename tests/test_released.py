"""What programs and folders of both releases rely on. Checkpoints and raw runs are tested beside their code."""

import json
import subprocess
import sys
import zipfile
from importlib import import_module

import pytest
from conftest import ROOT

from etsso.paper.contents import subjects
from etsso.paper.outputs import Outputs
from etsso.paper.show import render
from etsso.study import agreement, syntax
from etsso.workflow.resolve import resolve

DATA = ROOT / "tests/data"
RELEASES = [
    json.loads((DATA / file).read_text())
    for file in ("released-names.json", "released-names-2.json")
]
NAMES = {
    module: " ".join(names.get(module, "") for names in RELEASES)
    for module in RELEASES[0] | RELEASES[1]
}


@pytest.mark.parametrize("module", NAMES)
def test_every_module_keeps_its_names(module):
    assert [
        name for name in NAMES[module].split() if not hasattr(import_module(module), name)
    ] == []


def test_an_old_path_is_the_new_module():
    import etsso.optimizer

    assert etsso.optimizer is import_module("etsso.running.optimizer")


def test_an_old_rule_can_still_call_python(tmp_path):
    from etsso.paper.workflow import call

    subprocess.run(
        [sys.executable, *call("workflow:save_settings", output=str(tmp_path / "a"), study={})],
        check=True,
    )
    assert (tmp_path / "a").read_text() == "{}\n"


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
        reading = study.experiments[name].readings()[label].model_dump(mode="json")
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
