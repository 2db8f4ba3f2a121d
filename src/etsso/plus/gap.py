"""The target quantile as a quiet base level plus a smooth gap, learnt from all points at once.

    quantile(x) = base(x) + exp(spread(x)) · KNEE · sinh(tail(x))

Glossary base a block's quietest window statistic; measured at each point, so it may be as rugged as
it likes spread a surface through the log of the blocks' mean absolute deviation tail a surface
through the target quantile of (loss − base) / exp(spread). It is constant when the noise only
changes in scale. Otherwise it follows the spread, as an upper level of the paper's model follows
the one below, and departs from it as far as the exceedances demand. sinh makes the gap log-linear
where it is large, yet lets it be zero or negative for a low target
"""

from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.plus.blocks import Blocks, point_means
from etsso.plus.surface import FIXED, Basis, Surface, doubt, learn_prior, posterior_root
from etsso.plus.tail import Exceedances

KNEE = 0.5  # in spreads: where the gap turns from linear to logarithmic


@dataclass(frozen=True)
class Gap:
    basis: Basis
    unit: float  # the typical spread
    spread: Surface
    tail: Surface
    window: int  # which of the blocks' windows is the base
    base_noise: float  # the standard deviation of one block's base, in spreads

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The gap at `x`, and the standard deviation of one block's base there."""
        features = self.basis(x)
        spread = self.spread(features)
        return self._gap(features, spread), self.base_noise * self.unit * np.exp(spread)

    def draw(self, x: Array, draws: int, rng: np.random.Generator) -> Array:
        """Posterior draws (n, draws) of the gap."""
        features = self.basis(x)
        return np.column_stack(
            [self._gap(features, self.spread(features, rng), rng) for _ in range(draws)]
        )

    def _gap(self, features: Array, spread: Array, rng: np.random.Generator | None = None) -> Array:
        tail = self.tail(np.column_stack([features, spread]), rng)
        return self.unit * np.exp(spread) * KNEE * np.sinh(tail)


def fit_gap(x: Array, blocks: Blocks, quantile: float, form: str = "full") -> Gap:
    """Fit to the points `x`, the first of those in `blocks`. `form` is `PlusSettings.gap`."""
    counts, (deviation, levels, errors, largest) = (
        blocks.counts[: len(x)],
        blocks.statistics(len(x)),
    )
    basis = Basis.covering(x, counts)
    features, tail = basis(x), Surface.zero(len(basis.groups) + 1)
    positive = deviation[deviation > 0]
    if not len(positive):  # no noise at all: the base is the quantile
        return Gap(basis, 0.0, Surface.zero(len(basis.groups)), tail, 0, 0.0)

    # A block of ties has no log spread; it counts as a little calmer than the calmest other one.
    unit = float(np.median(positive))
    floor = max(positive.min() / 2, 1e-12 * unit)
    spread = _fit_spread(
        features, basis.groups, np.log(np.maximum(deviation, floor) / unit), counts
    )
    fitted = spread(features)
    scale = unit * np.exp(np.repeat(fitted, counts))[:, None]
    window, base_noise = _quietest((errors / scale)[scale[:, 0] <= np.median(scale)])

    if form != "none":
        residuals = np.arcsinh((largest - levels[:, [window]]) / (KNEE * scale))
        groups = np.append(basis.groups, FIXED)
        prior = np.concatenate([[100], np.full(len(groups) - 2, 0.1), [0.25]])
        if form == "scale":
            groups[:], prior[1:] = FIXED, 1e-12
        regression = Exceedances(residuals, counts, blocks.size, quantile)
        tail = regression.fit(np.column_stack([features, fitted]), groups, prior)
    return Gap(basis, unit, spread, tail, window, base_noise)


def _quietest(errors: Array) -> tuple[int, float]:
    """The window whose statistic varies least, and its standard deviation."""
    sd = np.sqrt(np.mean(errors**2, axis=0))
    # A level stuck on an atom, such as a loss of zero, is quiet but says nothing about x.
    ties = np.mean(errors == 0, axis=0)
    window = int(np.argmin(np.where(ties <= 1 - 0.8 * (1 - ties.min()), sd, np.inf)))
    return window, float(sd[window])


def _fit_spread(features: Array, groups: Counts, values: Array, counts: Counts) -> Surface:
    """Regress the blocks' log spreads.

    Their scatter may grow with the spread, as a heavy tail's does.
    """
    means = point_means(values, counts)
    prior = np.where(groups == FIXED, 100, 0.1)
    sd = np.full(len(counts), values.std())
    for _ in range(3):
        weighted = features.T * (counts / np.maximum(sd, 0.01) ** 2)  # all blocks may spread alike
        gram, moment = weighted @ features, weighted @ means
        prior = learn_prior(gram, moment, groups, np.maximum(prior, 0.01), doubt(len(values)))
        root = posterior_root(gram, prior)
        mean = root @ (root.T @ moment)
        fitted = features @ mean
        misses = np.sqrt(np.pi / 2) * point_means(
            np.abs(values - np.repeat(fitted, counts)), counts
        )
        typical = np.average(misses, weights=counts)
        centred = fitted - np.average(fitted, weights=counts)
        # shrunk, as `fitted` may be flat
        slope = (counts * centred) @ misses / (counts @ centred**2 + 10)
        sd = np.maximum(typical + slope * centred, typical / 2)
    return Surface(mean, root, fitted.min(), fitted.max())
