"""A run after each of its iterations, recorded while it runs or read from the tidy tables."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design
from etsso.core.domain.space import Space
from etsso.model import CoKriging
from etsso.paper.explore.stored import StoredRun, coordinates
from etsso.qml.algorithm import MultiLevel
from etsso.qml.levels import accurate_depth
from etsso.qml.settings import QmlSettings
from etsso.qml.surrogate import Surrogate
from etsso.study.methods import method_of


class Estimates(NamedTuple):
    """Each design point's estimate at one level, in the simulator's units."""

    values: Array
    errors: Array  # standard errors; NaN where they are unknown


@dataclass(frozen=True)
class Fit:
    """All that one iteration's model was built from.

    A run's models can fill gigabytes, while building one again takes milliseconds.
    """

    settings: QmlSettings
    space: Space
    x: Array  # in the unit cube
    y: Array
    noise: Array
    modelled: list[int]
    depth: Counts
    hyperparameters: dict[str, Any]

    def surrogate(self) -> Surrogate:
        """Its design has no losses, so it never finds that a new fit is due."""
        design = Design(self.space.dimension, self.space)
        design.extend(self.x)
        return Surrogate(self.settings, design, self.hyperparameters)

    def model(self) -> CoKriging:
        unused = np.random.default_rng(0)
        return self.surrogate().model(self.y, self.noise, self.modelled, self.depth, unused)


@dataclass(frozen=True)
class Snapshot:
    """A run after one iteration.

    Attributes:
        iteration: 0 is the initial design.
        spent: The replications so far.
        points: The design points so far, in the user's units.
        counts: Each point's replications.
        best: The answer, as a row of `points`.
        estimate: The answer's estimate at the target level.
        estimates: By level, for the modelled levels in their order, or else for the target.
        fit: What the model was built from, if there is one.
    """

    iteration: int
    spent: int
    points: Array
    counts: Counts
    best: int
    estimate: float
    estimates: dict[float, Estimates]
    fit: Fit | None = None

    @property
    def answer(self) -> Array:
        return self.points[self.best]

    @property
    def guide(self) -> float | None:
        """The level whose model picks the next point. It is the highest that is modelled."""
        return list(self.estimates)[-1] if self.fit else None


def record(method: MultiLevel, sign: int, keep: Callable[[Snapshot], None]) -> None:
    """Have a method hand a snapshot to `keep` after each modelling update.

    A callback of the run would come too late, since the next point has joined the design by then.
    """
    update_model = method.update_model

    def update_and_record(rng: np.random.Generator) -> None:
        update_model(rng)
        keep(_snapshot(method, sign))

    method.update_model = update_and_record  # type: ignore[method-assign]


def _snapshot(method: MultiLevel, sign: int) -> Snapshot:
    design = method.design
    state = method.state
    y, noise = method.estimates()
    variances = noise.diagonal(axis1=1, axis2=2)

    fit = None
    shown = [len(method.levels) - 1]
    if method.left:  # once the budget is spent, no model picks a point
        depth = accurate_depth(variances, state.tolerance)
        shown = method.modelled_levels(depth)
        hyperparameters = deepcopy(state.fits)
        fit = Fit(method.settings, design.space, design.x, y, noise, shown, depth, hyperparameters)

    estimates = {}
    for index in shown:
        level = method.levels[index]
        if sign < 0:  # the method sees the outputs negated
            level = 1 - level
        estimates[round(level, 12)] = Estimates(sign * y[:, index], np.sqrt(variances[:, index]))
    return Snapshot(
        iteration=state.k,
        spent=design.spent,
        points=design.space.from_unit(design.x),
        counts=design.counts.copy(),
        best=state.best,
        estimate=sign * y[state.best, -1],
        estimates=estimates,
        fit=fit,
    )


def from_tables(run: StoredRun) -> list[Snapshot]:
    """The points and answers of any run. The counts and estimates are those at the run's end."""
    design = run.table("design").sort_values("point")
    points = design[coordinates(run.settings)].to_numpy(dtype=float)
    counts = design["replications"].to_numpy()
    is_ours = method_of(run.method).keeps_all_points  # the others report no estimates
    values = design["estimate" if is_ours else "true"].to_numpy(dtype=float)
    unknown = np.full(len(design), np.nan)
    level = round(run.settings.quantile, 12)

    snapshots = []
    for step in run.history.itertuples():
        size = int((design["iteration"] <= step.iteration).sum())
        snapshots.append(
            Snapshot(
                iteration=step.iteration,
                spent=step.replications,
                points=points[:size],
                counts=counts[:size],
                best=int(design["point"].searchsorted(step.best)),
                estimate=step.estimate,
                estimates={level: Estimates(values[:size], unknown[:size])},
            )
        )
    return snapshots
