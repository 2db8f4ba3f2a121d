"""Which edits give a user's experiment new raw files."""

import itertools

import pytest

from etsso.study.plan import Plan
from etsso.study.settings import Experiment

FILES = {
    "model.py": "def simulate(x, n, rng):\n    from parts import cost\n    return cost.of(x)\n",
    "parts/__init__.py": "",
    "parts/cost.py": "from .rates import RATE\n",
    "parts/rates.py": "RATE = 1\n",
    "unused.py": "",
}


@pytest.fixture
def planned(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def planned(changes):
        folder = next(folders)
        (folder / "parts").mkdir(parents=True)
        for name, text in (FILES | changes).items():
            (folder / name).write_text(text)
        experiment = Experiment(
            simulator=f"{folder}/model.py:simulate", bounds=[0, 1], quantile=0.9, budget=500
        )
        return set(Plan({"own": experiment}, 0).tasks)

    return planned


def test_moving_commenting_or_editing_a_bystander_keeps_the_runs(planned):
    assert planned({}) == planned(
        {"parts/rates.py": '"""Rates."""\nRATE  =  1  # a day\n', "unused.py": "A = 1"}
    )


def test_mending_a_module_at_any_depth_starts_anew(planned):
    assert not planned({}) & planned({"parts/rates.py": "RATE = 2\n"})
