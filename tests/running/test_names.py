"""Bounds with names."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from matplotlib.figure import Figure

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

BOUNDS = {"price": (1, 10), "order": (20, 100)}


def simulate(x, n, rng):
    return x.sum() + rng.exponential(size=n)


def solve(bounds, method="q", **options):
    return etsso.minimize(simulate, bounds, 0.8, 200, method, **options)


def test_names_change_nothing_but_the_labels(method):
    named = solve(BOUNDS, method)
    plain = solve(list(BOUNDS.values()), method)
    price, order = plain.x
    assert named.named == {"price": price, "order": order}
    assert plain.named == {"x1": price, "x2": order}
    assert f"x: price = {price:.6g}, order = {order:.6g}\n" in str(named)
    columns = {"x1": "price", "x2": "order"}
    assert named.design.equals(plain.design.rename(columns=columns))
    assert named.history.equals(plain.history.rename(columns=columns))


def test_a_plot_shows_the_name_as_it_was_typed():
    result = solve({"price": (1, 10), "$ per ^ $": (20, 100)})
    ax = etsso.plot_model(result, "$ per ^ $", Figure().subplots())
    assert ax.get_xlabel() == "$ per ^ $" and ax.lines[0].get_xdata()[0] == 20
    assert ax.xaxis.label.get_window_extent().width > 0  # as a formula it could not be drawn


def test_a_name_that_a_table_uses_itself_hides_nothing():
    result = solve({"level": (1, 2), "estimate": (3, 4), "x_level": (5, 6), "self": (7, 8)})
    last = result.history.iloc[-1]
    assert last["level"] == 0.8 and last["estimate"] > 16
    assert last[["x_x_level", "x_estimate", "x_level", "self"]].tolist() == result.x.tolist()
    assert list(result.design)[:3] == ["point", "level", "x_estimate"]


@pytest.mark.parametrize("form", [dict, pd.Series, lambda point: [point]])
@pytest.mark.parametrize("flags", ["order", ["order"], {"order": True, "price": False}])
def test_other_settings_can_use_the_names(form, flags):
    x0 = form({"order": 30, "price": 2.5})
    settings = etsso.Optimizer(BOUNDS, 0.8, 200, x0=x0, integrality=flags, log_axes=flags).settings
    assert settings.x0 == ((2.5, 30),)
    assert settings.integrality == settings.log_axes == (False, True)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"bounds": {"a": (0, 1), "b": (2, 1)}}, r"bounds\.b: must be"),
        ({"bounds": {"a": (0, 1)}, "log_axes": True}, r"bounds\.a: .* must be positive"),
        ({"bounds": {0: (0, 1)}}, "a name must be a text"),
        ({"bounds": {}}, "bounds"),
        ({"x0": {"price": 2}}, "needs a value for order"),
        ({"x0": {"price": 2, "ordr": 30}}, "Did you mean 'order'"),
        ({"integrality": ["prize"]}, "Did you mean 'price'"),
    ],
)
def test_wrong_names_are_refused(wrong, message):
    with pytest.raises(etsso.SettingsError, match=message):
        solve(**{"bounds": BOUNDS} | wrong)


def test_a_checkpoint_keeps_the_names_and_refuses_another_order(tmp_path):
    path = tmp_path / "run"
    plain = solve([(0, 1), (0, 1)], checkpoint=path)
    named = solve({"a": (0, 1), "b": (0, 1)}, checkpoint=path)
    assert np.array_equal(named.points, plain.points)
    assert etsso.Optimizer.load(path).result() == named == solve([(0, 1), (0, 1)], checkpoint=path)
    with pytest.raises(etsso.CheckpointError, match=r"names=\('a', 'b'\)"):
        solve({"b": (0, 1), "a": (0, 1)}, checkpoint=path)


def test_the_stored_sample_with_names_opens(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format3-named.checkpoint", tmp_path)
    assert list(etsso.run(etsso.Optimizer.load(path), simulate).named) == ["price", "order"]
