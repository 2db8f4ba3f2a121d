"""The cloud's axes: where its points lie, and how the axes change after a round."""

import numpy as np

from etsso.core.arrays import Array

WIDTH = 0.14  # the standard deviation along an axis that is scheduled after 1,000 replications
WIDTH_RATE = 0.125  # it falls with this power of the replications
WIDEST = 0.3
NARROWEST = 1e-9

PROBES = 200  # directions in which the model's curvature is read
PROBE_RADII = (0.2, 1.2)
VALLEY = 0.35  # the share of them that count as flat
SHAPE_RATE = 0.25

SIGNAL = 6.0  # standard errors by which the risk should rise from the centre to the rim
CONTRACTION = 0.65
EXPANSION = 1.3
MOST_MISFIT = 1.8  # beyond this, the cloud is too wide for a polynomial
FULL_STEP = 0.9  # of the longest
FULL_STEP_CONTRACTION = 0.85

ODDS_SPREAD = 0.9  # the standard deviation of the log odds of a tail loss over the cloud
ODDS_EVENTS = 20  # tail losses, from which on that spread falls
ODDS_RATE = 1 / 6
MOST_NARROWING = 0.5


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


def along_valleys(axes: Array, probes: Array, curvatures: Array) -> Array:
    """Axes of the same volume, which are longer where the risk rises least."""
    d = len(axes)
    flat = probes[np.argsort(curvatures)[: int(VALLEY * len(probes))]]
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    stretch = (1 - SHAPE_RATE) * np.eye(d) + SHAPE_RATE * d * flat.T @ flat / len(flat)
    stretch /= np.linalg.det(stretch) ** (1 / d)
    return _root(axes.T @ stretch @ axes, np.inf)


def change(signal: float, misfit: float, step: float) -> float:
    """The factor on the width. A cloud that shows the minimum clearly shrinks, and others grow.

    Args:
        signal: The rise of the risk from the centre to the rim, in standard errors.
        misfit: How poorly a polynomial describes the location, where 1 is perfect.
        step: The length of the last step, as a share of the longest.
    """
    if misfit > MOST_MISFIT:
        factor = CONTRACTION
    elif signal > 0:
        factor = min(max((SIGNAL / signal) ** 0.5, CONTRACTION), EXPANSION)
    else:
        factor = EXPANSION
    if step > FULL_STEP:  # the minimum may still be far
        return max(factor, FULL_STEP_CONTRACTION)
    return factor


def resized(axes: Array, factor: float, spent: int) -> Array:
    """The axes times the factor, unless that makes the cloud wider than scheduled."""
    width = np.exp(np.log(np.linalg.eigvalsh(axes).clip(NARROWEST)).mean())
    factor = min(factor, scheduled_width(spent) / width)
    return _root(factor**2 * axes.T @ axes, WIDEST)


def narrowed(axes: Array, odds_slope: Array, events: float) -> Array:
    """Across a cliff, the cloud stays where tail losses are about as likely as the level says.

    Args:
        axes: Those so far.
        odds_slope: The gradient in x of the log odds of a tail loss.
        events: The tail losses that the model rests on.
    """
    across = axes @ odds_slope
    spread = np.linalg.norm(across)
    wanted = ODDS_SPREAD * (1 + events / ODDS_EVENTS) ** -ODDS_RATE
    if spread <= wanted:
        return axes
    across /= spread
    kept = max(wanted / spread, MOST_NARROWING)
    axes = axes - (1 - kept) * np.outer(across, across) @ axes
    return _root(axes.T @ axes, WIDEST)


def _root(covariance: Array, widest: float) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0)).clip(NARROWEST, widest) @ vectors.T
