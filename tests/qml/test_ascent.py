"""The steps of a climb, on functions whose BFGS steps can be worked out on paper."""

import numpy as np

from etsso.qml.ascent import _bfgs_update, climb


def trials(function, start):
    """Every point at which the function is evaluated."""
    seen = []

    def recorded(x):
        seen.append(x[0].tolist())
        return function(x)

    climb(recorded, np.array([start]))
    return np.array(seen)


def test_on_a_slope_each_step_is_three_times_the_last_until_a_face_stops_it():
    def slope(x):
        return x[:, 0] / 2, np.full(x.shape, 0.5)

    np.testing.assert_allclose(trials(slope, [0.1])[:, 0], [0.1, 0.12, 0.18, 0.36, 0.9, 1])


def test_a_face_holds_back_only_the_coordinate_that_presses_on_it():
    for start, gradient, second in [
        ([0.0, 0.5], [-3.0, 4], [0, 0.516]),
        ([1.0, 0.5], [0.3, 0.4], [1, 0.516]),
        ([0.0, 0.5], [0.3, 0.4], [0.012, 0.516]),
    ]:

        def plane(x, gradient=gradient):
            return x @ gradient, np.array([gradient])

        seen = trials(plane, start)
        np.testing.assert_allclose(seen[1], second)
        assert seen[2, 1] > 0.55  # the steps grow as on any slope


def test_on_a_parabola_the_steps_grow_until_newtons_step_reaches_the_peak():
    def parabola(x):
        return -50 * (x[:, 0] - 0.5) ** 2, -100 * (x - 0.5)

    np.testing.assert_allclose(trials(parabola, [0.3])[:, 0], [0.3, 0.32, 0.38, 0.5])
    np.testing.assert_allclose(trials(parabola, [0.499])[:, 0], [0.499, 0.519, 0.5])


def test_the_bfgs_update():
    def updated(y, first):
        return _bfgs_update(np.eye(2)[None], np.array([[1.0, 0]]), np.array([y]), first)[0]

    # ρ = 1/2, and I - ρ s yᵀ has the rows (0, -1/2) and (0, 1). At first, H is 2/5 of I.
    np.testing.assert_allclose(updated([2.0, 1], False), [[0.75, -0.5], [-0.5, 1]])
    np.testing.assert_allclose(updated([2.0, 1], True), [[0.6, -0.2], [-0.2, 0.4]])
    np.testing.assert_allclose(updated([-2.0, 1], True), 3 * np.eye(2))


def test_only_the_first_step_sets_the_scale_of_h(monkeypatch):
    firsts = []

    def update(h, s, y, first):
        firsts.append(first)
        return h

    monkeypatch.setattr("etsso.qml.ascent._bfgs_update", update)
    trials(lambda x: (x[:, 0], np.ones(x.shape)), [0.1])
    assert firsts == [True] + [False] * 7
