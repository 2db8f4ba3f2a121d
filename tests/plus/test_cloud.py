"""The cloud: its model of the levels, its shape, and its warning."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.stats import gamma, norm

import etsso
from etsso.core.estimation.risk import CVaR, Quantile
from etsso.plus import sample, shape
from etsso.plus.cloud import suspicion
from etsso.plus.levels import Levels, window_width
from etsso.plus.regression import Regression, terms
from etsso.plus.sample import Sample
from etsso.problems.practical.operations.tuning import Hotel

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

Z = np.linspace(-1.5, 1.5, 300)[:, None]
ENDS = np.array([[-1.0], [1.0]])


def fitted(losses, measure, gap="full"):
    return Levels(Sample(Z, losses, 1 - measure.level), measure, gap)


def misleading(n, rng):
    """The usual loss falls with z, and a rare large one grows likelier much faster."""
    rare = rng.random((300, n)) < 0.05 * np.exp(0.5 * Z)
    return -0.5 * Z + rng.standard_normal(rare.shape) + rare * rng.exponential(20, rare.shape)


def test_the_terms_of_the_polynomial():
    cubes = [8 / (1 + 4 / 5), 27 / (1 + 9 / 5)]
    assert terms(np.array([[2.0, 3]]))[0] == pytest.approx([1, 2, 3, 4, 9, 6, *cubes])


def test_the_prior_halves_a_slope_that_is_measured_as_well_as_it_was_known():
    regression = Regression.prior(1, (1.0, 0, 0, 0))
    regression.fit(terms(ENDS), np.array([-4.0, 4]), np.array([0.5, 0.5]))
    assert regression.coefficients[1] == pytest.approx(2)
    assert regression.covariance[1, 1] == pytest.approx(0.5)
    assert regression.variances[1] == pytest.approx((2**2 + 2) / (0.5 + 2))


def test_a_point_counts_half_at_the_reach_and_not_at_all_far_beyond():
    losses = [np.array([1.0, 3]), np.array([10.0, 10]), np.array([1e9])]
    sample = Sample(np.array([[0], [1.8], [20]]), losses, 0.1)
    assert sample.masses.tolist() == [2, 1]
    assert sample.mean(sample.losses) == pytest.approx(14 / 3)
    assert sample.point_means(sample.losses).tolist() == [2, 10]


def test_many_small_points_neither_crowd_out_a_large_one_nor_hide_its_misfit(monkeypatch):
    monkeypatch.setattr(sample, "MOST_POINTS", 3)
    losses = [np.array([1.0, -1])] * 5 + [np.ones(96)]
    kept = Sample(np.array([[0]] * 5 + [[1e-3]]), losses, 0.1)
    assert kept.masses.tolist() == [96, 2, 2]
    # It has 96% of the mass, and its mean is off by 96 variances of a mean.
    assert kept.variance_ratio(kept.losses) == pytest.approx(0.96 * 96)


def test_rho_is_one_if_the_noise_only_changes_in_scale():
    losses = np.exp(0.4 * Z) * np.random.default_rng(0).standard_normal((300, 200))
    assert fitted(losses, Quantile(0.95)).rho == pytest.approx(1, abs=0.12)


def test_a_loss_that_only_grows_likelier_keeps_its_size():
    """A bill of mean 10 comes with a chance p, so the 0.95 quantile is 10 log(p / 0.05)."""
    rng = np.random.default_rng(0)
    billed = rng.random((300, 200)) < 0.15 * np.exp(0.6 * Z)
    model = fitted(billed * rng.exponential(10, billed.shape), Quantile(0.95))
    assert model.risk(ENDS) == pytest.approx(10 * (np.log(3) + 0.6 * ENDS[:, 0]), abs=1)


def test_one_replication_at_each_point_gives_a_high_quantile():
    z = np.random.default_rng(0).uniform(-1.5, 1.5, (3000, 1))
    losses = z**2 + np.exp(0.3 * z) * np.random.default_rng(1).standard_normal(z.shape)
    model = Levels(Sample(z, losses, 0.05), Quantile(0.95), "full")
    truth = 1 + np.exp(0.3 * ENDS[:, 0]) * norm.ppf(0.95)
    assert model.risk(ENDS) == pytest.approx(truth, abs=0.25)


def test_many_losses_overrule_a_low_level_that_misleads():
    losses = misleading(200, np.random.default_rng(0))
    left, right = fitted(losses, Quantile(0.97)).risk(ENDS)
    assert right == pytest.approx(20 * np.log(0.05 * np.exp(0.5) / 0.03), rel=0.25)
    assert left < right / 2
    left, right = fitted(losses, Quantile(0.97), "none").risk(ENDS)
    assert right < left


def test_the_window_closes_in_on_the_target():
    assert window_width(30) == pytest.approx(1.3)
    assert window_width(63 * 30) == pytest.approx(1.3 / 2)  # 32 to the power of a fifth


@pytest.mark.parametrize("noise", [0, 3])
def test_the_model_stops_short_of_a_cliff(noise):
    rng = np.random.default_rng(0)
    jumps = rng.random((300, 1000)) < 0.01 * np.exp(0.4 * (Z - 0.5))  # the chance is 1% at 0.5
    model = fitted(200 * jumps - 3 * Z + noise * rng.standard_normal(jumps.shape), Quantile(0.99))
    assert model.rho == pytest.approx(0, abs=0.2)  # the jump has one size everywhere
    assert -0.3 < Z[model.risk(Z).argmin(), 0] < 0.55


def test_the_model_follows_the_cvar_where_the_quantile_is_flat():
    rng = np.random.default_rng(0)
    rare = rng.random((300, 1000)) < 0.02
    losses = rng.random(rare.shape) + rare * 10 * (2 + (Z - 0.5) ** 2)
    assert Z[fitted(losses, CVaR(0.95)).risk(Z).argmin(), 0] == pytest.approx(0.5, abs=0.25)


def test_ripples_show_as_a_misfit():
    noise = np.random.default_rng(0).standard_normal((300, 20))
    assert fitted(Z**2 / 4 + noise, Quantile(0.9)).misfit == pytest.approx(1, abs=0.25)
    assert fitted(np.sin(30 * Z) + noise, Quantile(0.9)).misfit > 5


@pytest.mark.parametrize(
    ("rise", "misfit", "step", "factor"),
    [
        (7, 1, 0, 1),  # four axes and an error of 2 want a rise of 7 * 2 / 2
        (7 / 0.8**2, 1, 0, 0.8),
        (1000, 1, 0, 0.6),
        (1000, 1, 1, 0.85),
        (-1, 1, 0, 1.3),
        (-1, 1.8 / 0.7**4, 0, 0.7),
        (-1, 1000, 0, 0.5),
        (-1, 1000, 1, 0.85),
    ],
)
def test_an_axis_follows_the_rise_along_it(rise, misfit, step, factor):
    assert shape.changes(np.full(4, float(rise)), 2, misfit, step) == pytest.approx([factor] * 4)


def test_the_schedule_bounds_each_axis():
    def lengths(spent):
        return shape.stretched(0.1 * np.eye(2), np.eye(2), np.array([1.3, 0.6]), spent)

    assert lengths(1000) == pytest.approx(np.diag([0.13, 0.06]))
    assert lengths(256_000) == pytest.approx(np.diag([1.4 * 0.07, 0.06]))


def test_the_cloud_narrows_across_a_slanted_valley_and_not_along_it():
    probes = shape.probes(2, np.random.default_rng(0))
    curvature = shape.curvature(probes, 50 * (probes[:, 0] - probes[:, 1]) ** 2)
    assert curvature == pytest.approx(np.array([[50, -50], [-50, 50]]))
    rises, directions = np.linalg.eigh(curvature)
    axes = shape.stretched(0.1 * np.eye(2), directions, shape.changes(rises, 1, 1, 0), 1000)
    assert axes @ [1, 1] == pytest.approx([0.13, 0.13])
    assert axes @ [1, -1] == pytest.approx([0.06, -0.06])


def test_the_suspicion_is_part_of_the_recent_gain_and_of_the_error():
    # The earlier centres are 4 higher on average: 0.75 * 4 + 0.3 * 2.
    assert suspicion(np.array([17.0, 11]), estimate=10, error=2) == pytest.approx(3.6)


def test_the_cloud_slides_along_a_constraint():
    def solve(seed):
        return etsso.minimize(
            lambda x, n, rng: rng.normal(-x @ [1, 2, 2], 0.5, n),
            [(-1, 1)] * 3,
            0.9,
            2000,
            seed=seed,
            constraints=NonlinearConstraint(lambda x: x @ x, 0, 1),
            common_random_numbers=False,
        )

    assert np.median([solve(seed).x @ [1, 2, 2] for seed in range(3)]) > 2.98  # of 3


def test_a_kink_that_moves_with_the_level_is_found():
    """The best order is the 5% quantile of the demand, at a price of 4, for a profit of 78.7."""

    def loss(x, demand):
        return x[0] - x[1] * np.minimum(x[0], 200 * np.exp(-x[1] / 3) * demand)

    def answer(seed):
        bounds = [(0, 100), (1, 10)]
        return etsso.minimize(
            lambda x, n, rng: loss(x, rng.gamma(8, 1 / 8, n)), bounds, 0.95, 5000, seed=seed
        ).x

    poor_demand = gamma.ppf(0.05, 8, scale=1 / 8)
    assert np.median([loss(answer(seed), poor_demand) for seed in range(5)]) < -75


def test_more_budget_helps_the_hotel():
    hotel = Hotel()

    def median_regret(budget):
        results = [
            etsso.minimize(hotel.simulate, hotel.bounds, 0.95, budget, seed=seed)
            for seed in range(5)
        ]
        return np.median([hotel.normalised_regret(result.x) for result in results])

    assert median_regret(20_000) < min(0.12, median_regret(1000))


@pytest.mark.parametrize("streams", ["auto", False])
@pytest.mark.parametrize(("noise", "budget", "warned"), [(3, 400, True), (0.03, 4000, False)])
def test_the_warning_follows_what_the_search_saw(noise, budget, warned, streams):
    def simulate(x, n, rng):
        return np.sum((x - 0.3) ** 2) + noise * rng.standard_normal((n, 3)) @ x

    result = etsso.minimize(simulate, [(0, 1)] * 3, 0.95, budget, common_random_numbers=streams)
    assert any("too small" in doubt for doubt in result.doubts) == warned
