"""The user's optimiser and the peers as methods of a study."""

import numpy as np
import pytest
from conftest import ROOT

from etsso import SettingsError
from etsso.study import methods
from etsso.study.aggregate import measure
from etsso.study.meter import MethodError
from etsso.study.settings import Experiment
from etsso.study.simulate import one_run

WAVE = Experiment(problem="experiment1", quantile=0.95, budget=1000, r0=50, initial_points=6)


@pytest.fixture
def own(tmp_path):
    def own(*lines):
        body = "".join(f"    {line}\n" for line in lines)
        (tmp_path / "my file.py").write_text(
            f"def search(simulate, bounds, quantile, budget, rng):\n{body}"
        )
        return f"{tmp_path}/my file.py:search"

    return own


def test_the_example_finds_the_optimum_from_the_same_start_as_ours():
    runs = {}
    for entry in ("q", f"{ROOT}/examples/compass.py:search"):
        case = Experiment(
            problem="levy", bounds=[(-2, 2)] * 2, noise="normal", quantile=0.9, budget=20_000
        )
        tables = {
            name: t.assign(reading="main", method="m")
            for name, t in one_run(case, entry, 5, 1).items()
        }
        runs[entry] = measure(tables, case)["runs"].iloc[0]
    ours, example = runs.values()
    assert example.start == ours.start
    assert example.regret < 0.5
    assert 19_000 < example.replications <= 20_000


def test_a_method_is_ended_at_the_budget_whatever_it_catches(own):
    entry = own(
        "for i in range(100):",
        "    try: assert simulate([i / 100], 300).shape == (300,)",
        "    except Exception: pass",
        "    yield [i / 100]",
    )
    tables = one_run(WAVE, entry, 0, 0)
    assert tables["runs"]["replications"][0] == 900
    assert tables["history"][["replications", "x1"]].to_numpy().tolist() == [
        [300, 0],
        [600, 0.01],
        [900, 0.02],
        [1000, 0.02],
    ]
    assert tables["design"]["replications"].tolist() == [300] * 3


SPEND = ["while True:", "    try: simulate([0.5], 300)", "    except: pass"]


@pytest.mark.parametrize(
    ("lines", "answer"),
    [
        (["yield [0.1]", "simulate([0.2], 9)", "return [0.2]"], 0.2),
        (["yield [0.1]", "return [0.2]"], 0.2),
        (["return 0.2"], 0.2),
        (["yield [0.1]", "return [0.2], 0.5"], 0.2),
        (["yield 0.5, [0.2]"], 0.2),
        (["import scipy.optimize", "return scipy.optimize.OptimizeResult(x=[0.2])"], 0.2),
        (["yield [0.1]", "return True"], 0.1),
        (["try:", "    while True: simulate([0.5], 300)", "except: return [0.2]"], 0.2),
        (["yield [0.1]", *SPEND], 0.1),
        (["yield [0.1]", "while True:", " try:", *(f"  {s}" for s in SPEND), " except: pass"], 0.1),
        (["while True:", "    try: yield [0.1]; simulate([0.5], 300)", "    except: pass"], 0.1),
        (["try: yield [0.1]; simulate([0.5], 2000)", "finally:", *(f" {s}" for s in SPEND)], 0.1),
    ],
)
def test_a_run_ends_and_has_the_last_answer_however_that_is_given(own, lines, answer):
    tables = one_run(WAVE, own(*lines), 0, 0)
    assert tables["history"]["x1"].iloc[-1] == answer
    assert tables["runs"]["replications"][0] <= 1000
    assert tables["runs"]["doubts"].isna().all()


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (["return 'done'"], "returned 'done', which is no point"),
        (["try: simulate([2], 5)", "except Exception: pass"], "went on after an error: asked for"),
    ],
)
def test_what_a_method_gets_away_with_is_among_the_doubts(own, lines, doubt):
    tables = one_run(WAVE, own("yield [0.1]", *lines), 0, 0)
    assert tables["history"]["x1"].iloc[-1] == 0.1
    assert doubt in tables["runs"]["doubts"][0]


def test_a_bare_except_does_not_swallow_ctrl_c(own):
    def interrupted(x, n, rng):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        methods.method_of(own("yield [0.1]", *SPEND)).solve(WAVE, interrupted, 0)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["yield 1 / 0"], "raised ZeroDivisionError"),
        (["yield exit(0)"], "raised SystemExit"),
        (["simulate([0.5], 5)"], "yielded nothing in 5 of"),
        (["return 0.5, 0.2"], r"returned \(0.5, 0.2\), but a point has 1 coordinate"),
        (["while True:", "    try: simulate([2], 5)", "    except: pass"], "outside the box"),
        (["simulate([0.5], 2000)", "yield [0.5]"], "yielded nothing in 0 of its 1,000"),
        (["yield [1.5]"], r"yielded \[1.5\], which is outside the box"),
        (["yield [float('nan')]"], "outside the box"),
        (["yield [0.1, 0.2]"], "a point has 1 coordinate"),
        (["yield 'best'"], "no point"),
        (["yield simulate([-1], 5)"], "asked for losses at .* outside the box"),
        (["yield simulate([0.5], -5)"], "asked for -5 replications"),
    ],
)
def test_an_error_names_the_method_and_the_cause(own, lines, cause):
    with pytest.raises(MethodError, match=f"the method my file.py:search .*{cause}"):
        one_run(WAVE, own(*lines), 0, 0)


@pytest.mark.parametrize("entry", ["random", f"{ROOT}/examples/compass.py:search"])
def test_gains_constraints_whole_numbers_and_failures_reach_any_method(tmp_path, entry):
    (tmp_path / "gain.py").write_text(
        "import numpy as np\n"
        "def f(x, n, rng):\n"
        "    assert x.sum() <= 3 and not (x % 1).any()\n"
        "    return np.where(rng.random(n) < 0.05, np.nan, 2 * x[0] + x[1] + 0.1 * rng.random(n))\n"
    )
    space = {
        "bounds": [[0, 4]] * 2,
        "integrality": True,
        "constraints": [{"A": [1, 1], "ub": 3}],
        "maximize": True,
    }
    case = Experiment(
        simulator=f"{tmp_path}/gain.py:f", quantile=0.2, budget=1500, on_failure="redraw", **space
    )
    tables = one_run(case, entry, 0, 0)
    assert tables["history"][["x1", "x2"]].iloc[-1].tolist() == [3, 0]
    assert tables["runs"]["replications"][0] <= 1500
    assert np.isclose(tables["runs"]["fresh"][0], 6.02, atol=0.01)


def test_a_peer_without_its_package_says_what_to_install():
    with pytest.raises(SettingsError, match="pip install no_such_package"):
        methods.Peer("absent", "Absent", frozenset(), "no_such_package").load("methods")
