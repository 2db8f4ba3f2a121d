import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from etsso import CoKriging, sectioning
from etsso.core.domain.space import latin_hypercube
from etsso.model.fixed import FixedSurface
from etsso.model.kernel import factorise, invert_factored
from etsso.model.likelihood import objective
from etsso.model.system import prepare
from etsso.problems.paper import problem

DEPTH = np.array([3, 1, 2, 3, 3, 2, 1, 3, 2, 3])


def example(m=3, n=10):
    rng = np.random.default_rng(0)
    root = 0.2 * rng.normal(size=(n, m, m + 1))
    data = rng.random((n, 2)), rng.normal(size=(n, m)) + np.arange(m), root @ root.mT
    return data, {
        "theta": rng.uniform(0.05, 0.3, (m, 2)),
        "sigma2": rng.uniform(0.5, 2, m),
        "rho": [0.8, 1.3][: m - 1],
    }


def dense(x, y, noise, theta, sigma2, rho, new, level, depth):
    """Table 1 entry by entry: the mean, the variance and the log likelihood."""
    m = y.shape[1]
    seen = [(i, k) for k in range(m) for i in range(len(x)) if k < depth[i]]

    def trend(k):
        return np.array([np.prod(rho[j:k]) * (j <= k) for j in range(m)])

    def cov(a, k, b, s):
        return np.sum(trend(k) * trend(s) * sigma2 * np.exp(-((a - b) ** 2 / theta).sum(axis=1)))

    r = np.array(
        [[cov(x[i], k, x[p], s) + (i == p) * noise[i, k, s] for p, s in seen] for i, k in seen]
    )
    h, values = np.array([trend(k) for _, k in seen]), np.array([y[i, k] for i, k in seen])
    t, inverse = np.array([cov(new, level, x[i], k) for i, k in seen]), np.linalg.inv(r)
    spread = np.linalg.inv(h.T @ inverse @ h)
    beta, zeta = spread @ h.T @ inverse @ values, trend(level) - t @ inverse @ h
    residual = values - h @ beta
    return (
        trend(level) @ beta + t @ inverse @ residual,
        cov(new, level, new, level) - t @ inverse @ t + zeta @ spread @ zeta,
        -(np.linalg.slogdet(r)[1] + residual @ inverse @ residual) / 2,
    )


@pytest.mark.parametrize("depth", [np.full(10, 3), DEPTH])
@pytest.mark.parametrize("level", [0, 1, 2])
def test_predictions_equal_a_dense_solve(level, depth):
    (x, y, noise), parameters = example()
    model, new = CoKriging(x, y, noise, **parameters, depth=depth), np.array([0.3, 0.6])
    where = parameters | {"new": new, "level": level, "depth": depth}
    mean, variance, likelihood = dense(x, y, noise, **where)
    expected = [mean, variance, dense(x, y, 0 * noise, **where)[1]]
    np.testing.assert_allclose(np.ravel(model.predict(new, level)), expected, rtol=1e-6)
    assert model.means(new)[0, level] == pytest.approx(mean)
    assert model.log_likelihood == pytest.approx(likelihood)


def test_one_level_equals_scikit_learn():
    (x, y, noise), parameters = example(1)
    kernel = ConstantKernel(parameters["sigma2"][0]) * RBF(
        np.sqrt(parameters["theta"][0] / 2)
    ) + ConstantKernel(1e7)
    new = np.random.default_rng(1).random((20, 2))
    mean, sd = (
        GaussianProcessRegressor(kernel, alpha=noise.ravel(), optimizer=None)
        .fit(x, y)
        .predict(new, True)
    )
    ours = CoKriging(x, y, noise, **parameters).predict(new)
    np.testing.assert_allclose([ours.mean, ours.variance], [mean, sd**2], atol=1e-5)


@pytest.mark.parametrize("part", ["penalised", "plain", 0, 1])
def test_likelihood_gradient_equals_finite_differences(part):
    rng, (data, _) = np.random.default_rng(2), prepare(*example()[0], DEPTH)
    data = data.level(part) if part in (0, 1) else data
    penalty = (3.0, rng.random((50, 2))) if part == "penalised" else ()
    vector = rng.normal(-1, 0.5, 4 * len(data.sizes) - 1 + data.given)
    value, gradient = objective(vector, data, *penalty)
    np.testing.assert_allclose(
        gradient, approx_fprime(vector, lambda v: objective(v, data, *penalty)[0]), atol=1e-4
    )
    assert (value > objective(vector, data)[0]) == bool(penalty)


def test_surface_slopes_equal_finite_differences():
    data, parameters = example()
    model, x = CoKriging(*data, **parameters, depth=DEPTH), np.array([0.4, 0.7])
    slopes = np.squeeze(model.surface(x[None], slopes=True)[2:])
    np.testing.assert_allclose(
        slopes, approx_fprime(x, lambda v: np.ravel(model.surface(v[None])[:2])), atol=1e-4
    )


def test_leave_one_out_equals_refitting():
    (x, y, noise), parameters = example(1)
    rest = CoKriging(x[1:], y[1:], noise[1:], **parameters).predict(x[:1])
    expected = (y[0, 0] - rest.mean[0]) / np.sqrt(rest.variance[0] + noise[0, 0, 0])
    assert CoKriging(x, y, noise, **parameters).leave_one_out()[0] == pytest.approx(expected)


def test_penalty_removes_crossings():
    test, grid, crossed = problem("experiment1"), np.linspace(0, 1, 1001), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = latin_hypercube(6, 1, rng)
        y, noise = zip(
            *(sectioning(test.simulate(p, 20, rng), [0.6, 0.8, 0.95], 10) for p in x), strict=True
        )
        fits = (
            CoKriging.fit(x, y, noise, bounds=test.bounds, **options)
            for options in ({"penalty": 0}, {})
        )
        crossed.append([np.diff(fit.means(grid)).min() < 0 for fit in fits])
    plain, penalised = np.sum(crossed, axis=0)
    assert plain >= 1
    assert penalised == 0


def test_fit_recovers_a_surface_at_any_scale():
    rng = np.random.default_rng(3)
    x, new = latin_hypercube(30, 1, rng), np.linspace(0.05, 0.95, 50)[:, None]
    y = np.c_[np.sin(7 * x), 1.5 * np.sin(7 * x) + 2 + x] + 0.02 * rng.normal(size=(30, 2))
    model = CoKriging.fit(1e6 * x, 1e-9 * y, np.tile(4e-22 * np.eye(2), (30, 1, 1)))
    np.testing.assert_allclose(
        1e9 * model.predict(1e6 * new).mean, (1.5 * np.sin(7 * new) + 2 + new)[:, 0], atol=0.05
    )
    assert model.rho[0] == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("x", [[[0.5]], [[0.5], [0.5 + 1e-14], [0.5], [0.9]]])
def test_lone_and_coinciding_points_without_noise(x):
    prediction = CoKriging.fit(
        x, np.tile([1.0, 2.0], (len(x), 1)), np.zeros((len(x), 2, 2))
    ).predict([0.5, 0.7])
    np.testing.assert_allclose(prediction.mean, 2)
    assert np.isfinite(prediction).all()


def test_model_refuses_wrong_shapes():
    (x, y, noise), parameters = example()
    with pytest.raises(ValueError, match=r"noise must have shape \(10, 3, 3\)"):
        CoKriging(x, y, noise[:, 0], **parameters)
    with pytest.raises(ValueError, match="rho"):
        CoKriging(x, y, noise, **parameters | {"rho": [1]})


def test_triangles_are_inverted_as_by_numpy():
    root = np.random.default_rng(0).normal(size=(151, 151))
    matrix = root @ root.T + np.eye(151)
    np.testing.assert_allclose(
        invert_factored(factorise(matrix)), np.triu(np.linalg.inv(matrix)), atol=1e-10
    )


@pytest.mark.parametrize("depth", [np.full(10, 3), DEPTH])
def test_kept_rows_predict_as_a_new_model_does_while_points_and_parameters_change(depth):
    (x, y, noise), parameters = example()
    targets = np.random.default_rng(5).random((30, 2))
    kept = FixedSurface(targets)
    for n in range(4, 11):
        now = parameters | {
            "theta": parameters["theta"] * (1 + (n > 7)),
            "depth": np.roll(depth, n > 8)[:n],
        }
        model = CoKriging(x[:n], y[:n], noise[:n], **now)
        expected, found = model.predict(targets), kept(model)
        np.testing.assert_allclose(found, [expected.mean, expected.spatial_variance], atol=1e-8)
        np.testing.assert_array_equal(found, FixedSurface(targets)(model))  # as after resuming
        np.testing.assert_allclose(model.fitted, model.means(x[:n])[:, -1])


def test_a_local_fit_ignores_the_seed_and_any_warm_start():
    (x, y, noise), parameters = example(1)
    warm = CoKriging(x, y, noise, **parameters).parameters
    first, second = (
        CoKriging.fit(x, y, noise, 0, local=True),
        CoKriging.fit(x, y, noise, 1, local=True, warm=warm),
    )
    assert (first.theta.tolist(), first.sigma2.tolist()) == (
        second.theta.tolist(),
        second.sigma2.tolist(),
    )
    guess = 2 * np.abs(x[:, None] - x).mean(axis=(0, 1)) ** 2 / np.log(2)
    assert first.log_likelihood > CoKriging(x, y, noise, [guess], [y.var()]).log_likelihood
