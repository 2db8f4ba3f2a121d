"""What an optimiser asks of a simulator."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array

Simulator = Callable[[Array, int, np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class Request:
    """Run `n` replications at `x`, drawing from `rng`."""

    id: int
    x: Array = field(compare=False)
    n: int
    rng: np.random.Generator = field(compare=False, repr=False)
    singly: bool = field(
        default=False, repr=False
    )  # a call has raised, so call once for each replication
    mark: int | None = field(default=None, repr=False)  # tells it from the requests of other runs
