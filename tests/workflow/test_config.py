"""What users bring to the workflow's settings."""

import json
import shutil

import pytest
from conftest import ROOT

from etsso import SettingsError
from etsso.paper.settings import Study
from etsso.study import syntax
from etsso.study.plan import Plan
from etsso.study.settings import Experiment
from etsso.workflow.resolve import anchor, resolve

CLEAN = "# réglages\nrun: [experiment2]\nexperiments:\n  experiment2: {budget: 1000000, methods: [qml]}\n"
OWN = f"experiments: {{m: {{simulator: '{ROOT}/examples/newsvendor.py:simulate', bounds: [[0, 9], [1, 9]], "
OWN += "quantile: 0.9, budget: 999, %s}}\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "mine.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return resolve(ROOT, [syntax.read(tmp_path / "mine.yaml")])[0]

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        *(CLEAN.replace("1000000", number) for number in ("1e6", "1_000_000", '"1000000"', '"1e6"', "1.0E+6")),
        CLEAN.replace("[qml]", "QML").replace("[experiment2]", "Experiment2"),
    ],
)
def test_read_as_meant(load, content):
    assert load(content) == load(CLEAN)
    assert load(content).experiments["experiment2"].budget == 10**6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no settings"),
        ("sed: 1", "sed: unknown.*'seed'"),
        ("run: [levi]", "run.levi.*'levy'"),
        ("experiments: {akley: {r0: 9}}", "experiments.akley.*'ackley'"),
        ("experiments: {levy: {macrorep: 9}}", "experiments.levy.macrorep.*'macroreps'"),
        ("experiments: {levy: {methods: [qlm]}}", "experiments.levy.methods.0.*Did you mean"),
        ("experiments: {levy: {variants: {a: {bugdet: 9}}}}", "experiments.levy.variants.a.bugdet.*'budget'"),
        ("experiments: {new: {problem: levi, quantile: 0.9, budget: 999}}", "problem.*mean 'levy'"),
        ("theory: {repeat: 2}", "theory.repeat.*'repeats'"),
        ("sensitivity: {sweeps: {one_dimension: {macrorep: 1}}}", "one_dimension.macrorep.*'macroreps'"),
        ("experiments:\n  levy:\n    r0: 5\n    r0: 6", "line 4: experiments.levy.r0 is given twice"),
        ("experiments:\n\tlevy: {}", "line 2.*tabs"),
        ("experiments:\n  levy:\n    quantile: 0,95", "quantile.*comma"),
        ("experiments: {levy: {quantile: 0,95}}", "quantile has a comma"),
        ("experiments: {levy: {levels: [0,6, 0,95]}}", "levels.*decimal commas"),
        ("experiments: {levy: {budget: 100}}", "experiments.levy.budget.*least workable"),
        ("outdir: café".encode("cp1252"), "UTF-8"),
        ("defaults: {penalty: true}", "penalty: must be a number, not true"),
        ("defaults: {effort: true}", "effort: must be a number"),
        ("macroreps: 1e6", "macroreps.*limit of 10,000.*budget"),
        (OWN % "noise: normal", "m.noise: describes the paper's problems"),
        (OWN % "variants: {v: {spread: sd}}", "m.spread: describes the paper's problems"),
        (OWN % "" + "noise: normal", "noise: describes the paper's problems"),
        ("simulator: a.py:f", "write experiments.<its name>.simulator"),
        ("maximize: true", "maximize is for your own simulator"),
        ("outdir: $NO_SUCH_VARIABLE/x", "NO_SUCH_VARIABLE is not set"),
        ("outdir: reference", "overwrite the committed"),
        ("outdir: .\nseed: 5", "overwrite the committed"),
        ("run: [m]\nexperiments: {m: {simulator: no.py:f, bounds: [[0, 1]], quantile: 0.9, budget: 999}}", "no.py"),
    ],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(SettingsError, match=message):
        load(content)


@pytest.mark.parametrize("item", ["experiments.levy.macroreps=3", "experiments={levy: {macroreps: 3}}"])
def test_nested_values_on_the_command_line(item):
    assert resolve(ROOT, [syntax.assignment(item)])[0].experiments["levy"].macroreps == 3


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("run: levy, ackley", "run: [levy, ackley]"),
        ("run: levy ackley", "run: [levy, ackley]"),
        ("run: all", "{}"),
        ("experiments: {levy: {bounds: [-5, 5]}}", "experiments: {levy: {bounds: [[-5, 5]]}}"),
        ("experiments: {levy: {bounds: [0, 0.5]}}", "experiments: {levy: {bounds: [0, 0.5], grid: null}}"),
        ("noise: Gaussian", "defaults: {noise: normal}"),
        ("noise: log-normal", "defaults: {noise: lognormal}"),
        ("outdir: 2026-12-20", "outdir: '2026-12-20'"),
        ("outdir: 1.10", "outdir: '1.10'"),
        ("outdir: $HOME/x", "outdir: ~/x"),
        ("macroreps: 5", "defaults: {macroreps: 5}"),
        ("levels: 0.6 0.9", "levels: [0.6, 0.9]"),
        ("levels: 0.6, 0.9", "levels: [0.6, 0.9]"),
        ("methods: q, qml", "methods: [q, qml]"),
        ("penalty: false", "penalty: 0"),
        (OWN % "", OWN % "" + "run: [m]"),
    ],
)
def test_other_spellings(load, typed, meant):
    assert load(typed) == load(meant)


def test_an_own_experiment_may_maximise_beside_the_papers(load):
    study = load(OWN % "maximize: true" + "run: all\ndefaults: {noise: student}")
    assert study.experiments["m"].arguments("q", 0)["maximize"]
    assert (study.experiments["m"].noise, study.experiments["levy"].noise) == (None, "student")


def test_words_on_the_command_line_continue_their_item():
    study = resolve(ROOT, syntax.assignments(["macroreps=5", "levels=0.6", "0.9", "run=levy", "ackley"]))[0]
    assert (study.run, study.experiments["levy"].levels) == (("levy", "ackley"), (0.6, 0.9))
    assert {experiment.macroreps for experiment in study.experiments.values()} == {5}


def test_only_the_papers_settings_write_to_the_checkout(load, tmp_path):
    assert load("{}").outdir == "."
    assert load("seed: 3").outdir == "runs/altered"
    for folder in ("config", "paper_tables"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    paper = tmp_path / "config/paper.yaml"
    paper.write_text(paper.read_text().replace("macroreps: 40", "macroreps: 4"))
    assert resolve(tmp_path, [])[0].outdir == "runs/altered"


def test_a_new_quantile_trims_the_levels_and_resolving_is_idempotent(load):
    study = load("defaults: {quantile: 0.7}\nexperiments: {levy: {variants: {}}}")
    assert study.experiments["levy"].levels == (0.6, 0.65, 0.7)
    assert list(study.experiments["levy"].readings()) == ["main"]
    assert load(json.dumps(study.model_dump())) == study


def test_only_affected_runs_get_new_files(load):
    def files(content):
        study = load(content)
        return set(Plan(study.experiments, study.seed).tasks)

    base = files("{}")
    assert {file.split("-")[0] for file in files("experiments: {levy: {penalty: 3}}") - base} == {"levy/qml"}
    assert files("defaults: {threshold: 0.9}") == base
    assert files("experiments: {levy: {macroreps: 50}}") > base


@pytest.mark.parametrize(
    "file", [*ROOT.glob("config/examples/*.yaml"), ROOT / "config/quick.yaml"], ids=lambda f: f.name
)
def test_shipped_configurations_are_valid(file):
    assert resolve(ROOT, [anchor(syntax.read(file), [ROOT])])[0].outdir.startswith("runs/")


def test_every_key_is_documented():
    text = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in [*Study.model_fields, *Experiment.model_fields] if f"`{key}`" not in text] == []
