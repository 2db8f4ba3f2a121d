"""The workflow from outside, in a copy of the project whose path has a space."""

import os
import re
import signal
import time

from etsso.paper.outputs import Outputs

NAME = "my_model 5% $a$ <b>"
OWN = f"""
outdir: runs/my results
run: ['{NAME}']
experiments:
  '{NAME}': {{simulator: model.py:simulate, bounds: [[0, 1]], quantile: 0.9, budget: 500, macroreps: 1,
    methods: [qml], optimum: -100}}
"""
MODEL = """
import pathlib, time
def simulate(x, n, rng):
    with open("calls", "a") as calls:
        print(n, file=calls)
    while pathlib.Path("hold").exists() and len(open("calls").readlines()) > 8:
        time.sleep(0.05)
    return 9 * (x[0] - 0.4) ** 2 + 0.2 * rng.standard_normal(n)
"""
SMALL = ["--config", "run=experiment2", "experiments.experiment2={macroreps: 1, budget: 300, methods: q, variants: {}}"]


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
    assert "report.html" in checkout.reproduce(*arguments)

    calls = [int(n) for n in (root / "calls").read_text().split()]
    assert sum(n for n in calls if n != 500) == 500 + calls[8]  # scoring takes 500 a point; one call was cut short
    outputs = Outputs(root / "runs/my results")
    assert abs(outputs.frame("runs")["x1"][0] - 0.4) < 0.15
    assert f"{NAME},main,eTSSO-QML,1,0,0,–," in (outputs.folder / "paper_tables/table6.csv").read_text()
    page = re.sub('"data:[^"]*"', "", (outputs.folder / "results/report.html").read_text())
    assert "$a$ &lt;b&gt;" in page
    assert not re.search(r"(?i)\bnan\b|https?:", page)
    assert contents(root, "figures", "paper_tables") == committed


def test_exactly_the_affected_jobs_rerun(checkout):
    arguments, source = ["table4", "comparison", *SMALL], checkout.root / "src/etsso"
    checkout.reproduce(*arguments)
    tables = checkout.root / "runs/altered/paper_tables"
    assert "T = 300" in (tables / "table4.md").read_text()
    assert "settings differ (budget, macroreps)" in (tables / "comparison.csv").read_text()
    for file, rules in {
        "paper/show/tables.py": {"table"},
        "qml/search.py": {"simulate", "aggregate", "table", "compare"},
    }.items():
        with open(source / file, "a") as code:
            code.write("EDITED = True\n")
        assert planned(checkout, *arguments) - {"table4", "comparison"} == rules


def test_a_fresh_clone_does_not_trust_the_committed_outputs(checkout):
    output = checkout.reproduce("-n", "--quiet", "rules")
    assert re.search(r"figure +5\n", output)
    assert re.search(r"table +4\n", output)
    assert "simulate" in output


def test_wrong_settings_give_no_traceback(checkout):
    output = checkout.reproduce("--config", "experiments.levy.bugdet=5", code=1)
    assert output.splitlines()[1:] == ["experiments.levy.bugdet: unknown setting. Did you mean 'budget'?"]
