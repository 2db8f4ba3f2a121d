"""A model of the risk over a cloud of points, which pool their losses.

It also holds at a kink, an atom and a jump.

    P(loss at z > lower(z) + excess) = P₀(excess) · exp(odds(z))

Glossary lower a quantile well below the target, read off each point's own losses; a quadratic goes
through these odds a quadratic, fitted by Poisson regression to each point's excesses beyond a
threshold near the target z a point's place, in the cloud's own standard deviations from its centre
"""

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure

# losses above the lower level: times as many as above the target, and at least
LOWER, LOWER_LEAST = 4, 3
# the lower level near a jump, and the largest share of losses that count as having jumped
BULK = 0.25
# of the losses above the first part of a jump, this share is above the second
GAP, GAP_SHARE = (0.15, 0.4), 0.7
# of its spread, by which the quadratic may miss a cap, which is seen without noise
CAP_MISFIT = 0.05
REACH = 1.5  # points further out count ever less
FULL_QUADRATIC = 4  # dimensions; beyond that there are no cross terms
PRIOR = 10, 1.5, 0.15  # standard deviations of the constant, the slopes and the curvatures
# jumps for each e-fold by which their chance is too high; beyond a cliff nothing else leads back
BARRIER = 0.5
NODES = np.linspace(-4, 4, 33)  # of the normal distribution of the odds


class Cloud:
    def __init__(self, z: Array, losses: Array, measure: Measure) -> None:
        (_, d), n = z.shape, losses.shape[1]
        self.measure, self.tail, self.terms = measure, 1 - measure.level, _terms(z)
        self.weights = np.minimum(REACH**2 / (np.mean(z**2, axis=1) + 1e-9), 1) ** 3
        self.prior = np.repeat(PRIOR, [1, d, self.terms.shape[1] - d - 1]) ** 2
        least, middle, most = np.quantile(losses, [0, 0.5, 1], axis=1)
        # Under a cap, most losses tie at the top and the odd ones lie below. The target is then the
        # quietest level.
        capped = self._mean((least < middle) & (middle == most)) > self._mean(middle < most)
        level = measure.level if capped else min(BULK, measure.level / 2)
        excesses, top = (
            self._pool(losses, level),
            np.interp(self.tail / 4, self.shares, self.excesses),
        )
        near, far = (self._mean((excesses > part * top).mean(axis=1)) for part in GAP)
        self.jump = float(top) if GAP_SHARE * near < far and near < BULK and not capped else 0.0
        if not (self.jump or capped):
            level = max(1 - max(LOWER * self.tail, LOWER_LEAST / n), min(measure.level / 2, 0.5))
            excesses = self._pool(losses, level)
        threshold = GAP[0] * self.jump or np.interp(self.tail, self.shares, self.excesses) * (
            1 - 1e-6
        )
        beyond = measure.beyond(excesses - threshold)
        # scaled to vary as counts would
        counts = beyond.sum(axis=1) * beyond.sum() / (np.sum(beyond**2) or 1)
        self.events = float(self.weights @ counts)
        self.jumped = self._mean((excesses > threshold).mean(axis=1)) + 1e-12
        self.misfit = self._fit_lower(losses, level, capped)
        self._fit_odds(counts)

    def risk(self, z: Array, margin: float) -> Array:
        """Its mean over what the odds may be, with `margin` times their standard deviation."""
        terms = _terms(z)
        sd = margin * np.sqrt(((terms @ self.covariance) * terms).sum(axis=1))
        odds = ((terms @ self.odds)[:, None] + sd[:, None] * NODES).clip(-30, 30)
        excesses = np.interp(self.tail * np.exp(-odds), self.shares, self.risks)
        excesses += BARRIER * self.jump * np.maximum(odds + np.log(self.jumped / self.tail), 0)
        return terms @ self.lower + np.average(excesses, axis=1, weights=np.exp(-(NODES**2) / 2))

    def spread(self, values: Array) -> float:
        return self._mean((values - self._mean(values)) ** 2) ** 0.5

    def _mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.weights))

    def _pool(self, losses: Array, level: float) -> Array:
        """Set P₀ as falling excesses with their shares, and return each point's own."""
        excesses = np.sort(losses)[:, int(level * (losses.shape[1] - 1)) :]
        excesses, rounding = excesses - excesses[:, :1], 1e-12 * np.abs(excesses[:, :1])
        excesses[excesses < rounding] = 0
        order = np.argsort(-excesses.ravel(), kind="stable")
        masses = self.weights[order // excesses.shape[1]] / (self.weights.sum() * losses.shape[1])
        self.excesses, self.shares = excesses.ravel()[order], masses.cumsum()
        self.risks = self.measure.of_tails(self.excesses, masses)
        return np.c_[excesses, np.zeros((len(losses), losses.shape[1] - excesses.shape[1]))]

    def _fit_lower(self, losses: Array, level: float, capped: bool) -> bool:
        """Returns whether the quadratic misses by more than noise explains, and by enough to
        matter.
        """
        parts = losses, losses[:, ::2], losses[:, 1::2]
        lower, odd, even = (np.quantile(part, level, axis=1, method="lower") for part in parts)
        noise, spread, weighted = (
            self.spread(odd - even) / 2,
            self.spread(lower),
            self.terms.T * self.weights,
        )
        self.sloped = len(set(lower)) > len(lower) / 2  # counts are not, and their unit is no cliff
        ridge = np.diag(((noise / (spread or 1)) ** 2 + 1e-6) / self.prior)
        self.lower = np.linalg.solve(
            weighted @ self.terms + ridge, weighted @ (lower - self._mean(lower))
        )
        self.lower[0] += self._mean(lower)
        allowed = (
            CAP_MISFIT * spread if capped else max(1.5 * noise, spread / np.sqrt(self.events + 10))
        )
        return self.spread(lower - self.terms @ self.lower) > allowed

    def _fit_odds(self, counts: Array) -> None:
        """Newton's steps, damped so that an early one cannot overflow."""
        self.odds, weighted = np.zeros(len(self.prior)), self.terms.T * self.weights
        for _ in range(8):
            expected = (
                (self.events + 0.5)
                / self.weights.sum()
                * np.exp((self.terms @ self.odds).clip(max=5))
            )
            self.covariance = np.linalg.inv(
                weighted * expected @ self.terms + np.diag(1 / self.prior)
            )
            change = self.covariance @ (weighted @ (counts - expected) - self.odds / self.prior)
            self.odds += change / max(np.abs(change).max(), 1)


def _terms(z: Array) -> Array:
    i, j = (
        np.triu_indices(z.shape[1]) if z.shape[1] <= FULL_QUADRATIC else np.diag_indices(z.shape[1])
    )
    return np.c_[np.ones(len(z)), z, z[:, i] * z[:, j]]
