"""The local search where replay does not serve: the points of a cloud pool their losses.

    P(loss at x > lower(x) + excess) = P₀(excess) · exp(odds(x))

Glossary
    lower  a quantile well below the target, read off each point's own losses; a quadratic goes through these
    odds   a quadratic, fitted to how many of each point's excesses pass a threshold near the target
    z      a point's place, measured from the centre in steps

The cloud narrows as the data grow, so no error of this model lasts. It also holds at a kink, an atom and a jump.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Order
from etsso.plus import evolution
from etsso.plus.state import Orders, Run

LOWER, LOWER_LEAST = 4, 3  # losses above the lower level: times as many as above the target, and at least
BULK, GAP = 0.25, (0.15, 0.4)
GROWTH = 1.25  # of the points from round to round
FULL_QUADRATIC = 6  # dimensions; beyond that it has no cross terms
WIDEST, WIDEN, SHRINK = 0.2, 1.2, 0.7
NODES = np.linspace(-4, 4, 33)  # of the normal distribution of the odds
Q = dict(direct=0, gap=0.7, bar=0.3, bold=0.2, rounds=10, reach=1.5, move=1.0, prior=1.5, curve=0.3, spread=1.6, margin=1.0, points=1500, mis=1.5)


def features(z: Array) -> Array:
    i, j = np.triu_indices(z.shape[1]) if z.shape[1] <= FULL_QUADRATIC else np.diag_indices(z.shape[1])
    return np.c_[np.ones(len(z)), z, z[:, i] * z[:, j]]


class Pooled:
    def __init__(self, z: Array, losses: Array, tail: float) -> None:
        self.tail, self.terms, n = tail, features(z), losses.shape[1]
        self.weights = np.minimum(Q["reach"] ** 2 / (np.mean(z**2, axis=1) + 1e-9), 1) ** 3
        self.prior = np.r_[100, np.full(z.shape[1], Q["prior"]), np.full(self.terms.shape[1] - z.shape[1] - 1, Q["curve"])] ** 2
        excesses = self.pool(losses, BULK)
        top = self.excess(tail / 4)
        near, far = (self.mean((excesses > part * top).mean(axis=1)) for part in GAP)
        self.jump = top if Q["gap"] * near < far and near < 0.3 else 0.0
        level = BULK if self.jump else 1 - min(max(LOWER * tail, LOWER_LEAST / n), (1 + tail) / 2)
        excesses = self.pool(losses, level)
        counts = (excesses > (GAP[0] * self.jump or self.excess(tail) * (1 - 1e-6))).sum(axis=1)
        self.seen = self.weights @ counts
        self.share = (self.seen + 0.5) / (self.weights.sum() * n)
        self.strained = self.fit_lower(losses, level) | self.fit_odds(counts, n)

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.weights))

    def rms(self, values: Array) -> float:
        return self.mean((values - self.mean(values)) ** 2) ** 0.5

    def pool(self, losses: Array, level: float) -> Array:
        lower = np.quantile(losses, level, axis=1, method="lower")
        excesses = losses - lower[:, None]
        excesses[np.abs(excesses) < 1e-12 * np.abs(lower).max()] = 0
        rows, columns = np.nonzero(excesses >= 0)
        order = np.argsort(-excesses[rows, columns])
        self.excesses = excesses[rows, columns][order]
        self.shares = self.weights[rows][order].cumsum() / (self.weights.sum() * losses.shape[1])
        return excesses

    def excess(self, share):
        return np.interp(share, self.shares, self.excesses)

    def fit_lower(self, losses: Array, level: float) -> bool:
        lower, odd, even = (np.quantile(part, level, axis=1, method="lower") for part in (losses, losses[:, ::2], losses[:, 1::2]))
        noise, spread, weighted = self.rms(odd - even) / 2, self.rms(lower), self.terms.T * self.weights
        ridge = np.diag(((noise / (spread or 1)) ** 2 + 1e-6) / self.prior)
        self.lower = np.linalg.solve(weighted @ self.terms + ridge, weighted @ (lower - self.mean(lower)))
        self.lower[0] += self.mean(lower)
        return self.rms(lower - self.terms @ self.lower) > max(Q["mis"] * noise, spread / np.sqrt(self.seen + 10))

    def fit_odds(self, counts: Array, n: int) -> bool:
        self.odds, weighted = np.zeros(len(self.prior)), self.terms.T * self.weights
        for _ in range(8):
            expected = n * self.share * np.exp((self.terms @ self.odds).clip(max=-np.log(self.share)))
            self.covariance = np.linalg.inv(weighted * expected @ self.terms + np.diag(1 / self.prior))
            change = self.covariance @ (weighted @ (counts - expected) - self.odds / self.prior)
            self.odds += change / max(np.abs(change).max(), 1)
        return self.rms(self.terms @ self.odds) > Q["spread"] * (self.seen / 20 + 1) ** (-1 / 6)

    def risk(self, z: Array, margin: float) -> Array:
        """Its mean over what the odds may be, which keeps a margin from a jump."""
        terms = features(z)
        sd = margin * np.sqrt(((terms @ self.covariance) * terms).sum(axis=1))
        odds = ((terms @ self.odds)[:, None] + sd[:, None] * NODES).clip(-30, 30)
        excesses = self.excess(self.tail * np.exp(-odds))
        excesses += Q["bar"] * self.jump * np.maximum(odds + np.log(self.share / self.tail), 0)
        return terms @ self.lower + np.average(excesses, axis=1, weights=np.exp(-(NODES**2) / 2))


@dataclass
class Refine:
    limit: int  # it ends when so many replications are spent
    centre: list[float]
    step: float
    first: int  # its first point
    n: int  # replications at each
    rounds: int  # still to come
    favourite: int | None  # the answer that it has to beat afterwards
    name: Literal["refine"] = "refine"

    def advance(self, run: Run, rng: np.random.Generator) -> Orders:
        left = run.until(self.limit) // self.n
        if len(run.latest):
            self.learn(run, rng, left)
        self.rounds -= 1
        count = (left - 1) * (GROWTH - 1) / (GROWTH ** max(self.rounds, 1) - 1)
        if left <= 3:
            return [Order(np.array(self.centre), self.n) for _ in range(left)]
        noise = rng.standard_normal((min(max(int(count), run.d + 2), left - 2) // 2, run.d))
        x = self.centre + np.vstack([np.zeros(run.d), noise, -noise]) * self.steps(run)
        return [Order(point, self.n) for point in x.clip(0, 1)]

    def learn(self, run: Run, rng: np.random.Generator, left: int) -> None:
        x, steps, centre = run.design.x, self.steps(run), np.array(self.centre)
        model = Pooled((x[self.first :] - centre) / steps, np.array(run.design.losses[self.first :]), 1 - run.settings.measure.equivalent_level)
        run.recommend(run.latest[0], model.risk(np.zeros((1, run.d)), 0)[0])
        if not left:
            return
        margin = Q["margin"] if left <= 3 else Q["bold"]
        self.favourite = None if model.jump and left <= 3 and model.seen > 5 else self.favourite
        reach = Q["move"] * np.sqrt(run.d + 1)

        def place(unit: Array) -> Array:
            z = 4 * reach * (unit - 0.5)
            z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True) / reach, 1)
            return (centre + z * steps).clip(0, 1)

        population, tried = evolution.start(np.full(run.d, 0.5), 0.1), [centre[None]]
        for _ in range(8 + 2 * run.d):
            unit = evolution.sample(population, 60, rng)
            risks = model.risk((place(unit) - centre) / steps, margin)
            population = evolution.evolve(population, unit, risks)
            tried.append(place(unit[[risks.argmin()]]))
        options = run.design.space.feasible(np.vstack(tried))
        best = options[model.risk((options - centre) / steps, margin).argmin()]
        self.centre = best.tolist()
        self.step = min(self.step * (SHRINK if model.strained else WIDEN), WIDEST)

    def steps(self, run: Run) -> Array:
        return np.maximum(self.step, 0.6 * run.design.space.cells)
