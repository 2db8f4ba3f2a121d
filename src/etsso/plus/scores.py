"""Smooth estimates of the risk from few losses, and what each loss adds to them."""

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure

LEAST_TAIL = 1.5  # losses beyond the level; a smaller sample aims at a lower level
ROOT_PRECISION = 0.45  # of the weights, for the root of the number of tail losses
LINEAR_PRECISION = 1 / 16  # and for each of them
LOWERING = 0.6  # at 1/2, the weights would be centred on the level in an exponential tail


def blurred_weights(n: int, measure: Measure) -> Array:
    """The weights of n ascending losses in a smooth estimate of their risk.

    They spread over many ranks, which steadies a search, and they narrow as n grows.
    """
    tail = max(1 - measure.level, min(LEAST_TAIL / n, 0.5))
    # the square of the tail's share over the width of the weights
    precision = ROOT_PRECISION * (n * tail) ** 0.5 + LINEAR_PRECISION * n * tail
    # the weights above the level would otherwise dominate
    tail = min(tail * (1 + LOWERING / precision), max(tail, 0.5))
    return type(measure)(1 - tail).weights(n, precision / (n * tail))


def blurred(losses: ArrayLike, measure: Measure) -> Array:
    """The smooth estimate of the risk of each row."""
    return np.sort(losses) @ blurred_weights(np.shape(losses)[-1], measure)


def influences(losses: Array, weights: Array) -> Array:
    """The influence of each loss on the estimate `sort(losses) @ weights`.

    To first order, the estimate's error is the mean of these numbers, up to a constant.
    """
    order = np.argsort(losses, kind="stable")
    densities = len(losses) * (weights[1:] + weights[:-1]) / 2
    found = np.zeros(len(losses))
    found[order[1:]] = np.cumsum(densities * np.diff(losses[order]))
    return found


def ranks(values: Array) -> Array:
    """From 1 for the largest. Ties share their last rank, and NaN stays."""
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(-values[known])]
    found = np.full(len(values), np.nan)
    found[order] = np.searchsorted(-values[order], -values[order], "right")
    return found
