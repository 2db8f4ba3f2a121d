"""eTSSO-QML+: its parts against known answers, and the whole on awkward input."""

import numpy as np
import pytest
from scipy import stats

import etsso
from etsso.plus import evolution
from etsso.plus.blocks import WINDOWS, Blocks, window_means
from etsso.plus.gap import fit_gap
from etsso.plus.surface import posterior_root
from etsso.problems.paper import problem

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

SQUARE = [(0, 1), (0, 1)]
CENTRE = np.array([0.3, 0.6])
BUDGETS = [800, 4000]  # kriging alone, and all stages


def bowl(x):
    return 40 * np.sum((x - CENTRE) ** 2)


def noisy_bowl(x, n, rng):
    return bowl(x) + 0.3 * rng.standard_normal(n)


@pytest.fixture(params=["auto", False], ids=["replayed", "guided"])
def streams(request):
    return {"common_random_numbers": request.param}


def solve(simulate, budget, bounds=SQUARE, quantile=0.9, **options):
    options.setdefault("plus", {"polish_rounds": 6})  # fewer rounds keep the tests quick
    return etsso.minimize(simulate, bounds, quantile, budget, method="qml+", **options)


def fitted(draw, quantile, points=3000):
    """The estimated quantile along [0, 1], from one block of ten at each point."""
    rng = np.random.default_rng(0)
    x = rng.random((points, 1))
    blocks = Blocks(10, quantile)
    blocks.extend([draw(point[0], rng) for point in x])
    gap = fit_gap(x, blocks, quantile)
    return x[:, 0], blocks.levels[:, gap.window] + gap.predict(x)[0], WINDOWS[gap.window]


def test_windows_are_trimmed_means():
    ordered = np.sort(np.random.default_rng(0).random((4, 10)))
    expected = np.c_[ordered.mean(axis=1), stats.trim_mean(ordered, 0.2, axis=1), ordered[:, 0]]
    np.testing.assert_allclose(window_means(ordered, [(0, 1), (0.2, 0.8), (0, 0.1)]), expected)


def test_posterior_root_matches_a_dense_inverse():
    features, prior = np.random.default_rng(0).normal(size=(20, 5)), np.geomspace(1e-3, 10, 5)
    root = posterior_root(features.T @ features, prior)
    np.testing.assert_allclose(
        root @ root.T, np.linalg.inv(features.T @ features + np.diag(1 / prior))
    )


@pytest.mark.parametrize(
    ("noise", "window"),
    [(stats.norm(), (0, 1)), (stats.t(2), (0.2, 0.8)), (stats.lognorm(1.5), (0, 0.1))],
)
def test_the_base_is_the_quietest_window(noise, window):
    draws = iter(noise.rvs((1000, 10), random_state=0))
    assert fitted(lambda x, rng: next(draws), 0.95, points=1000)[2] == window


def test_ten_replications_a_point_give_the_099_quantile():
    x, estimate, _ = fitted(lambda x, rng: np.sin(200 * x) + rng.lognormal(0, 0.7 + x, 10), 0.99)
    gap = np.exp(stats.norm.ppf(0.99) * (0.7 + x))
    assert np.median(np.abs(estimate - np.sin(200 * x) - gap) / gap) < 0.1


def test_the_gap_sees_a_tail_that_lower_levels_hide():
    x, estimate, _ = fitted(lambda x, rng: rng.random(10) + 30 * x * (rng.random(10) < 0.03), 0.99)
    assert np.median(np.abs(estimate - 30 * x - 2 / 3)) < 1.5


def test_evolution_learns_a_narrow_rotated_valley():
    rng = np.random.default_rng(0)
    metric = np.linalg.qr(rng.normal(size=(4, 4)))[0] * [1, 3, 10, 100]
    population = evolution.start(np.full(4, 0.8), 0.2)
    for _ in range(120):
        x = evolution.sample(population, 12, rng)[1:]
        population = evolution.evolve(population, x, np.sum(((x - 0.4) @ metric) ** 2, axis=1))
    np.testing.assert_allclose(population["mean"], 0.4, atol=1e-4)


def test_it_leaves_the_low_quantiles_optimum():
    levy = problem("levy")
    result = solve(levy.simulate, 100_000, levy.bounds, 0.99)
    regret = levy.quantile([result.x, np.ones(5)], 0.99) - levy.optimum(0.99)[1]
    assert regret[0] < 0.25 * regret[1]
    assert set(result.history["stage"]) == {"survey", "test", "explore", "sound", "replay"}


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_do_not_matter(budget, scale, shift, streams):
    result = solve(lambda x, n, rng: shift + scale * noisy_bowl(x, n, rng), budget, **streams)
    assert bowl(result.x) < 0.1
    assert 0.98 * budget <= result.replications <= budget


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize(
    ("simulate", "tolerance"),
    [
        (lambda x, n, rng: np.full(n, bowl(x)), 0.01),
        (lambda x, n, rng: rng.poisson(bowl(x), n), 0.3),
        (lambda x, n, rng: np.round(noisy_bowl(x, n, rng)), 0.2),
        (lambda x, n, rng: np.minimum(noisy_bowl(x, n, rng), 2), 0.2),
    ],
    ids=["no noise", "counts", "ties", "plateau"],
)
def test_degenerate_noise(budget, simulate, tolerance, streams):
    assert bowl(solve(simulate, budget, **streams).x) < tolerance


@pytest.mark.parametrize("budget", BUDGETS)
def test_constant_loss(budget, streams):
    result = solve(lambda x, n, rng: np.full(n, 0.1), budget, **streams)
    assert result.fun == 0.1


@pytest.mark.parametrize("budget", BUDGETS)
def test_optimum_in_a_corner(budget):
    result = solve(lambda x, n, rng: 10 * (x[0] - x[1]) + 0.1 * rng.standard_normal(n), budget)
    np.testing.assert_allclose(result.x, [0, 1], atol=0.01)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.999])
def test_the_answer_moves_with_the_level(quantile):
    result = solve(
        lambda x, n, rng: rng.normal(8 * (x[0] - 0.6) ** 2, 0.1 + x[0], n), 5000, [(0, 1)], quantile
    )
    assert result.x[0] == pytest.approx(0.6 - stats.norm.ppf(quantile) / 16, abs=0.06)


@pytest.mark.parametrize("budget", BUDGETS)
def test_given_settings_are_honoured(budget):
    options = {"initial_points": 1, "r0": 7, "levels": [0.6, 0.9], "common_random_numbers": False}
    first = etsso.Optimizer(SQUARE, 0.9, budget, "qml+", **options).ask()
    result = solve(noisy_bowl, budget, **options)
    assert len(first) == 1 and first[0].n % 7 == 0
    assert bowl(result.x) < 0.2


def test_the_least_budget_works():
    with pytest.raises(etsso.SettingsError, match="least workable") as error:
        solve(noisy_bowl, 5)
    least = int(str(error.value).split()[-1])
    assert solve(noisy_bowl, least).replications <= least


@pytest.mark.parametrize(
    ("simulate", "options", "stages"),
    [
        (
            noisy_bowl,
            {"x0": [0.5, 0.5]},
            {"survey", "test", "explore", "sound", "replay", "defend"},
        ),
        (
            noisy_bowl,
            {"common_random_numbers": False},
            {"spread", "explore", "polish", "sound", "refine", "final"},
        ),
    ],
)
def test_resuming_after_every_step_changes_nothing(tmp_path, simulate, options, stages):
    optimizer = etsso.Optimizer(SQUARE, 0.9, 4000, "qml+", plus={"polish_rounds": 6}, **options)
    while not optimizer.done:
        for request in reversed(optimizer.ask()):
            optimizer.tell(request, simulate(request.x, request.n, request.rng))
        optimizer.save(tmp_path / "run")
        optimizer = etsso.Optimizer.load(tmp_path / "run")
    assert optimizer.result() == solve(simulate, 4000, **options)
    assert set(optimizer.result().history["stage"]) == stages


def test_a_penalty_does_not_flatten_the_local_model(streams):
    assert (
        bowl(solve(lambda x, n, rng: noisy_bowl(x, n, rng) + 1e9 * (x[0] > 0.5), 1500, **streams).x)
        < 0.1
    )


def test_a_huge_gap_does_not_flatten_the_local_model():
    ackley = problem("ackley")
    result = solve(
        ackley.simulate,
        30_000,
        ackley.bounds,
        0.99,
        plus={"explore": 0},
        common_random_numbers=False,
    )
    assert ackley.quantile(result.x, 0.99) < 1.25 * ackley.optimum(0.99)[1]
