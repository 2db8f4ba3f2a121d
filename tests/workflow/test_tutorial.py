"""docs/tutorial.md can be followed. It ends in a study of an own simulator, method and sweep."""

import re
import shlex
import subprocess
import sys

from conftest import ROOT
from project import Project

from etsso.paper.outputs import Outputs
from etsso.paper.show import inspection, progress
from etsso.workflow.notebooks import NOTEBOOKS

ONE_RUN = ["--config", "macroreps=1"]
MINE = ["--configfile", "mine.yaml", *ONE_RUN]
METHODS = ["eTSSO-QML", "eTSSO-QML+", "optimiser.py:search"]
BUDGETS = [1000, 3000]


def test_the_tutorial_can_be_followed(tmp_path):
    project = Project.copied_to(tmp_path / "my checkout")
    printed, reproduced = follow(project)
    assert "246,824" in printed
    assert "the answer is better than the start" in printed
    assert (project.root / "runs/altered/figures/sweep.png").exists()

    folder = project.root / "runs/mine"
    check_terminal(reproduced[-1], folder)
    check_sweep(Outputs(folder))
    for name in NOTEBOOKS:
        page = (folder / f"results/notebooks/{name}.html").read_text(encoding="utf-8")
        assert "news" in page
        assert "data:image/png" in page
    assert project.planned(*MINE) == set()
    check_changes(project, folder)


def follow(project):
    """Returns what the Python session prints, and what each `etsso reproduce` does."""
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    session = []
    reproduced = []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        named = re.match(r"# (\w+\.\w+)\n", code)
        if named:
            project.write({named[1]: code})
        elif language == "python":
            session.append(code)
        elif code.startswith("etsso reproduce"):
            reproduced.append(project.reproduce(*shlex.split(code)[2:], *ONE_RUN))
    command = [sys.executable, "-c", "\n".join(session)]
    return subprocess.check_output(command, cwd=project.root, text=True), reproduced


def check_terminal(output, folder):
    assert (
        "3000: eTSSO-QML, eTSSO-QML+ and optimiser.py:search, 1 run of 3,000 replications" in output
    )
    assert re.search(r"(\d+) of \1 jobs done", output)
    assert "\r" not in output
    assert output.index("median regret") < output.index("Outputs are in")
    assert f"Open the report: {folder}/results/report.html" in output


def check_sweep(outputs):
    rows = outputs.table("sweep")[["budget", "method"]].to_numpy().tolist()
    assert rows == [[budget, method] for budget in BUDGETS for method in METHODS]
    assert outputs.table("table6")["method"].tolist() == 2 * METHODS
    assert outputs.frame("runs")["optimum"].nunique() == 1
    figure, _ = progress.figure4(outputs)
    for axes, budget in zip(figure.axes, BUDGETS, strict=True):
        assert axes.get_xlim()[1] == budget
        assert [line.get_xdata()[-1] for line in axes.lines[:3]] == 3 * [budget]
    for method in outputs.methods:
        picture = inspection.iteration(outputs, "news", -1, method)
        assert "no model" in picture.texts[0].get_text()


def check_changes(project, folder):
    """An edit of the optimiser reruns only its runs, and new settings set the outputs aside."""
    source = (project.root / "optimiser.py").read_text()
    project.write({"optimiser.py": source.replace("simulate(x, 100)", "simulate(x, 50)")})
    plan = project.reproduce("-n", *MINE)
    assert plan.count("rule simulate:") == len(BUDGETS)  # of six jobs
    assert (folder / "figures/sweep.png").exists()  # a dry run removes nothing
    project.write({"optimiser.py": source})

    raw_files = {path: path.stat().st_mtime for path in folder.glob("results/raw/**/*.zip")}
    output = project.reproduce("table6", *MINE, "sweep.budget=[1000]")
    assert "kept in runs/mine/results/earlier/1" in output
    assert (folder / "results/earlier/1/results/report.html").exists()
    patterns = ("figures/*", "paper_tables/*", "results/*.html", "results/notebooks/*")
    left = {path.stem for pattern in patterns for path in folder.glob(pattern)}
    assert left == {"table6", "settings"}
    assert set(Outputs(folder).frame("runs")["reading"]) == {"budget = 1000"}
    assert {path: path.stat().st_mtime for path in folder.glob("results/raw/**/*.zip")} == raw_files
