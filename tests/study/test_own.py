"""How the user's files are imported."""

import pickle
import sys

import numpy as np
import pytest

from etsso import SettingsError
from etsso.study import files
from etsso.study.own import load_function
from etsso.study.settings import Experiment
from etsso.study.simulate import one_run

# Each way gives the VALUE of the neighbour `settings`.
WAYS_TO_IMPORT = {
    "at the top": "import settings\ndef value(): return settings.VALUE",
    "in a function": "def value():\n    from settings import VALUE\n    return VALUE",
    "by its name": "def value(): return __import__('settings').VALUE",
    "by a package": "def value():\n    from parts.more import VALUE\n    return VALUE",
    "by sys.path": (
        "import pathlib, sys\n"
        "sys.path.insert(0, str(pathlib.Path(__file__).with_name('lib')))\n"
        "def value():\n    import shared\n    return shared.VALUE"
    ),
}
SIMULATOR = "\ndef simulate(x, n, rng): return [value()] * n\n"
OPTIMISER = """
def search(simulate, bounds, quantile, budget, rng):
    yield [value()]
    loss = simulate([0], 1)[0]
    yield [value() + loss]
"""


def write(folder, texts):
    for name, text in texts.items():
        files.write(folder / name, text)
    return folder


def write_neighbours(folder, value, main):
    texts = {
        "settings.py": f"VALUE = {value}",
        "parts/more.py": "from settings import VALUE",
        "lib/shared.py": f"VALUE = {value}",
    }
    return write(folder, texts | {"main.py": main}) / "main.py"


@pytest.mark.parametrize("way", WAYS_TO_IMPORT)
def test_a_simulator_and_an_optimiser_each_get_their_own_neighbours(tmp_path, way):
    model = write_neighbours(tmp_path / "model", 1, WAYS_TO_IMPORT[way] + SIMULATOR)
    algorithm = write_neighbours(tmp_path / "algo", 20, WAYS_TO_IMPORT[way] + OPTIMISER)
    case = Experiment(
        simulator=f"{model}:simulate", bounds=[0, 99], quantile=0.5, budget=9, start_points=1
    )
    path = list(sys.path)
    tables = one_run(case, f"{algorithm}:search", 0, 0)
    assert tables["design"]["x1"].tolist() == [20, 20 + 1]
    assert tables["design"]["true"].tolist() == [1, 1]
    assert sys.path == path
    assert {"main", "settings", "parts", "shared"}.isdisjoint(sys.modules)


def test_a_module_of_the_working_folder_gives_way_and_comes_back(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "work", {"settings.py": "VALUE = 5"}))
    monkeypatch.setitem(sys.modules, "settings", __import__("settings"))
    main = write_neighbours(tmp_path / "model", 1, WAYS_TO_IMPORT["in a function"])
    assert load_function(f"{main}:value")() == 1
    assert sys.modules.pop("settings").VALUE == 5


def test_two_functions_of_one_folder_share_its_modules_and_its_pickles(tmp_path):
    texts = {
        "kinds.py": "import enum\nDay = enum.Enum('Day', 'MONDAY')\ndef day(): return Day.MONDAY",
        "model.py": (
            "import kinds, pickle\n"
            "def is_monday(day): return pickle.loads(pickle.dumps(day)) is kinds.Day.MONDAY"
        ),
    }
    write(tmp_path, texts)
    is_monday = pickle.loads(pickle.dumps(load_function(f"{tmp_path}/model.py:is_monday")))
    assert is_monday(load_function(f"{tmp_path}/kinds.py:day")())


@pytest.mark.parametrize("name", ["statistics", "tqdm"])
def test_a_neighbour_that_python_would_pass_over_is_refused(tmp_path, name):
    write(tmp_path, {f"{name}.py": "", "model.py": f"def f():\n    import {name}"})
    with pytest.raises(SettingsError, match=f"{name}.py has the name of another module"):
        load_function(f"{tmp_path}/model.py:f")


@pytest.mark.parametrize("name", ["queue", "numpy", "model.v2", "my model"])
def test_the_file_itself_may_have_any_name(tmp_path, name):
    write(tmp_path, {f"{name}.py": "import numpy\ndef f(): return numpy.pi"})
    assert load_function(f"{tmp_path}/{name}.py:f")() == np.pi


def test_a_script_that_exits_when_it_is_imported_is_named(tmp_path):
    write(tmp_path, {"model.py": "raise SystemExit(0)"})
    with pytest.raises(SettingsError, match=r"model\.py failed with SystemExit"):
        load_function(f"{tmp_path}/model.py:f")


def test_a_simulator_may_start_processes_of_its_own(tmp_path):
    model = """
import multiprocessing, joblib, settings
from joblib.externals.loky import get_reusable_executor

def day(number):
    return number + settings.VALUE

def days():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        first = pool.map(day, [1])
    rest = joblib.Parallel(2)(joblib.delayed(day)(number) for number in (2, 3))
    get_reusable_executor().shutdown()
    return first + rest
"""
    assert load_function(f"{write_neighbours(tmp_path, 10, model)}:days")() == [11, 12, 13]
