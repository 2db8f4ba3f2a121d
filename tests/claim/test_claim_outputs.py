"""Finding the outputs of the study of the paper's claim."""

import pytest

from etsso.paper.claim import outputs
from etsso.paper.claim.outputs import ClaimOutputs


def write_study(folder, caption):
    for name in outputs.ITEMS:
        outputs.files.write(folder / f"figures/{name}.png", b"")
        outputs.files.write(folder / f"paper_tables/{name}.csv", "ratio\n0.5\n")
        outputs.files.write(folder / f"results/captions/{name}.txt", caption)
    for question in outputs.plan.QUESTIONS:
        outputs.files.write(folder / f"paper_tables/{question}_runs.csv", "seed,sections\n7,20\n")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    folder = tmp_path / "checkout"
    write_study(folder, "committed")
    monkeypatch.setattr(outputs.files, "PROJECT", folder)
    monkeypatch.setattr(outputs, "REFERENCE", folder)
    return folder


def test_a_folder_without_the_study_shows_the_committed_one_and_says_so(checkout, tmp_path):
    study = ClaimOutputs.of(tmp_path / "mine")
    assert [item.caption for item in study.items()] == ["committed"] * 3
    assert "was not rerun here, so its committed outputs are shown" in study.note


def test_a_folder_with_the_study_shows_its_own(checkout, tmp_path):
    write_study(tmp_path / "mine", "mine")
    study = ClaimOutputs.of(tmp_path / "mine")
    assert ([item.caption for item in study.items()], study.note) == (["mine"] * 3, "")
    assert study.runs().iloc[0].tolist() == [7, "20"]


def test_deleted_outputs_are_reported_and_break_nothing(checkout, tmp_path):
    (checkout / "figures/when.png").unlink()
    study = ClaimOutputs.of(tmp_path / "mine")
    assert list(study.items()) == []
    assert "committed outputs are missing" in study.note
