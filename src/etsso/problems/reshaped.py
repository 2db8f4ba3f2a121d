"""The paper's problems, with one quantile's shape and another's noise.

A low quantile differs from a high one in two ways: its surface has another shape, and its
estimates are less noisy. These problems tell the two apart.
"""

from dataclasses import dataclass

import numpy as np

from etsso.core.arrays import Array
from etsso.problems import paper
from etsso.problems.protocol import Box


@dataclass(frozen=True)
class Reshaped:
    """A problem of the paper, with each point's losses moved by a constant.

    Args:
        quantile: The level that is estimated. Its estimates keep the noise that they had.
        name: The paper's problem.
        shape: The level whose true surface those estimates now follow.
        exact: Whether every loss is that surface's value, so that there is no noise at all.
    """

    quantile: float
    name: str
    shape: float
    exact: bool = False

    def __post_init__(self) -> None:
        if self.name not in (*paper.CURVES, *paper.LANDSCAPES):
            raise ValueError(f"the paper has no problem {self.name!r}")
        if not 0 < self.shape < 1:
            raise ValueError("shape must be a level strictly between 0 and 1")

    @property
    def bounds(self) -> Box:
        return paper.problem(self.name).bounds

    def true_quantile(self, x: Array) -> float:
        return float(paper.problem(self.name).quantile(x, self.shape))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        if self.exact:
            return np.full(n, self.true_quantile(x))
        original = paper.problem(self.name)
        noise = original.simulate(x, n, rng) - original.quantile(x, self.quantile)
        return self.true_quantile(x) + noise
