"""Algorithm 1, eTSSO-QML. With the target as its only level it is eTSSO-Q.

The method never calls the simulator. `advance` returns the replications that it needs next, and
is called again once the design holds them, so a run can be saved between any two calls.
examples/algorithm1.py has the same algorithm as one plain loop.

Line numbers are those of Algorithm 1. Levels count from 0 here, and from 1 in the paper.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order
from etsso.qml import allocation, budget, levels
from etsso.qml.candidates import CandidateSearch, draw_candidates
from etsso.qml.grid import Grid
from etsso.qml.improvement import Peak
from etsso.qml.search import BoxSearch
from etsso.qml.settings import QmlSettings
from etsso.qml.start import initial_size
from etsso.qml.surrogate import Surrogate

LARGEST_ERROR = 3  # standard errors that the cross-validation of Section 4.1 accepts


@dataclass
class Progress:
    """All that the method remembers beside the design. Checkpoints store it under these names."""

    stage: str = "new"  # whose simulations are under way: initial, search or allocate
    k: int = 0
    r0: int = 0
    budget: int = 0  # B_k
    paid: int = 0  # the part of B_k that the searching stage spent
    spatial: float = 0.0  # s² at the point that it chose
    tolerance: float = 0.0  # C_0
    guide: int = 0  # h(k)
    best: int = 0  # x̂_k, as an index into the design
    levels: list[float] = field(default_factory=list)  # their default depends on the budget
    fits: dict[str, Any] = field(default_factory=dict)  # the surrogate's hyperparameters
    history: list[dict[str, Any]] = field(default_factory=list)


class MultiLevel:
    """eTSSO-QML."""

    State = Progress

    def __init__(self, settings: QmlSettings, design: Design, state: Progress) -> None:
        self.settings = settings
        self.design = design
        self.state = state
        if not state.levels:
            state.levels = list(self.choose_levels(settings))
        self.levels = tuple(state.levels)
        self.surrogate = Surrogate(settings, design, state.fits)

        self.candidates: Array | None = None
        self.largest_improvement: BoxSearch | CandidateSearch
        if settings.candidate_set and settings.dimension:
            self.candidates = draw_candidates(settings.candidate_set, settings.seed, design.space)
            self.largest_improvement = CandidateSearch(self.candidates)
        else:
            self.largest_improvement = BoxSearch(settings.candidates, Grid.of(design.space))

    def advance(self, rng: np.random.Generator) -> list[Order]:
        """Run Algorithm 1 up to its next simulations. No orders mean that it has ended."""
        state = self.state
        if state.stage == "new":
            return self.initialise(rng)  # lines 2 and 3

        orders = []
        if state.stage == "initial":
            orders = self.cross_validate(rng)  # Section 4.1
        elif state.stage == "search":
            orders = self.allocate()  # lines 11 to 14
        if orders:
            return orders

        self.update_model(rng)  # lines 4 to 6, and 15 to 21
        if self.left == 0:  # line 7
            return []
        state.k += 1  # line 22
        return self.search(rng) or self.allocate()  # lines 8 to 10

    def initialise(self, rng: np.random.Generator) -> list[Order]:
        """Lines 2 and 3: r_0 replications at each point of D_0."""
        size, r0 = initial_size(self.settings)
        self.state.stage = "initial"
        self.state.r0 = r0
        return [Order(x, r0) for x in self.design.space.design(size, rng)]

    def cross_validate(self, rng: np.random.Generator) -> list[Order]:
        """Double r_0 unless the lowest level's model predicts each point from the others."""
        if not self.settings.cross_validate:
            return []
        doubled = 2 * self.design.spent
        if doubled > self.settings.search_budget / 2:
            return []
        y, noise = self.estimates()
        depth = np.ones(len(self.design), dtype=int)
        model = self.surrogate.model(y, noise, [0], depth, rng)
        if np.abs(model.leave_one_out()).max() <= LARGEST_ERROR:
            return []
        orders = [Order(point, self.state.r0) for point in range(len(self.design))]
        self.state.r0 *= 2
        return orders

    def search(self, rng: np.random.Generator) -> list[Order]:
        """Lines 8 to 10, the searching stage: r_0 replications where EI is largest."""
        state = self.state
        state.stage = "search"
        state.paid = 0
        state.spatial = 0.0
        if self.left < state.r0 or len(self.design) >= self.settings.max_points:
            return []
        peak: Peak | None = self.largest_improvement(self.model, self.design.x, rng)  # line 9
        if peak is None:  # the candidates, or the points of a grid, are used up
            return []
        _, spatial = self.surrogate.in_loss_units(peak.mean, peak.variance)
        state.paid = state.r0
        state.spatial = float(spatial)
        return [Order(peak.x, state.r0)]  # line 10

    def allocate(self) -> list[Order]:
        """Lines 11 to 14, the allocation stage: the rest of B_k goes to the design's points."""
        state = self.state
        y, noise = self.estimates()
        estimates = y[:, state.guide]
        variances = noise[:, state.guide, state.guide]
        owed = np.maximum(self.floor - self.design.counts, 0)  # line 13

        state.stage = "allocate"
        state.budget = budget.iteration_budget(  # line 12
            wanted=self.wanted_budget(estimates, variances),
            required=state.paid + int(owed.sum()),
            available=self.left + state.paid,
            r0=state.r0,
        )
        extra = allocation.allocate(  # lines 13 and 14
            self.settings.allocation,
            estimates,
            variances,
            self.design.counts,
            owed,
            state.budget - state.paid,
        )
        return [Order(point, n) for point, n in enumerate(extra.tolist()) if n]

    def wanted_budget(self, estimates: Array, variances: Array) -> int:
        """The second term of B_k, given the guiding level's estimates and their variances."""
        state = self.state
        if state.k == 1:
            return state.r0
        if not state.paid:  # no point can be added any more, so nothing is worth saving for
            return 2 * state.budget
        # The formula looks at D_k, which lacks the new point.
        return budget.grown_budget(
            self.settings.budget_rule,
            previous=state.budget,
            r0=state.r0,
            estimates=estimates[:-1],
            variances=variances[:-1],
            spatial=state.spatial,
        )

    def update_model(self, rng: np.random.Generator) -> None:
        """Lines 15 to 21, the modelling update. After the initial design, lines 4 to 6."""
        state = self.state
        settings = self.settings
        y, noise = self.estimates()
        searched = state.guide

        depth = self.update_level(y, noise.diagonal(axis1=1, axis2=2))  # lines 16 to 18
        modelled = self.modelled_levels(depth)  # line 19
        if self.left or settings.recommend == "model":
            self.model = self.surrogate.model(y, noise, modelled, depth, rng)  # line 20
        state.best = self.answer(y)  # line 21

        state.history.append(
            {
                "replications": self.design.spent,
                "best": state.best,
                "estimate": float(y[state.best, -1]),
                "points": len(self.design),
                "level": self.levels[searched],
                "next_level": self.levels[state.guide],
                "modelled": " ".join(f"{self.levels[level]:g}" for level in modelled),
                "budget": state.budget,
                "floor": self.floor,
                "tolerance": state.tolerance,
            }
        )

    def update_level(self, y: Array, variances: Array) -> Counts:
        """Lines 16 to 18: update C_0 and h(k), and return each point's accurate depth."""
        state = self.state
        settings = self.settings
        if state.k == 0:  # only the lowest level is looked at, and it guides
            state.tolerance = settings.tolerance_scale * float(variances[:, 0].max())
            return levels.accurate_depth(variances[:, :1], state.tolerance)

        if settings.tolerance_rule == "adaptive":
            best = y[:, -1].argmin()
            state.tolerance = levels.adapted_tolerance(
                previous=state.tolerance,
                variance=float(variances[best, -1]),
                count=int(self.design.counts[best]),
                points=len(self.design),
                left=self.left,
                budget=state.budget,
            )
        depth = levels.accurate_depth(variances, state.tolerance)
        state.guide = self.guiding_level(depth)
        return depth

    def guiding_level(self, depth: Counts) -> int:
        """Line 18: h(k + 1), by the accuracy of the estimates or by the effort so far."""
        state = self.state
        settings = self.settings
        target = len(self.levels) - 1
        allowance = settings.effort * settings.search_budget  # for the levels below the target
        spent = self.design.spent
        if not settings.effort_counts_start:
            spent -= state.history[0]["replications"]

        if settings.tolerance_rule == "paced":
            return max(levels.paced_level(spent, allowance, target), state.guide)
        if settings.tolerance_rule == "effort" and spent >= allowance:
            return target
        if settings.level_may_fall:
            return levels.highest_accurate_level(depth)
        return max(levels.highest_accurate_level(depth), state.guide)

    def modelled_levels(self, depth: Counts) -> list[int]:
        """Line 19: π_{k+1}."""
        if not self.settings.cokriging:
            return [self.state.guide]
        if self.settings.tolerance_rule == "paced":
            # No C_0 says which levels repeat each other, so the lowest stands for all below h.
            return sorted({0, self.state.guide})
        return levels.distinct_levels(depth, self.state.guide)

    def answer(self, y: Array) -> int:
        """Line 21: x̂_{k+1}. The paper takes the least estimate at the target level."""
        if self.settings.recommend == "model":
            return int(self.model.fitted.argmin())
        if self.settings.recommend == "guiding":
            return int(y[:, self.state.guide].argmin())
        return int(y[:, -1].argmin())

    def estimates(self) -> tuple[Array, Array]:
        """Each point's estimates (n, m) and their covariances (n, m, m): equations (4) and (5)."""
        settings = self.settings
        return self.design.estimates(self.levels, settings.sections, settings.measure.tally)

    @property
    def left(self) -> int:
        """A, the replications that remain."""
        return max(self.settings.search_budget - self.design.spent, 0)

    @property
    def floor(self) -> int:
        """r_k, the least replications that a point may have in this iteration."""
        settings = self.settings
        return budget.replication_floor(
            self.state.k, self.state.r0, settings.floor_scale, settings.floor_power
        )

    @staticmethod
    def choose_levels(settings: QmlSettings) -> tuple[float, ...]:
        """α_1 to α_m."""
        return settings.levels or levels.default_levels(settings.quantile, settings.budget)

    @staticmethod
    def least_budget(settings: QmlSettings) -> int:
        """What the initial design costs, with the user's own points."""
        size, r0 = initial_size(settings)
        return (size + settings.starts) * r0


class SingleLevel(MultiLevel):
    """eTSSO-Q."""

    @staticmethod
    def choose_levels(settings: QmlSettings) -> tuple[float, ...]:
        return (settings.quantile,)
