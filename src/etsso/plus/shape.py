"""The cloud's axes: where its points lie, and how the axes change after a round.

A wide cloud measures the slopes well, and a narrow one keeps the model's bias small. The two are
in balance if the risk rises by a few standard errors along each axis.
"""

import numpy as np

from etsso.core.arrays import Array
from etsso.plus.regression import pairs

WIDTH = 0.14  # the standard deviation along an axis that is scheduled after 1,000 replications
WIDTH_RATE = 0.125  # it falls with this power of the replications
LONGEST_AXIS = 1.4  # scheduled widths
NARROWEST = 1e-9

PROBES = 200  # directions in which the model's curvature is read
PROBE_RADII = (0.2, 1.2)

RISE = 7.0  # standard errors along each axis, times the root of their number
CONTRACTION = 0.6
EXPANSION = 1.3
FULL_STEP = 0.9  # of the longest
FULL_STEP_CONTRACTION = 0.85
MOST_MISFIT = 1.8  # beyond this, the cloud is too wide for a polynomial
MISFIT_CONTRACTION = 0.5


def directions(count: int, d: int, rng: np.random.Generator) -> Array:
    """Random vectors of length √d, of which each d in a row are orthogonal."""
    frames, _ = np.linalg.qr(rng.standard_normal((-(-count // d), d, d)))
    return np.sqrt(d) * frames.transpose(0, 2, 1).reshape(-1, d)[:count]


def probes(d: int, rng: np.random.Generator) -> Array:
    """Offsets from the centre, from near it to just beyond the rim."""
    return directions(PROBES, d, rng) * rng.uniform(*PROBE_RADII, (PROBES, 1))


def scheduled_width(spent: int) -> float:
    """The model's bias grows with the width, so more data call for a narrower cloud."""
    return WIDTH * (max(spent, 100) / 1000) ** -WIDTH_RATE


def curvature(probes: Array, rises: Array) -> Array:
    """The symmetric matrix H for which z' H z fits the rises at these probes best."""
    d = probes.shape[1]
    first, second = np.hstack([[np.arange(d), np.arange(d)], pairs(d)])
    upper = np.zeros((d, d))
    upper[first, second] = np.linalg.lstsq(probes[:, first] * probes[:, second], rises)[0]
    return (upper + upper.T) / 2


def changes(rises: Array, error: float, misfit: float, step: float) -> Array:
    """The factor on each axis. One that shows the minimum clearly shrinks, and the others grow.

    Args:
        rises: Of the risk, from the centre to the end of each axis.
        error: The standard error of the risk.
        misfit: How poorly a polynomial describes the location, where 1 is perfect.
        step: The length of the last step, as a share of the longest.
    """
    wanted = RISE * error / np.sqrt(len(rises))
    ratios = np.divide(wanted, rises, out=np.full(len(rises), np.inf), where=rises > 0)
    factors = np.sqrt(ratios).clip(CONTRACTION, EXPANSION)
    if misfit > MOST_MISFIT:  # it grows with about the fourth power of the width
        factors = np.minimum(factors, max((MOST_MISFIT / misfit) ** (1 / 4), MISFIT_CONTRACTION))
    if step > FULL_STEP:  # the minimum may still be far
        return np.maximum(factors, FULL_STEP_CONTRACTION)
    return factors


def stretched(axes: Array, directions: Array, factors: Array, spent: int) -> Array:
    """The axes, scaled along each column of `directions`, but no longer than is scheduled."""
    scaled = (directions * factors).T @ axes
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    lengths = np.sqrt(values.clip(0)).clip(NARROWEST, LONGEST_AXIS * scheduled_width(spent))
    return vectors * lengths @ vectors.T
