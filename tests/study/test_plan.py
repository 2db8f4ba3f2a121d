"""Which changes give an experiment new raw files, and how those are shared out among jobs."""

from collections import Counter

import pytest
from conftest import ROOT
from pydantic import create_model

from etsso.study import raw, simulate
from etsso.study.case import Case
from etsso.study.jobs import find_job, jobs
from etsso.study.plan import Plan, raw_files, run_key
from etsso.study.settings import Experiment
from etsso.study.versions import RESULTS_VERSIONS

SMALL = {"problem": "experiment2", "quantile": 0.95, "budget": 300}
LARGE = {"problem": "ackley", "quantile": 0.99, "budget": 10**6, "macroreps": 40}
PROJECT = {
    "model.py": "def simulate(x, n, rng):\n    from parts import cost\n    return cost.of(x)\n",
    "parts/__init__.py": "",
    "parts/cost.py": "from .rates import RATE\n",
    "parts/rates.py": "RATE = 1\n",
    "limits.py": "def size(x):\n    return x[0]\n",
    "truth.py": "def quantile(x, level):\n    return x[0]\n",
    "mine.py": "def search(simulate, bounds, quantile, budget, rng):\n    yield [0.5]\n",
    "unused.py": "",
}


def folders(experiment, name="e", seed=0):
    """The raw folder of each method, by the method's name without its path."""
    files = Plan({name: experiment}, seed).raw_files[name]["main"]
    return {file.method.rpartition(":")[2]: file.folder for file in files}


def changed(before, after):
    return {method for method in before if before[method] != after[method]}


def write_project(folder):
    (folder / "parts").mkdir(parents=True)
    for name, text in PROJECT.items():
        (folder / name).write_text(text)
    return Experiment(
        simulator=f"{folder}/model.py:simulate",
        true_quantile=f"{folder}/truth.py:quantile",
        constraints=[{"fun": f"{folder}/limits.py:size", "ub": 0.9}],
        methods=["q", f"{folder}/mine.py:search"],
        bounds=[0, 1],
        quantile=0.9,
        budget=500,
    )


@pytest.mark.parametrize(
    ("changes", "rerun"),
    [
        ({"budget": 301}, {"qml", "q", "qml+", "random"}),
        ({"spread": "sd"}, {"qml", "q", "qml+", "random"}),
        ({"initial_points": 5}, {"qml", "q", "qml+", "random"}),  # it settles x_0
        ({"sections": 4}, {"qml", "q"}),
        ({"penalty": 1}, {"qml"}),
        ({"common_random_numbers": False}, {"qml+"}),
        ({"macroreps": 3, "threshold": 0.5, "g_start": "first"}, set()),
        ({"sections": 5}, set()),  # the default
    ],
)
def test_a_setting_reruns_the_methods_that_it_reaches(changes, rerun):
    values = SMALL | {"methods": ["qml", "q", "qml+", "random"]}
    before = folders(Experiment(**values))
    assert changed(before, folders(Experiment(**values | changes))) == rerun


def test_names_and_the_way_of_calling_rerun_nothing_unless_they_can_change_a_result():
    def key(**changes):
        return folders(Experiment(**LARGE | {"bounds": [[0, 1], [0, 2]]} | changes))

    assert key(bounds={"a": [0, 1], "b": [0, 2]}) == key()
    assert key(bounds={"b": [0, 2], "a": [0, 1]}) != key()
    assert key(timeout=5, executor="cluster.py:start") == key()
    assert key(timeout=5, on_failure="worst") != key(on_failure="worst")


def test_the_master_seed_is_part_of_the_key():
    experiment = Experiment(**SMALL)
    assert changed(folders(experiment, seed=0), folders(experiment, seed=1)) == {"qml", "q"}


@pytest.mark.parametrize(
    ("group", "rerun"), [("paper", {"qml", "q"}), ("plus", {"qml+"}), ("others", {"random"})]
)
def test_a_results_version_reruns_its_own_methods(monkeypatch, group, rerun):
    experiment = Experiment(**SMALL, methods=["qml", "q", "qml+", "random"])
    before = folders(experiment)
    monkeypatch.setitem(RESULTS_VERSIONS, group, RESULTS_VERSIONS[group] + 1)
    assert changed(before, folders(experiment)) == rerun


def test_a_new_setting_keeps_the_keys_until_it_is_used():
    later = create_model("Later", __base__=Case, new_setting=(int, 3))
    key = run_key("e", Case(**SMALL), "q", 0)
    assert run_key("e", later(**SMALL), "q", 0) == key
    assert run_key("e", later(**SMALL, new_setting=4), "q", 0) != key


@pytest.mark.parametrize(
    ("file", "rerun"),
    [
        ("model.py", {"q", "search"}),
        ("parts/__init__.py", {"q", "search"}),
        ("parts/rates.py", {"q", "search"}),
        ("limits.py", {"q", "search"}),
        ("truth.py", {"q", "search"}),
        ("mine.py", {"search"}),
        ("unused.py", set()),
    ],
)
def test_editing_a_file_reruns_what_imports_it(tmp_path, file, rerun):
    experiment = write_project(tmp_path)
    before = folders(experiment)
    (tmp_path / file).write_text(PROJECT[file] + "EDITED = True\n")
    assert changed(before, folders(experiment)) == rerun


def test_equal_code_in_two_folders_has_separate_runs(tmp_path):
    """Each may read a data file that lies beside it."""
    here = folders(write_project(tmp_path / "here"))
    there = folders(write_project(tmp_path / "there"))
    assert changed(here, there) == {"q", "search"}


def test_files_hold_each_run_once():
    experiment = Experiment(**SMALL, first_run=7, macroreps=230)
    names = [file.path.rpartition("/")[2] for file in raw_files("e", experiment, "q", 0)]
    assert names == ["7-106.zip", "107-206.zip", "207-236.zip"]


@pytest.mark.parametrize("workers", [1, 2, 7, 1000])
def test_jobs_make_each_file_once_and_are_found_by_name(workers):
    # eTSSO-Q has one level, so both readings share its runs.
    plan = Plan({"A b": Experiment(**LARGE, variants={"other": {"penalty": 1}})}, 0)
    planned = jobs(plan, "A b", workers)
    made = Counter((file.folder, run) for job in planned for file in job.files for run in file.runs)
    assert len(made) == 3 * 40
    assert set(made.values()) == {1}
    assert len(planned) >= min(workers, 3 * 40 // 5)
    assert max(job.runs for job in planned) - min(job.runs for job in planned) <= 5
    assert [find_job(plan, job.name) for job in planned] == planned


def test_a_small_experiment_is_one_job_however_many_workers_there_are():
    plan = Plan({"e": Experiment(**SMALL, macroreps=2, variants={"other": {"r0": 15}})}, 0)
    (job,) = jobs(plan, "e", workers=64)
    assert job.runs == 2 * 2 * 2


def test_runs_of_unknown_cost_are_spread_over_the_workers(tmp_path):
    own = write_project(tmp_path).model_copy(update={"macroreps": 20})
    family = Experiment(
        family="applied", parameters={"name": "tandem"}, quantile=0.9, budget=500, macroreps=40
    )
    for experiment in (own, family):
        plan = Plan({"e": experiment}, 0)
        assert len(jobs(plan, "e", workers=2)) == 8
        assert len(jobs(plan, "e", workers=16)) == 16
    assert len(jobs(Plan(dict.fromkeys("abcd", family), 0), "a", workers=16)) == 16 / 4


def test_a_job_of_other_settings_is_refused():
    (job,) = jobs(Plan({"e": Experiment(**SMALL)}, 0), "e")
    with pytest.raises(ValueError, match="have changed"):
        find_job(Plan({"e": Experiment(**SMALL)}, 1), job.name)


def test_simulators_of_two_folders_never_share_a_job(tmp_path):
    """Both import a package `parts`, and a simulator's own workers would keep the first."""
    simulators = [write_project(tmp_path / name).simulator for name in ("a", "b")]
    values = {"bounds": [0, 1], "quantile": 0.9, "budget": 500, "macroreps": 9}
    plan = Plan({"e": Experiment(**values, sweep={"simulator": simulators})}, 0)
    planned = jobs(plan, "e")
    assert sum(job.runs for job in planned) == 2 * 2 * 9
    assert {len({file.case.simulator for file in job.files}) for job in planned} == {1}


def test_an_interrupted_job_keeps_its_finished_files(tmp_path, monkeypatch):
    plan = Plan({"e": Experiment(**SMALL, methods=["fixed nm", "random"], macroreps=1)}, 0)
    (job,) = jobs(plan, "e")
    one_run = simulate.one_run
    started = []

    def interrupted_once(case, method, *rest):
        started.append(method)
        if len(started) == 2:
            raise KeyboardInterrupt
        return one_run(case, method, *rest)

    monkeypatch.setattr(simulate, "one_run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        simulate.make(job.files, tmp_path)
    assert not job.finished(tmp_path)
    simulate.make(job.files, tmp_path)
    assert job.finished(tmp_path)
    assert started == ["fixed nm", "random", "random"]


def test_forgetting_a_file_removes_every_copy_of_its_runs_and_no_others(tmp_path):
    experiment = write_project(tmp_path / "own")
    file = raw_files("e", experiment, "q", 0)[1]
    folder = tmp_path / file.folder
    folder.mkdir(parents=True)
    kept = {"0-0.zip", "2-2.zip", "2-2.checkpoint", "10-10.zip", "1-1 copy.zip"}
    for name in {"1-1.zip", "0-4.zip", "1-1.checkpoint", "1-1.checkpoint-journal"} | kept:
        (folder / name).touch()
    file.forget(tmp_path)
    assert {path.name for path in folder.iterdir()} == kept


def test_a_stored_file_describes_its_runs(tmp_path):
    (file,) = raw_files("e", Experiment(**SMALL, macroreps=1, r0=15), "random", 4)
    simulate.make([file], tmp_path)
    meta, _ = raw.read(tmp_path / file.path)
    assert Case.model_validate(meta["case"]) == file.case
    assert [meta["experiment"], meta["method"], meta["seed"]] == ["e", "random", 4]
    assert meta["results_version"] == RESULTS_VERSIONS["others"]


def test_a_raw_file_of_the_first_release_opens():
    meta, tables = raw.read(ROOT / "tests/data/format1-raw.zip")
    assert Case.model_validate(meta["case"]).budget == 300
    assert tables["allocations"]["replications"].sum() == 300
    assert set(tables) == {"runs", "history", "design", "allocations", "trace"}


def test_a_damaged_or_newer_raw_file_is_refused(tmp_path):
    path = tmp_path / "0-0.zip"
    raw.write(path, {"format": raw.VERSION + 1}, {})
    with pytest.raises(ValueError, match="upgrade etsso"):
        raw.read(path)
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(ValueError, match="is damaged"):
        raw.read(path)
