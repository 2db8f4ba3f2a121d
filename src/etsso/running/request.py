"""What an optimiser asks of a simulator."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

Simulator = Callable[[Array, int, np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class Request:
    """One call of the simulator: `simulate(request.x, request.n, request.rng)`.

    Attributes:
        id: Its number in the run.
        x: The point to simulate, in your units.
        n: The number of replications.
        rng: The generator to draw from. Asking again gives a new one with the same numbers.
        singly: Whether to call the simulator once for each replication, since a call has raised.
        mark: A checksum that tells it from the requests of other runs.
    """

    id: int
    x: Array = field(compare=False)
    n: int
    rng: np.random.Generator = field(compare=False, repr=False)
    singly: bool = field(default=False, repr=False)
    mark: int | None = field(default=None, repr=False)
