"""What programs and folders from release 0.1 rely on. Its checkpoints and raw runs are tested beside their code."""

import json
import subprocess
import sys
import zipfile
from importlib import import_module

import pytest
from conftest import ROOT

from etsso.paper.outputs import Outputs
from etsso.study import agreement

NAMES = json.loads((ROOT / "tests/data/released-names.json").read_text())


@pytest.mark.parametrize("module", NAMES)
def test_every_module_keeps_its_names(module):
    assert [name for name in NAMES[module].split() if not hasattr(import_module(module), name)] == []


def test_an_old_path_is_the_new_module():
    import etsso.optimizer

    assert etsso.optimizer is import_module("etsso.running.optimizer")


def test_an_old_rule_can_still_call_python(tmp_path):
    from etsso.paper.workflow import call

    subprocess.run([sys.executable, *call("workflow:save_settings", output=str(tmp_path / "a"), study={})], check=True)
    assert (tmp_path / "a").read_text() == "{}\n"


def test_an_output_folder_opens_whole(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/data/format1-outputs.zip") as archive:
        archive.extractall(tmp_path)
    outputs = Outputs(tmp_path)
    assert (len(outputs.names), len(outputs.frame("runs")), len(outputs.captions)) == (5, 22, 10)
    assert outputs.frame("allocations", "levy", method="q")["replications"].sum() == outputs.settings("levy").budget
    assert len(outputs.table("table6")) == 6
    assert "budget = 10000, not 1000000" in agreement.compare(outputs, Outputs.reference()).changes
