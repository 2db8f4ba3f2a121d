"""eTSSO-QML+: its parts against known answers, and the whole on awkward input."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import etsso
from etsso.plus import restarts
from etsso.plus.cmaes import Strategy
from etsso.problems.paper import problem

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

SQUARE = [(0, 1), (0, 1)]
CENTRE = np.array([0.3, 0.6])
BUDGETS = [800, 4000]  # without and with the global search


def bowl(x):
    return 40 * np.sum((x - CENTRE) ** 2)


def noisy_bowl(x, n, rng):
    return bowl(x) + 0.3 * rng.standard_normal(n)


@pytest.fixture(params=["auto", False], ids=["replayed", "cloud"])
def streams(request):
    return {"common_random_numbers": request.param}


def solve(simulate, budget, bounds=SQUARE, quantile=0.9, **options):
    return etsso.minimize(simulate, bounds, quantile, budget, method="qml+", **options)


def test_cma_es_learns_a_narrow_rotated_valley():
    rng = np.random.default_rng(0)
    metric = np.linalg.qr(rng.normal(size=(4, 4)))[0] * [1, 3, 10, 100]
    strategy = Strategy.start(np.full(4, 0.8), 0.2)
    for _ in range(150):
        x = strategy.ask(12, rng)
        strategy.tell(x, np.sum(((x - 0.4) @ metric) ** 2, axis=1))
    np.testing.assert_allclose(strategy.m, 0.4, atol=1e-4)


def test_the_mean_of_cma_es_moves_by_the_weights_of_the_tutorial():
    strategy = Strategy.start(np.array([0.5]), 0.1)
    strategy.tell(np.array([[0.1], [0.4], [0.6], [0.9]]), np.array([3, 1, 0, 2]))
    first, second = np.log(2.5), np.log(1.25)
    assert strategy.m == pytest.approx([(0.6 * first + 0.4 * second) / (first + second)])


def test_a_restart_takes_the_best_point_that_is_far_enough():
    x = np.array([[0.1], [0.5], [0.9]])
    scores = np.array([0, 1, 2])
    assert restarts.best_beyond(x, scores, np.zeros((1, 1)), 0.3)[0] == [0.5]
    assert restarts.best_beyond(x, scores, np.zeros((1, 1)), 2)[0] == [0.9]


def test_it_leaves_the_low_quantiles_optimum():
    levy = problem("levy")
    result = solve(levy.simulate, 100_000, levy.bounds, 0.99)
    regret = levy.quantile([result.x, np.ones(5)], 0.99) - levy.optimum(0.99)[1]
    assert regret[0] < 0.25 * regret[1]
    assert set(result.history["stage"]) == {"survey", "test", "gauge", "explore", "replay"}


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


@pytest.mark.parametrize("plus", [{"race": 0.05}, {"polish_rounds": 3}, {"decide": False}])
def test_a_retired_key_says_once_that_it_has_no_effect(plus):
    with pytest.warns(UserWarning, match="no effect") as caught:
        result = solve(noisy_bowl, 800, plus=plus)
    (message,) = [str(warning.message) for warning in caught if "no effect" in str(warning.message)]
    assert message.startswith(f"plus.{next(iter(plus))} has")
    assert result.x.tolist() == solve(noisy_bowl, 800).x.tolist()


def test_the_plotted_model_follows_the_quantile_over_the_whole_axis(streams):
    result = solve(noisy_bowl, 4000, **streams)
    x, y = etsso.plot_model(result, ax=Figure().subplots()).lines[0].get_data()
    truth = 40 * (x - 0.3) ** 2 + 0.3 * stats.norm.ppf(0.9)
    assert np.abs(y - truth).mean() < 1  # of a range of 20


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
            {"survey", "test", "gauge", "explore", "replay"},
        ),
        (
            noisy_bowl,
            {"common_random_numbers": False},
            {"survey", "test", "explore", "cloud"},
        ),
    ],
)
def test_resuming_after_every_step_changes_nothing(tmp_path, simulate, options, stages):
    optimizer = etsso.Optimizer(SQUARE, 0.9, 4000, "qml+", **options)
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
