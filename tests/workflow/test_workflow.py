"""The workflow from outside, in a copy of the project whose path has a space."""

import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

from conftest import ROOT
from filelock import FileLock
from hatchling.builders.wheel import WheelBuilder

from etsso.paper.outputs import Outputs
from etsso.paper.show import inspection, progress
from etsso.study import syntax
from etsso.study.raw import read
from maintenance import graph

NAME = "my_model 5% $a$ <b>"
OWN = f"""
outdir: runs/my results
experiments:
  '{NAME}': {{simulator: model.py:simulate, bounds: [[0, 1]], quantile: 0.9, budget: 500, macroreps: 1,
    methods: [qml], optimum: -100}}
"""
MODEL = """
import pathlib, time
print("loading the model")
def simulate(x, n, rng):
    with open("calls", "a") as calls:
        print(n, file=calls)
    time.sleep(1.1 * (len(open("calls").readlines()) == 8))  # long enough for a save to fall due
    while pathlib.Path("hold").exists() and len(open("calls").readlines()) > 8:
        time.sleep(0.05)
    return 9 * (x[0] - 0.4) ** 2 + 0.2 * rng.standard_normal(n)
"""
FAULTY = """
calls = []
def simulate(x, n, rng):
    calls.append(shift := float(open("shift").read()))
    return shift + rng.random(n) + 1 / (len(calls) < 5 or not shift)
"""
SMALL = [
    "--config",
    "run=experiment2",
    "experiments.experiment2={macroreps: 1, budget: 300, methods: q, variants: {}}",
]


def contents(root, *folders):
    return {file: file.read_bytes() for folder in folders for file in (root / folder).iterdir()}


def planned(checkout, *arguments):
    output = checkout.reproduce("-n", *arguments)
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))


def test_own_simulator_killed_and_resumed(checkout):
    root, arguments = checkout.root, ["--configfile", "mine.yaml"]
    committed = contents(root, "figures", "paper_tables")
    for name, text in {"mine.yaml": OWN, "model.py": MODEL, "hold": "", "calls": ""}.items():
        (root / name).write_text(text)
    process = checkout.start("table6", *arguments)
    while len((root / "calls").read_text().split()) < 9:
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    (root / "hold").unlink()
    checkout.reproduce("answers", "figure4", "table6", "comparison", *arguments)
    checkout.reproduce(
        "report", "runs/my results", command=("etsso", "step")
    )  # without the slow notebooks

    calls = [int(n) for n in (root / "calls").read_text().split()]
    assert (
        sum(n for n in calls if n != 500) == 500 + calls[8]
    )  # scoring takes 500 a point; one call was cut short
    outputs = Outputs(root / "runs/my results")
    assert abs(outputs.frame("runs")["x1"][0] - 0.4) < 0.15
    assert (
        f"{NAME},main,eTSSO-QML,1,0,0,–,"
        in (outputs.folder / "paper_tables/table6.csv").read_text()
    )
    page = re.sub('"data:[^"]*"', "", (outputs.folder / "results/report.html").read_text())
    assert "$a$ &lt;b&gt;" in page
    assert not re.search(r"(?i)\bnan\b|https?:|Figure 1", page)
    assert page.index("recommended x") < page.index("<img")
    (answer,) = outputs.table("answers").to_dict("records")
    assert (
        answer["low"]
        < 9 * (float(answer["recommended x"][1:-1]) - 0.4) ** 2 + 0.2 * 1.2816
        < answer["high"]
    )
    assert contents(root, "figures", "paper_tables") == committed

    graph = checkout.reproduce("--dag", *arguments, stderr=subprocess.DEVNULL)
    assert graph.startswith("digraph") and graph.rstrip().endswith("}")
    checkout.reproduce("figure4", *arguments, "--report", "jobs.html")
    assert "figure4" in (root / "jobs.html").read_text()

    checkout.root = root = root.rename(root.with_name("moved"))
    (root / "models").mkdir()
    for name in ("mine.yaml", "model.py"):
        (root / name).rename(root / "models" / name)
    plan = checkout.reproduce("-n", "--configfile", "models/mine.yaml", command=["snakemake"])
    assert "rule aggregate" in plan and "rule simulate" not in plan


def test_a_failure_is_shown_and_a_forced_rerun_keeps_none_of_its_losses(checkout):
    """The fault is in a data file, which no digest of code can see."""
    root, arguments = checkout.root, ["--configfile", "mine.yaml"]
    for name, text in {"mine.yaml": OWN, "model.py": FAULTY, "shift": "-50"}.items():
        (root / name).write_text(text)
    raw = re.search(r"output: (.*zip)", checkout.reproduce("-n", *arguments))[1]
    output = checkout.reproduce(raw, *arguments, code=1)
    assert "ZeroDivisionError: division by zero" in output and 'model.py", line' in output
    assert f"working folder, {root}" in output
    assert "Traceback" in Path(re.search("Its log: (.*)", output)[1]).read_text()
    assert list(root.glob("runs/**/*.checkpoint"))

    (root / "shift").write_text("0")
    checkout.reproduce(raw, *arguments, "--forcerun", "simulate")
    assert read(root / raw)[1]["design"]["estimate"].min() > -1


def test_a_single_target_and_what_reruns_after_it(checkout):
    arguments, source = ["table4", "comparison", *SMALL], checkout.root / "src/etsso"
    folder = checkout.root / "runs/altered"
    (folder / "results").mkdir(parents=True)
    (folder / "results/report.html").write_text("stale")
    output = checkout.reproduce(*arguments)
    assert "report" not in output.split("Outputs are in")[1].replace(str(folder), "")
    assert not (folder / "results/report.html").exists()
    assert "budget = 300, not 1000" in output
    outputs = Outputs(folder)
    assert (len(outputs.frame("runs")), list(outputs.captions)) == (1, ["table4", "comparison"])
    assert "T = 300" in outputs.captions["table4"]
    assert "settings differ (budget, macroreps)" in set(outputs.table("comparison")["verdict"])

    def after(edits):
        for file, (old, new) in edits.items():
            (source / file).write_text((source / file).read_text().replace(old, new, 1))
        return planned(checkout, *arguments) - {"table4", "comparison"}

    remarks = {
        "qml/search.py": ('"""Where', '# A remark.\n"""Now where'),
        "plus/gap.py": ("KNEE = ", "KNEE  =  "),
    }
    assert after(remarks | {"paper/show/tables.py": ("true selections", "hits")}) == {"table"}
    assert after({"paper/show/captions.py": ("Experiment 2", "Second")}) == {
        "table",
        "compare",
        "settings",
    }
    assert after({"qml/search.py": ("1e-6", "1e-5")}) == {
        "simulate",
        "aggregate",
        "table",
        "compare",
        "settings",
    }


def test_a_study_with_an_own_simulator_method_and_sweep_and_what_a_change_leaves_of_it(checkout):
    root = checkout.root
    arguments = [
        "--configfile",
        "config/examples/sweep.yaml",
        "--config",
        "macroreps=1",
        "score_replications=200",
    ]
    output = checkout.reproduce("sweep", "table6", *arguments, "sweep.budget=[300, 900]")
    assert "budget = 900: eTSSO-QML and compass.py:search, 1 run of 900 replications" in output
    assert re.search(r"(\d+) of \1 jobs done", output) and "\r" not in output
    assert output.index("median regret") < output.index("Outputs are in")
    outputs = Outputs(folder := root / "runs/sweep")
    methods = ["eTSSO-QML", "compass.py:search"]
    assert outputs.table("sweep")[["budget", "method"]].to_numpy().tolist() == [
        [b, m] for b in (300, 900) for m in methods
    ]
    assert outputs.table("table6")["method"].tolist() == 2 * methods
    assert outputs.frame("runs")["optimum"].nunique() == 1
    for axes, budget in zip(progress.figure4(outputs)[0].axes, (300, 900), strict=True):
        assert [axes.get_xlim()[1], *(line.get_xdata()[-1] for line in axes.lines[:2])] == [
            budget
        ] * 3
    for method in outputs.methods:
        assert (
            "no model"
            in inspection.iteration(outputs, "newsvendor", -1, method).texts[0].get_text()
        )

    with open(root / "examples/compass.py", "a") as file:
        print("EDITED = True", file=file)
    plan = checkout.reproduce("-n", *arguments, "sweep.budget=[300, 900]")
    assert re.findall(r"wildcards: chunk=newsvendor/([a-z]+)", plan) == ["compass"] * 2
    assert (folder / "figures/sweep.png").exists()  # a dry run removes nothing

    (folder / "results/report.html").write_text("of the two budgets")
    assert "Removed" in checkout.reproduce("table6", *arguments, "sweep.budget=[300]")
    left = {
        path.stem
        for pattern in ("figures/*", "paper_tables/*", "results/**/*.html")
        for path in folder.glob(pattern)
    }
    assert left == {"table6", "settings"}
    assert set(Outputs(folder).frame("runs")["reading"]) == {"budget = 300"}


def test_ctrl_c_says_how_to_carry_on_and_blames_no_job(checkout):
    for name, text in {"mine.yaml": OWN, "model.py": MODEL, "hold": "", "calls": "1\n" * 9}.items():
        (checkout.root / name).write_text(text)
    process = checkout.start("table6", "--configfile", "mine.yaml")
    while len((checkout.root / "calls").read_text().split()) < 10:
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate()[0]
    assert process.returncode and output.endswith("the same command carries on.\n")
    assert "Error" not in output and "killed" not in output


def test_a_second_run_on_a_folder_is_refused(checkout):
    (checkout.root / "runs/altered/results").mkdir(parents=True)
    with FileLock(checkout.root / "runs/altered/results/.lock"):
        assert "Another run is writing" in checkout.reproduce(*SMALL, code=1)


def test_a_fresh_clone_does_not_trust_the_committed_outputs(checkout):
    output = checkout.reproduce("-n", "--quiet", "rules")
    assert re.search(r"figure +7\n", output)
    assert re.search(r"table +6\n", output)
    assert "simulate" in output


def test_wrong_settings_give_no_traceback(checkout):
    """Through the entry point of release 0.1."""
    command = ["etsso.paper.launch", checkout.root]
    output = checkout.reproduce("--config", "experiments.levy.bugdet=5", code=1, command=command)
    assert output.splitlines()[1:] == [
        "experiments.levy.bugdet: unknown setting. Did you mean 'budget'?"
    ]


def test_snakemake_finds_fault_only_with_the_absence_of_conda():
    """Jobs run in the environment that holds Snakemake; a copy of it for each rule could not hold etsso."""
    lint = subprocess.run(
        [sys.executable, "-m", "snakemake", "--lint"], cwd=ROOT, capture_output=True, text=True
    )
    titles = re.findall(r"^ +\* (.*):$", lint.stdout + lint.stderr, re.MULTILINE)
    assert set(titles) == {"Specify a conda environment or container for each rule."}


def test_the_slurm_profile_never_groups_simulations():
    assert "simulate" not in syntax.read(ROOT / "config/slurm/config.yaml")["groups"]


def test_the_docs_show_the_workflows_graph():
    assert (
        set(re.findall(r"<title>(\w+)&#45;&gt;(\w+)", graph.PICTURE.read_text())) == graph.edges()
    )
    assert "(workflow.svg)" in (ROOT / "docs/outputs.md").read_text()


def test_the_wheel_reproduces_in_an_empty_folder(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        assert not [
            name
            for name in archive.namelist()
            if "maintenance" in name or not name.startswith("etsso")
        ]
    (tmp_path / "empty").mkdir()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path / "empty", env=environment, text=True
        )

    def etsso(*arguments):
        return python("-m", "etsso", *arguments)

    # The checkout is importable too, and would stand in for a wheel that lacks the code or the workflow.
    found = python("-c", "from etsso.study.files import PROJECT; print(PROJECT)")
    assert found.strip() == str(tmp_path / "site/etsso/project")
    etsso("reproduce", "figure1", *SMALL, "outdir=.", "table4")
    assert (tmp_path / "empty/figures/figure1.png").exists()
    assert "budget = 300, not 1000" in etsso("compare", ".")
    assert (tmp_path / "empty/results/compare/reference.png").exists()
