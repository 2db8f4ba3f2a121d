"""CMA-ES on the unit cube, without negative weights.

The symbols and the numbers of the equations are those of N. Hansen, "The CMA Evolution Strategy:
A Tutorial", arXiv:1604.00772. The state is a plain dataclass so that a checkpoint can hold it,
which the `cmaes` package allows only by pickling.
"""

from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array

LEAST_EIGENVALUE = 1e-12  # of the largest; a population against a face of the cube goes flat
LARGEST_LOG_CHANGE = 0.5  # of sigma in one generation
WIDEST = 0.5  # standard deviation; wider draws would all land on the faces


@dataclass
class Strategy:
    """The offspring are drawn from N(m, sigma² C)."""

    m: list[float]
    sigma: float
    C: list[list[float]]
    p_sigma: list[float]
    p_c: list[float]

    @classmethod
    def start(cls, m: Array, sigma: float) -> "Strategy":
        n = len(m)
        return cls(m.tolist(), sigma, np.eye(n).tolist(), [0.0] * n, [0.0] * n)

    @property
    def width(self) -> float:
        """The standard deviation along the longest axis."""
        return float(self.sigma * np.sqrt(np.linalg.eigvalsh(self.C)[-1]))

    def ask(self, lambda_: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((lambda_, len(self.m)))  # (38)
        y = z @ self._power_of_C(0.5)  # (39)
        return np.clip(self.m + self.sigma * y, 0, 1)  # (40)

    def tell(self, x: Array, scores: Array) -> None:
        """Move towards the offspring with the lower scores."""
        lambda_, n = x.shape
        mu = lambda_ // 2
        w = np.log((lambda_ + 1) / 2) - np.log(np.arange(1, mu + 1))  # (49)
        w /= w.sum()  # (53)
        mu_eff = 1 / (w @ w)
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
        d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma  # (55)
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
        c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
        # (58), with at least a tenth of C kept
        c_mu = min(0.9 - c_1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
        chi_n = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))  # E‖N(0, I)‖

        y = (x[np.argsort(scores, kind="stable")[:mu]] - self.m) / self.sigma
        y_w = w @ y  # (41)
        m = self.m + self.sigma * y_w  # (42)

        p_sigma = (1 - c_sigma) * np.array(self.p_sigma)  # (43)
        p_sigma += np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * self._power_of_C(-0.5) @ y_w
        log_change = c_sigma / d_sigma * (np.linalg.norm(p_sigma) / chi_n - 1)
        sigma = self.sigma * np.exp(min(log_change, LARGEST_LOG_CHANGE))  # (44)

        p_c = (1 - c_c) * np.array(self.p_c)  # (45), with h_sigma = 1
        p_c += np.sqrt(c_c * (2 - c_c) * mu_eff) * y_w
        C = (1 - c_1 - c_mu) * np.array(self.C)  # (47)
        C += c_1 * np.outer(p_c, p_c) + c_mu * (y.T * w) @ y

        self.m = m.tolist()
        self.sigma = float(min(sigma, WIDEST / np.sqrt(C.diagonal().max())))
        self.C = C.tolist()
        self.p_sigma = p_sigma.tolist()
        self.p_c = p_c.tolist()

    def _power_of_C(self, power: float) -> Array:
        values, vectors = np.linalg.eigh(self.C)
        values = np.maximum(values, LEAST_EIGENVALUE * values[-1])
        return (vectors * values**power) @ vectors.T
