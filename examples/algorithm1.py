"""Algorithm 1 of Wang, Ng and Haskell in one file, to be read beside the paper.

It shares no code with the package `etsso`, and tests/qml/test_plain_algorithm.py requires that
the two take the same decisions. Symbols, equation numbers and line numbers are the paper's, except
that levels count from 0. A comment that begins with "Choice" marks a misprint or an open matter,
which docs/deviations.md settles. With a single level, the algorithm is eTSSO-Q.

To run Experiment 1 under both readings:  python examples/algorithm1.py
"""

# ruff: noqa: E741, SIM300  (the paper calls a level l, and its capitals are not constants)

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.linalg import solve
from scipy.optimize import minimize
from scipy.stats import norm, qmc

SECTIONS = 10  # n_b of Section 3.1
JITTER = 1e-10  # on the diagonal of a correlation matrix
PENALTY = 100  # λ of Section 3.2
EFFORT = 0.1  # the share of T that the reconstruction spends below the target level


# Section 3.1: from losses to estimates


def sample_quantiles(losses: Array, alpha: Array) -> Array:
    """The order statistic of rank ⌊αn⌋, for each α and each row of losses."""
    n = losses.shape[-1]
    rank = np.floor(alpha * n + 1e-9).astype(int)  # 0.7 * 90 is 62.99... in binary
    rank = np.maximum(rank, 1)  # Choice: the least loss stands in for rank 0.
    return np.sort(losses)[..., rank - 1]


def noise_covariance(losses: Array, alpha: Array) -> Array:
    """Equations (4) and (5), as one matrix with a row and a column for each level."""
    n_b = SECTIONS
    n_c = len(losses) // n_b
    sections = losses[: n_b * n_c].reshape(n_b, n_c)
    errors = sample_quantiles(sections, alpha) - sample_quantiles(losses, alpha)
    return errors.T @ errors / (n_b * (n_b - 1))


def estimate(L: list[Array], alpha: Array) -> tuple[Array, Array]:
    """Y[l, i] is level l's estimate at point i, and noise[l, s, i] its covariance with Y[s, i]."""
    Y = np.stack([sample_quantiles(losses, alpha) for losses in L], axis=-1)
    noise = np.stack([noise_covariance(losses, alpha) for losses in L], axis=-1)
    return Y, noise


# Section 2: stochastic co-kriging, with f_l(x) = 1


@dataclass
class Parameters:
    rho: Array  # rho[l] links level l to level l + 1
    theta: Array  # a row for each level, and a column for each coordinate
    sigma2: Array  # an entry for each level


class Model:
    """The matrices of Table 1. A function of x takes many points, and has a column for each."""

    def __init__(self, D: Array, Y: Array, noise: Array, parameters: Parameters) -> None:
        self.D = D
        self.Y = Y.ravel()
        self.parameters = parameters
        self.levels = range(len(Y))

        self.R_z = np.block([[self.R_z_block(k, s) for s in self.levels] for k in self.levels])
        R_eps = np.block([[np.diag(noise[k, s]) for s in self.levels] for k in self.levels])
        self.R = self.R_z + R_eps
        self.H = np.repeat([self.h(l) for l in self.levels], len(D), axis=0)

        weighted = solve(self.R, self.H).T  # H' R⁻¹
        self.beta = solve(weighted @ self.H, weighted @ self.Y)
        self.residual = self.Y - self.H @ self.beta

    def P(self, i: int, j: int) -> float:
        """The product of rho[i] to rho[j], which is 1 if j < i."""
        return math.prod(self.parameters.rho[i : j + 1])

    def A(self, j: int, x: Array) -> Array:
        """A_j(D, x), the Gaussian correlation."""
        differences = self.D[:, None, :] - x[None, :, :]
        return np.exp(-np.sum(differences**2 / self.parameters.theta[j], axis=2))

    def h(self, l: int) -> Array:
        return np.array([self.P(j, l - 1) if j <= l else 0 for j in self.levels])

    def covariance(self, k: int, s: int, A: list) -> Array:
        """The sum that defines both R_z and t. A[j] is the correlation under δ_j."""
        sigma2 = self.parameters.sigma2
        q = min(k, s)
        terms = [sigma2[j] * self.P(j, k - 1) * self.P(j, s - 1) * A[j] for j in range(q + 1)]
        return np.sum(terms, axis=0)

    def R_z_block(self, k: int, s: int) -> Array:
        A = [self.A(j, self.D) + JITTER * np.eye(len(self.D)) for j in self.levels]
        return self.covariance(k, s, A)

    def t(self, l: int, x: Array) -> Array:
        A = [self.A(j, x) for j in self.levels]
        return np.vstack([self.covariance(l, s, A) for s in self.levels])

    def Z(self, l: int, x: Array) -> Array:
        """The predictor, equation (2)."""
        return self.h(l) @ self.beta + self.t(l, x).T @ solve(self.R, self.residual)

    def s2(self, l: int, x: Array) -> Array:
        """The spatial variance, equation (7). It is equation (3) with R_z in place of R."""
        t = self.t(l, x)
        weights = solve(self.R_z, t)
        zeta = self.h(l)[:, None] - self.H.T @ weights
        information = self.H.T @ solve(self.R_z, self.H)

        prior = self.covariance(l, l, [1 for _ in self.levels])
        explained = np.sum(t * weights, axis=0)
        from_beta = np.sum(zeta * solve(information, zeta), axis=0)
        return np.maximum(prior - explained + from_beta, 1e-300)  # rounding can pass below zero


# Section 3.2: the parameters


def penalised_likelihood(model: Model, x: Array) -> float:
    """Q, with the least distance φ between neighbouring levels sought among the points x."""
    log_determinant = np.linalg.slogdet(model.R).logabsdet
    misfit = model.residual @ solve(model.R, model.residual)
    Z = np.array([model.Z(l, x) for l in model.levels])
    kappa = -np.diff(Z, axis=0).min(initial=0)
    return log_determinant / 2 + misfit / 2 + PENALTY * kappa


def fit_model(D: Array, Y: Array, noise: Array, pi: list[int]) -> Model:
    """One descent of Q for the levels pi, on the unit cube. The package's fit is more thorough."""
    m = len(pi)
    d = D.shape[1]
    x = qmc.Halton(d, scramble=False).random(64)

    def model(logarithms: Array) -> Model:
        rho, theta, sigma2 = np.split(np.exp(logarithms), [m - 1, m - 1 + m * d])
        return Model(D, Y[pi], noise[pi][:, pi], Parameters(rho, theta.reshape(m, d), sigma2))

    start = np.log([1] * (m - 1) + [0.02 * d] * (m * d) + [Y[pi].var()] * m)
    bounds = [(value - 4, value + 4) for value in start]
    descent = minimize(
        lambda logarithms: penalised_likelihood(model(logarithms), x),
        start,
        bounds=bounds,
        options={"maxiter": 15},
    )
    return model(descent.x)


# Section 4.3: the searching stage


def expected_improvement(model: Model, x: Array) -> Array:
    """EI at the model's highest level, which is h(k)."""
    top = model.levels[-1]
    z_star = model.Z(top, model.D).min()  # lines 6 and 20
    gain = z_star - model.Z(top, x)
    s = np.sqrt(model.s2(top, x))
    return s * norm.pdf(gain / s) + gain * norm.cdf(gain / s)


# Section 4.4: the allocation stage


def least_replications(k: int, r0: int) -> int:
    """r_k. Choice: Assumption 4.1 only asks that the sum of k / r_k be finite."""
    return max(r0, math.ceil(0.1 * k**2.1))


def ocba_printed(Y: Array, variance: Array, budget: int) -> Array:
    """The two printed formulas. `variance` is that of each estimate."""
    b = np.argmin(Y)
    others = np.arange(len(Y)) != b
    sigma = np.sqrt(variance)
    ratio = sigma[others] / (Y[others] - Y[b])

    # With n_i = c * ratio_i, the second formula is n_b = √c * best. All must add up to the
    # budget, so √c is the positive root of  total * c + best * √c = budget.
    total = ratio.sum()
    best = sigma[b] * np.sqrt(np.sum(ratio / variance[others]))
    root = (np.sqrt(best**2 + 4 * total * budget) - best) / (2 * total)
    return np.insert(root**2 * ratio, b, root * best)


def ocba_standard(Y: Array, variance: Array, budget: int) -> Array:
    """OCBA with its usual squares. `variance` is that of one replication."""
    b = np.argmin(Y)
    others = np.arange(len(Y)) != b
    ratio = variance[others] / (Y[others] - Y[b]) ** 2
    best = np.sqrt(variance[b] * np.sum(ratio**2 / variance[others]))
    shares = np.insert(ratio, b, best)
    return budget * shares / shares.sum()


def whole_numbers(n: Array, budget: int) -> Array:
    """Choice: round down, and give what is left over to the largest remainders."""
    whole = np.floor(n).astype(int)
    by_remainder = np.argsort(whole - n, kind="stable")
    whole[by_remainder[: budget - whole.sum()]] += 1
    return whole


def adapted_tolerance(C0: float, variance: float, N: int, A: int, B: int, size: int) -> float:
    """C_0^k, from the variance and the replications N of the best point. `size` is |D_k|."""
    further = A / (size + A / B)
    return max(C0, variance * N / (N + further))


# Section 4.2: the levels


def levels_by_accuracy(variance: Array, C0: float, h: int) -> list[int]:
    """Lines 16 to 19. It returns π, whose last member is the new h."""
    E: list[set] = [set() for _ in variance]
    for l, i in np.argwhere(variance <= C0):
        for j in range(l + 1):  # Choice: as in Section 4.2, a point joins the lower sets too.
            E[j].add(i)

    reached = [l for l in range(len(E)) if E[l]]
    h = max([h, *reached])  # Choice: h never falls.
    return [j for j in range(h + 1) if E[j] not in E[j + 1 : h + 1]]


def levels_by_pace(spent: int, T: int, m: int) -> list[int]:
    """The reconstruction's π: h rises at equal steps of spending, and the lowest level stays."""
    h = min(m - 1, math.floor((m - 1) * spent / (EFFORT * T)))
    return sorted({0, h})


# Algorithm 1


@dataclass
class Iteration:
    x: Array  # the new point
    h: int  # the level that guided the search and the allocation
    B: int
    added: Array  # the replications that each point received
    C0: float
    pi: list[int]  # the levels of the next model
    x_hat: Array  # the answer so far
    Y_hat: float  # its estimate at the target level


def algorithm1(
    simulate: Callable[[Array, int], Array],
    T: int,
    D0: Array,
    r0: int,
    alpha: Array,
    candidates: Array,
    printed: bool,
    fit: Callable[[Array, Array, Array, list[int]], Model] = fit_model,
) -> Iterator[Iteration]:
    """Yield each iteration. The last one's `x_hat` is the answer of line 24.

    Args:
        simulate: `simulate(x, n)` returns n new losses at x. They must have no ties.
        T: The total number of replications.
        D0: The initial design, with a row for each point.
        r0: The replications at a new point.
        alpha: The levels, in increasing order. The last is the target.
        candidates: The points among which EI is maximised, more than the run has iterations. Under
            the printed reading they stand for the whole box.
        printed: True for the printed reading, and false for the reconstruction.
        fit: It returns the model of the levels pi, as `fit_model` does.
    """
    if r0 < SECTIONS or T < (len(D0) + 1) * r0:
        raise ValueError(f"r0 must be at least {SECTIONS}, and T must pay for D0 and another point")

    m = len(alpha)
    D = D0
    A = T - len(D0) * r0  # line 2
    B = r0
    L = [simulate(x, r0) for x in D]  # line 3
    Y, noise = estimate(L, alpha)  # line 4
    C0 = noise[0, 0].max()  # Choice: Section 4.1 must mean the largest variance.
    pi = [0]
    k = 1  # Choice: line 2 has k = 0, but the first budget is called B_1.

    while A > 0:  # line 7
        h = pi[-1]
        model = fit(D, Y, noise, pi)  # lines 5 and 20

        # Searching stage
        chosen = np.argmax(expected_improvement(model, candidates))  # line 9
        x = candidates[chosen]
        candidates = np.delete(candidates, chosen, axis=0)
        s2 = model.s2(model.levels[-1], x[None, :]).item()
        w = noise[h, h].max()  # over D_k, which lacks the new point
        D = np.vstack([D, x])  # line 10
        L.append(simulate(x, r0))
        Y, noise = estimate(L, alpha)
        N = np.array([len(losses) for losses in L])

        # Allocation stage. Choice: B_k also pays for the r_0 of line 10.
        missing = np.maximum(least_replications(k, r0) - N, 0)
        growth = 1 + w / (w + s2)
        if k > 1:  # line 12
            B = math.floor(B * growth) if printed else r0 * round(growth)
        B = max(B, r0 + missing.sum())
        if A - B < r0:  # Choice: the last iteration takes exactly what is left.
            B = A

        if missing.sum() > B - r0:  # Choice: too little is left for r_k, so share it out.
            missing = whole_numbers((B - r0) * missing / missing.sum(), B - r0)
        rest = B - r0 - missing.sum()  # line 13
        if printed:  # line 14
            n = ocba_printed(Y[h], noise[h, h], rest)
        else:
            n = ocba_standard(Y[h], noise[h, h] * N, rest)
        added = missing + whole_numbers(n, rest)
        for i in np.flatnonzero(added):
            L[i] = np.append(L[i], simulate(D[i], added[i]))
        N += added
        added[-1] += r0
        A -= B  # line 22, early because C_0^k needs what is left

        # Modelling update
        Y, noise = estimate(L, alpha)
        variance = np.array([noise[l, l] for l in range(m)])
        best = np.argmin(Y[-1])  # line 21
        if printed:
            C0 = adapted_tolerance(C0, variance[-1, best], N[best], A, B, len(D))
            pi = levels_by_accuracy(variance, C0, h)
        else:
            pi = levels_by_pace(T - len(D0) * r0 - A, T, m)

        yield Iteration(x, h, B, added, C0, pi, D[best], Y[-1, best])
        k += 1


# Section 6.1.1: Experiment 1


def experiment1(printed: bool, seed: int = 0) -> None:
    """Print one run in the layout of Table 3."""
    rng = np.random.default_rng(seed)

    def simulate(x: Array, n: int) -> Array:
        mean = 5 * (0.2 * (x[0] - 0.02) + 1) * np.cos(13 * (x[0] - 0.02))
        return rng.normal(mean, np.sqrt(5 * x[0]), n)

    r0 = 50
    alpha = np.array([0.6, 0.95])
    D0 = np.sort(qmc.LatinHypercube(1, seed=rng).random(6), axis=0)
    candidates = qmc.LatinHypercube(1, seed=rng).random(2500)
    run = list(algorithm1(simulate, 1000, D0, r0, alpha, candidates, printed))

    points = np.vstack([D0, *(iteration.x for iteration in run)])
    print("\nThe printed reading" if printed else "\nThe reconstruction")
    print(" k  level  B_k |" + "".join(f"{x:6.3f}" for x in points[:, 0]))
    print(" 0             |" + f"{r0:6}" * len(D0))
    for k, iteration in enumerate(run, start=1):
        cells = "".join(f"{n:6}" for n in iteration.added)
        print(f"{k:2}{alpha[iteration.h]:7}{iteration.B:5} |{cells}")
    print(f"The answer is x = {run[-1].x_hat[0]:.3f}, and the true optimum is 0.258.")


if __name__ == "__main__":
    experiment1(printed=True)
    experiment1(printed=False)
