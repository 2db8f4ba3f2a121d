"""What a study asks of a problem, be it the paper's, a family's or the user's."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

Box = Sequence[tuple[float, float]]  # the lowest and the highest value of each coordinate


class Optimum(NamedTuple):
    x: Array
    value: float  # the true risk at x


class Problem(ABC):
    """A simulator, posed for one risk measure (the quantile or the CVaR) at one level.

    Only `bounds` and `simulate` are required, and an optimiser sees nothing but them and `space`.
    The true risk and the optimum serve to judge it. They depend on how the problem is run, so they
    take a `sign`, which is 1 if the risk is minimised and -1 if it is maximised.
    """

    @property
    @abstractmethod
    def bounds(self) -> Box:
        """The problem's own box. A study may search another."""

    @abstractmethod
    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> ArrayLike:
        """The outputs of n independent replications at x."""

    @property
    def space(self) -> dict[str, Any]:
        """Its own `integrality` and `constraints`, as keywords of `etsso.minimize`."""
        return {}

    @property
    def slow_truth(self) -> bool:
        """Whether the true risk takes too long to work out at every point of a run."""
        return False

    def knows_risk(self, sign: int) -> bool:
        """Whether `true_risk` may be called."""
        return False

    def true_risk(self, points: Array, sign: int) -> Array:
        """The true quantile or CVaR at each row. Maximising takes the CVaR of the lower tail."""
        raise NotImplementedError("the true risk of this problem is unknown")

    def knows_optimum(self, bounds: Box, sign: int) -> bool:
        """Whether `optimum` may be called. Asking is cheap, while finding it may not be."""
        return False

    def optimum(self, bounds: Box, sign: int) -> Optimum:
        """Where `sign` times the true risk is least within `bounds`."""
        raise NotImplementedError("the optimum of this problem is unknown")
