"""Polynomial regression with a normal prior on the coefficients, whose width the data adjust."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from etsso.core.arrays import Array, Counts

MOST_FOR_PRODUCTS = 12  # dimensions; beyond these, no term holds two coordinates
CUBE_REACH = 5.0  # the z² from which on a cube grows only linearly, or it would rule the rim
CONSTANT_SD = 10.0
PRIOR_WEIGHT = 2.0  # a given standard deviation counts as so many well-measured coefficients
CURVATURES = slice(2, 5)  # among the kinds of terms


@cache
def pairs(d: int) -> tuple[Counts, Counts]:
    """The two coordinates of each product."""
    first, second = np.triu_indices(d if d <= MOST_FOR_PRODUCTS else 0, 1)
    return first, second


def terms(z: Array) -> Array:
    """The polynomial's terms at each row of z."""
    first, second = pairs(z.shape[1])
    squares = z * z
    cubes = squares * z / (1 + squares / CUBE_REACH)
    return np.hstack([np.ones((len(z), 1)), z, squares, z[:, first] * z[:, second], cubes])


def kinds(d: int, count: int) -> Counts:
    """Of each term: the constant, slopes, squares, products and cubes, and then any further one."""
    sizes = [1, d, d, len(pairs(d)[0]), d]
    return np.repeat(np.arange(count), sizes + [1] * (count - len(sizes)))


@dataclass
class Regression:
    """A fit that is improved step by step, as in iteratively reweighted least squares.

    Attributes:
        kinds: The kind of each term.
        given: The prior variance of each kind of coefficient, before any data.
        variances: The same, as the data have adjusted it.
        coefficients: Their posterior mean.
        covariance: Their posterior covariance.
        link: The priors of the curvatures follow this power of the slopes' adjustment.
    """

    kinds: Counts
    given: Array
    variances: Array
    coefficients: Array
    covariance: Array
    link: float

    @classmethod
    def prior(cls, d: int, sds: tuple[float, ...], link: float = 0) -> "Regression":
        """With these standard deviations of the slopes, squares, products and cubes.

        Each further one is of a single term that the caller appends to the polynomial's.
        """
        given = np.array([CONSTANT_SD, *sds]) ** 2 + 1e-12
        kind = kinds(d, len(given))
        return cls(kind, given, given, np.zeros(len(kind)), np.diag(given[kind]), link)

    def fit(self, terms: Array, responses: Array, precisions: Array) -> None:
        """Fit the responses, and then adjust the prior by MacKay's rule for the evidence."""
        weighted = terms.T * precisions
        information = weighted @ terms
        prior = self.variances[self.kinds]
        ridge = 1 / prior + 1e-12 * information.diagonal()
        self.covariance = np.linalg.inv(information + np.diag(ridge)).astype(float)
        self.coefficients = self.covariance @ (weighted @ responses)

        measured = np.bincount(self.kinds, 1 - self.covariance.diagonal() / prior, len(self.given))
        squares = np.bincount(self.kinds, self.coefficients**2, len(self.given))
        given = self.given.copy()
        given[CURVATURES] *= (self.variances[1] / self.given[1]) ** self.link
        self.variances = (squares + PRIOR_WEIGHT * given) / (measured.clip(0) + PRIOR_WEIGHT)

    def mean(self, terms: Array) -> Array:
        return terms @ self.coefficients

    def sd(self, terms: Array) -> Array:
        return np.sqrt(np.sum(terms @ self.covariance * terms, axis=1).clip(0))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Coefficients from the posterior, in columns."""
        values, vectors = np.linalg.eigh(self.covariance)
        normals = rng.standard_normal((len(values), count))
        return self.coefficients[:, None] + vectors * np.sqrt(values.clip(0)) @ normals
