"""What the workflow plans and builds, and what it builds again."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest
from conftest import ROOT
from filelock import FileLock
from hatchling.builders.wheel import WheelBuilder
from project import Project, rules_in

from etsso import SettingsError
from etsso.paper.claim.outputs import ClaimOutputs
from etsso.paper.outputs import Outputs
from etsso.study import files, syntax
from etsso.study.versions import RESULTS_VERSIONS
from etsso.workflow import lab, stale, steps, studies
from etsso.workflow.layout import Layout
from etsso.workflow.resolve import resolve
from maintenance import graph

SMALL = [
    "--config",
    "run=experiment2",
    "experiments.experiment2={macroreps: 1, budget: 300, methods: q, variants: {}}",
]


@pytest.fixture
def project(tmp_path):
    return Project.copied_to(tmp_path / "my checkout")


def job_counts(dry_run):
    return Counter(re.findall(r"^(?:local)?rule (\w+):", dry_run, re.MULTILINE))


def test_a_fresh_clone_does_not_trust_the_committed_outputs_and_needs_few_jobs(project):
    plan = project.reproduce("-n")
    counts = job_counts(plan)
    assert 5 <= counts.pop("simulate") <= 20 * os.cpu_count()
    assert counts == {
        "aggregate": 5,
        "settings": 1,
        "figures_and_tables": 1,
        "notebooks": 1,
        "page": 1,
        "all": 1,
    }
    drawn = re.search(r"rule figures_and_tables:\n.*\n +output: (.*)", plan)[1]
    assert drawn.count(".png") == 7
    assert drawn.count(".tex") == 7


def test_the_quick_configuration_has_one_simulation_job_for_each_experiment(project):
    counts = job_counts(project.reproduce("-n", "--configfile", "config/quick.yaml"))
    assert counts["simulate"] == 5


@pytest.mark.parametrize(
    "targets",
    [
        ["all", "figure4"],
        ["table4", "compare", "runs/quick/figures/figure1.png", "page"],
        ["figure4", "runs/quick/results/report.html"],
        ["--forcerun", "runs/quick/figures/figure4.png"],
    ],
)
def test_what_is_asked_for_beside_the_report_is_drawn_only_once(project, targets):
    rules = rules_in(project.snakemake("-n", *targets, "--configfile", "config/quick.yaml"))
    assert "figures_and_tables" in rules
    assert rules.isdisjoint({"figure", "table"})


@pytest.mark.parametrize("target", [["figure1"], ["--target-jobs", "figure:item=figure1"]])
def test_plain_snakemake_and_a_clusters_job_draw_a_figure_alone(project, target):
    plan = project.snakemake("-n", *target, "--configfile", "config/quick.yaml")
    assert rules_in(plan) - {"settings"} == {"figure"}


@pytest.mark.parametrize(
    ("target", "experiments", "rules"),
    [
        ("figure1", set(), {"figure", "settings"}),
        ("table4", {"experiment2"}, {"simulate", "aggregate", "table", "settings"}),
        (
            "runs/altered/figures/figure4.pdf",
            {"ackley", "rastrigin", "levy"},
            {"simulate", "aggregate", "figure"},
        ),
        ("runs/altered/results/experiments/levy/runs.csv", {"levy"}, {"simulate", "aggregate"}),
    ],
)
def test_a_target_needs_only_its_own_experiments(project, target, experiments, rules):
    plan = project.reproduce("-n", target, "--config", "macroreps=1")
    assert set(re.findall(r"wildcards: job=(\w+)", plan)) == experiments
    assert rules_in(plan) == rules


def test_every_further_study_has_its_rules_and_its_step(project):
    plan = project.reproduce("-n", *studies.STUDIES, "--configfile", "config/quick.yaml")
    assert rules_in(plan) >= set(studies.STUDIES)
    assert set(steps.STEPS) >= set(studies.STUDIES)


def test_plain_snakemake_takes_a_reading_of_an_earlier_release(project):
    project.write({"old.yaml": "{run: levy, experiments: {levy: {variants: {closest: {}}}}}"})
    layers = [syntax.read(project.root / "old.yaml")]
    layout = Layout(str(ROOT), layers[0])
    (marker, *_) = layout.simulations("experiments", "levy")
    assert "closest" in layout.plan("experiments").readings["levy"]
    plan = project.snakemake("-n", "table6", "--configfile", "old.yaml")
    assert marker.partition("results/")[2] in plan


def test_tidy_tables_wait_for_the_runs_that_stand_in_for_their_optimum():
    own = {
        "simulator": f"{ROOT}/examples/newsvendor.py:simulate",
        "bounds": [[0, 9], [1, 9]],
        "quantile": 0.9,
        "macroreps": 1,
    }
    experiments = {"short": own | {"budget": 999}, "long": own | {"budget": 9999}}
    markers = Layout(str(ROOT), {"experiments": experiments}).simulations("experiments", "short")
    assert {marker.split("/")[-2] for marker in markers} == {"short", "long"}


def test_a_further_study_is_outdated_only_by_its_settings_and_its_results_version(
    tmp_path, monkeypatch
):
    def left_after(changes):
        stale.remove(tmp_path, resolve(ROOT, [changes])[0])
        return {path.stem for path in tmp_path.glob("figures/*")}

    left_after({})
    for name in ("theory", "noiseless", "sensitivity", "figure4", "figure1"):
        files.write(tmp_path / f"figures/{name}.png", "")
        files.write(tmp_path / f"results/captions/{name}.txt", "")
    changes = {"experiments": {"levy": {"macroreps": 3}}}  # the sweeps have their own numbers
    assert left_after(changes) >= {"theory", "noiseless", "figure1"}
    assert "figure4" not in left_after(changes)
    changes["theory"] = {"repeats": 7}
    monkeypatch.setitem(RESULTS_VERSIONS, "plus", 99)
    assert left_after(changes) - {"sensitivity"} == {"noiseless", "figure1"}
    monkeypatch.setitem(RESULTS_VERSIONS, "paper", 99)
    assert left_after(changes) == {"figure1"}


@pytest.mark.slow
def test_the_wheel_builds_a_target_in_an_empty_folder_and_only_changes_rerun_it(
    tmp_path, monkeypatch
):
    package = install_wheel(tmp_path)
    folder = tmp_path / "empty"
    files.write(folder / "results/report.html", "stale")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each job compiles the package anew
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    # The checkout is importable too, and would stand in for a wheel that lacks something.
    found = python("-c", "from etsso.study.files import PROJECT; print(PROJECT)")
    assert found.strip() == str(package / "project")
    arguments = ["comparison", *SMALL, "outdir=.", "table4"]
    output = python("-m", "etsso", "reproduce", *arguments)
    assert "Open the report" not in output
    assert not (folder / "results/report.html").exists()
    assert "budget = 300, not 1000" in output
    outputs = Outputs(folder)
    assert len(outputs.frame("runs")) == 1
    assert list(outputs.captions) == ["table4", "comparison"]
    assert "T = 300" in outputs.captions["table4"]
    assert "settings differ (budget, macroreps)" in set(outputs.table("comparison")["verdict"])
    assert "budget = 300, not 1000" in python("-m", "etsso", "compare", ".")
    assert (folder / "results/compare/reference.png").exists()

    monkeypatch.setattr(files, "PACKAGE", package)
    project = Project(package / "project", folder)

    def planned_after_editing(file):
        with open(package / file, "a") as source:
            print("EDITED = True", file=source)
        return project.planned(*arguments)

    cheap = {"table", "settings"}
    assert project.planned(*arguments, "--cores", "7") == set()
    assert planned_after_editing("paper/show/tables.py") == cheap
    assert planned_after_editing("study/aggregate.py") == {"aggregate", *cheap}
    assert planned_after_editing("qml/algorithm.py") == {"aggregate", *cheap}
    with monkeypatch.context() as later:
        later.setitem(RESULTS_VERSIONS, "paper", 99)
        assert project.planned(*arguments) == {"simulate", "aggregate", *cheap}
    next(folder.glob("results/raw/**/*.zip")).unlink()
    assert project.planned(*arguments) == {"simulate", "aggregate", *cheap}


def test_the_wheel_has_the_files_of_the_source_the_workflow_and_its_examples(tmp_path):
    def held(folder):
        paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
        return {path for path in paths if path.suffix != ".pyc"}

    package = install_wheel(tmp_path)
    assert held(ROOT / "src/etsso") <= held(package)
    for folder in ("workflow", "config", "reference", "examples"):
        assert held(ROOT / folder) == held(package / "project" / folder)
    committed = ClaimOutputs(ROOT, rerun=False)
    assert ClaimOutputs(package / "project", rerun=False).exists == committed.exists


def install_wheel(folder):
    """Build the wheel and unpack it. Returns the package's folder."""
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "my site")
        assert all(name.startswith("etsso") for name in archive.namelist())
        assert not any("maintenance" in name for name in archive.namelist())
    return folder / "my site/etsso"


def test_snakemake_gets_forward_slashes_even_where_paths_have_backslashes(monkeypatch):
    layout = Layout(str(ROOT), {"run": "experiment2", "macroreps": 1})
    monkeypatch.setattr("etsso.workflow.layout.Path", PureWindowsPath)
    (marker,) = layout.simulations("experiments", "experiment2")
    assert marker.startswith("runs/altered/results/raw/experiment2/")
    assert "runs/altered/figures/figure1.png" in layout.files_of("figure1")


def test_lab_starts_on_a_copy_of_the_notebooks_and_is_told_the_folder(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setitem(sys.modules, "jupyterlab.labapp", SimpleNamespace(main=calls.append))
    monkeypatch.setenv("ETSSO_OUTDIR", "elsewhere")
    with pytest.raises(SystemExit, match="0"):
        lab.start(ROOT, tmp_path, [str(ROOT / "reference"), "--no-browser"])
    assert calls == [["--notebook-dir", str(tmp_path / "notebooks"), "--no-browser"]]
    assert os.environ["ETSSO_OUTDIR"] == str((ROOT / "reference").resolve())
    assert (tmp_path / "notebooks/tour.ipynb").exists()


def test_a_second_run_on_a_folder_is_refused(project):
    (project.root / "runs/altered/results").mkdir(parents=True)
    with FileLock(project.root / "runs/altered/results/.lock"):
        assert "Another run is writing" in project.reproduce(*SMALL, code=1)


def test_a_target_that_the_settings_do_not_give_is_refused(project):
    assert "run nothing that table6 shows" in project.reproduce("-n", "table6", *SMALL, code=1)


def test_wrong_settings_give_no_traceback():
    """Through the entry point of release 0.1."""
    command = [sys.executable, "-m", "etsso.paper.launch", ROOT]
    done = subprocess.run(
        [*command, "--config", "experiments.levy.bugdet=5"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.splitlines()[1:] == [
        "experiments.levy.bugdet: unknown setting. Did you mean 'budget'?"
    ]


@pytest.mark.parametrize("prefix", ["", "defaults.", "experiments.experiment2."])
def test_whoever_asks_for_a_reading_is_told_how_to_run_it(prefix):
    def readings(assignments):
        study, _ = resolve(ROOT, syntax.assignments(assignments))
        names = ["experiment2"] if "experiment2" in prefix else study.run
        return {label for name in names for label in study.experiments[name].readings()}

    with pytest.raises(SettingsError) as refusal:
        readings([f"{prefix}reading=printed"])
    assert "spread" not in str(refusal.value)
    printed, reconstructed = re.findall(r"--config (.*)", str(refusal.value))
    assert readings(shlex.split(printed)) == {"printed"}
    assert readings(shlex.split(reconstructed)) == {"main"}


def test_a_step_on_a_folder_that_was_never_started_says_so(tmp_path):
    with pytest.raises(SystemExit, match="has not been started"):
        steps.main("show", str(tmp_path), "table4")


def test_snakemake_finds_fault_only_with_the_absence_of_conda(project):
    """Jobs run in the environment that holds Snakemake, as a copy of it would not hold etsso."""
    titles = re.findall(r"^ +\* (.*):$", project.snakemake("--lint", code=1), re.MULTILINE)
    assert set(titles) == {"Specify a conda environment or container for each rule."}


def test_the_slurm_profile_names_only_rules_that_exist(project):
    profile = syntax.read(ROOT / "config/slurm/config.yaml")
    rules = set(re.findall(r"^\w+", project.reproduce("--list-rules"), re.MULTILINE))
    assert {*profile["groups"], *profile["set-resources"]} <= rules
    assert "simulate" not in profile["groups"]


def test_the_docs_show_the_workflows_graph(project):
    drawn = re.findall(r"<title>(\w+)&#45;&gt;(\w+)", graph.PICTURE.read_text())
    assert set(drawn) == graph.edges(project.reproduce("--rulegraph", with_stderr=False))
    assert "(workflow.svg)" in (ROOT / "docs/outputs.md").read_text()
