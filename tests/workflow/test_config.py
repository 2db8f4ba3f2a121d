"""What users bring to the workflow's settings."""

import json
import re
import shutil

import pytest
from conftest import ROOT

from etsso import SettingsError
from etsso.paper.settings import Study
from etsso.study import syntax
from etsso.study.plan import Plan
from etsso.study.settings import Experiment
from etsso.workflow import announce
from etsso.workflow.resolve import anchor, resolve

CLEAN = """# réglages
run: [experiment2]
experiments:
  experiment2: {budget: 1000000, methods: [qml]}
"""
OWN = (
    f"experiments: {{m: {{simulator: '{ROOT}/examples/newsvendor.py:simulate', "
    "bounds: [[0, 9], [1, 9]], quantile: 0.9, budget: 999, %s}}\n"
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "mine.yaml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return resolve(ROOT, [syntax.read(tmp_path / "mine.yaml")])[0]

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        f"```yaml\n{CLEAN}```\n",
        *(
            CLEAN.replace("1000000", number)
            for number in ("1e6", "1_000_000", '"1000000"', '"1e6"', "1.0E+6")
        ),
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
        (
            "experiments: {levy: {variants: {a: {bugdet: 9}}}}",
            "experiments.levy.variants.a.bugdet.*'budget'",
        ),
        ("experiments: {new: {problem: levi, quantile: 0.9, budget: 999}}", "problem.*mean 'levy'"),
        ("theory: {repeat: 2}", "theory.repeat.*'repeats'"),
        ("sensitivity: {sweeps: {table4: {macrorep: 1}}}", "table4.macrorep.*'macroreps'"),
        (
            "experiments:\n  levy:\n    r0: 5\n    r0: 6",
            "line 4: experiments.levy.r0 is given twice",
        ),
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
        ("experiments:\n  levy:\n    r0:\n", "line 3: experiments.levy.r0 has no value"),
        ("sweep: {budgt: [1]}", "sweep: budgt is no setting.*'budget'"),
        ("sweep: {r0: []}", "r0 needs a list of values"),
        ("sweep: {r0: [20], budget: [999], sections: [2]}", "one or two keys"),
        ("experiments: {levy: {sweep: {r0: [20, 1]}}}", "levy.sweep.r0 = 1.r0"),
        (
            "experiments: {levy: {sweep: {r0: [20]}, variants: {a: {r0: 9}}}}",
            "either a sweep or variants",
        ),
        ("methods: [absent.py:search]", "methods: expected an existing file"),
        (OWN % "g_optimum: candidates", "needs a candidate_set"),
        (OWN % "g_optimum: candidates, candidate_set: 9", "needs a true_quantile"),
        ("simulator: a.py:f", "write experiments.<its name>.simulator"),
        ("maximize: true", "maximize is for your own simulator"),
        ("outdir: $NO_SUCH_VARIABLE/x", "NO_SUCH_VARIABLE is not set"),
        ("outdir: reference", "overwrite the committed"),
        ("outdir: .\nseed: 5", "overwrite the committed"),
        (
            "run: [m]\nexperiments: {m: {simulator: no.py:f, "
            "bounds: [[0, 1]], quantile: 0.9, budget: 999}}",
            "no.py",
        ),
    ],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(SettingsError, match=message):
        load(content)


@pytest.mark.parametrize(
    "item", ["experiments.levy.macroreps=3", "experiments={levy: {macroreps: 3}}"]
)
def test_nested_values_on_the_command_line(item):
    assert resolve(ROOT, [syntax.assignment(item)])[0].experiments["levy"].macroreps == 3


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("run: levy, ackley", "run: [levy, ackley]"),
        ("run: levy ackley", "run: [levy, ackley]"),
        ("run: all", "{}"),
        ("experiments: {levy: {bounds: [-5, 5]}}", "experiments: {levy: {bounds: [[-5, 5]]}}"),
        ("sweep: {r0: '10, 20'}", "sweep: {r0: [10, 20]}"),
        ("methods: Fixed NM qml+", "methods: [fixed nm, qml+]"),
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
    study = resolve(
        ROOT, syntax.assignments(["macroreps=5", "levels=0.6", "0.9", "run=levy", "ackley"])
    )[0]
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


def test_new_bounds_drop_an_inherited_grid_that_is_too_coarse():
    assert (
        resolve(ROOT, [{"run": "levy", "grid": 1}, {"bounds": [0, 0.5]}])[0]
        .experiments["levy"]
        .grid
        is None
    )


def resolved(*items):
    """From the command line. The Snakefile resolves the result again, which must change nothing."""
    study = resolve(ROOT, syntax.assignments(list(items)))[0]
    assert resolve(ROOT, [json.loads(json.dumps(study.model_dump()))])[0] == study
    return study


@pytest.mark.parametrize(
    "item", ["experiments.experiment2.r0=", "r0= ", "outdir=", "run=", "sweep.r0=", "grid="]
)
def test_an_empty_value_is_refused(item):
    with pytest.raises(SettingsError, match="has no value"):
        resolved(item)


def test_a_users_value_reaches_every_reading_but_a_variant_beside_it_may_differ(load):
    readings = (
        resolved("macroreps=3", "experiments.experiment2.allocation=cumulative")
        .experiments["experiment2"]
        .readings()
    )
    assert {(r.macroreps, r.allocation) for r in readings.values()} == {(3, "cumulative")}
    readings = (
        load("experiments: {levy: {r0: 200, variants: {closest: {}, mine: {r0: 300}}}}")
        .experiments["levy"]
        .readings()
    )
    assert {name: r.r0 for name, r in readings.items()} == {
        "main": 200,
        "printed": 200,
        "closest": 200,
        "mine": 300,
    }


def test_a_sweep_runs_each_value_and_nothing_else():
    study = resolved(
        "experiments.experiment2.sweep.r0=[10,20,40]", "experiments.experiment2.sweep.budget=[500]"
    )
    assert study.run == ("experiment2",)
    readings = study.experiments["experiment2"].readings()
    assert {name: r.r0 for name, r in readings.items()} == {
        f"r0 = {r0}, budget = 500": r0 for r0 in (10, 20, 40)
    }
    assert resolved("sweep={r0: [100]}", "run=levy").run == ("levy",)
    assert resolved("run=levy ackley", "experiments.levy.sweep={r0: [100]}").run == ("levy",)


def test_a_sensitivity_sweep_of_the_users_runs_alone_and_keeps_every_value(load):
    text = "sensitivity: {sweeps: {mine: {experiments: experiment2, macroreps: 2, variants: {%s}}}}"
    swept = load(text % "10: {r0: 10}, 20: {r0: 20}, 40: {r0: 40}").swept()
    assert {name: list(experiment.readings()) for name, experiment in swept.items()} == {
        "experiment2": ["10", "20", "40"]
    }


def test_any_name_is_kept_as_text(load):
    variants = (
        "{100: {r0: 10}, 1.10: {r0: 11}, true: {r0: 12}, null: {r0: 13}, 2026-01-01: {r0: 14}}"
    )
    study = load(
        "run: [007]\nexperiments: {007: {problem: levy, quantile: 0.9, budget: 999, variants: "
        + variants
        + "}}"
    )
    assert list(study.experiments["007"].readings()) == [
        "main",
        "100",
        "1.10",
        "true",
        "null",
        "2026-01-01",
    ]


@pytest.mark.parametrize("item", ["dimension=3", "bounds=[-2, 2]", "experiments.levy.budget=-1"])
def test_only_what_runs_is_checked(item):
    assert resolved("run=ackley", item).run == ("ackley",)


def test_the_papers_r0_reaches_other_methods_only_if_the_user_sets_it():
    def r0(*items):
        levy = resolved("run=levy", "methods=qml qml+", *items).experiments["levy"]
        return [levy.library(method).r0 for method in levy.methods]

    assert (r0(), r0("r0=50")) == ([2000, None], [50, 50])


@pytest.mark.parametrize(
    ("items", "note"),
    [
        (
            "dimension=3",
            "under reconstructed, inherited choices go against"
            ".*candidate_set = 2500.*g_optimum = cand",
        ),
        (
            "tolerance_rule=effort tolerance_scale=0 levels=[0.6,0.9,0.99]",
            "levels has no effect, since with tol",
        ),
        ("candidates=99", "under reconstructed, candidates has no effect"),
        ("effort=0.3", "under printed, effort has no effect, since tolerance_rule is adaptive"),
        ("methods=q penalty=3", "penalty has no effect, since q does not take it"),
        ("methods=random sweep.sections=[2,4]", "sections has no effect"),
        ("spread=sd", "spread has no effect"),
        ("r0=30 sweep.r0=[10,20]", "r0 = 30 gives way"),
        ("experiments.levy.r0=30", "settings for levy have no effect"),
    ],
)
def test_inherited_and_idle_settings_are_named(items, note):
    layers = syntax.assignments(["run=ackley", *items.split()])
    assert re.search(note, "\n".join(announce.plan(resolve(ROOT, layers)[0], ["ackley"], layers)))


def test_settings_that_act_are_not_called_idle():
    layers = syntax.assignments(
        ["run=ackley", "r0=300", "levels=0.6 0.9", "penalty=3", "candidate_set=99"]
    )
    text = "\n".join(announce.plan(resolve(ROOT, layers)[0], ["ackley"], layers))
    assert "eTSSO-QML and eTSSO-Q, 40 runs of 1,000,000 replications" in text
    assert "no effect" not in text and "candidate_set" not in text


def test_only_affected_runs_get_new_files(load):
    def files(content):
        study = load(content)
        plan = Plan(study.experiments, study.seed)
        by_reading = [files for named in plan.raw_files.values() for files in named.values()]
        return {file.path for files in by_reading for file in files}

    base = files("{}")
    assert {file.split("-")[0] for file in files("experiments: {levy: {penalty: 3}}") - base} == {
        "levy/qml"
    }
    assert files("defaults: {threshold: 0.9}") == base
    assert files("experiments: {levy: {macroreps: 50}}") > base


@pytest.mark.parametrize(
    "file", [*ROOT.glob("config/examples/*.yaml"), ROOT / "config/quick.yaml"], ids=lambda f: f.name
)
def test_shipped_configurations_are_valid(file):
    assert resolve(ROOT, [anchor(syntax.read(file), [ROOT])])[0].outdir.startswith("runs/")


def test_every_key_is_documented():
    text = (ROOT / "docs/configuration.md").read_text()
    assert [
        key for key in [*Study.model_fields, *Experiment.model_fields] if f"`{key}`" not in text
    ] == []
