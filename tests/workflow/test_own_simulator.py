"""The workflow on a user's simulator that is killed, interrupted or faulty."""

import re
import signal
from pathlib import Path

import pytest
from project import Project, rules_in

from etsso.paper.outputs import Outputs
from etsso.study.raw import read
from etsso.workflow import steps

NAME = "my_model 5% $a$ <b>"
SETTINGS = f"""
outdir: runs/my results
experiments:
  '{NAME}':
    simulator: model.py:simulate
    bounds: [[0, 1]]
    quantile: 0.9
    budget: 500
    macroreps: 1
    methods: [qml]
    optimum: -100
"""
MINE = ["--configfile", "mine.yaml"]
# It notes the size of each call. From the ninth on, it waits while the file `hold` exists.
MODEL = """
import pathlib, time
print("loading the model")
def simulate(x, n, rng):
    with open("calls", "a") as calls:
        print(n, file=calls)
    count = len(pathlib.Path("calls").read_text().split())
    if count == 8:
        time.sleep(1.1)  # long enough for a save to fall due
    while count > 8 and pathlib.Path("hold").exists():
        time.sleep(0.05)
    return 9 * (x[0] - 0.4) ** 2 + 0.2 * rng.standard_normal(n)
"""
# It fails at its fifth call unless the file `shift` holds 0. It prints through C's buffer.
FAULTY = """
import ctypes
calls = []
def simulate(x, n, rng):
    ctypes.CDLL(None).puts(b"a line from C")
    shift = float(open("shift").read())
    calls.append(shift)
    return shift + rng.random(n) + 1 / (len(calls) < 5 or not shift)
"""


@pytest.fixture
def project(tmp_path):
    project = Project.copied_to(tmp_path / "my checkout")
    project.write({"mine.yaml": SETTINGS, "model.py": MODEL, "hold": "", "calls": ""})
    return project


def calls(project):
    return [int(n) for n in (project.root / "calls").read_text().split()]


def committed(project):
    paths = [*project.root.glob("figures/*"), *project.root.glob("paper_tables/*")]
    return {path: path.read_bytes() for path in paths}


def test_a_killed_run_resumes_and_gives_every_output(project):
    before = committed(project)
    command = project.start("table6", *MINE)
    command.signal_when(lambda: len(calls(project)) >= 9, signal.SIGKILL)
    command.output()
    (project.root / "hold").unlink()
    project.reproduce("figures_and_tables", "settings", *MINE)

    searching = [n for n in calls(project) if n != 500]  # scoring takes 500 a point
    assert sum(searching) == 500 + searching[8]  # only the call that was cut short is repeated
    assert committed(project) == before
    outputs = Outputs(project.root / "runs/my results")
    check_answer(outputs)
    check_report(outputs.folder)

    assert project.planned("figure4", "table6", *MINE) == set()
    graph = project.reproduce("--dag", *MINE, with_stderr=False)
    assert graph.startswith("digraph")
    assert graph.rstrip().endswith("}")
    project.reproduce("figure4", *MINE, "--report", "jobs.html")
    assert "figure4" in (project.root / "jobs.html").read_text()
    outputs.figure("figure4").unlink()
    assert "figures_and_tables" in project.planned(*MINE)


def test_plain_snakemake_finds_the_simulator_beside_its_settings(project):
    (project.root / "models").mkdir()
    for name in ("mine.yaml", "model.py"):
        (project.root / name).rename(project.root / "models" / name)
    assert "simulate" in rules_in(project.snakemake("-n", "--configfile", "models/mine.yaml"))


def check_answer(outputs):
    assert abs(outputs.frame("runs")["x1"][0] - 0.4) < 0.15
    table6 = (outputs.folder / "paper_tables/table6.csv").read_text()
    assert f"{NAME},main,eTSSO-QML,1,0,0,–," in table6
    (answer,) = outputs.table("answers").to_dict("records")
    x = float(answer["recommended x"].strip("()[]"))
    true_quantile = 9 * (x - 0.4) ** 2 + 0.2 * 1.2816
    assert answer["low"] < true_quantile < answer["high"]


def check_report(folder):
    steps.main("report", str(folder))  # without the slow notebooks
    page = re.sub('"data:[^"]*"', "", (folder / "results/report.html").read_text())
    assert "$a$ &lt;b&gt;" in page
    assert not re.search(r"(?i)\bnan\b|https?:|Figure 1", page)
    assert page.index("recommended x") < page.index("<img")


def test_ctrl_c_says_how_to_carry_on_and_blames_no_job(project):
    project.write({"calls": "1\n" * 9})
    command = project.start("table6", *MINE, real_jobs=True)
    command.signal_when(lambda: len(calls(project)) >= 10, signal.SIGINT)
    output = command.output(code=1)
    assert output.endswith("the same command carries on.\n")
    assert "Error" not in output
    assert "killed" not in output


@pytest.mark.slow
def test_a_failure_is_shown_and_a_forced_rerun_keeps_none_of_its_losses(project):
    """The fault is in a data file, which no digest of code can see."""
    project.write({"model.py": FAULTY, "shift": "-50"})
    marker = re.search(r"output: (.*done)", project.reproduce("-n", *MINE))[1]
    output = project.reproduce(marker, *MINE, code=1, real_jobs=True)
    assert "ZeroDivisionError: division by zero" in output
    assert 'model.py", line' in output
    assert f"working folder, {project.root}" in output
    log = Path(re.search("Its log: (.*)", output)[1]).read_text()
    assert "Traceback" in log
    assert log.count("a line from C") == 5

    (checkpoint,) = project.root.glob("runs/**/*.checkpoint")
    raw = checkpoint.with_suffix(".zip")
    project.write({"shift": "0"})
    project.reproduce(str(raw.relative_to(project.root)), *MINE, "--forcerun", "simulate")
    assert read(raw)[1]["design"]["estimate"].min() > -1

    project.write({"shift": "-50"})  # only a job that really simulates again can fail
    assert "ZeroDivision" in project.reproduce(marker, *MINE, "--forcerun", "simulate", code=1)
